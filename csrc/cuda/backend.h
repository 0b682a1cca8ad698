// The CUDA back end. It needs NVIDIA's driver when it runs, and nothing of NVIDIA's when it is built.
#pragma once

#include <string>
#include <vector>

#include "kernels/backend.h"

namespace padless::cuda {

// kernels/, beside the addon or program that this code is part of.
std::string defaultKernelFolder();

struct Settings {
  std::string kernelFolder = defaultKernelFolder();
  // Without reuse each buffer is an allocation of exactly its size, which lets a memory checker see its ends.
  bool reuseMemory = true;
};

// A device named "cuda:N". Never destroyed.
class Gpu : public Backend {
 public:
  // Why it cannot be used now, or empty.
  virtual std::string problem() const = 0;
};

struct Discovery {
  std::vector<Gpu*> gpus;  // in the driver's order, usable or not
  std::string problem;     // why there are none, or why some are missing
};

// Makes no context and starts no thread. Each call makes new devices, so keep the result.
Discovery discover(const Settings& settings = {});

}  // namespace padless::cuda
