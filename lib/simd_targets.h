// SPDX-License-Identifier: GPL-3.0-or-later
// Which of Highway's targets are built. It comes before any Highway header, in every source.
#pragma once

// The kernel needs vectors of a fixed size, so ARM uses NEON. The plain target is always built.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#define HWY_COMPILE_ALL_ATTAINABLE
