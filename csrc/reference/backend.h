// The reference kernels as a device, so that whatever runs on a back end can run on them.
#pragma once

#include "kernels/backend.h"

namespace padless::reference {

Backend& backend();

}  // namespace padless::reference
