// SPDX-License-Identifier: GPL-3.0-or-later
// The transmitter's hot stage. python/icsrc/modem/transmit/limiter.py has the form to read, and
// passes in the constants that both use.
// An instance serves one thread at a time. Bad arguments throw std::invalid_argument.
#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <vector>

namespace gr::icsrc {

// Shapes symbols, then clips and filters, in overlapping blocks that stay in the cache.
class Limiter {
public:
    struct Spec {
        size_t sps, clip_sps;  // of the output, and where peaks are sought
        // Two bins for each symbol of a block.
        std::vector<std::complex<float>> pulse;
        std::vector<float> low_pass;
        size_t delay;              // of the pulse, in symbols
        size_t reach;              // the symbols at each end of a block that are spoilt
        std::vector<float> gains;  // for each round
        float clip_level;
    };

    static std::unique_ptr<Limiter> make(const Spec& spec);
    virtual ~Limiter() = default;
    virtual size_t samples_for(size_t count) const = 0;
    // Writes the samples, with both tails, that transforms of `period` symbols would give.
    virtual void run(const std::complex<float>* symbols, size_t count, size_t period,
                     std::complex<float>* samples) = 0;
};

}  // namespace gr::icsrc
