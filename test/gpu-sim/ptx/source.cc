#include "ptx/source.h"

#include <algorithm>
#include <cstdlib>

namespace sim {
namespace {

void readInitialiser(Cursor& in, Variable& variable) {
  if (in.accept("{")) {
    do readInitialiser(in, variable);
    while (in.accept(","));
    return in.expect("}");
  }
  if (in.atLiteral()) return variable.initial.push_back({in.literal(), {}});
  const bool generic = in.accept("generic");
  if (generic) in.expect("(");
  const std::string_view symbol = in.next();
  if (generic) in.expect(")");
  variable.initial.push_back({in.accept("+") ? in.literal() : Literal{}, symbol});
}

std::vector<Variable> readParameters(Cursor& in) {
  std::vector<Variable> list;
  if (!in.accept("(")) return list;
  while (!in.accept(")")) {
    list.push_back(readVariable(in));
    in.accept(",");
  }
  return list;
}

Dim3 readDim3(Cursor& in) {
  Dim3 size{1, 1, 1};
  for (int i = 0; i < 3 && (i == 0 || in.accept(",")); ++i) size[i] = in.literal().bits;
  return size;
}

void readFunction(Cursor& in, Source& source) {
  Function function;
  function.entry = in.next() == ".entry";
  function.results = readParameters(in);
  const std::string_view name = in.next();
  function.parameters = readParameters(in);
  while (in.peek() != "{") {
    if (in.accept(";")) return;
    if (in.accept(".maxntid")) {
      const Dim3 size = readDim3(in);
      function.maxThreads = size[0] * size[1] * size[2];
    } else if (in.accept(".reqntid")) {
      function.requiredThreads = readDim3(in);
    } else if (in.accept(".minnctapersm") || in.accept(".maxnreg")) {
      in.literal();
    } else if (in.accept(".pragma")) {
      in.skipPast(";");
    } else {
      in.expect(".noreturn");
    }
  }
  function.body = in;
  in.skipBraces();
  source.functions[name] = function;
}

}  // namespace

std::optional<Space> spaceNamed(std::string_view name) {
  if (name == "global") return Space::kGlobal;
  if (name == "shared" || name == "shared::cta") return Space::kShared;
  if (name == "local") return Space::kLocal;
  if (name == "param" || name == "param::entry" || name == "param::func") return Space::kParam;
  if (name == "const") return Space::kConst;
  return {};
}

Variable readVariable(Cursor& in) {
  Variable variable;
  const auto space = spaceNamed(in.next().substr(1));
  if (!space) in.refuse("expected a variable");
  variable.space = *space;
  for (bool pointer = false; in.peek().starts_with('.');) {
    const std::string_view word = in.next().substr(1);
    if (const auto type = typeNamed(word)) {
      variable.type = *type;
    } else if (word == "ptr") {
      pointer = true;
    } else if (word == "align") {
      const u32 alignment = in.literal().bits;
      if (!pointer) {
        variable.alignment = alignment;
      }
    } else if (!pointer || !spaceNamed(word)) {
      in.refuse("unknown attribute ." + std::string(word));
    }
  }
  variable.name = in.next();
  variable.bytes = variable.type.bytes();
  variable.alignment = std::max<u32>(variable.alignment, variable.bytes);
  while (in.accept("[")) {
    variable.bytes *= in.atLiteral() ? in.literal().bits : 0;
    in.expect("]");
  }
  if (in.accept("=")) readInitialiser(in, variable);
  variable.bytes = std::max<u64>(variable.bytes, variable.initial.size() * variable.type.bytes());
  return variable;
}

Source::Source(std::string ptx) : text(std::move(ptx)), tokens(tokenize(text)) {
  for (Cursor in(tokens.data()); !in.peek().empty();) {
    if (in.accept(".visible") || in.accept(".extern") || in.accept(".weak")) continue;
    if (in.accept(".version")) {
      in.next();
    } else if (in.accept(".address_size")) {
      in.expect("64");
    } else if (in.accept(".target")) {
      if (!in.peek().starts_with("sm_")) {
        in.refuse("expected an architecture");
      }
      target = std::atoi(in.next().data() + 3);
      while (in.accept(",")) {
        in.next();
      }
    } else if (in.peek() == ".file") {
      in.skipLine();
    } else if (in.accept(".section")) {
      in.skipBraces();
    } else if (in.accept(".pragma")) {
      in.skipPast(";");
    } else if (in.peek() == ".entry" || in.peek() == ".func") {
      readFunction(in, *this);
    } else {
      const Variable variable = readVariable(in);
      variables[variable.name] = variable;
      in.expect(";");
    }
  }
}

std::string Source::lineText(u32 line) const {
  size_t start = 0;
  while (line-- > 1) start = text.find('\n', start) + 1;
  start = text.find_first_not_of(" \t", start);
  std::string found = text.substr(start, text.find('\n', start) - start);
  std::ranges::replace(found, '\t', ' ');
  return found;
}

}  // namespace sim
