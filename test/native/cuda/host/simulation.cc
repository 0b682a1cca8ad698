#include "cuda/host/simulation.h"

#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <numeric>

namespace padless::test::host {

void simulate(const std::map<std::string, std::string>& settings, const std::function<void()>& body) {
  const std::string log = text(testing::TempDir(), "padless-gpu-sim-", getpid(), ".jsonl");
  std::ofstream(log).close();
  std::fflush(nullptr);
  const pid_t child = fork();
  ASSERT_GE(child, 0);
  if (child == 0) {
    setenv("GPU_SIM_LOG", log.c_str(), 1);
    for (const auto& [name, value] : settings) setenv(("GPU_SIM_" + name).c_str(), value.c_str(), 1);
    try {
      body();
    } catch (const std::exception& error) {
      ADD_FAILURE() << "it threw: " << error.what();
    }
    std::exit(testing::Test::HasFailure() ? EXIT_FAILURE : EXIT_SUCCESS);
  }
  int status = -1;
  waitpid(child, &status, 0);
  std::filesystem::remove(log);
  EXPECT_EQ(status, 0) << "with " << testing::PrintToString(settings);
}

Events Events::during(const std::function<void()>& action) {
  const char* const path = std::getenv("GPU_SIM_LOG");
  const auto before = std::filesystem::file_size(path);
  action();
  std::ifstream log(path);
  log.seekg(before);
  Events added;
  for (std::string line; std::getline(log, line);) added.lines_.push_back(line);
  return added;
}

Events Events::where(std::string_view field, std::string_view json) const {
  Events kept = *this;
  const std::string wanted = text("\"", field, "\":", json);
  std::erase_if(kept.lines_, [&](const std::string& line) { return line.find(wanted) == std::string::npos; });
  return kept;
}

std::vector<int64_t> Events::numbers(std::string_view field) const {
  const std::string key = text("\"", field, "\":");
  std::vector<int64_t> found;
  for (const std::string& line : lines_)
    found.push_back(std::stoll(line.substr(line.find(key)).substr(key.size())));
  return found;
}

int64_t Events::sum(std::string_view field) const {
  const std::vector<int64_t> all = numbers(field);
  return std::accumulate(all.begin(), all.end(), int64_t{0});
}

testing::AssertionResult computes(Backend& backend, int64_t count) {
  const Array sent = Random().uniform(DType::f32, count);
  Bench bench(backend);
  void* out = bench.output(DType::f16, count);
  bench.stream().cast({DType::f32, DType::f16, count, bench.input(sent), out});
  return isIdentical(bench.read(out), sent.as(DType::f16));
}

}  // namespace padless::test::host
