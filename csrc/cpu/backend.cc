#include "cpu/backend.h"

#include "core/system.h"
#include "cpu/isa/tables.h"
#include "cpu/stream.h"

namespace padless::cpu {
namespace {

struct InstructionSet {
  const char* name;
  const Routines* routines;
};

std::vector<InstructionSet> usable() {
  std::vector<InstructionSet> sets;
#if defined(__x86_64__)
  // These also ask whether the system saves the wider registers. Every processor with AVX2 has F16C.
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#ifdef PADLESS_SIMDE
  const bool avx512 = true;
#else
  const bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
#endif
  if (avx512) sets.push_back({"avx512", &kAvx512Routines});
  if (avx2) sets.push_back({"avx2", &kAvx2Routines});
#elif defined(__aarch64__)
  sets.push_back({"neon", &kNeonRoutines});
#endif
  sets.push_back({"portable", &kPortableRoutines});
  return sets;
}

class CpuBackend final : public Backend {
 public:
  CpuBackend(InstructionSet set, int threads) : set_(set), threads_(threads) {}

  std::string name() const override { return "cpu"; }

  std::string description() const override {
    return text(processorName(), ", ", set_.name, ", ", threads_.size(),
                threads_.size() == 1 ? " thread" : " threads");
  }

  void submit(std::function<void()> call) override { threads_.submit(std::move(call)); }

  std::unique_ptr<KernelStream> openStream(const Cancel& cancel) override {
    return std::make_unique<CpuStream>(*this, *set_.routines, threads_, cancel);
  }

 private:
  const InstructionSet set_;
  ThreadPool threads_;
};

}  // namespace

std::vector<std::string> instructionSets() {
  std::vector<std::string> names;
  for (const InstructionSet& set : usable()) names.push_back(set.name);
  return names;
}

std::unique_ptr<Backend> makeBackend(std::string_view instructionSet, int threads) {
  std::string names;
  for (const InstructionSet& set : usable()) {
    if (instructionSet == set.name) return std::make_unique<CpuBackend>(set, threads);
    names += text(names.empty() ? "" : ", ", set.name);
  }
  failArgument("PADLESS_ISA", text("an instruction set of this processor (", names, ")"),
               text("'", instructionSet, "'"));
}

}  // namespace padless::cpu
