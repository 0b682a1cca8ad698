// Turns a function's statements into ops: scopes, registers, variables and labels. Calls are inlined.
#pragma once

#include <deque>
#include <unordered_map>

#include "ptx/kernel.h"

namespace sim {

// A register, or the address of a variable.
struct Symbol {
  std::optional<Reg> reg;
  u64 address = 0;
  Space space = Space::kGeneric;
  bool predicate = false;
};

class Decoder {
 public:
  explicit Decoder(Kernel& kernel) : kernel(kernel) {}
  void decodeEntry();
  void inlineCall(const Function& callee, const std::vector<Symbol>& results,
                  const std::vector<Symbol>& arguments);

  std::optional<Symbol> find(std::string_view name);
  Reg constant(u64 value, bool wide);
  // Wide registers that the ops of one instruction may use among themselves.
  Reg scratch(size_t index);
  // Makes the last op branch to a label, which may come later.
  void branchTo(std::string_view label);
  const std::vector<std::string_view>& branchTable(std::string_view name) { return scope_->tables[name]; }
  bool inCall() const { return depth_ > 0; }

  // Names that PTX cannot spell: the end of the function being inlined, and the carry flag.
  static constexpr std::string_view kReturn = "<return>", kCarry = "<carry>";
  Kernel& kernel;

 private:
  struct Scope {
    Scope* parent = nullptr;
    std::unordered_map<std::string_view, Symbol> symbols;
    std::unordered_map<std::string_view, Type> families;  // such as %r<9>
    std::unordered_map<std::string_view, u32> labels;
    std::unordered_map<std::string_view, std::vector<std::string_view>> tables;
  };
  struct Branch {
    u32 op;
    Scope* scope;
    std::string_view label;
  };

  Reg newRegister(bool wide);
  Symbol declare(Type type) { return {.reg = newRegister(type.wide()), .predicate = type == kPred}; }
  void decodeBraces(Cursor& in);
  void decodeStatement(Cursor& in);
  void declareRegisters(Cursor& in);
  void declareLabel(std::string_view name, Cursor& in);
  Symbol place(const Variable& variable);
  void resolveBranches();

  std::deque<Scope> scopes_;
  Scope* scope_ = nullptr;
  std::unordered_map<std::string_view, Symbol> globals_;
  std::map<std::pair<u64, bool>, Reg> constants_;
  std::vector<Reg> scratch_;
  std::vector<Branch> branches_;
  int depth_ = 0;
};

// %tid.x and its like: see machine/special_registers.cc.
std::optional<Kernel::Special> specialRegister(std::string_view name);

}  // namespace sim
