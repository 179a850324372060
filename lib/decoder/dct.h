// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "buffer.h"
#include "fft.h"
#include "decoder/transform.h"

#include <cstdint>
#include <utility>
#include <vector>

namespace gr::icsrc {

// Chosen rows of the orthonormal DCT-II of even size N, on a complex FFT of N / 2 points.
//
// x is in Makhoul's order: even columns ascending, then odd columns descending. The kernel keeps
// its vectors in that order for good, so nothing is ever shuffled.
class PartialDct final : public Transform {
public:
    // The rows must be distinct and below `columns`.
    PartialDct(size_t columns, const std::vector<uint32_t>& rows);

    size_t room() const override { return output_of_sample_.size(); }
    size_t place_of_column(size_t column) const override {
        return column % 2 ? 2 * points_ - 1 - column / 2 : column / 2;
    }
    // Rows that are sorted by this are read and written with the fewest cache misses.
    static uint32_t rank_of_row(size_t columns, size_t row);

    void forward(const float* x, float*, float* z, Blend blend) override;
    void transpose(float* z, float* x, Blend blend) override;

private:
    // Butterflies whose bins are adjacent, and the stretches of z that their rows are in.
    struct Chunk {
        size_t low = 0, high = 0, count = 0, rows = 0;
        std::vector<std::pair<uint32_t, uint32_t>> runs;
    };
    void gather(const Chunk& chunk, float* z) const;
    void scatter(const Chunk& chunk, const float* z);

    size_t points_;
    Fft fft_;
    std::vector<Chunk> chunks_;
    Chunk unpaired_;
    Buffer spectrum_, twiddles_, outputs_;
    std::vector<uint16_t> output_of_sample_;
};

}  // namespace gr::icsrc
