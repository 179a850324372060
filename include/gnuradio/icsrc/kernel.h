// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/icsrc/buffer.h>
#include <gnuradio/icsrc/dct.h>
#include <gnuradio/icsrc/map.h>
#include <gnuradio/icsrc/sections.h>

#include <array>
#include <cstdint>
#include <vector>

namespace gr::icsrc {

struct Group {
    size_t samples;
    Map map;
};

struct CodeSpec {
    size_t sections, section_size;
    bool is_signed;
    std::vector<uint32_t> rows;
    std::vector<float> signs;
    std::vector<Group> groups;
};

// The fused steps of the encoder and of OAMP, with one frame's working vectors. The steps are
// those of `Backend` in python/icsrc/codec/backend.py, and none of them allocates.
// An instance serves one thread at a time. Bad arguments throw std::invalid_argument.
class Kernel {
public:
    explicit Kernel(const CodeSpec& code);
    Kernel(const Kernel&) = delete;

    size_t length() const { return order_.size(); }
    const Sections& sections() const { return sections_; }

    void encode(const uint32_t* symbols, bool mapped, float* samples);
    double start(const float* y);
    DeclipSums declip(double v_z, double noise, bool fit_noise);  // means, not sums
    double demodulate(double step, double v_x);
    void project(double post_weight, double pri_weight);
    void decide(uint32_t* symbols) const;
    void observations(float* x_pri) const;
    void prior(float* z_pri) const;
    void keep() { kept_ = current_; }
    void restore() { current_ = kept_; }
    double residual(const uint32_t* symbols);

private:
    Buffer& spare_pri();
    void synthesise(const uint32_t* symbols, bool mapped);

    std::vector<Group> groups_;
    // Within each group, samples are held in the order that suits the DCT.
    std::vector<uint32_t> order_;
    std::vector<int8_t> signs_;
    Sections sections_;
    PartialDct dct_;
    Buffer y_, z_pri_, shift_, z_scratch_, x_post_;
    // The present x_pri, the one kept, and room for the next.
    std::array<Buffer, 3> x_pri_;
    size_t current_ = 0, kept_ = 0;
    float spread_ = 1, step_ = 0, post_weight_ = 0, pri_weight_ = 0;
};

}  // namespace gr::icsrc
