#include <algorithm>
#include <limits>

#include "cpu/stream.h"

namespace padless::cpu {
namespace {

template <class To, class From>
To convert(From value) {
  if constexpr (!std::is_integral_v<To>) {
    return static_cast<To>(static_cast<float>(value));
  } else {
    // A double holds every value of every dtype exactly.
    double wide;
    if constexpr (std::is_integral_v<From>) {
      wide = value;
    } else {
      wide = static_cast<float>(value);
    }
    if (wide != wide) return 0;
    return static_cast<To>(
        std::clamp<double>(wide, std::numeric_limits<To>::min(), std::numeric_limits<To>::max()));
  }
}

}  // namespace

void CpuStream::cast(const CastParams& params) {
  if (params.from == params.to) return copy(params.out, params.in, params.count * sizeOf(params.to));
  forEachRange(params.count, 1, [&](Range range) {
    if (isFloat(params.from) && isFloat(params.to)) return routines_.cast(params, range);
    visitDType(params.from, [&]<class From>(std::type_identity<From>) {
      visitDType(params.to, [&]<class To>(std::type_identity<To>) {
        const auto* const in = static_cast<const From*>(params.in);
        std::transform(in + range.first, in + range.last, static_cast<To*>(params.out) + range.first,
                       convert<To, From>);
      });
    });
  });
}

}  // namespace padless::cpu
