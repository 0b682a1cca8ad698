#pragma once

void blockMaxima(DType dtype, const void* x, int64_t count, int64_t block, float* maxima) {
  visitFloat(dtype, [&]<class T>(std::type_identity<T>) {
    for (int64_t first = 0; first < count; first += block) {
      const T* const values = static_cast<const T*>(x) + first;
      Vec best = splat(-kInfinity);
      forEachVector(std::min(block, count - first), [&](int64_t i, auto lanes) {
        best = greater(keepFirst(load(values + i, lanes), lanes, -kInfinity), best);
      });
      *maxima++ = greatestLane(best);
    }
  });
}
