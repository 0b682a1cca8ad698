// What we ask of the operating system.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace padless {

// Whole pages, huge ones where they fit. Null when the system refuses.
void* mapPages(int64_t bytes);
void unmapPages(void* data, int64_t bytes);

// The processors that this process can keep busy: the least of its affinity (which follows a cpuset) and its
// CPU quota.
int usableProcessors();

// The tightest CPU quota over this process's cgroup and its ancestors, version 1 or 2, in processors.
// `root` is put before every path that is read.
std::optional<double> cpuQuota(const std::string& root = "");

// The processor's model name.
std::string processorName();

}  // namespace padless
