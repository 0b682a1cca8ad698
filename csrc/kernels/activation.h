// What a GEMM's epilogue applies after the bias.
#pragma once

namespace padless {

enum class Activation {
  none,
  gelu,      // x/2 (1 + erf(x/sqrt(2)))
  geluTanh,  // x/2 (1 + tanh(sqrt(2/pi) (x + 0.044715 x^3)))
  relu,      // max(x, 0), and NaN stays NaN
  silu,      // x / (1 + exp(-x))
  tanh,
};

}  // namespace padless
