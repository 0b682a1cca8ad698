#include "cuda/modules.h"

#include "core/error.h"

namespace padless::cuda {

const Kernel& Modules::find(std::string_view module, const std::string& kernel) {
  const std::lock_guard lock(mutex_);
  auto& [handle, kernels] = load(module);
  if (const auto found = kernels.find(kernel); found != kernels.end()) return found->second;
  try {
    return kernels.emplace(kernel, prepare(handle, kernel)).first->second;
  } catch (const Error& error) {
    fail(error.code(), error.what(), ", preparing ", kernel, " of ", module, ".fatbin");
  }
}

Modules::Module& Modules::load(std::string_view name) {
  if (const auto found = modules_.find(name); found != modules_.end()) return found->second;
  const std::string path = text(folder_, "/", name, ".fatbin");
  api::Module handle = nullptr;
  try {
    context_.call(driver().ModuleLoad, &handle, path.c_str());
  } catch (const Error& error) {
    fail(error.code(), error.what(), ", loading ", path);
  }
  return modules_.emplace(name, Module{handle, {}}).first->second;
}

Kernel Modules::prepare(api::Module module, const std::string& name) {
  using enum api::FunctionAttribute;
  Kernel kernel{name, nullptr, 0, 0};
  int staticBytes = 0;
  context_.call(driver().ModuleGetFunction, &kernel.function, module, name.c_str());
  context_.call(driver().FuncGetAttribute, &kernel.mostThreads, mostThreads, kernel.function);
  context_.call(driver().FuncGetAttribute, &staticBytes, staticSharedBytes, kernel.function);
  // Past 48 KB a kernel must opt in. The setting is only a ceiling, and all threads share it, so it is raised
  // once, as far as it goes.
  kernel.mostSharedBytes = sharedBytesPerBlock_ - staticBytes;
  context_.call(driver().FuncSetAttribute, kernel.function, mostDynamicSharedBytes, kernel.mostSharedBytes);
  return kernel;
}

}  // namespace padless::cuda
