// Code that we did not write: CUTLASS's GEMMs and CUB's block algorithms, against the host's answers.
#include <algorithm>
#include <bit>
#include <numeric>
#include <random>

#include "gpu.h"
#include "kernels/gemm_params.h"

namespace {

struct GemmCase {
  int device;
  std::string kernel;
  int m, n, k;
  unsigned slices;
};

void PrintTo(const GemmCase& c, std::ostream* out) {
  *out << c.kernel << " on device " << c.device << ", k " << c.k << " / " << c.slices;
}

// Small whole numbers are exact in every format, and so are their sums, in any order.
CUdeviceptr uploadAs(Gpu& gpu, const std::string& kernel, const std::vector<float>& values) {
  if (kernel.ends_with("32")) return gpu.upload(values);
  std::vector<uint16_t> narrow;
  for (const float value : values) {
    const uint32_t bits = std::bit_cast<uint32_t>(value);
    narrow.push_back(kernel == "gemm_bf16" || value == 0
                         ? bits >> 16
                         : (bits >> 16 & 0x8000) | (((bits & 0x7fffffff) >> 13) - (112 << 10)));
  }
  return gpu.upload(narrow);
}

class Cutlass : public testing::TestWithParam<GemmCase> {};

TEST_P(Cutlass, Multiplies) {
  const auto [device, name, m, n, k, slices] = GetParam();
  Gpu gpu(device);
  std::mt19937 random(k);
  std::vector<float> a(m * k), b(n * k), expected(m * n);
  for (auto* matrix : {&a, &b}) std::ranges::generate(*matrix, [&] { return int(random() % 61) - 30; });
  for (int i = 0; i < m * n; ++i)
    expected[i] = std::inner_product(&a[i / n * k], &a[i / n * k] + k, &b[i % n * k], 0.0);

  const CUfunction kernel = gpu.kernel("cutlass_gemm", name);
  check(cuFuncSetAttribute(kernel, CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES, kGemmSharedBytes));
  const unsigned rows = (m - 1) / kGemmTile + 1, columns = (n - 1) / kGemmTile + 1;
  const GemmParams params{uploadAs(gpu, name, a),
                          uploadAs(gpu, name, b),
                          gpu.allocate(4 * m * n),
                          gpu.upload(std::vector<int>(rows * columns)),
                          m,
                          n,
                          k};
  takeLog("launch");
  launch(kernel, {{rows, columns, slices}, {name == "gemm_f32" ? 256u : 128u, 1, 1}, kGemmSharedBytes},
         params);
  EXPECT_EQ(gpu.download<float>(params.d, m * n), expected);

  const std::string counters = takeLog("launch").at(0);
  EXPECT_EQ(field(counters, "mainLoopBankConflicts"), 0) << "CUTLASS's layouts are free of them";
  EXPECT_EQ(field(counters, "mmas") > 0, name != "gemm_f32");
}

std::vector<GemmCase> gemmCases() {
  std::vector<GemmCase> cases;
  for (const auto& [device, kernel] : {std::pair{kSm75, "gemm_f16"},
                                       {kSm75, "gemm_f32"},
                                       {kSm80, "gemm_f16"},
                                       {kSm80, "gemm_bf16"},
                                       {kSm80, "gemm_tf32"}}) {
    cases.push_back({device, kernel, 129, 132, 200, 1});
    cases.push_back({device, kernel, 7, 4, 8, 1});
    cases.push_back({device, kernel, 70, 260, 96, 1});
    cases.push_back({device, kernel, 130, 136, 384, 3});
  }
  return cases;
}

INSTANTIATE_TEST_SUITE_P(Gemm, Cutlass, testing::ValuesIn(gemmCases()));

class Cub : public testing::TestWithParam<int> {
 protected:
  static constexpr int kBlocks = 3, kItems = 512;

  template <class T>
  static std::vector<T> items(T scale) {
    std::mt19937 random(1);
    std::vector<T> values(kBlocks * kItems);
    std::ranges::generate(values, [&] { return (int(random() % 2001) - 1000) * scale; });
    return values;
  }

  Gpu gpu{GetParam()};
};

TEST_P(Cub, Sorts) {
  auto values = items(0.37f);
  const CUdeviceptr data = gpu.upload(values);
  launch(gpu.kernel("cub_block", "block_sort"), blocks(kBlocks, 128), data);
  for (auto at = values.begin(); at != values.end(); at += kItems) std::sort(at, at + kItems);
  EXPECT_EQ(gpu.download<float>(data, values.size()), values);
}

TEST_P(Cub, Scans) {
  auto values = items(10'000'000'019);
  const CUdeviceptr data = gpu.upload(values);
  launch(gpu.kernel("cub_block", "block_scan"), blocks(kBlocks, 128), data);
  for (auto at = values.begin(); at != values.end(); at += kItems) std::partial_sum(at, at + kItems, at);
  EXPECT_EQ(gpu.download<long>(data, values.size()), values);
}

TEST_P(Cub, Reduces) {
  const auto values = items(1);
  const CUdeviceptr sums = gpu.allocate(4 * kBlocks);
  launch(gpu.kernel("cub_block", "block_reduce"), blocks(kBlocks, 128), gpu.upload(values), sums);
  std::vector<int> expected;
  for (auto at = values.begin(); at != values.end(); at += kItems)
    expected.push_back(std::reduce(at, at + kItems));
  EXPECT_EQ(gpu.download<int>(sums, kBlocks), expected);
}

INSTANTIATE_TEST_SUITE_P(Block, Cub, testing::Values(kSm75, kSm80));

}  // namespace
