#pragma once

template <class T>
void normalizeRow(const T* x, T* out, int64_t width) {
  Vec squares{};
  forEachVector(width, [&](int64_t i, auto count) {
    const Vec value = load(x + i, count);
    squares = mulAdd(value, value, squares);
  });
  const float scale = 1 / std::max(std::sqrt(sumOfLanes(squares)), kSmallestNorm);
  forEachVector(width, [&](int64_t i, auto count) { store(out + i, load(x + i, count) * scale, count); });
}

void normalize(const NormalizeParams& params, Range rows) {
  visitFloat(params.dtype, [&]<class T>(std::type_identity<T>) {
    for (int64_t at = rows.first * params.width; at < rows.last * params.width; at += params.width) {
      normalizeRow(static_cast<const T*>(params.x) + at, static_cast<T*>(params.out) + at, params.width);
    }
  });
}
