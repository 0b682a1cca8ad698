#include "gpu.h"

#include <unistd.h>

#include <filesystem>
#include <fstream>

void check(CUresult result) {
  const char* name = "an unknown error";
  cuGetErrorName(result, &name);
  if (result != CUDA_SUCCESS) throw std::runtime_error(name);
}

Gpu::Gpu(int device) : device_(device) {
  CUcontext context;
  check(cuInit(0));
  check(cuDevicePrimaryCtxRetain(&context, device));
  check(cuCtxPushCurrent(context));
}

Gpu::~Gpu() {
  cuCtxPopCurrent(nullptr);
  cuDevicePrimaryCtxRelease(device_);
}

CUfunction Gpu::kernel(const std::string& file, const std::string& name) {
  CUmodule module;
  CUfunction function;
  check(cuModuleLoad(&module, (KERNEL_FOLDER "/" + file + ".fatbin").c_str()));
  check(cuModuleGetFunction(&function, module, name.c_str()));
  return function;
}

CUdeviceptr Gpu::allocate(size_t bytes) {
  CUdeviceptr pointer;
  check(cuMemAlloc(&pointer, bytes));
  return pointer;
}

CUstream Gpu::stream() {
  CUstream made;
  check(cuStreamCreate(&made, CU_STREAM_NON_BLOCKING));
  return made;
}

CUevent Gpu::event() {
  CUevent made;
  check(cuEventCreate(&made, CU_EVENT_DEFAULT));
  return made;
}

testing::AssertionResult fails(const std::function<CUresult()>& call, CUresult code,
                               const std::vector<std::string>& words) {
  testing::internal::CaptureStderr();
  const CUresult result = call();
  const std::string said = testing::internal::GetCapturedStderr();
  if (result != code)
    return testing::AssertionFailure() << "returned " << result << ", not " << code << "; said: " << said;
  for (const std::string& word : words)
    if (said.find(word) == std::string::npos)
      return testing::AssertionFailure() << "no '" << word << "' in: " << said;
  return testing::AssertionSuccess();
}

std::vector<std::string> takeLog(const std::string& event) {
  std::vector<std::string> lines;
  std::ifstream log(getenv("GPU_SIM_LOG"));
  for (std::string line; std::getline(log, line);)
    if (line.starts_with("{\"event\":\"" + event + "\"")) lines.push_back(line);
  std::filesystem::remove(getenv("GPU_SIM_LOG"));
  return lines;
}

long field(const std::string& line, const std::string& key) {
  const size_t at = line.find("\"" + key + "\":");
  if (at == std::string::npos) throw std::runtime_error("no " + key + " in " + line);
  return std::stol(line.substr(at + key.size() + 3));
}

int main(int argc, char** argv) {
  // Tests of other settings run in a process of their own, which starts afresh and shares this log.
  const std::string log =
      std::filesystem::temp_directory_path() / ("gpu-sim-" + std::to_string(getpid()) + ".log");
  setenv("GPU_SIM_LOG", log.c_str(), false);
  setenv("GPU_SIM_ARCH", "80,75,86", true);
  testing::InitGoogleTest(&argc, argv);
  testing::GTEST_FLAG(death_test_style) = "threadsafe";
  const int status = RUN_ALL_TESTS();
  std::filesystem::remove(log);
  return status;
}
