// SPDX-License-Identifier: GPL-3.0-or-later
// Which of Highway's targets are built. It comes before any Highway header, in every source.
#pragma once

// The kernel needs vectors of a fixed size, so ARM uses NEON.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)

#ifdef __aarch64__
// Every 64-bit ARM processor has NEON, so nothing is chosen at run time. Highway 1.0.3 would
// choose NEON only beside the AES instructions, which a Raspberry Pi 3 or 4 lacks.
#define HWY_COMPILE_ONLY_STATIC
// This is Highway's switch for "no detection". Without it the code is still compiled for AES.
#define TOOLCHAIN_MISS_SYS_AUXV_H
#else
#define HWY_COMPILE_ALL_ATTAINABLE  // the plain target too
#endif
