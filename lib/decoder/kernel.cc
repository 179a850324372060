// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/kernel.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "buffer.h"
#include "decoder/dct.h"
#include "flush_denormals.h"
#include "decoder/hadamard.h"
#include "require.h"
#include "decoder/sections.h"
#include "decoder/vectors.h"

namespace gr::icsrc {
namespace {

constexpr size_t kMaxColumns = size_t{1} << 24, kMaxSectionSize = size_t{1} << 16;

const CodeSpec& validated(const CodeSpec& code) {
    const size_t size = code.section_size;
    require(size >= 2 && size <= kMaxSectionSize && !(size & (size - 1)),
            "the section size must be a power of two from 2 to 65536");
    require(code.sections >= 1 && code.sections <= kMaxColumns / size, "bad number of sections");
    require(code.signs.size() == code.sections * size, "each column needs one sign");
    require(code.amplitudes.empty() || code.amplitudes.size() == code.sections,
            "each section needs one amplitude");
    require(!code.rows.empty(), "there are no rows");
    std::vector<bool> taken(code.signs.size());
    for (uint32_t row : code.rows) {
        require(row < taken.size() && !taken[row],
                "rows must be distinct and within the transform");
        taken[row] = true;
    }
    size_t left = code.rows.size();
    taken.assign(left, false);
    for (const Group& group : code.groups) {
        validate(group.map);
        for (uint32_t place : group.places) {
            require(place < taken.size() && !taken[place], "a sample must be in just one group");
            taken[place] = true;
        }
        left -= group.places.size();
    }
    require(left == 0, "the groups have fewer samples than there are rows");
    return code;
}

// A group, whose samples the kernel holds side by side.
struct Run {
    size_t samples;
    Map map;
};

std::vector<Run> runs_of(const CodeSpec& code) {
    std::vector<Run> runs;
    for (const Group& group : code.groups) runs.push_back({group.places.size(), group.map});
    return runs;
}

std::vector<uint32_t> sample_order(const CodeSpec& code) {
    std::vector<uint64_t> keyed;
    keyed.reserve(code.rows.size());
    for (const Group& group : code.groups) {
        for (uint32_t i : group.places)
            keyed.push_back(
                uint64_t{PartialDct::rank_of_row(code.signs.size(), code.rows[i])} << 32 | i);
        if (code.inner_signs.empty()) std::sort(keyed.end() - group.places.size(), keyed.end());
    }
    return {keyed.begin(), keyed.end()};  // the low halves
}

std::unique_ptr<Transform> transform_of(const CodeSpec& code, std::vector<uint32_t> order) {
    for (uint32_t& sample : order) sample = code.rows[sample];
    if (code.inner_signs.empty()) return std::make_unique<PartialDct>(code.signs.size(), order);
    return std::make_unique<Hadamard>(code.sections, code.section_size, order, code.inner_signs);
}

class Steps final : public Kernel {
public:
    explicit Steps(const CodeSpec& code);
    Steps(const Steps&) = delete;

    size_t length() const override { return order_.size(); }
    size_t sections() const override { return sections_.count; }
    size_t columns() const override { return sections_.columns(); }

    void encode(const uint32_t* symbols, bool mapped, float* samples) override;
    double start(const float* y) override;
    void weigh(const float* weights, double least_noise) override;
    DeclipSums declip(double v_z, double noise, bool fit_noise) override;
    double demodulate(double step, double v_x) override;
    void project(double post_weight, double pri_weight) override;
    void decide(uint32_t* symbols) const override;
    void observations(float* x_pri) const override;
    void prior(float* z_pri) const override;
    void keep() override { kept_ = current_; }
    void restore() override { current_ = kept_; }
    double residual(const uint32_t* symbols) override;

private:
    void synthesise(const uint32_t* symbols, bool mapped);
    // If all rows are sent, A x_pri is known, and Orth works on z alone.
    bool is_square() const { return length() == columns(); }

    std::vector<Run> groups_;
    // Within each group, samples are held in the order that suits the transform.
    std::vector<uint32_t> order_;
    std::unique_ptr<Transform> transform_;
    std::vector<uint32_t> places_;  // of each column in x
    std::vector<int8_t> signs_;
    Buffer amplitudes_;  // for each column, if they differ
    Sections sections_;
    bool is_exact_;
    Buffer weights_;
    double least_noise_ = 0;  // 0 while the frame has no weights
    Buffer y_, z_pri_, shift_;
    Buffer x_post_;                // or x_orth, from `project` to `demodulate`
    std::array<Buffer, 2> x_pri_;  // the one kept, and room for the next
    size_t current_ = 0, kept_ = 0;
    float spread_ = 1;
};

Steps::Steps(const CodeSpec& code)
    : groups_(runs_of(validated(code))),
      order_(sample_order(code)),
      transform_(transform_of(code, order_)),
      places_(code.signs.size()),
      signs_(code.signs.size()),
      amplitudes_(code.amplitudes.empty() ? 0 : code.signs.size()),
      sections_{code.sections,
                code.section_size,
                code.inner_signs.empty() ? 0 : Hadamard::width_for(code.sections),
                code.is_signed,
                signs_.data(),
                amplitudes_.empty() ? nullptr : amplitudes_.data()},
      is_exact_(code.is_exact) {
    for (size_t column = 0; column < columns(); ++column) {
        const size_t at = places_[column] = transform_->place_of_column(column);
        signs_[at] = code.signs[column] < 0 ? -1 : 1;
        if (sections_.amplitudes) amplitudes_[at] = code.amplitudes[column / code.section_size];
    }
    for (Buffer* buffer : {&y_, &weights_}) buffer->resize(length());
    for (Buffer* buffer : {&z_pri_, &shift_}) buffer->resize(transform_->room());
    for (Buffer* buffer : {&x_post_, &x_pri_[0], &x_pri_[1]}) buffer->resize(columns());
}

// Leaves the samples in shift_.
void Steps::synthesise(const uint32_t* symbols, bool mapped) {
    float *x = x_post_.data(), *z = shift_.data();
    std::fill_n(x, columns(), 0.0f);
    const float amplitude = std::sqrt(static_cast<float>(sections_.size));
    const uint32_t sign_bit = sections_.is_signed;
    for (size_t section = 0; section < sections_.count; ++section) {
        const uint32_t symbol = symbols[section], position = symbol >> sign_bit;
        require(position < sections_.size, "a section's value is out of range");
        const size_t at = places_[section * sections_.size + position];
        x[at] = (amplitudes_.empty() ? amplitude : amplitudes_[at]) *
                (signs_[at] * (1 - 2 * static_cast<int>(symbol & sign_bit)));
    }
    transform_->forward(x, x, z, {});
    if (!mapped) return;
    for (const Run& group : groups_) {
        apply_map(group.map, z, group.samples);
        z += group.samples;
    }
}

void Steps::encode(const uint32_t* symbols, bool mapped, float* samples) {
    synthesise(symbols, mapped);
    for (size_t i = 0; i < length(); ++i) samples[order_[i]] = shift_[i];
}

double Steps::residual(const uint32_t* symbols) {
    synthesise(symbols, true);
    combine(-1, y_.data(), 1, shift_.data(), length());
    if (least_noise_ > 0)
        for (size_t i = 0; i < length(); ++i)
            shift_[i] *= std::sqrt(weights_[i]) * std::min(weights_[i], 1.0f);
    return mean_square(shift_.data(), length());
}

double Steps::start(const float* y) {
#pragma GCC unroll 8
    for (size_t i = 0; i < order_.size(); ++i) y_[i] = y[order_[i]];
    std::fill(z_pri_.begin(), z_pri_.end(), 0.0f);
    if (!is_square()) std::fill(x_post_.begin(), x_post_.end(), 0.0f);
    kept_ = current_;
    least_noise_ = 0;
    return mean_square(y_.data(), length());
}

void Steps::weigh(const float* weights, double least_noise) {
    require(least_noise > 0, "variances must be positive");
    for (size_t i = 0; i < length(); ++i) weights_[i] = weights[order_[i]];
    least_noise_ = least_noise;
}

DeclipSums Steps::declip(double v_z, double noise, bool fit_noise) {
    require(v_z > 0 && noise > 0, "variances must be positive");
    [[maybe_unused]] const FlushDenormals scope;
    spread_ = static_cast<float>(std::sqrt(v_z));
    DeclipJob job{z_pri_.data(), y_.data(), shift_.data(), length(),
                  v_z,           noise,     fit_noise,     !is_exact_};
    if (least_noise_ > 0) {
        job.weights = weights_.data();
        job.most_weight = noise / least_noise_;
    }
    DeclipSums sums;
    size_t at = 0;
    for (const Run& group : groups_) {
        sums += icsrc::declip(group.map, job.part(at, group.samples));
        at += group.samples;
    }
    return {sums.variance / at, sums.residual / at};
}

double Steps::demodulate(double step, double v_x) {
    require(v_x > 0, "variances must be positive");
    [[maybe_unused]] const FlushDenormals scope;
    current_ = !kept_;
    float* x_pri = x_pri_[current_].data();
    const float gain = step * spread_;
    transform_->transpose(shift_.data(), x_pri,
                          is_square() ? Blend{z_pri_.data(), gain, 1} : Blend{});
    if (!is_square()) combine(1, x_post_.data(), gain, x_pri, columns());
    return icsrc::demodulate(sections_, {x_pri, x_post_.data(), static_cast<float>(v_x)});
}

void Steps::project(double post_weight, double pri_weight) {
    [[maybe_unused]] const FlushDenormals scope;
    float* x = x_post_.data();
    if (is_square()) {
        const float own = post_weight, others = -pri_weight;
        transform_->forward(x, x, z_pri_.data(), {shift_.data(), own, others});
    } else {
        // Only a Hadamard transform needs scratch, and its shift_ is large enough.
        combine(-pri_weight, x_pri_[current_].data(), post_weight, x, columns());
        transform_->forward(x, shift_.data(), z_pri_.data(), {});
    }
}

void Steps::decide(uint32_t* symbols) const {
    icsrc::decide(sections_, x_pri_[current_].data(), symbols);
}

void Steps::prior(float* z_pri) const {
    for (size_t i = 0; i < length(); ++i) z_pri[order_[i]] = z_pri_[i];
}

void Steps::observations(float* x_pri) const {
    for (size_t column = 0; column < signs_.size(); ++column) {
        const size_t at = places_[column];
        x_pri[column] = x_pri_[current_][at] * signs_[at];
    }
}

}  // namespace

std::unique_ptr<Kernel> Kernel::make(const CodeSpec& code) { return std::make_unique<Steps>(code); }

}  // namespace gr::icsrc
