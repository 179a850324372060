// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/kernel.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "buffer.h"
#include "decoder/dct.h"
#include "flush_denormals.h"
#include "require.h"
#include "decoder/sections.h"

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
        require(row < taken.size() && !taken[row], "rows must be distinct and within the DCT");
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
        std::sort(keyed.end() - group.places.size(), keyed.end());
    }
    return {keyed.begin(), keyed.end()};  // the low halves
}

std::vector<uint32_t> ordered_rows(const CodeSpec& code, std::vector<uint32_t> order) {
    for (uint32_t& sample : order) sample = code.rows[sample];
    return order;
}

double mean_square(const Buffer& values) {
    // Separate partial sums let the compiler use vectors.
    constexpr size_t kWays = 8;
    double sums[kWays] = {}, total = 0;
    size_t i = 0;
    for (; i + kWays <= values.size(); i += kWays)
        for (size_t way = 0; way < kWays; ++way) sums[way] += values[i + way] * values[i + way];
    for (; i < values.size(); ++i) total += values[i] * values[i];
    for (double sum : sums) total += sum;
    return total / values.size();
}

class DctKernel final : public Kernel {
public:
    explicit DctKernel(const CodeSpec& code);
    DctKernel(const DctKernel&) = delete;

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
    Buffer& spare_pri();
    void synthesise(const uint32_t* symbols, bool mapped);

    std::vector<Run> groups_;
    // Within each group, samples are held in the order that suits the DCT.
    std::vector<uint32_t> order_;
    std::vector<int8_t> signs_;
    Buffer amplitudes_;  // for each column, if they differ
    Sections sections_;
    PartialDct dct_;
    Buffer weights_;
    double least_noise_ = 0;  // 0 while the frame has no weights
    Buffer y_, z_pri_, shift_, z_scratch_, x_post_;
    // The present x_pri, the one kept, and room for the next.
    std::array<Buffer, 3> x_pri_;
    size_t current_ = 0, kept_ = 0;
    float spread_ = 1, step_ = 0, post_weight_ = 0, pri_weight_ = 0;
};

DctKernel::DctKernel(const CodeSpec& code)
    : groups_(runs_of(validated(code))),
      order_(sample_order(code)),
      signs_(code.signs.size()),
      amplitudes_(code.amplitudes.empty() ? 0 : code.signs.size()),
      sections_{code.sections, code.section_size, code.is_signed, signs_.data(),
                amplitudes_.empty() ? nullptr : amplitudes_.data()},
      dct_(signs_.size(), ordered_rows(code, order_)) {
    for (size_t column = 0; column < signs_.size(); ++column)
        signs_[PartialDct::place_of_column(signs_.size(), column)] =
            code.signs[column] < 0 ? -1 : 1;
    for (size_t column = 0; column < amplitudes_.size(); ++column)
        amplitudes_[PartialDct::place_of_column(signs_.size(), column)] =
            code.amplitudes[column / code.section_size];
    for (Buffer* buffer : {&y_, &weights_, &z_pri_, &shift_, &z_scratch_}) buffer->resize(length());
    for (Buffer* buffer : {&x_post_, &x_pri_[0], &x_pri_[1], &x_pri_[2]})
        buffer->resize(signs_.size());
}

Buffer& DctKernel::spare_pri() {
    size_t spare = 0;
    while (spare == current_ || spare == kept_) ++spare;
    return x_pri_[spare];
}

void DctKernel::synthesise(const uint32_t* symbols, bool mapped) {
    Buffer& x = spare_pri();
    std::fill(x.begin(), x.end(), 0.0f);
    const float amplitude = std::sqrt(static_cast<float>(sections_.size));
    const uint32_t sign_bit = sections_.is_signed;
    for (size_t section = 0; section < sections_.count; ++section) {
        const uint32_t symbol = symbols[section], position = symbol >> sign_bit;
        require(position < sections_.size, "a section's value is out of range");
        const size_t at =
            PartialDct::place_of_column(x.size(), section * sections_.size + position);
        x[at] = (amplitudes_.empty() ? amplitude : amplitudes_[at]) *
                (signs_[at] * (1 - 2 * static_cast<int>(symbol & sign_bit)));
    }
    float* z = z_scratch_.data();
    dct_.forward(x.data(), z);
    if (!mapped) return;
    for (const Run& group : groups_) {
        apply_map(group.map, z, group.samples);
        z += group.samples;
    }
}

void DctKernel::encode(const uint32_t* symbols, bool mapped, float* samples) {
    synthesise(symbols, mapped);
    for (size_t i = 0; i < length(); ++i) samples[order_[i]] = z_scratch_[i];
}

double DctKernel::residual(const uint32_t* symbols) {
    synthesise(symbols, true);
    for (size_t i = 0; i < length(); ++i) z_scratch_[i] -= y_[i];
    if (least_noise_ > 0)
        for (size_t i = 0; i < length(); ++i)
            z_scratch_[i] *= std::sqrt(weights_[i]) * std::min(weights_[i], 1.0f);
    return mean_square(z_scratch_);
}

double DctKernel::start(const float* y) {
    for (size_t i = 0; i < length(); ++i) y_[i] = y[order_[i]];
    // Zero weights alone would let a NaN from the last frame through.
    for (Buffer* buffer : {&z_pri_, &x_post_, &x_pri_[current_]})
        std::fill(buffer->begin(), buffer->end(), 0.0f);
    kept_ = current_;
    post_weight_ = pri_weight_ = 0;
    least_noise_ = 0;
    return mean_square(y_);
}

void DctKernel::weigh(const float* weights, double least_noise) {
    require(least_noise > 0, "variances must be positive");
    for (size_t i = 0; i < length(); ++i) weights_[i] = weights[order_[i]];
    least_noise_ = least_noise;
}

DeclipSums DctKernel::declip(double v_z, double noise, bool fit_noise) {
    require(v_z > 0 && noise > 0, "variances must be positive");
    [[maybe_unused]] const FlushDenormals scope;
    spread_ = static_cast<float>(std::sqrt(v_z));
    DeclipJob job{z_pri_.data(), y_.data(), shift_.data(), length(), v_z, noise, fit_noise};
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

double DctKernel::demodulate(double step, double v_x) {
    require(v_x > 0, "variances must be positive");
    [[maybe_unused]] const FlushDenormals scope;
    step_ = static_cast<float>(step) * spread_;
    Buffer &next = spare_pri(), &last = x_pri_[current_];
    current_ = &next - x_pri_.data();
    dct_.transpose(shift_.data(), next.data());
    return icsrc::demodulate(sections_, {next.data(), x_post_.data(), last.data(), step_,
                                         post_weight_, pri_weight_, static_cast<float>(v_x)});
}

void DctKernel::project(double post_weight, double pri_weight) {
    [[maybe_unused]] const FlushDenormals scope;
    // x_orth is formed in the next demodulation's pass. A x_orth needs only A x_post, because
    // A x_pri is z_pri + step * shift: the rows of A are orthonormal.
    const float post = post_weight_ = static_cast<float>(post_weight);
    const float pri = pri_weight_ = static_cast<float>(pri_weight), step = step_;
    dct_.forward(x_post_.data(), z_scratch_.data());
    for (size_t i = 0; i < length(); ++i)
        z_pri_[i] = post * z_scratch_[i] - pri * (z_pri_[i] + step * shift_[i]);
}

void DctKernel::decide(uint32_t* symbols) const {
    icsrc::decide(sections_, x_pri_[current_].data(), symbols);
}

void DctKernel::prior(float* z_pri) const {
    for (size_t i = 0; i < length(); ++i) z_pri[order_[i]] = z_pri_[i];
}

void DctKernel::observations(float* x_pri) const {
    for (size_t column = 0; column < signs_.size(); ++column) {
        const size_t at = PartialDct::place_of_column(signs_.size(), column);
        x_pri[column] = x_pri_[current_][at] * signs_[at];
    }
}

}  // namespace

std::unique_ptr<Kernel> Kernel::make(const CodeSpec& code) {
    return std::make_unique<DctKernel>(code);
}

}  // namespace gr::icsrc
