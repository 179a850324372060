// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::icsrc {

// Vectors of N floats are in PartialDct's order and already carry the column signs. So section l
// is two runs of B / 2 floats: one from l * B / 2 upward, and its mirror image from the end.
struct Sections {
    size_t count, size;
    bool is_signed;
    const int8_t* signs;      // +1 or -1, in the same order
    const float* amplitudes;  // in the same order; null if all are sqrt(size)

    size_t columns() const { return count * size; }
};

// x_pri = step * x_pri + post_weight * x_post - pri_weight * last_pri, in place, and then
// x_post = E[x | x_pri], where x_pri = x + N(0, v_x).
struct DemodulateJob {
    float *x_pri, *x_post;
    const float* last_pri;
    float step, post_weight, pri_weight, v_x;
};

// Returns the mean posterior variance.
double demodulate(const Sections& sections, const DemodulateJob& job);

// The likeliest value of each section.
void decide(const Sections& sections, const float* x_pri, uint32_t* symbols);

}  // namespace gr::icsrc
