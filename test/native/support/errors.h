// Checks on what native code throws.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string_view>

#include "core/error.h"

namespace padless::test {

// Whether `call` throws an Error with this code, whose message has `words` in it.
inline testing::AssertionResult failsWith(ErrorCode code, const std::function<void()>& call,
                                          std::string_view words = "") {
  try {
    call();
  } catch (const Error& error) {
    if (error.code() == code && std::string_view(error.what()).find(words) != std::string_view::npos) {
      return testing::AssertionSuccess();
    }
    return testing::AssertionFailure() << "it threw " << nameOf(error.code()) << ": " << error.what();
  }
  return testing::AssertionFailure() << "it did not throw";
}

}  // namespace padless::test
