#include "core/system.h"

#include <sched.h>
#include <sys/mman.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <sstream>
#include <thread>
#include <vector>

#include "core/arithmetic.h"

namespace padless {
namespace {

std::vector<std::string> split(const std::string& line, char separator) {
  std::vector<std::string> fields;
  std::istringstream input(line);
  for (std::string field; std::getline(input, field, separator);) fields.push_back(field);
  return fields;
}

bool listsCpu(const std::string& controllers) {
  return ("," + controllers + ",").find(",cpu,") != std::string::npos;
}

// Version 2 has "QUOTA PERIOD" in one file, with "max" for no limit. Version 1 has two files, and -1.
std::optional<double> quotaIn(const std::string& folder) {
  double quota = 0;
  double period = 0;
  if (std::ifstream unified(folder + "/cpu.max"); unified) {
    unified >> quota >> period;
  } else {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  if (quota > 0 && period > 0) return quota / period;
  return std::nullopt;
}

// This process's group, from lines of "ID:CONTROLLERS:PATH". Version 2 lists no controllers.
std::string ownGroup(const std::string& root, bool unified) {
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const auto fields = split(line, ':');
    if (fields.size() >= 3 && (unified ? fields[1].empty() : listsCpu(fields[1]))) {
      return line.substr(fields[0].size() + fields[1].size() + 2);
    }
  }
  return "";
}

}  // namespace

void* mapPages(int64_t bytes) {
  // A huge page must be aligned to its size, so map one more and trim both ends.
  constexpr int64_t kHugePage = 2 << 20;
  const int64_t slack = bytes >= kHugePage ? kHugePage : 0;
  void* mapped = mmap(nullptr, bytes + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;
  if (slack == 0) return mapped;
  const auto address = reinterpret_cast<intptr_t>(mapped);
  const int64_t before = roundUp(address, kHugePage) - address;
  char* data = static_cast<char*>(mapped) + before;
  if (before > 0) munmap(mapped, before);
  munmap(data + bytes, slack - before);
#ifdef MADV_HUGEPAGE
  madvise(data, bytes, MADV_HUGEPAGE);
#endif
  return data;
}

void unmapPages(void* data, int64_t bytes) { munmap(data, bytes); }

std::optional<double> cpuQuota(const std::string& root) {
  std::optional<double> tightest;
  std::ifstream mounts(root + "/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    // ID PARENT DEVICE TOP MOUNT-POINT OPTIONS... - TYPE SOURCE SUPER-OPTIONS
    const auto fields = split(line, ' ');
    if (fields.size() < 10) continue;
    const std::string& type = fields[fields.size() - 3];
    if (type != "cgroup2" && !(type == "cgroup" && listsCpu(fields.back()))) continue;
    // A container may mount only its own part of the hierarchy, from `top` down.
    const std::string top = fields[3] == "/" ? "" : fields[3];
    std::string group = ownGroup(root, type == "cgroup2");
    group = group.starts_with(top) ? group.substr(top.size()) : "";
    while (true) {
      if (const auto quota = quotaIn(root + fields[4] + group))
        tightest = std::min(*quota, tightest.value_or(*quota));
      const size_t slash = group.rfind('/');
      if (slash == std::string::npos) break;
      group.resize(slash);
    }
  }
  return tightest;
}

int usableProcessors() {
  double count = std::thread::hardware_concurrency();
#ifdef __linux__
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0) count = CPU_COUNT(&allowed);
#endif
  if (const auto quota = cpuQuota()) count = std::min(count, std::ceil(*quota));
  return std::max(1, static_cast<int>(count));
}

std::string processorName() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    const size_t colon = line.find(": ");
    if (line.starts_with("model name") && colon != std::string::npos) return line.substr(colon + 2);
  }
  return "CPU";
}

}  // namespace padless
