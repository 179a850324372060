// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/icsrc/buffer.h>
#include <gnuradio/icsrc/fft.h>

#include <cstdint>
#include <vector>

namespace gr::icsrc {

// Chosen rows of the orthonormal DCT-II of even size N, on a complex FFT of N / 2 points.
//
// x is in Makhoul's order: even columns ascending, then odd columns descending. The kernel keeps
// its vectors in that order for good, so nothing is ever shuffled.
class PartialDct {
public:
    // The rows must be distinct and below `columns`.
    PartialDct(size_t columns, const std::vector<uint32_t>& rows);

    static size_t place_of_column(size_t columns, size_t column) {
        return column % 2 ? columns - 1 - column / 2 : column / 2;
    }
    // Rows that are sorted by this are read and written with the fewest cache misses.
    static uint32_t rank_of_row(size_t columns, size_t row);

    void forward(const float* x, float* z);
    void transpose(const float* z, float* x);

private:
    // A row's place among the outputs of its chunk of butterflies, and its place in z.
    struct Link {
        uint32_t output, sample;
    };
    size_t butterflies() const { return (points_ - 1) / 2; }

    size_t points_;
    Fft fft_;
    Buffer spectrum_, twiddles_, outputs_;
    std::vector<Link> links_;
    std::vector<size_t> chunk_starts_;
};

}  // namespace gr::icsrc
