// Inputs for MaxSim, and how to run it on a bench.
#pragma once

#include "support/suite.h"

namespace padless::test::max_sim {

struct Case {
  DType dtype;  // of the documents
  Lengths queries{5, 32, 1};
  Lengths documents{9, 1, 70, 2};
  int64_t width = 32;
  DType queryType = dtype;
  int64_t candidatesEach = -1;  // negative to score every document
  Shifts shifts = 0;
};

// Vectors are of about unit length. Both dtypes hold the queries exactly, so a back end may use either.
struct Problem : Case {
  Random random{};
  Array q = random.uniform(dtype, totalOf(queries) * width, std::sqrt(3.0 / width)).as(queryType);
  Array d = random.uniform(dtype, totalOf(documents) * width, std::sqrt(3.0 / width));
  Lengths candidates = random.lengths(std::ssize(queries) * std::max<int64_t>(candidatesEach, 0), -1,
                                      std::ssize(documents) - 1);

  Array operator()(Bench& bench) const {
    return solve(bench, [&](const MaxSimParams& params) { bench.launch(&KernelStream::maxSim, params); });
  }

  double error() const {
    const int64_t tokens = Offsets(queries).longest();
    return sumError(width + tokens, 1 + tokens / 2.0);
  }

  Array solve(Bench& bench, const std::function<void(const MaxSimParams&)>& launch) const {
    const int64_t columns = candidatesEach < 0 ? std::ssize(documents) : candidatesEach;
    auto* scores = static_cast<float*>(bench.output(DType::f32, std::ssize(queries) * columns));
    {
      // Host data is gone before anything waits for the kernel.
      const Offsets queryOffsets(queries);
      const Offsets documentOffsets(documents);
      Lengths chosen = candidates;
      chosen.reserve(1);  // null would mean every document
      launch({{bench.dtype(queryType), &queryOffsets, bench.input(q)},
              {bench.dtype(dtype), &documentOffsets, bench.input(d)},
              width,
              candidatesEach < 0 ? nullptr : chosen.data(),
              columns,
              scores});
    }
    return bench.read(scores);
  }
};

}  // namespace padless::test::max_sim
