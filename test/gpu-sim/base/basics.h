// Words that the whole simulator uses: sized integers, faults, text, lane masks and seeded choices.
#pragma once

#include <cuda.h>

#include <bit>
#include <cstdint>
#include <string>

namespace sim {

using u8 = uint8_t;
using u16 = uint16_t;
using u32 = uint32_t;
using u64 = uint64_t;
using i32 = int32_t;
using i64 = int64_t;

constexpr int kLanes = 32;
constexpr u32 kAllLanes = ~0u;

// Thrown by anything that refuses. The driver call returns `code`, and prints `message` if there is one.
struct Fault {
  CUresult code;
  std::string message;
};

[[gnu::format(printf, 1, 2)]] std::string format(const char* pattern, ...);
[[noreturn, gnu::format(printf, 2, 3)]] void fail(CUresult code, const char* pattern, ...);

// The positions of a mask's set bits, for a range-for.
struct Bits {
  u32 mask;
  Bits begin() const { return *this; }
  Bits end() const { return {0}; }
  int operator*() const { return std::countr_zero(mask); }
  void operator++() { mask &= mask - 1; }
  bool operator==(const Bits&) const = default;
};

constexpr u64 lowBits(u64 count) { return count >= 64 ? ~u64{0} : (u64{1} << count) - 1; }
constexpr u64 roundUp(u64 value, u64 step) { return (value + step - 1) / step * step; }

// SplitMix64's finaliser.
constexpr u64 mix(u64 x) {
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

// A generator for std::shuffle that costs nothing to seed.
struct Random {
  using result_type = u64;
  u64 state;
  static constexpr u64 min() { return 0; }
  static constexpr u64 max() { return ~u64{0}; }
  u64 operator()() { return mix(state += 0x9e3779b97f4a7c15); }
};

}  // namespace sim
