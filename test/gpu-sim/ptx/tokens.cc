#include "ptx/tokens.h"

#include <algorithm>
#include <cctype>
#include <cstdlib>

namespace sim {
namespace {

bool inWord(char c) { return std::isalnum(u8(c)) || c == '_' || c == '$' || c == '%'; }

size_t wordEnd(std::string_view text, size_t start) {
  size_t at = start + 1;
  while (at < text.size()) {
    if (inWord(text[at]) || (text[at] == '.' && text[start] != '.'))
      ++at;
    else if (text.substr(at, 2) == "::")
      at += 2;
    else
      break;
  }
  return at;
}

}  // namespace

std::vector<Token> tokenize(std::string_view text) {
  std::vector<Token> tokens;
  u32 line = 1;
  const auto past = [&](std::string_view mark, size_t from) {
    return std::min(text.find(mark, from), text.size() - mark.size()) + mark.size();
  };
  for (size_t at = 0, end; at < text.size(); at = end) {
    const char c = text[at];
    const std::string_view two = text.substr(at, 2);
    if (two == "//") {
      end = past("\n", at);
    } else if (two == "/*") {
      end = past("*/", at + 2);
    } else if (std::isspace(u8(c))) {
      end = at + 1;
    } else {
      end = c == '"' ? past("\"", at + 1) : inWord(c) || c == '.' ? wordEnd(text, at) : at + 1;
      tokens.push_back({text.substr(at, end - at), line});
    }
    line += std::count(text.begin() + at, text.begin() + end, '\n');
  }
  tokens.push_back({"", line});
  return tokens;
}

u64 Literal::as(Type wanted) const {
  if (type == kF64 && wanted == kF32) return std::bit_cast<u32>(float(std::bit_cast<double>(bits)));
  if (type == kF32 && wanted == kF64) return std::bit_cast<u64>(double(std::bit_cast<float>(u32(bits))));
  return bits;
}

std::string_view Cursor::next() {
  if (peek().empty()) refuse("the text ends early");
  return at_++->text;
}

bool Cursor::accept(std::string_view text) {
  if (peek() != text) return false;
  ++at_;
  return true;
}

void Cursor::expect(std::string_view text) {
  if (!accept(text)) refuse("expected '" + std::string(text) + "', found '" + std::string(peek()) + "'");
}

void Cursor::skipPast(std::string_view text) {
  while (next() != text) continue;
}

void Cursor::skipLine() {
  for (const u32 first = line(); line() == first && !peek().empty();) ++at_;
}

void Cursor::skipBraces() {
  skipPast("{");
  for (int depth = 1; depth > 0;) {
    const std::string_view token = next();
    depth += (token == "{") - (token == "}");
  }
}

bool Cursor::atLiteral() const {
  return peek() == "-" || peek() == "WARP_SZ" || (!peek().empty() && std::isdigit(u8(peek()[0])));
}

Literal Cursor::factor() {
  if (accept("WARP_SZ")) return {kLanes};
  if (accept("-")) {
    const Literal value = factor();
    return {value.type.real() ? value.bits ^ u64{1} << (value.type.bits - 1) : -value.bits, value.type};
  }
  if (!atLiteral()) refuse("expected a number, found '" + std::string(peek()) + "'");
  const std::string text(next());
  const char form = text.size() > 2 && text[0] == '0' ? std::tolower(text[1]) : 0;
  if (form == 'f' || form == 'd') return {std::strtoull(&text[2], nullptr, 16), form == 'f' ? kF32 : kF64};
  if (form == 'b') return {std::strtoull(&text[2], nullptr, 2)};
  if (text.find('.') != std::string::npos) return {std::bit_cast<u64>(std::atof(text.c_str())), kF64};
  return {std::strtoull(text.c_str(), nullptr, 0)};
}

Literal Cursor::product() {
  Literal value = factor();
  while (accept("*")) value.bits *= factor().bits;
  return value;
}

Literal Cursor::literal() {
  Literal value = product();
  while (accept("+") || peek() == "-") value.bits += product().bits;
  return value;
}

void Cursor::refuse(const std::string& why) const {
  fail(CUDA_ERROR_INVALID_PTX, "PTX line %u: %s", line(), why.c_str());
}

}  // namespace sim
