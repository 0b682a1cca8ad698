#include <future>

#include "encoder/random_model.h"

namespace padless::test::encoding {

// More tokens than a CPU takes in one pass.
const Lengths kLongBatch{140, 3, 0, 70, 129, 1, 60, 90, 45, 2, 0};

class EncoderFixture : public KernelTest {
 protected:
  std::unique_ptr<encoder::Encoder> build(const Model& model) {
    Bench bench(backend());
    return model.whole(bench);
  }

  // On a stream of its own, as each call from JavaScript is.
  void check(const Model& model, const encoder::Encoder& built, const encoder::TokenBatch& batch) {
    EXPECT_TRUE(isClose(encode(Bench(backend()), built, batch), exactly(vectorsOf(model, batch)),
                        model.error(2 / std::sqrt(model.width))))
        << text(nameOf(model.dtype), ", width ", model.width, ", tokens ", batch.ids.size());
  }
};

PADLESS_SUITE(Encoder, EncoderFixture, targets());
PADLESS_SUITE(EncoderOnCpu, EncoderFixture, threadedTargets());

TEST_P(Encoder, TokenVectors) {
  for (const DType dtype : kFloats) {
    for (const Model& model : {Model{dtype}, Model{dtype, 21, 3, 50, Activation::silu, false}}) {
      const auto built = build(model);
      for (const Lengths& lengths : {Lengths{17, 0, 1, 33}, {}, {0}}) check(model, *built, batchOf(lengths));
    }
  }
}

TEST_P(Encoder, SeveralPasses) {
  const Model model{DType::f16, 32, 1, 40};
  check(model, *build(model), batchOf(kLongBatch));
  for (const Pooling pooling : {Pooling::mean, Pooling::first}) {
    const bool normalize = pooling == Pooling::mean;
    const Solve embed = [&](Bench& bench) {
      return bench.read(model.whole(bench)->embed(bench.stream(), batchOf(kLongBatch), pooling, normalize));
    };
    EXPECT_TRUE(isClose(solved(embed), exactly(embed), model.error(normalize ? 0.4 : 2)));
  }
}

// A back end that replays a recording must still see new ids, and new lengths with the same count and sum.
TEST_P(Encoder, RepeatedShapes) {
  const Model model{DType::f16};
  const auto built = build(model);
  uint32_t seed = 0;
  for (const Lengths& lengths : {Lengths{3, 9}, {3, 9}, {3, 9}, {3, 9}, {9, 3}, {70}, {3, 9}})
    check(model, *built, batchOf(lengths, ++seed));
}

TEST_P(Encoder, CallsOverlap) {
  const Model model{DType::f16};
  const auto built = build(model);
  std::vector<std::future<void>> calls;
  for (int32_t i = 0; i < 6; ++i)
    calls.push_back(
        std::async(std::launch::async, [&, i] { check(model, *built, batchOf({5, 3 + i % 2}, i)); }));
  for (auto& call : calls) call.get();
}

TEST_P(Encoder, KeepsOneScratchAndFreesEverything) {
  const Model model{DType::f16};
  encode(Bench(backend()), *build(model), batchOf({20}));  // whatever the device itself keeps
  const int64_t bare = memoryUsage().buffers;
  auto built = build(model);
  const int64_t loaded = memoryUsage().buffers;
  encode(Bench(backend()), *built, batchOf({20, 50}));
  const MemoryUsage warm = memoryUsage();
  EXPECT_EQ(warm.buffers, loaded + 1);
  for (const int32_t length : {1, 70, 33}) {
    encode(Bench(backend()), *built, batchOf({length}));
    EXPECT_EQ(memoryUsage().buffers, warm.buffers);
    EXPECT_EQ(memoryUsage().bytes, warm.bytes);
  }
  built.reset();
  EXPECT_EQ(memoryUsage().buffers, bare);
}

// One word's embedding is NaN, and it comes in the last pass.
TEST_P(Encoder, WorksAfterAFailureOrAnAbort) {
  Model model{DType::f16, 32, 1, 40};
  model.words.set(0, NAN);
  const auto built = build(model);
  encoder::TokenBatch bad{Lengths(300, 1), Offsets(Lengths(30, 10))};
  bad.ids.back() = 0;
  const encoder::TokenBatch good{{1, 2, 3}, Offsets(Lengths{3})};
  EXPECT_TRUE(failsWith(ErrorCode::notFinite, [&] { encode(Bench(backend()), *built, bad); }));
  check(model, *built, good);
  Cancel cancel;
  const auto stream = backend().openStream(cancel);
  cancel.request();
  EXPECT_TRUE(failsWith(ErrorCode::aborted, [&] { built->encode(*stream, good); }));
  check(model, *built, good);
}

TEST_P(Encoder, RefusesIdsAndLengthsOutOfRange) {
  const auto built = build({DType::f32});
  const auto refuses = [&](const Lengths& ids, const Lengths& lengths, std::string_view words) {
    return failsWith(
        ErrorCode::invalidArgument, [&] { encode(Bench(backend()), *built, {ids, Offsets(lengths)}); },
        words);
  };
  EXPECT_TRUE(refuses({0, Model::kWords}, {2}, "ids[1]"));
  EXPECT_TRUE(refuses({-1, 0}, {2}, "ids[0]"));
  EXPECT_TRUE(refuses({0, 0}, {3}, "lengths"));
  EXPECT_TRUE(refuses(Lengths(Model::kPositions + 1), {Model::kPositions + 1}, "positions"));
}

TEST_P(EncoderOnCpu, TextsIgnoreTheirBatch) {
  for (const DType dtype : kFloats) {
    const Model model{dtype, 32, 2, 40};
    const encoder::TokenBatch batch = batchOf(kLongBatch);
    std::vector<Solve> parts;
    for (int64_t i = 0; i < batch.sequences.count(); ++i) {
      const auto first = batch.ids.begin() + batch.sequences.start(i);
      parts.push_back(vectorsOf(model, {{first, first + kLongBatch[i]}, batch.sequences.slice(i, i + 1)}));
    }
    EXPECT_TRUE(isRepeatable(vectorsOf(model, batch), parts)) << nameOf(dtype);
  }
}

TEST_P(EncoderOnCpu, ScratchDoesNotGrowWithTheBatch) {
  const auto scratchFor = [&](int64_t texts) {
    Bench bench(GetParam().oneThread());
    const auto built = Model{DType::f32, 8, 1, 8}.whole(bench);
    const int64_t before = memoryUsage().bytes;
    built->embed(bench.stream(), batchOf(Lengths(texts, 8)), Pooling::mean, false);
    return memoryUsage().bytes - before;
  };
  EXPECT_EQ(scratchFor(1280), scratchFor(128));
}

}  // namespace padless::test::encoding
