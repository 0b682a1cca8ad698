#include "support/compare.h"

#include <cmath>
#include <cstring>

#include "reference/values.h"

namespace padless::test {
namespace {

double rounded(DType dtype, double value) {
  alignas(float) char element[sizeof(float)];
  reference::store(dtype, element, 0, value);
  return reference::load(dtype, element, 0);
}

template <class Agrees>
testing::AssertionResult compareEach(const Array& actual, const Array& expected, NaNs nans, Agrees agrees) {
  if (actual.size() != expected.size()) {
    return testing::AssertionFailure() << actual.size() << " elements in place of " << expected.size();
  }
  constexpr int64_t kShown = 5;
  testing::Message shown;
  int64_t wrong = 0;
  for (int64_t i = 0; i < actual.size(); ++i) {
    if (agrees(i) || (nans == NaNs::match && std::isnan(expected[i]) && std::isnan(actual[i]))) continue;
    if (++wrong <= kShown) shown << "\n  [" << i << "] is " << actual[i] << ", expected " << expected[i];
  }
  if (wrong == 0) return testing::AssertionSuccess();
  return testing::AssertionFailure() << wrong << " of " << actual.size() << " are wrong:" << shown << "\n";
}

}  // namespace

double roundoffOf(DType dtype) {
  return dtype == DType::bf16 ? 0x1p-8 : dtype == DType::f16 ? 0x1p-11 : 0x1p-24;
}

double sumError(int64_t terms, double magnitude) {
  return 4 * roundoffOf(DType::f32) * (4 + std::sqrt(terms)) * magnitude;
}

testing::AssertionResult isClose(const Array& actual, const Array& expected, double error, NaNs nans) {
  return compareEach(actual, expected, nans,
                     [&](int64_t i) {
                       const double got = actual[i];
                       const double wanted = expected[i];
                       if (std::isinf(wanted)) return got == wanted;
                       // The last few bits of an f32 are free whatever its size.
                       const double reach = error + 4 * roundoffOf(DType::f32) * std::abs(wanted);
                       return got >= rounded(actual.dtype, wanted - reach) &&
                              got <= rounded(actual.dtype, wanted + reach);
                     })
         << "allowing " << error;
}

testing::AssertionResult isIdentical(const Array& actual, const Array& expected, NaNs nans) {
  if (actual.dtype != expected.dtype) return testing::AssertionFailure() << "the dtypes differ";
  const int64_t size = sizeOf(actual.dtype);
  return compareEach(actual, expected, nans, [&](int64_t i) {
    return std::memcmp(&actual.bytes[i * size], &expected.bytes[i * size], size) == 0;
  });
}

}  // namespace padless::test
