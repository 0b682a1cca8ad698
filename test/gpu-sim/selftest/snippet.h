// Runs a few lines of PTX in one warp.
#pragma once

#include "gpu.h"

// Each lane has its number in `lane`, and these zeroed: d (32 bits), wide (64 bits), h (16 bits), and
// predicates p and q. Also free are a, b, c, e (32 bits), and `tile`, 512 bytes of shared memory.
// Its result is d + wide + h + p + 2q.
std::string snippetModule(const std::string& lines, int target = 80);
std::vector<uint64_t> runSnippet(Gpu& gpu, const std::string& lines);
