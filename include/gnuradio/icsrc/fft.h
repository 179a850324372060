// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <memory>

struct fftwf_plan_s;

namespace gr::icsrc {

// An unnormalised complex FFT between two aligned arrays of interleaved floats.
class Fft {
public:
    explicit Fft(size_t points);

    // Both leave their input as it was.
    void forward(const float* in, float* out) const;
    void backward(const float* in, float* out) const;

private:
    std::shared_ptr<fftwf_plan_s> forward_, backward_;
};

}  // namespace gr::icsrc
