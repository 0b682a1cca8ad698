// Reductions across lanes, the exponential, and the activations.
#pragma once

constexpr float kLog2E = 1.44269504088896341f;

inline float sumOfLanes(Vec x) {
  PADLESS_UNROLL
  for (int round = 0; round < std::countr_zero(unsigned{kLanes}); ++round) x = zipLow(x, x) + zipHigh(x, x);
  return x[0];
}

inline float greatestLane(Vec x) {
  PADLESS_UNROLL
  for (int round = 0; round < std::countr_zero(unsigned{kLanes}); ++round)
    x = greater(zipLow(x, x), zipHigh(x, x));
  return x[0];
}

inline Vec magnitude(Vec x) { return Vec(Bits(x) & 0x7fffffff); }

// Coefficients from the constant term up.
template <class... Rest>
[[gnu::always_inline]] inline Vec polynomial([[maybe_unused]] Vec x, float constant, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return splat(constant);
  } else {
    return mulAdd(polynomial(x, rest...), x, splat(constant));
  }
}

// 2^x for x from -126 to 127, within 2e-7 of its value.
[[gnu::always_inline]] inline Vec exp2InRange(Vec x) {
  // Adding 1.5 * 2^23 rounds x to a whole number in the low bits, which already carry the exponent's bias.
  const Vec shifter = splat(12582912.0f + 127);
  const Vec shifted = x + shifter;
  const Vec fraction = x - (shifted - shifter);
  // The minimax fit on [-1/2, 1/2] that is exact at 0.
  const Vec power = polynomial(fraction, 1.0f, 6.931469776e-01f, 2.402224202e-01f, 5.550733753e-02f,
                               9.671516668e-03f, 1.326473873e-03f);
  return power * Vec(Bits(shifted) << 23);
}

// 2^x for x <= 0, or NaN. Exactly 0 below 2^-100, which keeps slow subnormals out of later products.
[[gnu::always_inline]] inline Vec exp2Negative(Vec x) { return x < -100.0f ? Vec{} : exp2InRange(x); }

// With Phi the normal distribution, gelu(x) = max(x, 0) - |x| Phi(-|x|). log2 Phi(-a) is smooth enough for
// one polynomial on [0, 6], fitted to the error in the result: under 1e-7. Past 6 the term is under 1e-8.
[[gnu::always_inline]] inline Vec gelu(Vec x) {
  const Vec a = magnitude(x);
  const Vec logTail = polynomial(a, -1.0f, -1.151111666e+00f, -4.591362281e-01f, -5.275303828e-02f,
                                 7.477683091e-03f, -4.795534077e-04f, -3.615732552e-05f, 6.464296633e-06f);
  return greater(Vec{}, x) - (a < 6.0f ? a * exp2InRange(logTail) : Vec{});
}

inline Vec sigmoid(Vec x) {
  const Vec small = exp2Negative(magnitude(x) * -kLog2E);
  return (x < 0.0f ? small : splat(1)) / (1.0f + small);
}

inline Vec identity(Vec x) { return x; }
inline Vec relu(Vec x) { return greater(Vec{}, x); }
inline Vec silu(Vec x) { return x * sigmoid(x); }

// (1 + tanh(u)) / 2 is sigmoid(2u).
inline Vec geluTanh(Vec x) { return x * sigmoid(x * polynomial(x * x, 1.5957691216f, 0.0713548163f)); }

inline Vec tanh(Vec x) {
  const Vec a = magnitude(x);
  const Vec small = exp2Negative(a * (-2 * kLog2E));
  // Near 0 the subtraction would cancel, so the Taylor series takes over.
  const Vec series = a * polynomial(a * a, 1.0f, -1.0f / 3, 2.0f / 15, -17.0f / 315, 62.0f / 2835);
  const Vec positive = a < 0.3f ? series : (1.0f - small) / (1.0f + small);
  return Vec(Bits(positive) | (Bits(x) & 0x80000000));
}
