#include "snippet.h"

std::string snippetModule(const std::string& lines, int target) {
  return ".version 9.0\n.target sm_" + std::to_string(target) + R"(
.address_size 64
.visible .entry snippet(.param .u64 out) {
  .reg .b32 lane, a, b, c, d, e;
  .reg .b64 wide, at;
  .reg .b16 h;
  .reg .pred p, q;
  .shared .align 16 .b8 tile[512];
  mov.u32 lane, %laneid;
  mov.b32 d, 0; mov.b64 wide, 0; mov.b16 h, 0; mov.pred p, 0; mov.pred q, 0;
)" + lines +
         R"(
  mad.wide.u32 wide, d, 1, wide;
  cvt.u64.u16 at, h;
  add.u64 wide, wide, at;
  @p add.u64 wide, wide, 1;
  @q add.u64 wide, wide, 2;
  ld.param.u64 at, [out];
  mad.wide.u32 at, lane, 8, at;
  st.global.u64 [at], wide;
})";
}

std::vector<uint64_t> runSnippet(Gpu& gpu, const std::string& lines) {
  CUmodule module;
  CUfunction kernel;
  check(cuModuleLoadData(&module, snippetModule(lines).c_str()));
  check(cuModuleGetFunction(&kernel, module, "snippet"));
  const CUdeviceptr out = gpu.allocate(32 * 8);
  launch(kernel, blocks(1, 32), out);
  return gpu.download<uint64_t>(out, 32);
}
