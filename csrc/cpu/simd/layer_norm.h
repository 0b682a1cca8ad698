#pragma once

// Normalises the row that `term(i, count)` gives a vector at a time, keeping it in `row` (whole vectors long)
// between the three sweeps. Returns zeros, with NaN in some lane if a value stored was not finite.
template <class T, class Term>
[[gnu::always_inline]] inline Vec normalizeTerms(const Term& term, int64_t width, const Norm& norm,
                                                 float* row, T* out) {
  Vec sum{};
  forEachVector(width, [&](int64_t i, auto count) {
    const Vec value = term(i, count);
    store(row + i, value);
    sum += value;
  });
  const float size = static_cast<float>(width);
  const float mean = sumOfLanes(sum) / size;
  // The deviations' own mean is the rounding error of the first one, which matters when that is large.
  Vec drift{};
  Vec squares{};
  forEachVector(width, [&](int64_t i, auto count) {
    const Vec deviation = keepFirst(load(row + i) - mean, count, 0);
    drift += deviation;
    squares = mulAdd(deviation, deviation, squares);
  });
  const float error = sumOfLanes(drift) / size;
  const float variance = std::max(sumOfLanes(squares) / size - error * error, 0.0f);
  // Squares that overflow would otherwise give a scale of 0, and a row of beta as if all were well.
  const float scale = 1 / std::sqrt(variance + norm.epsilon) + variance * 0;

  Vec checked{};
  forEachVector(width, [&](int64_t i, auto count) {
    const Vec value = mulAdd((load(row + i) - mean - error) * scale, load(norm.gamma + i, count),
                             load(norm.beta + i, count));
    store(out + i, value, count);
    checked = mulAdd(load(out + i, count), Vec{}, checked);
  });
  return checked;
}

bool layerNorm(const LayerNormParams& params, Range rows) {
  const int64_t width = params.width;
  const Scratch scratch(roundUp(width, kLanes));
  return visitFloat(params.dtype, [&]<class T>(std::type_identity<T>) {
    const float* const bias = params.bias;
    const Norm norm = params.norm;
    Vec checked{};
    for (int64_t row = rows.first; row < rows.last; ++row) {
      const T* const x = static_cast<const T*>(params.x) + row * width;
      const T* const residual =
          params.residual ? static_cast<const T*>(params.residual) + row * width : nullptr;
      const auto term = [&](int64_t i, auto count) {
        Vec value = load(x + i, count);
        if (bias) value += load(bias + i, count);
        if (residual) value += load(residual + i, count);
        return value;
      };
      checked += normalizeTerms(term, width, norm, scratch.data(), static_cast<T*>(params.out) + row * width);
    }
    return sumOfLanes(checked) == 0;
  });
}

void embedding(const EmbeddingParams& params, Range tokens) {
  const int64_t width = params.width;
  const Scratch scratch(roundUp(width, kLanes));
  visitFloat(params.dtype, [&]<class T>(std::type_identity<T>) {
    for (int64_t token = tokens.first; token < tokens.last; ++token) {
      const auto entry = [&](const Lookup& lookup) {
        return lookup.table ? static_cast<const T*>(lookup.table) + lookup.ids[token] * width : nullptr;
      };
      const T* const word = entry(params.words);
      const T* const type = entry(params.types);
      const T* const position = entry(params.positions);
      const auto term = [&](int64_t i, auto count) {
        Vec value = load(word + i, count);
        if (type) value += load(type + i, count);
        if (position) value += load(position + i, count);
        return value;
      };
      normalizeTerms(term, width, params.norm, scratch.data(), static_cast<T*>(params.out) + token * width);
    }
  });
}
