// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::icsrc {

// Vectors of N floats are in the transform's order and already carry the column signs. In
// PartialDct's, section l is two runs of B / 2 floats: one from l * B / 2 upward, and its mirror
// image from the end. In Hadamard's, `width` sections lie side by side.
struct Sections {
    size_t count, size;
    size_t width;  // 0 for the DCT
    bool is_signed;
    const int8_t* signs;      // +1 or -1, in the same order
    const float* amplitudes;  // in the same order; null if all are sqrt(size)

    size_t columns() const { return count * size; }
};

// x_post = E[x | x_pri], where x_pri = x + N(0, v_x).
struct DemodulateJob {
    const float* x_pri;
    float* x_post;
    float v_x;
};

// Returns the mean posterior variance.
double demodulate(const Sections& sections, const DemodulateJob& job);

// The likeliest value of each section.
void decide(const Sections& sections, const float* x_pri, uint32_t* symbols);

}  // namespace gr::icsrc
