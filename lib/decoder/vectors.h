// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::icsrc {

// y = a x + b y.
void combine(float a, const float* x, float b, float* y, size_t count);

double mean_square(const float* x, size_t count);

}  // namespace gr::icsrc
