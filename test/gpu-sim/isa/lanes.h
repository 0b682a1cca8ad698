// The two ways to write an op that treats each lane alone. `lanewise` compiles a typed lambda into a vector
// loop, for what kernels run all the time. `emitScalar` calls a function for each lane, whatever the types.
#pragma once

#include <cstring>
#include <utility>

#include "machine/state.h"
#include "ptx/instruction.h"

namespace sim {

#if defined(__x86_64__)
template <Handler kPortable>
[[gnu::target("avx2,fma"), gnu::flatten]] void withAvx2(Warp& warp, const Op& op, u32 mask) {
  kPortable(warp, op, mask);
}
#endif

// The handler, compiled for this processor's vectors.
template <Handler kPortable>
Handler tuned() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return withAvx2<kPortable>;
#endif
  return kPortable;
}

inline constexpr auto kLaneBits = [] {
  std::array<u32, kLanes> bits;
  for (int lane = 0; lane < kLanes; ++lane) bits[lane] = 1u << lane;
  return bits;
}();

template <class T>
void storeLanes(Warp& warp, Reg reg, u32 mask, const T* values) {
  T* out = warp.lanes<T>(reg);
  if (mask == kAllLanes) {
    for (int lane = 0; lane < kLanes; ++lane) out[lane] = values[lane];
  } else {
    for (const int lane : Bits{mask}) out[lane] = values[lane];
  }
}

template <class F, class Result, class... Inputs>
void runLanewise(Warp& warp, const Op& op, u32 mask) {
  [&]<size_t... kIndex>(std::index_sequence<kIndex...>) {
    const auto at = [&](int lane) { return F{}(warp.lanes<Inputs>(op.in[kIndex])[lane]...); };
    if constexpr (std::is_same_v<Result, bool>) {
      u32 truths = 0;
      for (int lane = 0; lane < kLanes; ++lane) truths |= -u32(at(lane)) & kLaneBits[lane];
      warp.setPredicate(op.out[0], mask, truths);
    } else {
      Result results[kLanes];
      for (int lane = 0; lane < kLanes; ++lane) results[lane] = at(lane);
      storeLanes(warp, op.out[0], mask, results);
    }
  }(std::index_sequence_for<Inputs...>());
}

// The lambda takes and returns 32-bit or 64-bit types, as its registers are; a bool result is a predicate.
template <class F>
Handler lanewise(F) {
  return []<class Result, class... Inputs>(Result (F::*)(Inputs...) const) {
    return tuned<runLanewise<F, Result, Inputs...>>();
  }(&F::operator());
}

// The handler for a lambda that is a template over u32 and u64, or over two other types.
template <class Narrow = u32, class Wide = u64, class F>
Handler byWidth(Type type, F make) {
  return type.wide() ? make(Wide{}) : make(Narrow{});
}

// One lane's inputs.
struct Operands {
  const Op& op;
  u64 raw[4];
  u64 operator[](int i) const { return op.type.extend(raw[i]); }
};
using Scalar = u64 (*)(const Operands&);

Op& emitScalar(Instruction& in, Type type, Scalar function, Reg out, const std::vector<Reg>& inputs);
// The instruction's operands after the first, all of one type.
std::vector<Reg> sources(Instruction& in, Type type);
// For an instruction whose operands all have one type, and the given number of sources.
Op& emitPlain(Instruction& in, Type type, size_t count, Scalar function);
Op& emitPlain(Instruction& in, Type type, size_t count, Handler handler);

Handler copyHandler(Type type);
Handler selectHandler(Type type);  // in[2] ? in[0] : in[1]
// Combines two predicates: 0 is and, 1 is or, 2 is xor.
void emitPredicateLogic(Instruction& in, int operation, Reg out, Reg a, Reg b);

}  // namespace sim
