#include "base/settings.h"
#include "machine/state.h"
#include "ptx/decoder.h"

namespace sim {

std::optional<Kernel::Special> specialRegister(std::string_view name) {
  using W = const Warp&;
  static constexpr std::pair<std::string_view, u32 (*)(W, int lane, int axis)> kTable[] = {
      {"%tid", [](W w, int lane,
                  int axis) { return coordinates(w.index * kLanes + lane, w.launch.plan.block)[axis]; }},
      {"%ntid", [](W w, int, int axis) { return w.launch.plan.block[axis]; }},
      {"%ctaid", [](W w, int, int axis) { return w.block.index[axis]; }},
      {"%nctaid", [](W w, int, int axis) { return w.launch.plan.grid[axis]; }},
      {"%laneid", [](W, int lane, int) { return u32(lane); }},
      {"%warpid", [](W w, int, int) { return w.index; }},
      {"%lanemask_eq", [](W, int lane, int) { return 1u << lane; }},
      {"%lanemask_lt", [](W, int lane, int) { return u32(lowBits(lane)); }},
      {"%lanemask_le", [](W, int lane, int) { return u32(lowBits(lane + 1)); }},
      {"%lanemask_gt", [](W, int lane, int) { return u32(~lowBits(lane + 1)); }},
      {"%lanemask_ge", [](W, int lane, int) { return u32(~lowBits(lane)); }},
      {"%dynamic_smem_size", [](W w, int, int) { return w.launch.plan.dynamicSharedBytes; }},
      {"%nsmid", [](W w, int, int) { return u32(settings().devices[w.launch.task.device].multiprocessors); }},
  };
  const size_t dot = name.find('.');
  const size_t axis = dot == std::string_view::npos ? 0 : std::string_view("xyz").find(name.substr(dot + 1));
  for (const auto& [known, value] : kTable)
    if (known == name.substr(0, dot) && axis < 3) return Kernel::Special{{}, value, int(axis)};
  return {};
}

}  // namespace sim
