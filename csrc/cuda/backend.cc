#include "cuda/backend.h"

#include <dlfcn.h>

#include "cuda/device.h"
#include "cuda/driver.h"

namespace padless::cuda {

std::string defaultKernelFolder() {
  Dl_info module{};
  dladdr(reinterpret_cast<const void*>(&defaultKernelFolder), &module);
  const std::string path = module.dli_fname ? module.dli_fname : "";
  return path.substr(0, path.rfind('/') + 1) + "kernels";
}

Discovery discover(const Settings& settings) {
  Discovery found;
  int count = 0;
  try {
    count = deviceCount();
  } catch (const Error& error) {
    found.problem = error.what();
  }
  for (int ordinal = 0; ordinal < count; ++ordinal) {
    try {
      found.gpus.push_back(new CudaDevice(ordinal, settings));
    } catch (const Error& error) {
      found.problem = text("cuda:", ordinal, " does not answer: ", error.what());
    }
  }
  return found;
}

}  // namespace padless::cuda
