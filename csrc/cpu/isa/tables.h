// One table of routines for each instruction set. Only those of the build's architecture are defined.
#pragma once

#include "cpu/routines.h"

namespace padless::cpu {

extern const Routines kAvx512Routines;
extern const Routines kAvx2Routines;
extern const Routines kNeonRoutines;
extern const Routines kPortableRoutines;

}  // namespace padless::cpu
