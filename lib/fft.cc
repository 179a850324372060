// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/buffer.h>
#include <gnuradio/icsrc/fft.h>

#include <fftw3.h>
#include <stdexcept>

namespace gr::icsrc {
namespace {

// GNU Radio's FFT blocks plan in the same process, so the lock has to be FFTW's own. It is put
// in at load time, before any of our threads can be planning.
const bool planner_is_locked = (fftwf_make_planner_thread_safe(), true);

fftwf_complex* as_complex(const float* data) {
    return reinterpret_cast<fftwf_complex*>(const_cast<float*>(data));
}

// An estimated plan is ready at once and is the same in every process, so that a simulation's
// results do not depend on which worker decoded a frame.
std::shared_ptr<fftwf_plan_s> plan(size_t points, int direction) {
    Buffer in(2 * points), out(2 * points);
    fftwf_plan made = fftwf_plan_dft_1d(static_cast<int>(points), as_complex(in.data()),
                                        as_complex(out.data()), direction, FFTW_ESTIMATE);
    if (!made) throw std::runtime_error("FFTW could not plan the transform");
    return {made, fftwf_destroy_plan};
}

}  // namespace

Fft::Fft(size_t points)
    : forward_(plan(points, FFTW_FORWARD)), backward_(plan(points, FFTW_BACKWARD)) {}

void Fft::forward(const float* in, float* out) const {
    fftwf_execute_dft(forward_.get(), as_complex(in), as_complex(out));
}

void Fft::backward(const float* in, float* out) const {
    fftwf_execute_dft(backward_.get(), as_complex(in), as_complex(out));
}

}  // namespace gr::icsrc
