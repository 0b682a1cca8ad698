// What the simulator's tests share. They use it as any program does, through the driver API.
#pragma once

#include <cuda.h>
#include <gtest/gtest.h>

#include <array>
#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

// Throws unless the call succeeded.
void check(CUresult result);

// The devices that main() poses.
constexpr int kSm80 = 0, kSm75 = 1, kSm86 = 2;

struct Shape {
  std::array<unsigned, 3> grid, block;
  unsigned sharedBytes = 0;
  CUstream stream = nullptr;
};

inline Shape blocks(unsigned count, unsigned threads, CUstream stream = nullptr) {
  return {{count, 1, 1}, {threads, 1, 1}, 0, stream};
}

// A device's context, current while this lives. All that was made in it goes with it, a fault too.
class Gpu {
 public:
  explicit Gpu(int device = kSm80);
  ~Gpu();

  // From selftest/kernels/FILE.cu.
  CUfunction kernel(const std::string& file, const std::string& name);
  CUdeviceptr allocate(size_t bytes);
  CUstream stream();
  CUevent event();

  template <class T>
  CUdeviceptr upload(const std::vector<T>& values) {
    const CUdeviceptr pointer = allocate(values.size() * sizeof(T));
    check(cuMemcpyHtoD(pointer, values.data(), values.size() * sizeof(T)));
    check(cuCtxSynchronize());
    return pointer;
  }

  template <class T>
  std::vector<T> download(CUdeviceptr pointer, size_t count) {
    std::vector<T> values(count);
    check(cuCtxSynchronize());
    check(cuMemcpyDtoH(values.data(), pointer, count * sizeof(T)));
    return values;
  }

 private:
  int device_;
};

template <class... Arguments>
CUresult tryLaunch(CUfunction kernel, const Shape& s, Arguments... arguments) {
  void* list[] = {&arguments..., nullptr};
  return cuLaunchKernel(kernel, s.grid[0], s.grid[1], s.grid[2], s.block[0], s.block[1], s.block[2],
                        s.sharedBytes, s.stream, list, nullptr);
}

template <class... Arguments>
void launch(CUfunction kernel, const Shape& shape, Arguments... arguments) {
  check(tryLaunch(kernel, shape, arguments...));
}

// Whether the call returns `code`, and says each of `words` on standard error.
testing::AssertionResult fails(const std::function<CUresult()>& call, CUresult code,
                               const std::vector<std::string>& words = {});

// The log's lines of one event, since this was last called.
std::vector<std::string> takeLog(const std::string& event);
// A number in one of them.
long field(const std::string& line, const std::string& key);
