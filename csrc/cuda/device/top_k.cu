// kernels/top_k.h. The kernels rank keys, and so serve every dtype.
#include "cuda/device/top_k_radix.cuh"
#include "cuda/device/top_k_select.cuh"
#include "cuda/device/top_k_sort.cuh"

namespace padless::cuda {

#define DEFINE(kept)                                              \
  extern "C" __global__ void __launch_bounds__(kSelectThreads, 2) \
      top_k_select_##kept(const SelectArguments arguments) {      \
    select<kept / kWarpSize>(arguments);                          \
  }
DEFINE(32)
DEFINE(128)
DEFINE(256)

extern "C" __global__ void __launch_bounds__(kRadixThreads) top_k_count(const RadixArguments arguments) {
  countDigits(arguments);
}

extern "C" __global__ void __launch_bounds__(kChooseThreads) top_k_choose(const RadixArguments arguments) {
  chooseDigit(arguments);
}

extern "C" __global__ void __launch_bounds__(kRadixThreads) top_k_gather(const RadixArguments arguments) {
  gather(arguments);
}

extern "C" __global__ void __launch_bounds__(kMostSortThreads) top_k_sort(const SortArguments arguments) {
  sortPass(arguments);
}

}  // namespace padless::cuda
