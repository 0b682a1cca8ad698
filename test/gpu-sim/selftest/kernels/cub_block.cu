// CUB's block-wide sort, scan and reduce. A block of 128 threads takes 512 items.
#include <cub/block/block_load.cuh>
#include <cub/block/block_radix_sort.cuh>
#include <cub/block/block_reduce.cuh>
#include <cub/block/block_scan.cuh>
#include <cub/block/block_store.cuh>

constexpr int kThreads = 128;
constexpr int kItems = 4;

template <class T, class Body>
__device__ void transform(T* data, Body body) {
  using Load = cub::BlockLoad<T, kThreads, kItems, cub::BLOCK_LOAD_WARP_TRANSPOSE>;
  using Store = cub::BlockStore<T, kThreads, kItems, cub::BLOCK_STORE_TRANSPOSE>;
  __shared__ typename Load::TempStorage load;
  __shared__ typename Store::TempStorage store;
  T items[kItems];
  data += blockIdx.x * kThreads * kItems;
  Load(load).Load(data, items);
  body(items);
  Store(store).Store(data, items);
}

extern "C" __global__ void block_sort(float* data) {
  using Sort = cub::BlockRadixSort<float, kThreads, kItems>;
  __shared__ typename Sort::TempStorage storage;
  transform(data, [](float (&items)[kItems]) { Sort(storage).Sort(items); });
}

extern "C" __global__ void block_scan(long long* data) {
  using Scan = cub::BlockScan<long long, kThreads>;
  __shared__ typename Scan::TempStorage storage;
  transform(data, [](long long (&items)[kItems]) { Scan(storage).InclusiveSum(items, items); });
}

extern "C" __global__ void block_reduce(const int* data, int* sums) {
  using Reduce = cub::BlockReduce<int, kThreads>;
  __shared__ typename Reduce::TempStorage storage;
  int items[kItems];
  cub::LoadDirectStriped<kThreads>(threadIdx.x, data + blockIdx.x * kThreads * kItems, items);
  const int sum = Reduce(storage).Sum(items);
  if (threadIdx.x == 0) sums[blockIdx.x] = sum;
}
