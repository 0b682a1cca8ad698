#include "cuda/max_sim.h"

#include <algorithm>
#include <memory>
#include <vector>

#include "cuda/device/max_sim_arguments.h"
#include "cuda/tiling.h"

namespace padless::cuda {
namespace {

// The scores of the pieces of long queries are held for only so many columns at a time.
constexpr int64_t kMostPieceScores = int64_t{1} << 22;

// A longer run loads its query less often, but there must be enough runs to even out unequal documents.
constexpr int64_t kRunsPerMultiprocessor = 64;
constexpr int64_t kLongestRun = 16;
static_assert(kLongestRun <= kWarpSize);

struct Pieces {
  std::vector<QueryPiece> all;
  std::vector<int64_t> firsts;  // of each query, and then the count
};

Pieces cutQueries(const MaxSimParams& params) {
  const Offsets& queries = *params.queries.sequences;
  Pieces pieces{{}, {0}};
  for (int64_t query = 0; query < queries.count(); ++query) {
    const int64_t length = queries.length(query);
    for (int64_t token = 0; token < std::max<int64_t>(length, 1); token += kMaxSimTile) {
      pieces.all.push_back({queries.start(query) + token, params.candidates ? query * params.columns : 0,
                            std::min<int64_t>(length - token, kMaxSimTile)});
    }
    pieces.firsts.push_back(std::ssize(pieces.all));
  }
  return pieces;
}

// One for each column, or with candidates for each score: documents that are not scored cost nothing.
std::vector<DocumentSpan> documentSpans(const MaxSimParams& params) {
  const Offsets& documents = *params.documents.sequences;
  std::vector<DocumentSpan> spans(params.columns *
                                  (params.candidates ? params.queries.sequences->count() : 1));
  for (int64_t place = 0; place < std::ssize(spans); ++place) {
    const int64_t document = params.candidates ? params.candidates[place] : place;
    spans[place] = document < 0 ? DocumentSpan{0, -1}
                                : DocumentSpan{documents.start(document), documents.length(document)};
  }
  return spans;
}

void scorePieces(CudaStream& stream, DType dtype, MaxSimArguments arguments) {
  const DeviceProperties& device = stream.properties();
  const bool onTensorCores = tensorCoresTake(device, dtype) &&
                             hasVectorRows(arguments.queryTokens, arguments.width, dtype) &&
                             hasVectorRows(arguments.documentTokens, arguments.width, dtype);
  const int64_t pairs = arguments.pieceCount * arguments.columns;
  arguments.runLength = static_cast<int32_t>(
      std::clamp<int64_t>(pairs / (kRunsPerMultiprocessor * device.multiprocessors), 1, kLongestRun));
  const int64_t warps = arguments.pieceCount * ceilDiv(arguments.columns, arguments.runLength);
  stream.launch({"max_sim", text("max_sim_", onTensorCores ? "" : "general_", nameOf(dtype)),
                 foldedGrid(ceilDiv(warps, kMaxSimWarps)), kMaxSimThreads},
                arguments);
}

// For when some query has several pieces. `whole` would score every column, were there room.
void scoreAndSumPieces(CudaStream& stream, DType dtype, const MaxSimArguments& whole,
                       const std::vector<int64_t>& firstPieces) {
  const int64_t queries = std::ssize(firstPieces) - 1;
  const int64_t step = std::clamp<int64_t>(kMostPieceScores / whole.pieceCount, 1, whole.columns);
  const auto firsts = stream.uploadTable(firstPieces);
  const auto pieceScores = stream.allocate(whole.pieceCount * step * sizeOf(DType::f32));
  for (int64_t column = 0; column < whole.columns; column += step) {
    MaxSimArguments part = whole;
    part.documents += column;
    part.columns = std::min(step, whole.columns - column);
    part.scores = static_cast<float*>(pieceScores->data());
    scorePieces(stream, dtype, part);
    stream.launch({"max_sim", "max_sim_sum", foldedGrid(ceilDiv(queries * part.columns, kMaxSimThreads)),
                   kMaxSimThreads},
                  MaxSimSumArguments{.pieceScores = part.scores,
                                     .firstPieces = static_cast<const int64_t*>(firsts->data()),
                                     .scores = whole.scores + column,
                                     .scoreStride = whole.columns,
                                     .queries = queries,
                                     .columns = part.columns});
  }
}

}  // namespace

void maxSim(CudaStream& stream, const MaxSimParams& params) {
  const Offsets& queries = *params.queries.sequences;
  if (queries.count() == 0 || params.columns == 0) return;
  const DType dtype = params.documents.dtype;

  std::shared_ptr<Buffer> converted;
  if (params.queries.dtype != dtype) {
    const int64_t count = queries.total() * params.width;
    converted = stream.allocate(count * sizeOf(dtype));
    stream.cast({params.queries.dtype, dtype, count, params.queries.data, converted->data()});
  }

  const Pieces pieces = cutQueries(params);
  const auto pieceTable = stream.uploadTable(pieces.all);
  const auto spanTable = stream.uploadTable(documentSpans(params));
  const MaxSimArguments arguments{.queryTokens = converted ? converted->data() : params.queries.data,
                                  .documentTokens = params.documents.data,
                                  .pieces = static_cast<const QueryPiece*>(pieceTable->data()),
                                  .documents = static_cast<const DocumentSpan*>(spanTable->data()),
                                  .scores = params.scores,
                                  .pieceCount = std::ssize(pieces.all),
                                  .columns = params.columns,
                                  .width = static_cast<int32_t>(params.width),
                                  .runLength = 0};
  if (arguments.pieceCount == queries.count()) {
    scorePieces(stream, dtype, arguments);
  } else {
    scoreAndSumPieces(stream, dtype, arguments, pieces.firsts);
  }
}

}  // namespace padless::cuda
