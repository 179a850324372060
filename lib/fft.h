// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "buffer.h"

#include <cstddef>
#include <memory>

struct fftwf_plan_s;

namespace gr::icsrc {

// An unnormalised complex FFT between aligned arrays of interleaved floats.
//
// FFTW's estimated plans are fast only while they fit the first-level cache, and a measured one
// takes a second and differs from run to run. So a long transform is cut into short blocks by
// radix-4 passes, and its bins are left in those blocks: see place_of_bin.
class Fft {
public:
    explicit Fft(size_t points);

    // A block holds the bins that are equal modulo the number of blocks, in order.
    static size_t blocks_for(size_t points);
    size_t place_of_bin(size_t bin) const;
    // `bins` needs this many floats, of which those past the last bin are scratch.
    size_t bins_size() const { return 2 * (points_ + block_); }

    // Both leave their input as it was.
    void forward(const float* x, float* bins) const;
    void backward(const float* bins, float* x) const;

private:
    void split(size_t level, const float* in, float* work) const;
    void join(size_t level, const float* bins, float* x) const;

    size_t points_, block_;
    std::vector<Buffer> twiddles_;  // for each pass
    std::shared_ptr<fftwf_plan_s> forward_, backward_;
};

// FFTW's own unnormalised transform of `in` to `out`, with the bins in order.
class PlainFft {
public:
    PlainFft(size_t points, bool inverse);
    void run();

    Buffer in, out;  // interleaved

private:
    std::shared_ptr<fftwf_plan_s> plan_;
};

}  // namespace gr::icsrc
