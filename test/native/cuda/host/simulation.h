// The driver and its settings are read once by a process, so each of these tests runs in a child of its own.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "support/gpu.h"
#include "support/suite.h"

namespace padless::test::host {

// Runs `body` with these GPU_SIM_ variables, named without that prefix. The child then exits as a program
// would, with destructors and exit handlers, and the test fails unless that goes well.
void simulate(const std::map<std::string, std::string>& settings, const std::function<void()>& body);

// Lines of the simulator's log.
class Events {
 public:
  // Those that `action` adds. The simulator logs a launch or a copy when it runs, which is when it is waited
  // for.
  static Events during(const std::function<void()>& action);

  Events named(std::string_view event) const { return where("event", text("\"", event, "\"")); }

  // Those whose field starts with this JSON.
  Events where(std::string_view field, std::string_view json) const;

  int64_t count() const { return std::ssize(lines_); }
  std::vector<int64_t> numbers(std::string_view field) const;
  int64_t sum(std::string_view field) const;

 private:
  std::vector<std::string> lines_;
};

// Whether a cast on a new stream gives the right answer.
testing::AssertionResult computes(Backend& backend, int64_t count = 1000);

}  // namespace padless::test::host
