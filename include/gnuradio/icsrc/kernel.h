// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/icsrc/map.h>

#include <cstdint>
#include <memory>
#include <vector>

namespace gr::icsrc {

struct Group {
    std::vector<uint32_t> places;  // of its samples in the codeword
    Map map;
};

struct CodeSpec {
    size_t sections, section_size;
    bool is_signed;
    std::vector<uint32_t> rows;
    std::vector<float> signs;
    std::vector<Group> groups;
    std::vector<float> amplitudes;   // of each section; if empty, all have sqrt(section_size)
    std::vector<float> inner_signs;  // of a Hadamard transform; if empty, it is the DCT
    bool is_exact = false;           // never use a fitted posterior
};

// The fused steps of the encoder and of OAMP, with one frame's working vectors. The steps are
// those of `Backend` in python/icsrc/codec/backend.py, and none of them allocates.
// An instance serves one thread at a time. Bad arguments throw std::invalid_argument.
class Kernel {
public:
    static std::unique_ptr<Kernel> make(const CodeSpec& code);
    virtual ~Kernel() = default;

    virtual size_t length() const = 0;
    virtual size_t sections() const = 0;
    virtual size_t columns() const = 0;

    virtual void encode(const uint32_t* symbols, bool mapped, float* samples) = 0;
    virtual double start(const float* y) = 0;
    virtual void weigh(const float* weights, double least_noise) = 0;
    virtual DeclipSums declip(double v_z, double noise, bool fit_noise) = 0;  // means, not sums
    virtual double demodulate(double step, double v_x) = 0;
    virtual void project(double post_weight, double pri_weight) = 0;
    virtual void decide(uint32_t* symbols) const = 0;
    virtual void observations(float* x_pri) const = 0;
    virtual void prior(float* z_pri) const = 0;
    virtual void keep() = 0;
    virtual void restore() = 0;
    virtual double residual(const uint32_t* symbols) = 0;
};

}  // namespace gr::icsrc
