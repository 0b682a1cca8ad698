// Ordinary C++ that is compiled twice: by nvcc for the simulator, and by the host's compiler for the answers.
#pragma once

#include <cuda_bf16.h>
#include <cuda_fp16.h>

#include <cmath>
#include <cstdint>
#include <cstring>

constexpr int kResults = 32;  // for each input

template <class To, class From>
__host__ __device__ To bitsAs(From from) {
  To to{};
  memcpy(static_cast<void*>(&to), &from, sizeof(To) < sizeof(From) ? sizeof(To) : sizeof(From));
  return to;
}

__host__ __device__ __attribute__((noinline)) inline uint64_t collatzSteps(uint32_t start, uint32_t* peak) {
  uint64_t steps = 0;
  for (uint32_t n = start; n > 1; ++steps) {
    n = n % 2 ? 3 * n + 1 : n / 2;
    if (n > *peak) *peak = n;
    if (steps == 40) return 0;
  }
  return steps;
}

// Every width of integer, divergent loops, a call, a switch and a local array.
__host__ __device__ inline void integers(uint64_t a, uint64_t b, uint64_t* out) {
  const int64_t sa = a, sb = b;
  const int32_t i = a, j = b;
  *out++ = a * b + (a >> (b & 63)) - (b << (a & 63));
  *out++ = a / (b | 1) + a % (b >> 20 | 1);
  *out++ = sa / (sb >> 7 | 3) ^ sa % 1000003 ^ sa >> (b & 63);
  *out++ = (__uint128_t(a) * b + (__uint128_t(b) << 40 | a)) >> 64;
  *out++ = int64_t(i) * j + uint64_t(uint32_t(i)) * uint32_t(j);
  *out++ = i / 7 + j % 13 + uint32_t(i) / (uint32_t(j) | 1) + (i >> (j & 31));
  *out++ = int16_t(i) * int8_t(j) + int16_t(i) / (int8_t(j) | 1) + (uint16_t(j) >> (i & 15));
  *out++ = (i < j ? i : j) ^ (a > b ? a : b) ^ (sa < sb) ^ (int16_t(i) > int16_t(j)) << 1 ^
           (uint32_t(i) <= uint32_t(j)) << 2;
  *out++ = a << 13 | a >> 51;
  *out++ = bitsAs<uint32_t>(float(sa)) ^ bitsAs<uint64_t>(double(b)) ^ bitsAs<uint32_t>(float(i)) >> 1;
  uint32_t peak = 0;
  *out++ = collatzSteps(a % 1000, &peak);
  *out++ = peak;
  int8_t table[24];
  for (int k = 0; k < 24; ++k) table[k] = a >> k;
  for (uint64_t k = 0; k < b % 9; ++k) table[(a >> k) % 24] ^= table[(b >> k) % 24];
  *out++ = table[a % 24] + table[b % 24];
  switch (a % 11) {
    case 0:
      *out = b / 3;
      break;
    case 1:
      *out = ~b;
      break;
    case 2:
      *out = table[b % 7];
      break;
    case 4:
      *out = b % 77;
      break;
    case 5:
      *out = 0 - a;
      break;
    case 7:
      *out = a & ~b;
      break;
    default:
      *out = 5;
  }
}

// NVIDIA's headers convert in software on the host, and with one instruction on the device.
__host__ __device__ inline void conversions(uint64_t a, uint64_t b, uint64_t* out) {
  const float x = bitsAs<float>(a), y = bitsAs<float>(b);
  const __half h = bitsAs<__half>(b);
  const auto put = [&](auto value) { *out++ = bitsAs<uint64_t>(value); };
  put(__float2half_rn(x)), put(__float2half_rz(x)), put(__float2half_rd(x)), put(__float2half_ru(x));
  put(__float2bfloat16_rn(x)), put(__float2bfloat16_rz(x));
  put(__floats2half2_rn(x, y)), put(__floats2bfloat162_rn(x, y));
  put(__double2half(bitsAs<double>(a))), put(__double2half(x == x ? x * (1 + 0x1p-40) : 0));
  put(__int2half_rn(int16_t(a))), put(__ll2half_rn(int64_t(a) >> (b & 63)));
  put(__half2int_rz(h)), put(__half2ushort_rz(h)), put(__half2ll_rz(h)), put(__half2char_rz(h));
  if (__hisnan(h)) return;
  put(__half2float(h));
  const __half2 p = bitsAs<__half2>(a), q = bitsAs<__half2>(b);
  if (__hisnan(p.x) || __hisnan(p.y) || __hisnan(q.y)) return;
  put(__hadd2(p, q)), put(__hmul2(p, q)), put(__hsub(p.x, h)), put(__hmax2(p, q)), put(__hlt2(p, q)),
      put(__hneg2(p)), put(__hge(p.x, h));
  put(__hadd2(bitsAs<__nv_bfloat162>(a), bitsAs<__nv_bfloat162>(b)));
  put(__hmul2(bitsAs<__nv_bfloat162>(a), bitsAs<__nv_bfloat162>(b)));
}

// The mathematical functions, as nvcc expands them. Real is double for the answers.
template <class Real>
__host__ __device__ void functions(uint64_t a, uint64_t, uint64_t* out) {
  const Real x = float(int32_t(a * 0x9e3779b97f4a7c15 >> 32 | 1) * 0x1p-28), size = std::fabs(x);
  for (const Real value : {std::erf(x), std::exp(x), std::tanh(x), std::log(size), std::sqrt(size), 1 / x,
                           std::sin(x), std::cos(x * 65536), std::pow(size, x), std::exp2(x), std::floor(x),
                           std::rint(x), std::fmax(x, Real(1)), std::log1p(size)})
    *out++ = bitsAs<uint32_t>(float(value));
}
