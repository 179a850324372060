// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::icsrc {

// One decimation-in-frequency pass over 4 * `quarter` complex points, and its adjoint. `quarter`
// is a multiple of 8, `twiddles` holds w^j, w^2j and w^3j in turn, and `out` may be `in`.
void split_in_four(const float* in, const float* twiddles, size_t quarter, float* out);
void join_four(const float* twiddles, size_t quarter, float* data);

}  // namespace gr::icsrc
