// PTX's fundamental types.
#pragma once

#include <optional>
#include <string_view>

#include "base/basics.h"

namespace sim {

enum class Kind : u8 { kBits, kUnsigned, kSigned, kPredicate, kFloat, kBrainFloat, kTensorFloat };

struct Type {
  Kind kind = Kind::kBits;
  u8 bits = 32;       // of one value
  bool pair = false;  // two 16-bit values in one register

  bool operator==(const Type&) const = default;
  int bytes() const { return bits / 8 << pair; }
  bool wide() const { return bits == 64; }
  bool real() const { return kind >= Kind::kFloat; }
  bool isSigned() const { return kind == Kind::kSigned; }
  // The value that a register's low bits hold, with its sign or with zeros above.
  u64 extend(u64 raw) const {
    return isSigned() ? i64(raw << (64 - bits)) >> (64 - bits) : raw & lowBits(bits);
  }
};

constexpr Type kB32{Kind::kBits, 32}, kB64{Kind::kBits, 64}, kPred{Kind::kPredicate, 32};
constexpr Type kF16{Kind::kFloat, 16}, kF32{Kind::kFloat, 32}, kF64{Kind::kFloat, 64};
constexpr Type kBf16{Kind::kBrainFloat, 16}, kTf32{Kind::kTensorFloat, 32};

// From a name without its dot.
inline std::optional<Type> typeNamed(std::string_view name) {
  if (name == "pred") return kPred;
  if (name == "tf32") return kTf32;
  if (name == "bf16" || name == "bf16x2") return Type{Kind::kBrainFloat, 16, name.ends_with("x2")};
  if (name == "f16x2") return Type{Kind::kFloat, 16, true};
  if (name.empty() || name == "f8") return {};
  const size_t letter = std::string_view("busf").find(name[0]);
  const std::string_view size = name.substr(1);
  const u8 bits = size == "8" ? 8 : size == "16" ? 16 : size == "32" ? 32 : size == "64" ? 64 : 0;
  if (letter == std::string_view::npos || !bits) return {};
  return Type{letter == 3 ? Kind::kFloat : Kind(letter), bits};
}

}  // namespace sim
