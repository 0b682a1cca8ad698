#include "base/basics.h"

#include <cstdarg>
#include <cstdio>

namespace sim {
namespace {

std::string formatList(const char* pattern, va_list arguments) {
  va_list again;
  va_copy(again, arguments);
  std::string text(vsnprintf(nullptr, 0, pattern, again), '\0');
  va_end(again);
  vsnprintf(text.data(), text.size() + 1, pattern, arguments);
  return text;
}

}  // namespace

std::string format(const char* pattern, ...) {
  va_list arguments;
  va_start(arguments, pattern);
  std::string text = formatList(pattern, arguments);
  va_end(arguments);
  return text;
}

void fail(CUresult code, const char* pattern, ...) {
  va_list arguments;
  va_start(arguments, pattern);
  Fault fault{code, formatList(pattern, arguments)};
  va_end(arguments);
  throw fault;
}

}  // namespace sim
