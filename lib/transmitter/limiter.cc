// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/transmitter.h>

#include <algorithm>
#include <cmath>

#include "fft.h"
#include "flush_denormals.h"
#include "require.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "transmitter/limiter.cc"
#include <hwy/foreach_target.h>

#include "transmitter/ringing-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// Writes `gain` times what clipping at `level` would add. Returns whether that is anything.
HWY_INLINE bool write_cuts(const float* parts, size_t count, float level, float gain, float* cuts) {
    const Wide d;
    const auto limit = Set(d, level), one = Set(d, 1.0f);
    auto top = Zero(d);
    for (size_t i = 0; i < count; i += kLanes) {
        Vec<Wide> re, im;
        LoadInterleaved2(d, parts + 2 * i, re, im);
        const auto size = Max(Sqrt(MulAdd(re, re, im * im)), limit);
        const auto share = Set(d, gain) * (limit / size - one);
        StoreInterleaved2(re * share, im * share, d, cuts + 2 * i);
        top = Max(top, size);
    }
    return !AllFalse(d, top > limit);
}

class BlockLimiter final : public Limiter {
public:
    explicit BlockLimiter(const Spec& spec)
        : spec_(checked(spec)),
          block_(spec.pulse.size() / 2),
          symbols_(block_, false),
          signal_(block_ * spec.clip_sps, true),
          cuts_(block_ * spec.clip_sps, false),
          output_(block_ * spec.sps, true),
          ringing_(spec.pulse[block_].real() * block_, spec.delay, block_, spec.reach),
          signal_wave_(Ringing::wave(spec.clip_sps)),
          output_wave_(Ringing::wave(spec.sps)) {
        for (float gain : spec.low_pass)
            low_pass_.insert(low_pass_.end(), 2, gain / (block_ * spec.clip_sps));
    }

    size_t samples_for(size_t count) const override {
        return (count + 2 * spec_.delay) * spec_.sps;
    }

    void run(const Sample* symbols, size_t count, size_t period, Sample* samples) override {
        [[maybe_unused]] const FlushDenormals scope;
        const size_t reach = spec_.reach, hop = block_ - 2 * reach, sps = spec_.sps;
        const size_t span = count + 2 * spec_.delay;
        require(period >= span, "the period is too short");
        ringing_.load(symbols, count, period);
        for (size_t at = 0; at < span; at += hop) {
            const size_t lead = reach - std::min(at, reach),
                         from = std::min(at + lead - reach, count);
            std::fill(symbols_.in.begin(), symbols_.in.end(), 0.0f);
            std::copy_n(symbols + from, std::min(block_ - lead, count - from),
                        reinterpret_cast<Sample*>(symbols_.in.data()) + lead);
            shape();
            ringing_.select(at);
            for (float gain : spec_.gains)
                if (!clip_and_filter(gain)) break;
            for (bool negative : {false, true})
                std::copy_n(side(signal_.in, negative), 2 * block_, side(output_.in, negative));
            output_.run();
            ringing_.add_to(output_.out.data(), output_wave_);
            std::copy_n(reinterpret_cast<const Sample*>(output_.out.data()) + reach * sps,
                        std::min(hop, span - at) * sps, samples + at * sps);
        }
    }

private:
    static const Spec& checked(const Spec& spec) {
        const size_t bins = spec.pulse.size();
        require(std::min(spec.sps, spec.clip_sps) >= 2 && std::max(spec.sps, spec.clip_sps) <= 64,
                "bad samples per symbol");
        require(bins && bins % (2 * Ringing::kCell) == 0 && bins <= (1 << 16) &&
                    spec.low_pass.size() == bins,
                "bad responses");
        require(
            spec.reach < bins / 4 && spec.reach % Ringing::kCell == 0 && spec.delay <= spec.reach,
            "bad reach");
        require(spec.clip_level > 0, "bad level");
        return spec;
    }

    // The bins within one symbol rate above or below the centre. The others stay zero.
    float* side(Buffer& spectrum, bool negative) const {
        return spectrum.data() + (negative ? spectrum.size() - 2 * block_ : 0);
    }

    void shape() {
        symbols_.run();
        for (bool negative : {false, true}) {
            const float* HWY_RESTRICT a = symbols_.out.data();
            const float* HWY_RESTRICT b =
                reinterpret_cast<const float*>(&spec_.pulse[negative * block_]);
            float* HWY_RESTRICT band = side(signal_.in, negative);
            for (size_t i = 0, end = block_; i < end; ++i) {
                band[2 * i] = a[2 * i] * b[2 * i] - a[2 * i + 1] * b[2 * i + 1];
                band[2 * i + 1] = a[2 * i] * b[2 * i + 1] + a[2 * i + 1] * b[2 * i];
            }
        }
    }

    bool clip_and_filter(float gain) {
        signal_.run();
        ringing_.add_to(signal_.out.data(), signal_wave_);
        if (!write_cuts(signal_.out.data(), block_ * spec_.clip_sps, spec_.clip_level, gain,
                        cuts_.in.data()))
            return false;
        cuts_.run();
        for (bool negative : {false, true}) {
            const float* HWY_RESTRICT cuts = side(cuts_.out, negative);
            const float* HWY_RESTRICT response = side(low_pass_, negative);
            float* HWY_RESTRICT band = side(signal_.in, negative);
            for (size_t i = 0, end = 2 * block_; i < end; ++i) band[i] += cuts[i] * response[i];
        }
        return true;
    }

    const Spec spec_;
    const size_t block_;  // in symbols
    PlainFft symbols_, signal_, cuts_, output_;
    Ringing ringing_;
    const std::vector<float> signal_wave_, output_wave_;
    Buffer low_pass_;  // for I and Q, with the transform's scale
};

Limiter* NewLimiter(const Limiter::Spec& spec) { return new BlockLimiter(spec); }

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(NewLimiter);

std::unique_ptr<Limiter> Limiter::make(const Spec& spec) {
    return std::unique_ptr<Limiter>(HWY_DYNAMIC_DISPATCH(NewLimiter)(spec));
}

}  // namespace gr::icsrc
#endif
