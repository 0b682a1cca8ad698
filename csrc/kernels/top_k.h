// The k greatest values of each row and their columns, greatest first.
//
// Equal values (0 and -0 among them) come lower column first. NaN comes after every number, and NaNs are
// equal. Values are copied bit for bit.
#pragma once

#include <cstdint>

#include "core/dtype.h"

namespace padless {

struct TopKParams {
  DType dtype;  // a float, of x and values
  int64_t rows;
  int64_t columns;   // below 2^31
  int64_t k;         // from 0 to `columns`
  const void* x;     // [rows, columns]
  void* values;      // [rows, k]
  int32_t* indices;  // [rows, k]
};

}  // namespace padless
