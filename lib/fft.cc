// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffer.h"
#include "fft.h"

#include <fftw3.h>
#include <complex>
#include <map>
#include <mutex>
#include <stdexcept>

#include "radix4.h"

namespace gr::icsrc {
namespace {

// GNU Radio's FFT blocks share the planner, so it is set up at load time, before we plan. The lock
// has to be FFTW's own. And a planner that was used before init_threads has other algorithms than
// GNU Radio's usual one: it would reject the user's stored wisdom, which is then overwritten.
const bool planner_is_set_up = (fftwf_init_threads(), fftwf_make_planner_thread_safe(), true);

fftwf_complex* as_complex(const float* data) {
    return reinterpret_cast<fftwf_complex*>(const_cast<float*>(data));
}

// An estimated plan is ready at once and is the same in every process without wisdom, so that a
// simulation's results do not depend on which worker decoded a frame.
std::shared_ptr<fftwf_plan_s> new_plan(size_t points, int direction) {
    Buffer in(2 * points), out(2 * points);
    // The count is global, and an FFT block leaves its own there. It sets it before each plan.
    fftwf_plan_with_nthreads(1);
    fftwf_plan made = fftwf_plan_dft_1d(static_cast<int>(points), as_complex(in.data()),
                                        as_complex(out.data()), direction, FFTW_ESTIMATE);
    if (!made) throw std::runtime_error("FFTW could not plan the transform");
    return {made, fftwf_destroy_plan};
}

// Threads may share a plan. So the decoders that a running flowgraph adds stay out of the planner,
// whose lock does not cover GNU Radio's loading and saving of wisdom.
std::shared_ptr<fftwf_plan_s> plan(size_t points, int direction) {
    static std::mutex mutex;
    static std::map<std::pair<size_t, int>, std::weak_ptr<fftwf_plan_s>> in_use;
    const std::lock_guard lock(mutex);
    auto& entry = in_use[{points, direction}];
    auto shared = entry.lock();
    if (!shared) entry = shared = new_plan(points, direction);
    return shared;
}

}  // namespace

PlainFft::PlainFft(size_t points, bool inverse)
    : in(2 * points),
      out(2 * points),
      plan_(plan(points, inverse ? FFTW_BACKWARD : FFTW_FORWARD)) {}

void PlainFft::run() {
    fftwf_execute_dft(plan_.get(), as_complex(in.data()), as_complex(out.data()));
}

size_t Fft::blocks_for(size_t points) {
    const size_t longest = points & (points - 1) ? 512 : 2048;
    size_t blocks = 1;
    for (; points > longest && points % 32 == 0; points /= 4) blocks *= 4;
    return blocks;
}

Fft::Fft(size_t points)
    : points_(points),
      block_(points / blocks_for(points)),
      forward_(plan(block_, FFTW_FORWARD)),
      backward_(plan(block_, FFTW_BACKWARD)) {
    for (size_t quarter = points / 4; quarter >= block_; quarter /= 4) {
        auto* table =
            reinterpret_cast<std::complex<float>*>(twiddles_.emplace_back(6 * quarter).data());
        for (size_t j = 0; j < quarter; ++j) {
            const auto w = std::polar(1.0, -M_PI / 2 * j / quarter);
            table[j] = w;
            table[quarter + j] = w * w;
            table[2 * quarter + j] = w * w * w;
        }
    }
}

size_t Fft::place_of_bin(size_t bin) const {
    size_t place = 0;
    for (size_t quarter = points_ / 4; quarter >= block_; quarter /= 4, bin /= 4)
        place += bin % 4 * quarter;
    return place + bin;
}

// The passes work one block ahead of `bins`, so each FFTW call writes over the block just read.
void Fft::forward(const float* x, float* bins) const { split(0, x, bins + 2 * block_); }

void Fft::backward(const float* bins, float* x) const { join(0, bins, x); }

void Fft::split(size_t level, const float* in, float* work) const {
    if (level == twiddles_.size())
        return fftwf_execute_dft(forward_.get(), as_complex(in), as_complex(work - 2 * block_));
    const size_t quarter = points_ >> (2 * level + 2);
    split_in_four(in, twiddles_[level].data(), quarter, work);
    for (size_t at = 0; at < 8 * quarter; at += 2 * quarter) split(level + 1, work + at, work + at);
}

void Fft::join(size_t level, const float* bins, float* x) const {
    if (level == twiddles_.size())
        return fftwf_execute_dft(backward_.get(), as_complex(bins), as_complex(x));
    const size_t quarter = points_ >> (2 * level + 2);
    for (size_t at = 0; at < 8 * quarter; at += 2 * quarter) join(level + 1, bins + at, x + at);
    join_four(twiddles_[level].data(), quarter, x);
}

}  // namespace gr::icsrc
