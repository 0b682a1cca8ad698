#include <algorithm>
#include <cmath>

#include "reference/kernels.h"

namespace padless::reference {
namespace {

std::vector<Values> loadSequences(const TokenVectors& vectors, int64_t width) {
  const Offsets& offsets = *vectors.sequences;
  std::vector<Values> sequences;
  for (int64_t s = 0; s < offsets.count(); ++s) {
    sequences.push_back(
        loadRun(vectors.dtype, vectors.data, offsets.start(s) * width, offsets.length(s) * width));
  }
  return sequences;
}

double score(const Values& query, const Values& document, int64_t width) {
  double sum = 0;
  for (size_t i = 0; i < query.size(); i += width) {
    double best = -INFINITY;
    for (size_t j = 0; j < document.size(); j += width) {
      const double product = dot(&query[i], &document[j], width);
      if (!std::isfinite(static_cast<float>(product))) return NAN;
      best = std::max(best, product);
    }
    sum += best;
  }
  return sum;
}

}  // namespace

void maxSim(const MaxSimParams& params) {
  const auto documents = loadSequences(params.documents, params.width);
  int64_t place = 0;
  for (const Values& query : loadSequences(params.queries, params.width)) {
    for (int64_t column = 0; column < params.columns; ++column, ++place) {
      const int64_t document = params.candidates ? params.candidates[place] : column;
      store(DType::f32, params.scores, place,
            document < 0 ? -INFINITY : score(query, documents[document], params.width));
    }
  }
}

}  // namespace padless::reference
