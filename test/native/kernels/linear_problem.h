// Inputs for the GEMM, and how to run it on a bench.
#pragma once

#include "support/suite.h"

namespace padless::test::linear {

struct Case {
  DType dtype;
  int64_t rows = 7;
  int64_t outputs = 24;
  int64_t inputs = 40;
  bool bias = true;
  Activation activation = Activation::none;
  bool residual = true;
  Shifts shifts = 0;
};

// The weights shrink with the depth, so that every sum is of about 1.
struct Problem : Case {
  Random random{};
  Array x = random.uniform(dtype, rows* inputs);
  Array matrix = random.uniform(dtype, outputs* inputs, 3 / std::sqrt(inputs));
  Array biases = random.uniform(DType::f32, outputs);
  Array residuals = random.uniform(dtype, rows* outputs);

  Weight weightOn(Bench& bench) const {
    return bench.stream().prepareWeight(bench.tensor(matrix, {outputs, inputs}));
  }

  LinearParams paramsOn(Bench& bench, const Weight& weight) const {
    return {&weight,
            rows,
            bench.input(x),
            bias ? bench.floats(biases) : nullptr,
            activation,
            residual ? bench.input(residuals) : nullptr,
            bench.output(dtype, rows * outputs)};
  }

  Array operator()(Bench& bench) const {
    const Weight weight = weightOn(bench);
    const LinearParams params = paramsOn(bench, weight);
    bench.launch(&KernelStream::linear, params);
    return bench.read(params.out);
  }

  double error() const { return sumError(inputs, 2); }
};

}  // namespace padless::test::linear
