#include "ops/ops.h"

namespace padless::ops {

Tensor pack(KernelStream& stream, const Tensor& padded, const Offsets& sequences) {
  checkRank(padded, "padded", 3, "[batch, length, width]");
  checkWidth(padded, "padded");
  if (sequences.count() != padded.shape[0]) {
    failArgument("lengths", text(padded.shape[0], " lengths, one a sequence,"), text(sequences.count()));
  }
  for (int64_t i = 0; i < sequences.count(); ++i) {
    if (sequences.length(i) > padded.shape[1]) {
      failArgument(text("lengths[", i, "]"), text("at most the padded length, ", padded.shape[1], ","),
                   text(sequences.length(i)));
    }
  }
  Tensor out = Tensor::allocate(stream, {sequences.total(), padded.width()}, padded.dtype);
  stream.pack({padded.dtype, &sequences, padded.shape[1], padded.width(), padded.data(), out.data()});
  return out;
}

Tensor unpack(KernelStream& stream, const Ragged& ragged, std::optional<int32_t> length) {
  checkRagged(ragged, "ragged");
  const Tensor& values = ragged.values;
  const Offsets& sequences = *ragged.sequences;
  const int64_t paddedLength = length ? *length : sequences.longest();
  if (paddedLength < sequences.longest()) {
    failArgument("length", text("at least the longest sequence, ", sequences.longest(), ","),
                 text(paddedLength));
  }
  Tensor out = Tensor::allocate(stream, {sequences.count(), paddedLength, values.width()}, values.dtype);
  stream.unpack({values.dtype, &sequences, paddedLength, values.width(), values.data(), out.data()});
  return out;
}

}  // namespace padless::ops
