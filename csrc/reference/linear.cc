#include <cmath>
#include <numbers>

#include "reference/kernels.h"

namespace padless::reference {
namespace {

double activate(Activation activation, double x) {
  switch (activation) {
    case Activation::gelu:
      return x / 2 * (1 + std::erf(x / std::numbers::sqrt2));
    case Activation::geluTanh:
      return x / 2 * (1 + std::tanh(std::sqrt(2 / std::numbers::pi) * (x + 0.044715 * x * x * x)));
    case Activation::relu:
      return x < 0 ? 0 : x;
    case Activation::silu:
      return x / (1 + std::exp(-x));
    case Activation::tanh:
      return std::tanh(x);
    case Activation::none:
      break;
  }
  return x;
}

}  // namespace

void linear(const LinearParams& params) {
  const auto& [dtype, outputs, inputs, storage] = *params.weight;
  const Values matrix = loadRun(dtype, storage->data(), 0, outputs * inputs);
  for (int64_t row = 0; row < params.rows; ++row) {
    const Values x = loadRun(dtype, params.x, row * inputs, inputs);
    Values out(outputs);
    for (int64_t i = 0; i < outputs; ++i) out[i] = dot(x.data(), &matrix[i * inputs], inputs);
    addRun(out, DType::f32, params.bias, 0);
    for (double& value : out) value = activate(params.activation, value);
    addRun(out, dtype, params.residual, row * outputs);
    storeRun(dtype, params.out, row * outputs, out);
  }
}

}  // namespace padless::reference
