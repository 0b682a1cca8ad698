// Elements of any dtype as doubles. The 16-bit floats are worked out from their definitions, sharing nothing
// with core/half.h.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/dtype.h"

namespace padless::reference {

using Values = std::vector<double>;

double load(DType dtype, const void* data, int64_t index);

// Floats round to nearest, ties to even. Integers truncate and saturate, and NaN gives 0.
void store(DType dtype, void* data, int64_t index, double value);

// The same for a run of elements that starts at `first`.
Values loadRun(DType dtype, const void* data, int64_t first, int64_t count);
void storeRun(DType dtype, void* data, int64_t first, std::span<const double> values);

// Adds a run of elements to `sums`. Null adds nothing.
void addRun(Values& sums, DType dtype, const void* data, int64_t first);

double dot(const double* a, const double* b, int64_t count);

}  // namespace padless::reference
