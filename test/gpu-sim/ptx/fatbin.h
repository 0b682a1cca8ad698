// What the simulator takes from a module's bytes: a fat binary, or PTX text.
#pragma once

#include <map>

#include "base/basics.h"

namespace sim {

struct Image {
  std::string ptx;  // the newest that the device can run
  int cubin = 0;    // the architecture of the cubin that a real driver would load, if any
  std::map<std::string, int> registers;  // a thread's, for each kernel of that cubin
};

Image readImage(const void* bytes, int sm);
Image readImageFile(const char* path, int sm);

}  // namespace sim
