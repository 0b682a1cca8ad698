// Modules, and the attributes of their functions. A kernel is decoded when it is first asked for.
#include <cstring>

#include "driver/driver.h"

using namespace sim;

namespace {

void placeVariables(Source& source, int device) {
  for (auto& [name, variable] : source.variables) {
    if (variable.space != Space::kGlobal && variable.space != Space::kConst) continue;
    const auto memory = allocate(variable.bytes, device);
    memory->initialised = true;
    memory->readOnly = variable.space == Space::kConst;
    variable.address = memory->base;
  }
  for (const auto& [name, variable] : source.variables) {
    if (variable.initial.empty()) continue;
    u8* next = allocationAt(variable.address)->data;
    for (const auto& [value, symbol] : variable.initial) {
      const u64 bits = value.as(variable.type) + (symbol.empty() ? 0 : source.variables.at(symbol).address);
      next = static_cast<u8*>(mempcpy(next, &bits, variable.type.bytes()));
    }
  }
}

CUresult load(const char* name, CUmodule* out, const void* bytes, bool isPath = false) {
  return api(name, [&] {
    const CUcontext context = current();
    const int sm = context->architecture.sm;
    if (settings().driverVersion < 13000)
      fail(CUDA_ERROR_UNSUPPORTED_PTX_VERSION, "the driver is older than CUDA 13");
    const auto module = std::make_shared<CUmod_st>();
    module->context = context;
    const char* const start = &need(static_cast<const char*>(bytes));
    module->image = isPath ? readImageFile(start, sm) : readImage(start, sm);
    module->source = std::make_shared<Source>(std::move(module->image.ptx));
    const int target = module->source->target;
    if (target > sm)
      fail(CUDA_ERROR_INVALID_PTX, "the PTX is for sm_%d, and the device is sm_%d", target, sm);
    placeVariables(*module->source, context->device);
    need(out) = adopt(module);
    std::string kernels;
    for (const auto& [kernel, function] : module->source->functions)
      if (function.entry) kernels.append(kernels.empty() ? "" : " ").append(kernel);
    logEvent("module", context)
        .number("ptx", target)
        .number("cubin", module->image.cubin)
        .text("kernels", kernels)
        .write();
  });
}

CUmodule ownModule(CUmodule module) {
  if (live(module)->context != current()) fail(CUDA_ERROR_INVALID_HANDLE, "the module is of another context");
  return module;
}

int attribute(CUfunction_attribute which, const CUfunc_st& function) {
  switch (which) {
    case CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK:
      return threadLimit(function);
    case CU_FUNC_ATTRIBUTE_SHARED_SIZE_BYTES:
      return function.kernel->staticSharedBytes;
    case CU_FUNC_ATTRIBUTE_LOCAL_SIZE_BYTES:
      return function.kernel->localBytes;
    case CU_FUNC_ATTRIBUTE_NUM_REGS:
      return function.registers;
    case CU_FUNC_ATTRIBUTE_PTX_VERSION:
      return function.kernel->source->target;
    case CU_FUNC_ATTRIBUTE_BINARY_VERSION:
      return function.cubin ? function.cubin : function.context->architecture.sm;
    case CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES:
      return function.dynamicSharedLimit;
    default:
      fail(CUDA_ERROR_INVALID_VALUE, "function attribute %d is not simulated", which);
  }
}

}  // namespace

CUresult cuModuleLoad(CUmodule* module, const char* path) { return load(__func__, module, path, true); }

CUresult cuModuleLoadData(CUmodule* module, const void* image) { return load(__func__, module, image); }

CUresult cuModuleLoadFatBinary(CUmodule* module, const void* image) { return load(__func__, module, image); }

CUresult cuModuleUnload(CUmodule handle) {
  return api(__func__, [&] {
    const auto module = live(ownModule(handle));
    synchronise("unload", everythingIn(module->context), module->context);
    for (const auto& [name, variable] : module->source->variables) release(variable.address);
    for (const auto& [name, function] : module->functions) destroy(function);
    destroy(handle);
  });
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule module, const char* name) {
  return api(__func__, [&] {
    if (!ownModule(module)->functions.contains(&need(name))) {
      const auto kernel = decodeKernel(module->source, name);
      module->functions[name] = adopt(std::make_shared<CUfunc_st>(
          CUfunc_st{module->context, kernel, module->image.registers[name], module->image.cubin,
                    kDefaultSharedLimit - int(kernel->staticSharedBytes)}));
    }
    need(function) = module->functions[name];
  });
}

CUresult cuModuleGetGlobal(CUdeviceptr* pointer, size_t* bytes, CUmodule module, const char* name) {
  return api(__func__, [&] {
    const auto found = ownModule(module)->source->variables.find(&need(name));
    if (found == module->source->variables.end() || !found->second.address) refuse(CUDA_ERROR_NOT_FOUND);
    if (pointer) *pointer = found->second.address;
    if (bytes) *bytes = found->second.bytes;
  });
}

CUresult cuFuncGetAttribute(int* value, CUfunction_attribute which, CUfunction function) {
  return api(__func__, [&] { current(), need(value) = attribute(which, *live(function)); });
}

CUresult cuFuncSetAttribute(CUfunction function, CUfunction_attribute which, int value) {
  return api(__func__, [&] {
    const Architecture& architecture = current()->architecture;
    if (live(function)->context != current())
      fail(CUDA_ERROR_INVALID_HANDLE, "the function is of another context");
    if (which == CU_FUNC_ATTRIBUTE_PREFERRED_SHARED_MEMORY_CARVEOUT && value >= -1 && value <= 100) return;
    if (which != CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES)
      fail(CUDA_ERROR_INVALID_VALUE, "cannot set attribute %d to %d", which, value);
    const int room = architecture.sharedPerBlock - function->kernel->staticSharedBytes;
    if (value < 0 || value > room)
      fail(CUDA_ERROR_INVALID_VALUE,
           "kernel %s asks for %d bytes of dynamic shared memory, and sm_%d has room for %d",
           function->kernel->name.c_str(), value, architecture.sm, room);
    function->dynamicSharedLimit = value;
  });
}
