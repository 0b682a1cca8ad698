// One PTX instruction while it is decoded. The files of isa/ define what each opcode becomes.
#pragma once

#include <initializer_list>

#include "ptx/decoder.h"

namespace sim {

class Instruction {
 public:
  Instruction(Decoder& decoder, Cursor& in);
  // Refuses an unknown opcode, and any modifier that its definition did not take.
  void decode();

  // Modifiers, in any order.
  bool take(std::string_view modifier);
  int takeOneOf(std::initializer_list<std::string_view> choices);  // its position, or -1
  int needOneOf(std::initializer_list<std::string_view> choices);
  Type takeType();  // the first that is left
  Space takeSpace();
  bool guarded() const { return guard_.slot != kAlways.slot; }
  void needs(int sm) const;
  [[noreturn]] void refuse(const std::string& why) const;

  // Operands. `exact` refuses a register of another width, which only ld, st and cvt may have.
  size_t count() const { return operands_.size(); }
  size_t length(size_t i) const { return operand(i).size(); }  // of {a, b}, (a, b) or a|b; otherwise 1
  std::string_view name(size_t i, size_t item = 0) const { return operand(i).at(item).name; }
  Symbol symbol(std::string_view name);
  Reg reg(size_t i, Type type, size_t item = 0, bool exact = true);
  std::vector<Reg> regs(size_t i, Type type, bool exact = true);
  u64 immediate(size_t i) const;
  // [base + offset], as one register and the offset.
  std::pair<Reg, i64> address(size_t i, Space space);

  Reg constant(u64 value, bool wide = false) { return decoder.constant(value, wide); }
  Reg temporary(bool wide = false) { return {decoder.scratch(temporaries_++).slot, wide}; }
  // Appends an op under this instruction's guard. The reference lasts until the next one.
  Op& emit(Handler run, const std::vector<Reg>& out, const std::vector<Reg>& in, Type type = {});

  Decoder& decoder;
  std::string_view opcode;

 private:
  struct Item {
    std::string_view name;  // empty for a literal
    Literal value;          // or the offset from the name
    bool negated = false;
  };
  static Item readItem(Cursor& in);
  const std::vector<Item>& operand(size_t i) const;

  std::vector<std::string_view> modifiers_;
  std::vector<std::vector<Item>> operands_;
  u32 line_;
  Reg guard_;
  bool guardNegated_ = false;
  size_t temporaries_ = 0;
};

// An opcode may have one definition for integers and another for floating point, chosen by its last type.
enum class Domain { kAny, kInteger, kReal };

// A file of isa/ makes one of these, at namespace scope, to add its opcodes.
struct Opcodes {
  using Definition = void (*)(Instruction&);
  Opcodes(Domain domain, std::initializer_list<std::pair<std::string_view, Definition>> definitions);
};

// Defined in isa/logic.cc, for operands such as !p.
Reg negatePredicate(Instruction& in, Reg predicate);

}  // namespace sim
