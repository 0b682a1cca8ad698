#include "core/dtype.h"

#include <array>

namespace padless {
namespace {

constexpr std::array kNames{"f32", "f16", "bf16", "i8", "u8", "i32"};

}  // namespace

const char* nameOf(DType dtype) { return kNames[static_cast<size_t>(dtype)]; }

DType parseDType(std::string_view name, std::string_view argument) {
  for (size_t i = 0; i < kNames.size(); ++i) {
    if (name == kNames[i]) return static_cast<DType>(i);
  }
  failArgument(argument, "one of f32, f16, bf16, i8, u8, i32", text("'", name, "'"));
}

}  // namespace padless
