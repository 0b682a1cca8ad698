// Each planted fault is caught and named, and its twin without the fault gives the right answer.
#include <numeric>

#include "gpu.h"

namespace {

struct Planted {
  std::string kernel;
  int variant;
  CUresult code;
  std::string says;
};

void PrintTo(const Planted& fault, std::ostream* out) { *out << fault.kernel << " " << fault.variant; }

class Faults : public testing::TestWithParam<Planted> {
 protected:
  CUdeviceptr run(int planted) {
    std::iota(counting.begin(), counting.end(), 0);
    const CUdeviceptr out = gpu.allocate(1024);
    launch(gpu.kernel("faults", GetParam().kernel), blocks(4, 64), gpu.upload(counting), out,
           gpu.upload(std::vector<int>(8)), gpu.allocate(1024), planted);
    return out;
  }

  Gpu gpu;
  std::vector<int> counting = std::vector<int>(256);
};

// Each launch has its own order of blocks and warps, and the fault is to be caught in all of them.
TEST_P(Faults, IsCaught) {
  for (int order = 0; order < 24; ++order) {
    run(GetParam().variant);
    ASSERT_TRUE(fails(cuCtxSynchronize, GetParam().code, {GetParam().says, "kernel " + GetParam().kernel}));
    check(cuDevicePrimaryCtxReset(kSm80));
  }
}

TEST_P(Faults, HasATwinThatPasses) {
  for (int order = 0; order < 24; ++order) {
    const auto out = gpu.download<int>(run(0), 256);
    ASSERT_EQ(out, counting);
  }
}

constexpr CUresult kFailed = CUDA_ERROR_LAUNCH_FAILED;

const Planted kPlanted[] = {
    {"missing_barrier", 1, kFailed, "race between warps"},
    {"overwrite_before_barrier", 1, kFailed, "race between"},
    {"lanes_in_step", 1, kFailed, "race between lanes"},
    {"half_warp_sync", 1, kFailed, "race between lanes"},
    {"neighbouring_bytes", 1, kFailed, "race between lanes"},
    {"named_barrier", 1, kFailed, "race between warps"},
    {"blocks_write_one_place", 1, kFailed, "race between blocks"},
    {"last_block", 1, kFailed, "race between blocks"},
    {"last_block", 2, kFailed, "race between blocks"},
    {"semaphore", 1, kFailed, "race between blocks"},
    {"semaphore", 2, CUDA_ERROR_LAUNCH_TIMEOUT, "deadlock"},
    {"lock", 1, kFailed, "race between"},
    {"stale_read", 1, kFailed, "read-only cache"},
    {"async_copy", 1, kFailed, "missing cp.async wait"},
    {"async_copy", 2, kFailed, "race between lanes"},
    {"read_past_the_end", 1, CUDA_ERROR_ILLEGAL_ADDRESS, "offset 1024 of an allocation of 1024 bytes"},
    {"read_past_the_end", -1, CUDA_ERROR_ILLEGAL_ADDRESS, "block (0,0,0), thread (0,0,0), at PTX line"},
    {"shared_past_the_end", 1, CUDA_ERROR_ILLEGAL_ADDRESS, "thread (63,0,0)"},
    {"misaligned", 1, CUDA_ERROR_MISALIGNED_ADDRESS, "misaligned"},
    {"uninitialised_global", 1, kFailed, "uninitialised global memory"},
    {"uninitialised_shared", 1, kFailed, "ld.volatile.shared"},
    {"uninitialised_local", 1, kFailed, "ld.local"},
    {"shuffle_from_absent_lane", 1, kFailed, "shfl.sync"},
    {"divergent_barrier", 1, CUDA_ERROR_ILLEGAL_INSTRUCTION, "divergent barrier: lanes 0x0000ffff"},
    {"divergent_barrier", 2, CUDA_ERROR_ILLEGAL_INSTRUCTION, "divergent barrier: other warps"},
    {"assertion", 1, CUDA_ERROR_ASSERT, "assertion failed: !planted"},
};

INSTANTIATE_TEST_SUITE_P(Planted, Faults, testing::ValuesIn(kPlanted));

}  // namespace
