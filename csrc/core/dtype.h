// Element types, and dispatch from one to the C++ type that stores it.
#pragma once

#include <array>
#include <cstdint>
#include <type_traits>

#include "core/error.h"
#include "core/half.h"

namespace padless {

enum class DType { f32, f16, bf16, i8, u8, i32 };

inline constexpr std::array kDTypeNames{"f32", "f16", "bf16", "i8", "u8", "i32"};

constexpr const char* nameOf(DType dtype) { return kDTypeNames[static_cast<size_t>(dtype)]; }

constexpr bool isFloat(DType dtype) {
  return dtype == DType::f32 || dtype == DType::f16 || dtype == DType::bf16;
}

// Calls `visit(std::type_identity<T>{})` with the storage type of a float dtype.
template <class Visit>
decltype(auto) visitFloat(DType dtype, Visit&& visit) {
  if (dtype == DType::f16) return visit(std::type_identity<F16>{});
  if (dtype == DType::bf16) return visit(std::type_identity<BF16>{});
  if (dtype != DType::f32) fail(ErrorCode::internal, "A float kernel was given ", nameOf(dtype));
  return visit(std::type_identity<float>{});
}

// The same for any dtype.
template <class Visit>
decltype(auto) visitDType(DType dtype, Visit&& visit) {
  if (dtype == DType::i8) return visit(std::type_identity<int8_t>{});
  if (dtype == DType::u8) return visit(std::type_identity<uint8_t>{});
  if (dtype == DType::i32) return visit(std::type_identity<int32_t>{});
  return visitFloat(dtype, visit);
}

// Bytes an element.
constexpr int64_t sizeOf(DType dtype) {
  if (dtype == DType::i8 || dtype == DType::u8) return 1;
  return dtype == DType::f16 || dtype == DType::bf16 ? 2 : 4;
}

// The address `elements` further on. Neither address need be readable by the host.
inline const void* advance(const void* data, DType dtype, int64_t elements) {
  return static_cast<const char*>(data) + elements * sizeOf(dtype);
}

inline void* advance(void* data, DType dtype, int64_t elements) {
  return static_cast<char*>(data) + elements * sizeOf(dtype);
}

}  // namespace padless
