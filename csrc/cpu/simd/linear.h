#pragma once

void packWeight(const Tensor& matrix, int64_t index, const Weight& weight) {
  const int64_t first = index * kPanelWidth;
  visitFloat(matrix.dtype, [&]<class T>(std::type_identity<T>) {
    const T* const rows = static_cast<const T*>(matrix.data()) + first * weight.inputs;
    for (int64_t k = 0; k < weight.inputs; k += depthBlock(weight.inputs)) {
      const Panel panel = panelOf(weight, kPanelWidth, k, index);
      transpose<T, float>({rows + k, weight.inputs, weight.outputs - first, panel.inputs.size()},
                          {panel.data, kPanelWidth, panel.inputs.size(), kPanelWidth});
    }
  });
}

// The epilogue, on a tile that is still in L1. `residual` has the stride of `out`.
template <Vec (*activate)(Vec)>
void finishTile(Matrix<const float> sums, const float* residual, float* out, int64_t outStride) {
  for (int64_t r = 0; r < sums.rows; ++r) {
    forEachVector(sums.columns, [&](int64_t i, auto count) {
      Vec value = activate(load(sums.data + r * sums.stride + i));
      if (residual) value += load(residual + r * outStride + i, count);
      store(out + r * outStride + i, value, count);
    });
  }
}

inline auto finishWith(Activation activation) {
  switch (activation) {
    case Activation::gelu:
      return finishTile<gelu>;
    case Activation::geluTanh:
      return finishTile<geluTanh>;
    case Activation::relu:
      return finishTile<relu>;
    case Activation::silu:
      return finishTile<silu>;
    case Activation::tanh:
      return finishTile<tanh>;
    case Activation::none:
      break;
  }
  return finishTile<identity>;
}

// One panel, against every row. Each tile fetches its share of the panel that is needed next.
void multiplyPanel(const LinearParams& params, Range rows, int64_t column, Panel panel, Panel next) {
  const Range inputs = panel.inputs;
  const int64_t outputs = params.weight->outputs;
  const int64_t width = std::min<int64_t>(kPanelWidth, outputs - column);
  const bool last = inputs.last == params.weight->inputs;
  const bool plain = !last || (params.activation == Activation::none && !params.residual);
  const auto finish = finishWith(last ? params.activation : Activation::none);

  // A narrow last panel is computed at full width in `edge`, and copied out.
  alignas(kLineBytes) float edge[kTileRows * kPanelWidth];
  alignas(kLineBytes) float bias[kPanelWidth] = {};
  if (params.bias && inputs.first == 0) convertRow(params.bias + column, bias, width);

  const int64_t prefetches = prefetchesIn(kTileVectors, inputs.size());
  const int64_t nextBytes = next.inputs.size() * kPanelWidth * sizeof(float);
  Tile tile{};
  tile.aStride = params.weight->inputs;
  tile.b = panel.data;
  tile.depth = inputs.size();
  tile.ahead = reinterpret_cast<uintptr_t>(next.data);
  tile.aheadStep = aheadStep(nextBytes, prefetches * ceilDiv(rows.size(), kTileRows));

  for (int64_t row = rows.first, count; row < rows.last; row += count) {
    count = nextTileRows(rows.last - row);
    float* const out = static_cast<float*>(params.out) + row * outputs + column;
    tile.a = static_cast<const float*>(params.x) + row * tile.aStride + inputs.first;
    tile.out = width == kPanelWidth ? out : edge;
    tile.outStride = width == kPanelWidth ? outputs : kPanelWidth;
    tile.start = inputs.first == 0 ? bias : tile.out;
    tile.startStride = inputs.first == 0 ? 0 : tile.outStride;
    if (tile.start == edge) {
      std::fill_n(edge, count * kPanelWidth, 0.0f);
      for (int64_t r = 0; r < count; ++r) convertRow(out + r * outputs, edge + r * kPanelWidth, width);
    }
    multiply(count, kTileVectors, tile);
    tile.ahead += tile.aheadStep * prefetches;
    if (plain && tile.out == out) continue;
    const auto* residual = last && params.residual
                               ? static_cast<const float*>(params.residual) + row * outputs + column
                               : nullptr;
    finish({tile.out, tile.outStride, count, width}, residual, out, outputs);
  }
}

void linear(const LinearParams& params, Range rows, Range panels, Panel after, const Cancel& cancel) {
  const Weight& weight = *params.weight;
  for (int64_t k = 0; k < weight.inputs; k += depthBlock(weight.inputs)) {
    for (int64_t index = panels.first; index < panels.last; ++index) {
      cancel.check();
      const Panel panel = panelOf(weight, kPanelWidth, k, index);
      const Panel next = index + 1 < panels.last ? panelOf(weight, kPanelWidth, k, index + 1)
                         : panel.inputs.last < weight.inputs
                             ? panelOf(weight, kPanelWidth, panel.inputs.last, panels.first)
                             : after;
      multiplyPanel(params, rows, index * kPanelWidth, panel, next);
    }
  }
}
