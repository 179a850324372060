// SPDX-License-Identifier: GPL-3.0-or-later
// What a block lacks of a burst that is shaped in one piece.
//
// The pulse's spectrum is cut off at one symbol rate, where it is 60 dB down. That step rings as
// sin(2 pi t) / t, too long for any overlap of blocks. The ringing of far symbols changes slowly in
// size, so it is worked out for whole cells of symbols.
#if defined(ICSRC_RINGING_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_RINGING_INL_H
#undef ICSRC_RINGING_INL_H
#else
#define ICSRC_RINGING_INL_H
#endif

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

using Sample = std::complex<float>;

class Ringing {
public:
    static constexpr size_t kCell = 16;

    // `step` is the pulse's response at the cut. The others are in symbols.
    Ringing(float step, size_t delay, size_t block, size_t reach)
        : step_(step),
          delay_(delay),
          cells_(block / kCell),
          lead_(reach / kCell),
          own_(decay(cells_, block, block + kCell)),
          real_(cells_),
          imag_(cells_) {}

    // sin(2 pi t) over a cell.
    static std::vector<float> wave(size_t sps) {
        std::vector<float> values(kCell * sps);
        for (size_t i = 0; i < values.size(); ++i) values[i] = std::sin(2 * M_PI * i / sps);
        return values;
    }

    // The whole burst, whose transform would have `period` symbols.
    void load(const Sample* symbols, size_t count, size_t period) {
        sums_.assign(lead_ + (count + 2 * delay_) / kCell + cells_, 0);
        for (size_t k = 0; k < count; ++k) sums_[lead_ + k / kCell] += symbols[k];
        whole_ = decay(sums_.size(), period, period);
        period_ = period;
    }

    // Turns to the block whose output starts at this symbol.
    void select(size_t start) {
        std::fill(real_.begin(), real_.end(), 0.0f);
        std::fill(imag_.begin(), imag_.end(), 0.0f);
        const size_t first = start / kCell, count = sums_.size();
        Sample mean;
        for (size_t j = 0; j < count; ++j) {
            gather(sums_[j], &whole_[count + first - j]);
            mean += sums_[j] / float(period_);
        }
        for (size_t j = 0; j < cells_; ++j) {
            gather(-sums_[first + j], &own_[cells_ - j]);
            mean -= sums_[first + j] / float(cells_ * kCell);
        }
        // A band has the bin at the lower cut, and not the one at the upper.
        for (float& part : real_) part += step_ * mean.imag();
        for (float& part : imag_) part -= step_ * mean.real();
    }

    void add_to(float* HWY_RESTRICT parts, const std::vector<float>& wave) const {
        const float* HWY_RESTRICT sine = wave.data();
        for (size_t c = 0, size = wave.size(); c < cells_; ++c, parts += 2 * size) {
            const float re = real_[c], im = imag_[c];
            for (size_t i = 0; i < size; ++i) {
                parts[2 * i] += re * sine[i];
                parts[2 * i + 1] += im * sine[i];
            }
        }
    }

private:
    // The ringing's size from `cells` before a cell to as many after, within `limit` symbols.
    std::vector<float> decay(size_t cells, double period, double limit) const {
        std::vector<float> sizes(2 * cells);
        for (size_t i = 0; i < sizes.size(); ++i) {
            const double time = (double(i) - cells) * kCell - delay_;
            if (time != 0 && std::abs(time) < limit - kCell)
                sizes[i] = step_ / (period * std::tan(float(M_PI * time / period)));
        }
        return sizes;
    }

    void gather(Sample sum, const float* HWY_RESTRICT sizes) {
        float *HWY_RESTRICT real = real_.data(), *HWY_RESTRICT imag = imag_.data();
        for (size_t c = 0, end = cells_; c < end; ++c) {
            real[c] += sum.real() * sizes[c];
            imag[c] += sum.imag() * sizes[c];
        }
    }

    const float step_;
    const size_t delay_, cells_, lead_;
    const std::vector<float> own_;
    std::vector<float> whole_;
    Buffer real_, imag_;  // for each cell of the block
    std::vector<Sample> sums_;
    size_t period_ = 1;
};

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
