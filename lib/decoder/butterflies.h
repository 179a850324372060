// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::icsrc {

// Butterfly k turns bins k and n - k of the n-point FFT into DCT rows k, N - k, n - k and n + k.
// They run in chunks whose outputs stay in the first-level cache. Outputs and twiddles are
// four planes of kChunk floats each.
constexpr size_t kChunk = 256;

// `low` is the chunk's first bin k and `high` is its bin n - k.
void bins_to_rows(const float* low, const float* high, const float* twiddles, size_t count,
                  float* rows);
void rows_to_bins(const float* rows, const float* twiddles, size_t count, float* low, float* high);

}  // namespace gr::icsrc
