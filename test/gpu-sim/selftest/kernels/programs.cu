// Right kernels, for the tests of arithmetic, streams and counters.
#include <cstdio>

#include "programs.h"

#define PROGRAM(name, function)                                        \
  extern "C" __global__ void name(const uint64_t* in, uint64_t* out) { \
    const int i = blockIdx.x * blockDim.x + threadIdx.x;               \
    function(in[2 * i], in[2 * i + 1], out + i * kResults);            \
  }

PROGRAM(run_integers, integers)
PROGRAM(run_conversions, conversions)
PROGRAM(run_functions, functions<float>)

struct Table {
  int* out;
  short entries[6];
};

__constant__ int kSquares[6] = {0, 1, 4, 9, 16, 25};
__device__ int offset = 1000;
__device__ int* offsetAddress = &offset;

__device__ __noinline__ int follow(const int* anywhere) { return *anywhere; }

// A parameter indexed at run time, the module's variables, and one generic load that meets three spaces.
extern "C" __global__ void spaces(const __grid_constant__ Table table) {
  __shared__ int shared[6];
  const int i = threadIdx.x;
  const int local = 100 * i;
  shared[i] = -i;
  table.out[i] = table.entries[i] + kSquares[i] +
                 follow(i % 3 == 0   ? offsetAddress
                        : i % 3 == 1 ? shared + i
                                     : &local);
}

extern "C" __global__ void print(int value) {
  printf("%d%% of %.1f, %s %lld\n", value, 2.5f, "and", 1ll << 40);
}

extern "C" __global__ void __launch_bounds__(256) add_one(const int* in, int* out, int stride) {
  const int i = blockIdx.x * blockDim.x + threadIdx.x;
  out[i] = in[i * stride] + 1;
}

// One store to shared memory before a loop of mma, and one load in each of its rounds.
extern "C" __global__ void banks(float* out, int storeStride, int loadStride, int rounds) {
  extern __shared__ volatile unsigned words[];
  words[threadIdx.x * storeStride] = 0;
  __syncwarp();
  float c[4] = {};
#pragma unroll 1
  for (int round = 0; round < rounds; ++round) {
    const unsigned a = words[threadIdx.x * loadStride % (32 * storeStride)];
    asm volatile(
        "mma.sync.aligned.m16n8k8.row.col.f32.f16.f16.f32 {%0,%1,%2,%3}, {%4,%4}, {%4}, {%0,%1,%2,%3};"
        : "+f"(c[0]), "+f"(c[1]), "+f"(c[2]), "+f"(c[3])
        : "r"(a));
  }
  out[threadIdx.x] = c[0];
}
