// The log's counters, on kernels whose traffic can be worked out on paper.
#include "snippet.h"

namespace {

std::string onlyLaunch() {
  check(cuCtxSynchronize());
  return takeLog("launch").back();
}

TEST(Counters, GlobalTraffic) {
  struct Case {
    int stride, offset, sectors, used, distinctSectors, distinctBytes;
  };
  // Four warps each read 32 words.
  for (const Case& c : {Case{1, 0, 16, 512, 16, 512},
                        {1, 4, 20, 512, 17, 512},
                        {2, 0, 32, 512, 32, 512},
                        {16, 0, 128, 512, 128, 512},
                        {0, 0, 4, 16, 1, 4}}) {
    Gpu gpu;
    launch(gpu.kernel("programs", "add_one"), blocks(2, 64), gpu.upload(std::vector<int>(2048)) + c.offset,
           gpu.allocate(512), c.stride);
    const std::string line = onlyLaunch();
    SCOPED_TRACE(line);
    EXPECT_NE(line.find(R"("kernel":"add_one","grid":[2,1,1],"block":[64,1,1])"), std::string::npos);
    EXPECT_EQ(field(line, "readBytes"), 512);
    EXPECT_EQ(field(line, "readSectors"), c.sectors);
    EXPECT_EQ(field(line, "readSectorBytesUsed"), c.used);
    EXPECT_EQ(field(line, "readDistinctSectors"), c.distinctSectors);
    EXPECT_EQ(field(line, "readDistinctBytes"), c.distinctBytes);
    EXPECT_EQ(field(line, "writeBytes"), 512);
    EXPECT_EQ(field(line, "writeSectors"), 16);
  }
}

TEST(Counters, BankConflictsInAndOutOfMainLoops) {
  struct Case {
    int storeStride, loadStride, outside, eachRound;
  };
  for (const Case& c : {Case{1, 1, 0, 0}, {33, 33, 0, 0}, {2, 0, 1, 0}, {32, 32, 31, 31}, {2, 4, 1, 1}}) {
    Gpu gpu;
    launch(gpu.kernel("programs", "banks"), {{1, 1, 1}, {32, 1, 1}, 8192}, gpu.allocate(128), c.storeStride,
           c.loadStride, 5);
    const std::string line = onlyLaunch();
    SCOPED_TRACE(line);
    EXPECT_EQ(field(line, "bankConflicts"), c.outside + 5 * c.eachRound);
    EXPECT_EQ(field(line, "mainLoopBankConflicts"), 5 * c.eachRound);
    EXPECT_EQ(field(line, "worstMainLoopConflictLine") > 0, c.eachRound > 0);
    EXPECT_EQ(field(line, "mmas"), 5);
  }
}

TEST(Counters, BankConflictsOfVectors) {
  const std::string words =
      "st.shared.u32 [a], b; st.shared.u32 [a+4], b; st.shared.u32 [a+8], b; st.shared.u32 [a+12], b;";
  const std::tuple<int, std::string, int> cases[] = {
      {16, "st.shared.v4.u32 [a], {b, b, b, b};", 0},
      {16, words, 0},
      {16, "st.shared.u32 [a], b;", 3},
      {16, "st.shared.v2.u32 [a], {b, b};", 2},
      {8, "st.shared.v2.u32 [a], {b, b};", 0},
      {16, "ldmatrix.sync.aligned.m8n8.x4.shared.b16 {a, b, c, e}, [a];", 0},
      {64, "ldmatrix.sync.aligned.m8n8.x1.shared.b16 {b}, [a];", 3},
  };
  Gpu gpu;
  for (const auto& [stride, access, conflicts] : cases) {
    runSnippet(gpu, "mov.u32 a, tile; mad.lo.u32 a, lane, " + std::to_string(stride) + ", a;" + access);
    const std::string line = onlyLaunch();
    EXPECT_EQ(field(line, "bankConflicts"), conflicts) << access;
    EXPECT_EQ(field(line, "worstConflictLine"), conflicts ? 12 : 0) << access;
  }
}

TEST(Counters, AllocationsAndSynchronisations) {
  Gpu gpu;
  takeLog("alloc");
  const CUdeviceptr pointer = gpu.allocate(100);
  EXPECT_EQ(field(takeLog("alloc").at(0), "bytes"), 100);
  check(cuStreamSynchronize(gpu.stream()));
  check(cuMemFree(pointer));
  EXPECT_EQ(takeLog("synchronize").size(), 2u);
}

}  // namespace
