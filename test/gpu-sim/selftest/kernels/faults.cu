// Each kernel has a fault if `planted` is set, and is otherwise right. All run as 4 blocks of 64 threads,
// with in[i] = i, and 256 ints of output that start uninitialised. `flags` is 8 zeros.
#include <cassert>
#include <cuda/atomic>

#define KERNEL(name) \
  extern "C" __global__ void name(const int* in, int* out, int* flags, int* scratch, int planted)

namespace {

__device__ int self() { return blockIdx.x * blockDim.x + threadIdx.x; }

}  // namespace

KERNEL(missing_barrier) {
  __shared__ int tile[64];
  tile[threadIdx.x] = 0;
  __syncthreads();
  tile[threadIdx.x] = in[self()];
  if (!planted) __syncthreads();
  out[self()] = tile[threadIdx.x ^ 32] ^ 32;
}

KERNEL(overwrite_before_barrier) {
  __shared__ volatile int tile[64];
  tile[threadIdx.x] = in[self()];
  __syncthreads();
  out[self()] = tile[0] + threadIdx.x;
  if (!planted) __syncthreads();
  tile[threadIdx.x] = -1;
}

KERNEL(lanes_in_step) {
  __shared__ volatile int tile[64];
  tile[threadIdx.x] = in[self()];
  if (!planted) __syncwarp();
  out[self()] = tile[threadIdx.x ^ 1] ^ 1;
}

KERNEL(half_warp_sync) {
  __shared__ int tile[64];
  tile[threadIdx.x] = in[self()];
  __syncwarp(0xffffu << (threadIdx.x & 16));
  const int distance = planted ? 16 : 8;
  out[self()] = tile[threadIdx.x ^ distance] ^ distance;
}

KERNEL(neighbouring_bytes) {
  __shared__ unsigned char tile[64];
  tile[threadIdx.x >> planted] = threadIdx.x;
  __syncthreads();
  out[self()] = blockIdx.x * 64 + tile[threadIdx.x];
}

KERNEL(named_barrier) {
  __shared__ int tile[64];
  if (threadIdx.x < 32) {
    if (!planted) tile[threadIdx.x] = in[self()];
    asm volatile("bar.arrive 1, 64;" ::: "memory");
    if (planted) tile[threadIdx.x] = in[self()];
    out[self()] = in[self()];
  } else {
    asm volatile("bar.sync 1, 64;" ::: "memory");
    out[self()] = tile[threadIdx.x - 32] + 32;
  }
}

KERNEL(blocks_write_one_place) { out[planted ? threadIdx.x : self()] = in[self()]; }

// The last block to finish copies everything out. 1 drops the writers' fence, and 2 the reader's.
KERNEL(last_block) {
  __shared__ bool last;
  scratch[self()] = in[self()];
  if (planted != 1) __threadfence();
  __syncthreads();
  if (threadIdx.x == 0) last = atomicAdd(flags, 1) == gridDim.x - 1;
  __syncthreads();
  if (!last) return;
  if (threadIdx.x == 0) *flags = 0;
  if (planted != 2) __threadfence();
  for (int i = threadIdx.x; i < 256; i += 64) out[i] = scratch[i];
}

// Blocks take turns, each reading what the last wrote. 1 drops the release, and 2 never passes the turn on.
KERNEL(semaphore) {
  cuda::atomic_ref<int, cuda::thread_scope_device> turn(*flags);
  if (threadIdx.x == 0)
    while (turn.load(cuda::memory_order_acquire) != blockIdx.x) __nanosleep(10);
  __syncthreads();
  out[self()] = blockIdx.x ? out[self() - 64] + 64 : threadIdx.x;
  __syncthreads();
  if (threadIdx.x == 0 && planted == 0) turn.store(blockIdx.x + 1, cuda::memory_order_release);
  if (threadIdx.x == 0 && planted == 1) turn.store(blockIdx.x + 1, cuda::memory_order_relaxed);
}

// Lanes of one warp compete for a lock, so some must go on while others spin.
KERNEL(lock) {
  if (threadIdx.x % 16) return;
  while (atomicCAS(flags, 0, 1) != 0) continue;
  __threadfence();
  const int ticket = flags[1]++;
  if (!planted) __threadfence();
  atomicExch(flags, 0);
  for (int i = 16 * ticket; i < 16 * ticket + 16; ++i) out[i] = i;
}

KERNEL(stale_read) {
  scratch[self()] = in[self()];
  __syncthreads();
  out[self()] = (planted ? __ldg(scratch + (self() ^ 1)) : scratch[self() ^ 1]) ^ 1;
}

#if __CUDA_ARCH__ >= 800
// 1 waits for too few groups, and 2 reads another thread's copy without a barrier.
KERNEL(async_copy) {
  __shared__ int tile[2][64];
  for (int stage = 0; stage < 2; ++stage) {
    const unsigned to = __cvta_generic_to_shared(&tile[stage][threadIdx.x]);
    asm volatile("cp.async.ca.shared.global [%0], [%1], 4, %2;" ::"r"(to), "l"(in + self()),
                 "r"(stage ? 1 : 4));
    asm volatile("cp.async.commit_group;");
  }
  if (planted == 1)
    asm volatile("cp.async.wait_group 2;" ::: "memory");
  else
    asm volatile("cp.async.wait_group 1;" ::: "memory");
  const int own = tile[0][threadIdx.x];
  asm volatile("cp.async.wait_all;" ::: "memory");
  if (planted != 2) __syncthreads();
  out[self()] = own + (tile[1][threadIdx.x ^ 1] ^ 1) - self();
}
#endif

KERNEL(read_past_the_end) { out[self()] = in[self() + planted] - planted; }

KERNEL(shared_past_the_end) {
  __shared__ volatile int first[64], second[64];
  second[threadIdx.x] = 0;
  first[threadIdx.x + planted] = in[self()];
  out[self()] = first[threadIdx.x + planted] + second[threadIdx.x];
}

KERNEL(misaligned) {
  const int4 four = *reinterpret_cast<const int4*>(in + planted);
  out[self()] = four.x + four.y + four.z - four.w + self();
}

KERNEL(uninitialised_global) { out[self()] = (planted ? scratch : in)[self()]; }

// The unwritten half is loaded either way, and used only if planted.
KERNEL(uninitialised_shared) {
  __shared__ volatile int tile[128];
  tile[threadIdx.x] = in[self()];
  const int written = tile[threadIdx.x], unwritten = tile[threadIdx.x + 64];
  out[self()] = planted ? unwritten * 3 : written;
}

KERNEL(uninitialised_local) {
  int table[16];
  for (int i = 0; i < in[8]; ++i) table[i] = self();
  out[self()] = table[in[7 + planted]];
}

KERNEL(shuffle_from_absent_lane) {
  int value = self();
  if (threadIdx.x % 32 < 16) value = __shfl_xor_sync(0xffff, value, planted ? 16 : 1) ^ 1;
  out[self()] = value;
}

// 1 leaves out part of a warp, and 2 sends the warps to different barriers.
KERNEL(divergent_barrier) {
  if (planted == 2 && threadIdx.x < 32)
    asm volatile("bar.sync 0; // another");
  else if (planted != 1 || threadIdx.x < 48)
    __syncthreads();
  out[self()] = in[self()];
}

KERNEL(assertion) {
  assert(!planted);
  out[self()] = in[self()];
}
