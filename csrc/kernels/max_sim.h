// score(query, document) = the sum, over the query's tokens, of the greatest dot product with a token of the
// document. No matrix of similarities is stored.
//
// An empty query scores 0. Any other scores minus infinity against an empty document. A dot product that is
// NaN or infinite makes the score NaN, on every back end.
#pragma once

#include <cstdint>

#include "core/dtype.h"
#include "core/offsets.h"

namespace padless {

struct TokenVectors {
  DType dtype;  // a float
  const Offsets* sequences;
  const void* data;  // [tokens, width]
};

struct MaxSimParams {
  TokenVectors queries;  // a back end may round them to the documents' dtype
  TokenVectors documents;
  int64_t width;
  // In HOST memory, [queries, columns]: the document to score in each place, or -1 for a score of minus
  // infinity. Null scores every document, and then `columns` is their count.
  const int32_t* candidates;
  int64_t columns;
  float* scores;  // [queries, columns]
};

}  // namespace padless
