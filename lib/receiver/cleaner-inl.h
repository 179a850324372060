// SPDX-License-Identifier: GPL-3.0-or-later
// Takes tones and clicks out of a block of the matched filter's output. This follows `excised` and
// `quietened` in interference.py.
#if defined(ICSRC_CLEANER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_CLEANER_INL_H
#undef ICSRC_CLEANER_INL_H
#else
#define ICSRC_CLEANER_INL_H
#endif

#include "receiver/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// The upper middle one of some powers. Floats that are not negative are in the order of their
// bits, so it is found bit by bit, with no branch to mispredict.
HWY_INLINE float median_of(const float* powers, size_t count) {
    const size_t whole = count - count % kLanes;
    uint32_t bits = 0;
    float value;
    for (uint32_t bit = 1u << 30; bit >= 1u << 6; bit >>= 1) {
        const uint32_t tried = bits | bit;
        std::memcpy(&value, &tried, sizeof value);
        size_t below = 0;
        for (size_t i = 0; i < whole; i += kLanes)
            below += CountTrue(Wide(), LoadU(Wide(), powers + i) < Set(Wide(), value));
        for (size_t i = whole; i < count; ++i) below += powers[i] < value;
        bits = below <= count / 2 && tried < 0x7f800000 ? tried : bits;
    }
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

class Cleaner {
public:
    Cleaner(const CleaningSpec& spec, size_t length, size_t group)
        : spec_(spec),
          length_(length),
          group_(group),
          slices_((length + kHop - 1) / kHop + 1),
          floor_(1e-20f * length * length),  // FFTW's inverse transform is not scaled
          forward_(kSlice, false),
          inverse_(kSlice, true),
          padded_(2 * (slices_ + 1) * kHop),
          cells_(2 * slices_ * kSlice),
          ratios_(slices_ * kRow),
          near_(ratios_.size()),
          seeds_(ratios_.size()),
          spread_(ratios_.size()),
          usual_(slices_),
          groups_(length / group) {
        const auto hann = [](size_t i) { return 0.5 - 0.5 * std::cos(kTwoPi * i / kSlice); };
        for (size_t i = 0; i < kSlice; ++i) {
            const double own = hann(i), other = hann(i + kHop);
            window_.insert(window_.end(), 2, own);
            rebuild_.insert(rebuild_.end(), 2, own / (own * own + other * other) / kSlice);
        }
    }

    // In place.
    void run(float* output) {
        analyse(output);
        if (find_seeds()) rebuild(output);
        quieten(output);
    }

    void quieten(float* output) {
        for (size_t g = 0; g < groups_.size(); ++g)
            groups_[g] = power_in(output + 2 * group_ * g, group_) / group_;
        const float limit = spec_.loud * median_of(groups_.data(), groups_.size()) + floor_;
        for (size_t g = 0; g < groups_.size(); ++g)
            if (const float gain = limit / groups_[g]; gain < 1)
                for (size_t i = 2 * group_ * g; i < 2 * group_ * (g + 1); ++i) output[i] *= gain;
    }

private:
    // A row has a slice's bins, and on each side a copy of those at its other end.
    static constexpr size_t kSlice = 256, kHop = kSlice / 2, kEdge = 16, kRow = kSlice + 2 * kEdge;
    static constexpr size_t kAbove = kSlice / 5, kBelow = kAbove + 1;  // the signal's bins

    float* row(Buffer& rows, size_t slice) const { return &rows[slice % slices_ * kRow + kEdge]; }

    static void wrap(float* bins) {
        std::copy_n(bins + kSlice - kEdge, kEdge, bins - kEdge);
        std::copy_n(bins, kEdge, bins + kSlice);
    }

    // Leaves each cell's power over the usual one.
    void analyse(const float* output) {
        std::fill(padded_.begin(), padded_.end(), 0.0f);
        std::copy_n(output, 2 * length_, &padded_[2 * kHop]);
        for (size_t s = 0; s < slices_; ++s) {
            const float* HWY_RESTRICT slice = &padded_[2 * kHop * s];
            const float* HWY_RESTRICT window = window_.data();
            float* HWY_RESTRICT in = forward_.in.data();
            for (size_t i = 0; i < 2 * kSlice; ++i) in[i] = slice[i] * window[i];
            forward_.run();
            std::copy_n(forward_.out.data(), 2 * kSlice, &cells_[2 * kSlice * s]);
            float* powers = row(ratios_, s);
            write_powers(forward_.out.data(), kSlice, powers);
            // As many zeros as infinities fill the last vector, and leave the median where it is.
            float band[112] = {0, 0, 0, 0, 0, INFINITY, INFINITY, INFINITY, INFINITY};
            static_assert(9 + kAbove + kBelow == std::size(band));
            std::copy_n(powers + kSlice - kBelow, kBelow, std::copy_n(powers, kAbove, band + 9));
            usual_[s] = median_of(band, std::size(band)) * kLog2E;
        }
        const float overall = median_of(usual_.data(), slices_);
        for (size_t s = 0; s < slices_; ++s) {
            const float scale = 1 / (std::max(usual_[s] / 1.5f, overall) + floor_);
            float* ratios = row(ratios_, s);
            for (size_t i = 0; i < kSlice; ++i) ratios[i] *= scale;
            wrap(ratios);
        }
    }

    // Writes the sum over kReach bins each way.
    template <int kReach>
    static void sum_bins(const float* HWY_RESTRICT bins, float* HWY_RESTRICT sums) {
        for (size_t i = 0; i < kSlice; i += kLanes) {
            auto sum = Zero(Wide());
            for (int step = -kReach; step <= kReach; ++step) sum += LoadU(Wide(), bins + i + step);
            StoreU(sum, Wide(), sums + i);
        }
    }

    // Writes `scale` times the sum of `spread_` over a slice and its two neighbours.
    void sum_slices(size_t slice, float scale, float* HWY_RESTRICT sums) {
        const float *before = row(spread_, slice + slices_ - 1), *own = row(spread_, slice),
                    *after = row(spread_, slice + 1);
        for (size_t i = 0; i < kSlice; ++i) sums[i] = (before[i] + own[i] + after[i]) * scale;
    }

    // Leaves in `spread_` the count of seeds among each cell's neighbours in frequency.
    bool find_seeds() {
        const Wide d;
        for (size_t s = 0; s < slices_; ++s) sum_bins<1>(row(ratios_, s), row(spread_, s));
        auto found = Zero(d);
        for (size_t s = 0; s < slices_; ++s) {
            float *near = row(near_, s), *seeds = row(seeds_, s);
            const float* ratios = row(ratios_, s);
            sum_slices(s, 1.0f / 9, near);
            wrap(near);
            sum_bins<2>(near, seeds);
            for (size_t i = 0; i < kSlice; i += kLanes) {
                const auto is_seed = Or(LoadU(d, ratios + i) > Set(d, spec_.cell),
                                        LoadU(d, seeds + i) > Set(d, 5 * spec_.patch));
                const auto seed = IfThenElseZero(is_seed, Set(d, 1.0f));
                StoreU(seed, d, seeds + i);
                found += seed;
            }
            wrap(seeds);
        }
        for (size_t s = 0; s < slices_; ++s) sum_bins<3>(row(seeds_, s), row(spread_, s));
        return sum_lanes(d, found) > 0;
    }

    void rebuild(float* output) {
        const Wide d;
        std::fill(padded_.begin(), padded_.end(), 0.0f);
        for (size_t s = 0; s < slices_; ++s) {
            float gains[kSlice];
            sum_slices(s, 1, gains);
            const float *ratios = row(ratios_, s), *near = row(near_, s);
            for (size_t i = 0; i < kSlice; i += kLanes) {
                const auto ratio = Max(LoadU(d, ratios + i), LoadU(d, near + i)),
                           one = Set(d, 1.0f);
                const auto is_hit =
                    And(LoadU(d, gains + i) > Zero(d), ratio > Set(d, spec_.fringe));
                StoreU(IfThenElse(is_hit, one / Max(ratio, one), one), d, gains + i);
            }
            const float* HWY_RESTRICT cells = &cells_[2 * kSlice * s];
            float* HWY_RESTRICT in = inverse_.in.data();
            for (size_t i = 0; i < kSlice; ++i) {
                in[2 * i] = cells[2 * i] * gains[i];
                in[2 * i + 1] = cells[2 * i + 1] * gains[i];
            }
            inverse_.run();
            const float* HWY_RESTRICT piece = inverse_.out.data();
            const float* HWY_RESTRICT window = rebuild_.data();
            float* HWY_RESTRICT sum = &padded_[2 * kHop * s];
            for (size_t i = 0; i < 2 * kSlice; ++i) sum[i] += piece[i] * window[i];
        }
        std::copy_n(&padded_[2 * kHop], 2 * length_, output);
    }

    const CleaningSpec spec_;
    const size_t length_, group_, slices_;
    const float floor_;
    PlainFft forward_, inverse_;
    Buffer window_, rebuild_;  // for I and Q
    Buffer padded_, cells_;
    Buffer ratios_, near_, seeds_, spread_;  // a row for each slice
    std::vector<float> usual_, groups_;
};

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
