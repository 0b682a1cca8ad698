#include "ptx/instruction.h"

#include <algorithm>

namespace sim {
namespace {

auto& definitions() {
  static auto& all = *new std::map<std::pair<std::string_view, Domain>, Opcodes::Definition>;
  return all;
}

}  // namespace

Opcodes::Opcodes(Domain domain, std::initializer_list<std::pair<std::string_view, Definition>> list) {
  for (const auto& [name, definition] : list) definitions()[{name, domain}] = definition;
}

Instruction::Item Instruction::readItem(Cursor& in) {
  Item item;
  item.negated = in.accept("!");
  if (!in.atLiteral()) item.name = in.next();
  if (in.accept("+") || in.atLiteral()) item.value = in.literal();
  return item;
}

Instruction::Instruction(Decoder& decoder, Cursor& in) : decoder(decoder), line_(in.line()) {
  if (in.accept("@")) {
    guardNegated_ = in.accept("!");
    const auto guard = symbol(in.next()).reg;
    if (!guard) refuse("the guard is not a register");
    guard_ = *guard;
  }
  std::string_view word = in.next();
  opcode = word.substr(0, word.find('.'));
  for (word.remove_prefix(opcode.size()); !word.empty(); word.remove_prefix(1 + modifiers_.back().size()))
    modifiers_.push_back(word.substr(1, word.find('.', 1) - 1));
  while (in.peek().starts_with('.')) modifiers_.push_back(in.next().substr(1));
  while (!in.accept(";")) {
    if (!operands_.empty()) in.expect(",");
    auto& items = operands_.emplace_back();
    const std::string_view close = in.accept("{") ? "}" : in.accept("(") ? ")" : in.accept("[") ? "]" : "";
    if (!close.empty() && in.accept(close)) continue;
    do items.push_back(readItem(in));
    while (in.accept(close.empty() ? "|" : ","));
    if (!close.empty()) in.expect(close);
  }
}

void Instruction::decode() {
  Domain domain = Domain::kInteger;
  for (const std::string_view modifier : modifiers_)
    if (const auto type = typeNamed(modifier)) domain = type->real() ? Domain::kReal : Domain::kInteger;
  auto found = definitions().find({opcode, domain});
  if (found == definitions().end()) found = definitions().find({opcode, Domain::kAny});
  if (found == definitions().end()) refuse("unknown instruction");
  found->second(*this);
  if (!modifiers_.empty())
    refuse("unknown instruction: ." + std::string(modifiers_[0]) + " is not understood");
}

bool Instruction::take(std::string_view modifier) {
  const auto found = std::ranges::find(modifiers_, modifier);
  if (found == modifiers_.end()) return false;
  modifiers_.erase(found);
  return true;
}

int Instruction::takeOneOf(std::initializer_list<std::string_view> choices) {
  for (const auto& choice : choices)
    if (take(choice)) return &choice - choices.begin();
  return -1;
}

int Instruction::needOneOf(std::initializer_list<std::string_view> choices) {
  const int choice = takeOneOf(choices);
  if (choice < 0)
    refuse("unknown instruction: expected a modifier such as ." + std::string(*choices.begin()));
  return choice;
}

Type Instruction::takeType() {
  for (const std::string_view modifier : modifiers_) {
    const auto type = typeNamed(modifier);
    if (!type) continue;
    if (type->kind == Kind::kBrainFloat || type->kind == Kind::kTensorFloat) needs(80);
    take(modifier);
    return *type;
  }
  refuse("unknown instruction: expected a type");
}

Space Instruction::takeSpace() {
  for (const std::string_view modifier : modifiers_)
    if (const auto space = spaceNamed(modifier); space && take(modifier)) return *space;
  return Space::kGeneric;
}

void Instruction::needs(int sm) const {
  const int target = decoder.kernel.source->target;
  if (target < sm) refuse(format("needs sm_%d, and the target is sm_%d", sm, target));
}

void Instruction::refuse(const std::string& why) const {
  fail(CUDA_ERROR_INVALID_PTX, "PTX line %u: %s\n    %s", line_, why.c_str(),
       decoder.kernel.source->lineText(line_).c_str());
}

const std::vector<Instruction::Item>& Instruction::operand(size_t i) const {
  if (i >= operands_.size()) refuse("too few operands");
  return operands_[i];
}

Symbol Instruction::symbol(std::string_view name) {
  const auto found = decoder.find(name);
  if (!found) refuse("unknown name " + std::string(name));
  return *found;
}

Reg Instruction::reg(size_t i, Type type, size_t index, bool exact) {
  if (index >= length(i)) refuse("too few elements in an operand");
  const Item& item = operand(i)[index];
  if (item.name == "_") return temporary(type.wide());
  if (item.name.empty() && type == kPred)
    return constant(bool(item.value.bits) != item.negated ? kAllLanes : 0);
  if (item.name.empty()) return constant(item.value.as(type), type.wide());
  const Symbol found = symbol(item.name);
  if (!found.reg) return constant(found.address + item.value.bits, type.wide());
  if (found.reg->wide != type.wide() && (exact || type.wide())) refuse("a register has the wrong width");
  if (item.value.bits) refuse("an offset from a register is not understood here");
  return item.negated ? negatePredicate(*this, *found.reg) : *found.reg;
}

std::vector<Reg> Instruction::regs(size_t i, Type type, bool exact) {
  std::vector<Reg> list;
  for (size_t item = 0; item < length(i); ++item) list.push_back(reg(i, type, item, exact));
  return list;
}

u64 Instruction::immediate(size_t i) const {
  if (!name(i).empty()) refuse("expected a number");
  return operand(i)[0].value.bits;
}

std::pair<Reg, i64> Instruction::address(size_t i, Space space) {
  const Item& item = operand(i).at(0);
  const Symbol base = item.name.empty() ? Symbol{} : symbol(item.name);
  if (base.reg) return {*base.reg, item.value.bits};
  const u64 window = space == Space::kGeneric && base.space == Space::kShared ? kSharedWindow : 0;
  return {constant(0, true), window + base.address + item.value.bits};
}

Op& Instruction::emit(Handler run, const std::vector<Reg>& out, const std::vector<Reg>& in, Type type) {
  Op& op = decoder.kernel.ops.emplace_back();
  if (out.size() > std::size(op.out) || in.size() > std::size(op.in)) refuse("too many operands");
  op.run = run;
  op.guard = guard_;
  op.guardFlip = guardNegated_ ? kAllLanes : 0;
  op.line = line_;
  op.type = type;
  op.outputs = out.size();
  op.inputs = in.size();
  std::ranges::copy(out, op.out);
  std::ranges::copy(in, op.in);
  return op;
}

}  // namespace sim
