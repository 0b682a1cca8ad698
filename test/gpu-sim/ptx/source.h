// A PTX module's top level: its variables, and where each function's body begins.
#pragma once

#include <array>
#include <map>

#include "ptx/tokens.h"

namespace sim {

enum class Space : u8 { kGeneric, kGlobal, kShared, kLocal, kParam, kConst };
using Dim3 = std::array<u32, 3>;

std::optional<Space> spaceNamed(std::string_view name);

struct Variable {
  struct Initial {
    Literal value;
    std::string_view symbol;  // whose address is added to the value
  };
  std::string_view name;
  Space space = Space::kGlobal;
  Type type;
  u64 bytes = 0;  // none for dynamic shared memory
  u32 alignment = 1;
  std::vector<Initial> initial;
  u64 address = 0;  // of a global or constant variable, set by the driver
};

// Reads from the state space to the end of the initialiser.
Variable readVariable(Cursor& in);

struct Function {
  bool entry = false;
  std::vector<Variable> results, parameters;
  u32 maxThreads = 0;
  Dim3 requiredThreads{};
  Cursor body{nullptr};
};

// Tokens and names point into `text`, so a Source stays where it was made.
struct Source {
  explicit Source(std::string ptx);
  Source(const Source&) = delete;
  std::string lineText(u32 line) const;

  const std::string text;
  const std::vector<Token> tokens;
  int target = 0;
  std::map<std::string_view, Variable> variables;
  std::map<std::string_view, Function> functions;
};

}  // namespace sim
