// The fatbins, each loaded when one of its kernels is first wanted, and never unloaded.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <string_view>

#include "cuda/context.h"

namespace padless::cuda {

struct Kernel {
  std::string name;
  api::Function function;
  int32_t mostThreads;      // what its registers and launch bounds allow
  int32_t mostSharedBytes;  // dynamic, and already opted in to
};

// Safe on any thread.
class Modules {
 public:
  Modules(Context& context, std::string folder, int32_t sharedBytesPerBlock)
      : context_(context), folder_(std::move(folder)), sharedBytesPerBlock_(sharedBytesPerBlock) {}

  // The result lives as long as this does.
  const Kernel& find(std::string_view module, const std::string& kernel);

 private:
  struct Module {
    api::Module handle;
    std::map<std::string, Kernel> kernels;
  };

  Module& load(std::string_view name);
  Kernel prepare(api::Module module, const std::string& name);

  Context& context_;
  const std::string folder_;
  const int32_t sharedBytesPerBlock_;
  std::mutex mutex_;
  std::map<std::string, Module, std::less<>> modules_;
};

}  // namespace padless::cuda
