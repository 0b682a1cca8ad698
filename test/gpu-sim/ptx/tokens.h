// PTX text as tokens, and a cursor over them.
#pragma once

#include <string_view>
#include <vector>

#include "ptx/type.h"

namespace sim {

// An opcode with its modifiers is one token; directives are split at each dot. The last token is empty.
struct Token {
  std::string_view text;
  u32 line;
};

std::vector<Token> tokenize(std::string_view text);

struct Literal {
  u64 bits = 0;
  Type type = kB64;  // or kF32 or kF64
  u64 as(Type wanted) const;
};

class Cursor {
 public:
  explicit Cursor(const Token* at) : at_(at) {}
  std::string_view peek() const { return at_->text; }
  u32 line() const { return at_->line; }
  std::string_view next();
  bool accept(std::string_view text);
  void expect(std::string_view text);
  void skipPast(std::string_view text);
  void skipLine();
  void skipBraces();
  bool atLiteral() const;
  // A number, or the sums and products of integers that inline assembly leaves behind.
  Literal literal();
  [[noreturn]] void refuse(const std::string& why) const;

 private:
  Literal factor();
  Literal product();
  const Token* at_;
};

}  // namespace sim
