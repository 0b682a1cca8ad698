// kernels/activation.h, and the exponential that the softmax shares with it.
#pragma once

#include "kernels/activation.h"

namespace padless::cuda {

inline constexpr float kLog2E = 1.4426950408889634f;

// One instruction each, good to two units in the last place. Subnormal results become zero.
__device__ __forceinline__ float fastExp2(float x) {
  asm("ex2.approx.ftz.f32 %0, %0;" : "+f"(x));
  return x;
}

__device__ __forceinline__ float fastReciprocal(float x) {
  asm("rcp.approx.ftz.f32 %0, %0;" : "+f"(x));
  return x;
}

__device__ __forceinline__ float sigmoid(float x) { return fastReciprocal(1.0f + fastExp2(-kLog2E * x)); }

// The normal distribution's tail by Abramowitz and Stegun's 26.2.17, which is within 7.5e-8 and has no
// branch.
__device__ __forceinline__ float gelu(float x) {
  const float t = fastReciprocal(fmaf(0.2316419f, fabsf(x), 1.0f));
  const float series =
      t * fmaf(t, fmaf(t, fmaf(t, fmaf(t, 1.330274429f, -1.821255978f), 1.781477937f), -0.356563782f),
               0.319381530f);
  constexpr float kLog2OfDensityAtZero = -1.3257480647361594f;
  const float tail = series * fastExp2(fmaf(-0.5f * kLog2E * x, x, kLog2OfDensityAtZero));
  return x * (x < 0.0f ? tail : 1.0f - tail);
}

// (1 + tanh(u)) / 2 is sigmoid(2u).
__device__ __forceinline__ float geluTanh(float x) {
  constexpr float kTwiceRootOfTwoOverPi = 1.5957691216057308f;
  return x * sigmoid(kTwiceRootOfTwoOverPi * x * fmaf(0.044715f * x, x, 1.0f));
}

template <int kCount>
__device__ __forceinline__ void activate(Activation activation, float (&values)[kCount]) {
  const auto apply = [&](auto function) {
#pragma unroll
    for (float& value : values) value = function(value);
  };
  if (activation == Activation::none) return;
  if (activation == Activation::gelu) return apply([](float x) { return gelu(x); });
  if (activation == Activation::geluTanh) return apply([](float x) { return geluTanh(x); });
  if (activation == Activation::relu) return apply([](float x) { return x < 0.0f ? 0.0f : x; });
  if (activation == Activation::silu) return apply([](float x) { return x * sigmoid(x); });
  apply([](float x) { return tanhf(x); });
}

}  // namespace padless::cuda
