// Branches, calls and traps.
#include <cstdio>

#include "isa/lanes.h"

namespace sim {
namespace {

using I = Instruction&;

void branch(Instruction& in) {
  in.take("uni");
  in.emit(nullptr, {}, {});
  in.decoder.branchTo(in.name(0));
}

// A table becomes one comparison and one branch for each entry.
void branchByTable(Instruction& in) {
  in.needOneOf({"idx"});
  in.take("uni");
  if (in.guarded()) in.refuse("a guarded brx is not simulated");
  const Reg chosen = in.temporary();
  u32 index = 0;
  for (const std::string_view label : in.decoder.branchTable(in.name(1))) {
    in.emit(lanewise([](u32 a, u32 b) { return a == b; }), {chosen}, {in.reg(0, kB32), in.constant(index++)});
    in.emit(nullptr, {}, {}).guard = chosen;
    in.decoder.branchTo(label);
  }
}

void leave(Instruction& in) {
  in.take("uni");
  in.emit(nullptr, {}, {}).control = Control::kExit;
  if (in.opcode == "ret" && in.decoder.inCall()) in.decoder.branchTo(Decoder::kReturn);
}

// Arguments of calls, and printf's values, are in local memory; strings are in global memory.
const u8* localBytes(Warp& warp, int lane, u64 address) {
  const u64 size = warp.launch.kernel.localBytes;
  if (address - kLocalWindow >= size) fail(CUDA_ERROR_ILLEGAL_ADDRESS, "printf has too few values");
  return &warp.local[lane * size + address - kLocalWindow];
}

template <class T>
T localValue(Warp& warp, int lane, u64 address) {
  T value;
  std::memcpy(&value, localBytes(warp, lane, address), sizeof value);
  return value;
}

template <class T>
T argument(Warp& warp, const Op& op, int lane, int i) {
  return localValue<T>(warp, lane, warp.get(op.in[i], lane));
}

std::string stringAt(Warp& warp, u64 address) {
  const Allocation& memory = warp.launch.task.allocation(address, 1);
  const char* text = reinterpret_cast<const char*>(memory.data) + (address - memory.base);
  return {text, strnlen(text, memory.base + memory.bytes - address)};
}

void runAssertFail(Warp& warp, const Op& op, u32 mask) {
  const int lane = *Bits{mask};
  warp.fault(
      CUDA_ERROR_ASSERT, op, lane,
      format("%s:%u: assertion failed: %s", stringAt(warp, argument<u64>(warp, op, lane, 1)).c_str(),
             argument<u32>(warp, op, lane, 2), stringAt(warp, argument<u64>(warp, op, lane, 0)).c_str()));
}

void runPrint(Warp& warp, const Op& op, u32 mask) {
  for (const int lane : Bits{mask}) {
    const std::string pattern = stringAt(warp, argument<u64>(warp, op, lane, 0));
    u64 next = argument<u64>(warp, op, lane, 1);
    std::string text;
    for (size_t at = 0; at < pattern.size(); ++at) {
      const size_t end =
          pattern[at] == '%' ? pattern.find_first_not_of("0123456789.+-# lh", at + 1) : std::string::npos;
      if (end == std::string::npos || pattern[end] == '%') {
        text += pattern[at];
        at += end != std::string::npos;
        continue;
      }
      const std::string field = pattern.substr(at, end + 1 - at);
      const auto take = [&]<class T>(T) {
        return localValue<T>(warp, lane, (next = roundUp(next, sizeof(T)) + sizeof(T)) - sizeof(T));
      };
      if (std::strchr("aAeEfFgG", field.back()))
        text += format(field.c_str(), take(0.0));
      else if (field.back() == 's')
        text += format(field.c_str(), stringAt(warp, take(u64{})).c_str());
      else if (field.find_first_of("lp") != std::string::npos)
        text += format(field.c_str(), take(u64{}));
      else
        text += format(field.c_str(), take(u32{}));
      at = end;
    }
    std::fputs(text.c_str(), stdout);
  }
  std::fflush(stdout);
}

// call (results), function, (arguments): either list may be absent.
void call(Instruction& in) {
  in.take("uni");
  const auto& functions = in.decoder.kernel.source->functions;
  const auto known = [&](std::string_view name) {
    return functions.contains(name) || name == "vprintf" || name == "__assertfail";
  };
  const size_t at = in.length(0) == 1 && known(in.name(0)) ? 0 : 1;
  if (!known(in.name(at))) in.refuse("the callee is not in this module");
  const auto symbols = [&](size_t i) {
    std::vector<Symbol> list;
    for (size_t item = 0; i < in.count() && item < in.length(i); ++item)
      list.push_back(in.symbol(in.name(i, item)));
    return list;
  };
  if (const auto callee = functions.find(in.name(at)); callee != functions.end()) {
    if (in.guarded()) in.refuse("a guarded call is not simulated");
    return in.decoder.inlineCall(callee->second, at ? symbols(0) : std::vector<Symbol>(), symbols(at + 1));
  }
  in.emit(in.name(at) == "vprintf" ? runPrint : runAssertFail, {}, in.regs(at + 1, kB64));
}

void trap(Instruction& in) {
  in.emit([](Warp& warp, const Op& op,
             u32 mask) { warp.fault(CUDA_ERROR_LAUNCH_FAILED, op, *Bits{mask}, "trap"); },
          {}, {})
      .flow = Flow::kConsume;
}

const Opcodes kOpcodes(Domain::kAny, {
                                         {"bra", branch},
                                         {"brx", branchByTable},
                                         {"ret", leave},
                                         {"exit", leave},
                                         {"call", call},
                                         {"trap", trap},
                                         {"brkpt", trap},
                                         {"nanosleep", [](I in) { in.takeType(); }},
                                     });

}  // namespace
}  // namespace sim
