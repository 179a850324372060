// SPDX-License-Identifier: GPL-3.0-or-later
// A clean burst from samples to a noisy codeword.
#include <gnuradio/icsrc/receiver.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receiver/clean_burst.cc"
#include <hwy/foreach_target.h>

#include "receiver/sampler-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

using Exact = std::complex<double>;

constexpr size_t kBin = 64;  // symbols
// Time constants in symbols. A phase that needs the last is left to the taps in Python.
constexpr double kMemories[] = {INFINITY, 2000, 700, 250};
constexpr double kEvidence = 1.5;
// A clean burst hardly ever passes these: one sample's power over the mean; that of two bins,
// each way; and an echo's and the gain's squared deviations.
constexpr float kClick = 22, kLoud = 1.5f, kEcho = 9, kUnsteady = 28;
constexpr int kEarly = 6, kLate = 8;

class Clean final : public CleanBurst {
public:
    explicit Clean(const Spec& spec)
        : spec_(checked(spec)),
          places_(known_places(spec)),
          sampler_(spec_, places_),
          padded_(spec.known.size() + kEarly + kLate),
          sums_((spec.known.size() + kBin - 1) / kBin),
          gains_(sums_.size()),
          around_(sums_.size()),
          weights_(sums_.size(), 1e-6),
          times_(sums_.size()),
          others_(sums_.size()) {
        for (uint32_t place : places_) {
            weights_[place / kBin] += 1;
            times_[place / kBin] += place % kBin;
        }
        for (size_t b = 0; b < times_.size(); ++b) times_[b] = kBin * b + times_[b] / weights_[b];
    }

    size_t length() const override { return spec_.length; }

    std::optional<Result> receive(const Complex* samples, size_t count, double start,
                                  double frequency, float* codeword) override {
        [[maybe_unused]] const FlushDenormals scope;
        const size_t inner = spec_.known.size() * spec_.sps;
        require(start >= 0 && start / 2 * spec_.sps + inner <= count && std::abs(frequency) < 1e3,
                "the burst is not within the samples");
        const Complex* burst = samples + static_cast<size_t>(start / 2 * spec_.sps);
        const float scale = 1 / range_of(parts_of(burst), 2 * inner).top();
        const Sums sums = sums_of(parts_of(burst), inner, scale);
        const Complex mean = sums.sum / float(inner);
        const float power = sums.power / inner;
        if (!(kClick * power > 1)) return {};
        const bool has_dc = power_of(mean) * spec_.known.size() > spec_.clear_dc * power;
        sampler_.load(samples, count, has_dc ? mean / scale : 0, scale / spec_.sps, frequency);
        sampler_.fit_timing(start / 2);
        sampler_.write_symbols(symbols());

        const double turn = remove_frequency();
        if (!follow_phase()) return {};
        rotate(turn);
        const std::optional<double> snr = write_codeword(codeword);
        if (!snr) return {};
        return Result{2 * sampler_.first, sampler_.clock, frequency + turn / kTwoPi, *snr};
    }

private:
    static const Spec& checked(const Spec& spec) {
        const size_t symbols = spec.known.size();
        require(spec.sps >= 2 && spec.sps <= 64 && spec.phases >= 1 && spec.phases <= 256 &&
                    !spec.pulse.empty(),
                "bad pulse");
        require(spec.spacing >= 2 && spec.spacing < symbols && spec.preamble >= kBin &&
                    spec.preamble < symbols && symbols < (1 << 24) &&
                    (symbols - spec.preamble) % spec.spacing == 0,
                "bad burst");
        const size_t pilots = (symbols - spec.preamble) / spec.spacing;
        require(spec.length >= 1 && spec.length <= 2 * pilots * (spec.spacing - 1),
                "the codeword does not fit");
        require(spec.head_pilots >= 1 && spec.head_pilots <= pilots && spec.stretch >= 1 &&
                    spec.stretch < symbols && spec.max_clock >= 0 && spec.max_clock < 1e-2 &&
                    spec.usual_clock > 0,
                "bad search");
        return spec;
    }

    static std::vector<uint32_t> known_places(const Spec& spec) {
        std::vector<uint32_t> places;
        for (uint32_t k = 0; k < spec.known.size(); ++k)
            if (k < spec.preamble || (k - spec.preamble + 1) % spec.spacing == 0)
                places.push_back(k);
        return places;
    }

    Complex* symbols() { return padded_.data() + kEarly; }

    // Leaves the bins' sums turned, and returns the frequency in radians a symbol.
    double remove_frequency() {
        std::fill(sums_.begin(), sums_.end(), 0);
        for (uint32_t place : places_)
            sums_[place / kBin] += times_conj(symbols()[place], spec_.known[place]);
        // The first pilots have given the frequency to within a bin or two of their own search.
        const double step = kTwoPi / (4 * spec_.known.size());
        const int reach = static_cast<int>(kTwoPi / (spec_.head_pilots * spec_.spacing) / step) + 1;
        double best = -1, turn = 0;
        for (int k = -reach; k <= reach; ++k) {
            const Exact back = std::polar(1.0, k * step * kBin);
            Exact total;
            for (const Exact& sum : sums_) total = times_conj(total, std::conj(back)) + sum;
            if (power_of(total) > best) best = power_of(total), turn = k * step;
        }
        double weight = 0, middle = 0, spread = 0;
        for (size_t b = 0; b < sums_.size(); ++b)
            weight += weights_[b], middle += weights_[b] * times_[b];
        middle /= weight;
        Exact total, lean;
        for (size_t b = 0; b < sums_.size(); ++b) {
            const Exact turned = times_conj(sums_[b], std::polar(1.0, turn * times_[b]));
            total += turned;
            lean += turned * (times_[b] - middle);
            spread += weights_[b] * (times_[b] - middle) * (times_[b] - middle);
        }
        // One Newton step on the phases takes the frequency off the grid.
        turn +=
            std::clamp(times_conj(lean, total).imag() * weight / (power_of(total) * spread + 1e-30),
                       -step, step);
        if (!std::isfinite(turn)) turn = 0;
        for (size_t b = 0; b < sums_.size(); ++b)
            sums_[b] = times_conj(sums_[b], std::polar(1.0, turn * times_[b]));
        return turn;
    }

    // Sums each bin's neighbours, and returns how badly they predict it.
    double smooth(double memory) {
        const double decay = std::exp(-double(kBin) / memory);
        Exact sum;
        double weight = 0, miss = 0;
        for (size_t b = 0; b < sums_.size(); ++b) {
            around_[b] = sum, others_[b] = weight;
            sum = decay * (sum + sums_[b]), weight = decay * (weight + weights_[b]);
        }
        sum = weight = 0;
        for (size_t b = sums_.size(); b--;) {
            around_[b] += sum, others_[b] += weight;
            sum = decay * (sum + sums_[b]), weight = decay * (weight + weights_[b]);
            miss += power_of(sums_[b] - around_[b] * (weights_[b] / (others_[b] + 1e-12))) /
                    weights_[b];
        }
        return miss;
    }

    bool follow_phase() {
        constexpr size_t kCount = std::size(kMemories);
        double misses[kCount];
        for (size_t m = 0; m < kCount; ++m) misses[m] = smooth(kMemories[m]);
        const double penalty =
            kEvidence * *std::min_element(misses, misses + kCount) / sums_.size();
        for (size_t m = 0; m < kCount; ++m) misses[m] += m * penalty;
        const size_t choice = std::min_element(misses, misses + kCount) - misses;
        if (choice == kCount - 1) return false;
        smooth(kMemories[choice]);
        for (size_t b = 0; b < sums_.size(); ++b) gains_[b] = around_[b] + sums_[b];
        return true;
    }

    void rotate(double turn) {
        for (size_t b = 0; b < gains_.size(); ++b) {
            const Exact change =
                times_conj(gains_[std::min(b + 1, gains_.size() - 1)], gains_[b ? b - 1 : 0]);
            const float slope =
                turn + change.imag() / (2 * kBin * std::sqrt(power_of(change)) + 1e-30);
            const Exact unit = gains_[b] / (std::sqrt(power_of(gains_[b])) + 1e-30);
            const Complex middle(times_conj(unit, std::polar(1.0, -turn * (kBin * b + kBin / 2))));
            float* HWY_RESTRICT parts = reinterpret_cast<float*>(symbols() + kBin * b);
            const int size = static_cast<int>(std::min(kBin, spec_.known.size() - kBin * b));
            for (int i = 0; i < size; ++i) {
                // The angle is small, so a few terms give its cosine and sine.
                const float angle = slope * (i - int(kBin / 2)), square = angle * angle;
                const float c = 1 - square * (0.5f - square / 24), s = angle * (1 - square / 6);
                const float cosine = middle.real() * c - middle.imag() * s,
                            sine = middle.real() * s + middle.imag() * c;
                const float re = parts[2 * i], im = parts[2 * i + 1];
                parts[2 * i] = re * cosine + im * sine;
                parts[2 * i + 1] = im * cosine - re * sine;
            }
        }
    }

    // Returns the pilots' SNR, or nothing if the symbols show interference, a fade or an echo.
    std::optional<double> write_codeword(float* codeword) {
        const size_t gap = spec_.spacing - 1, length = spec_.length, data = length / 2;
        for (size_t at = 0, k = spec_.preamble; at < length; at += 2 * gap, k += spec_.spacing)
            std::copy_n(parts_of(symbols() + k), std::min(2 * gap, length - at), codeword + at);
        const Sums sums = sums_of(codeword, data);
        // The transmitter's carrier leakage is DC only now that the frequency is right.
        const Complex leak =
            power_of(sums.sum) > spec_.clear_dc * sums.power ? sums.sum / float(data) : 0;
        const float total = sums.power / std::max<size_t>(data, 1) - power_of(leak) + 1e-30f;
        for (size_t at = 0; at + 2 * kBin <= data; at += kBin) {
            const float ratio =
                sums_of(codeword + 2 * at, 2 * kBin).power / (2 * kBin) / (total + power_of(leak));
            if (!(ratio < kLoud && ratio * kLoud > 0.9f)) return {};
        }
        for (size_t k = 0; k < spec_.known.size(); ++k) symbols()[k] -= leak;

        const double count = places_.size();
        Exact gain;
        double noise = 1e-30;
        for (uint32_t place : places_)
            gain += Exact(times_conj(symbols()[place], spec_.known[place])) / count;
        for (uint32_t place : places_)
            noise += power_of(symbols()[place] -=
                              times_conj(spec_.known[place], Complex(std::conj(gain)))) /
                     count;
        if (!is_steady(noise, power_of(gain), total)) return {};

        // Two estimates of the signal's power, each weighted by its precision.
        const double direct = power_of(gain), direct_doubt = 2 * direct * noise / count;
        const double doubt =
            direct_doubt + noise * noise / count + 2.0 * total * total / std::max<size_t>(data, 1);
        const double apart = total - noise - direct;
        if (!(apart * apart <= 16 * doubt)) return {};
        const float scale =
            std::sqrt(2 / std::max(direct + direct_doubt / doubt * apart, 1e-4 * total));
        for (size_t i = 0; i < length; ++i)
            codeword[i] = (codeword[i] - (i % 2 ? leak.imag() : leak.real())) * scale;
        return direct / noise;
    }

    // The known symbols have been taken away, and only their noise is left.
    bool is_steady(double noise, double signal, double total) {
        constexpr size_t kParts = 8, kTaps = kEarly + kLate + 1;
        Complex taps[kTaps] = {};
        float parts[kParts] = {};
        for (size_t k = 0; k < places_.size(); ++k) {
            const Complex known = spec_.known[places_[k]], *rest = &padded_[places_[k]];
            for (size_t lag = 0; lag < kTaps; ++lag) taps[lag] += times_conj(rest[lag], known);
            parts[k * kParts / places_.size()] += times_conj(rest[kEarly], known).real();
        }
        double deviations = 0;
        for (float part : parts) deviations += part * part;
        const double size = double(places_.size()) / kParts;
        if (!(deviations < kUnsteady * size * (noise / 2 + 1e-5 * size * signal))) return false;
        const double pilots = places_.size() - spec_.preamble;
        const double chance = pilots * total + spec_.preamble * noise;
        return std::all_of(taps, taps + kTaps,
                           [&](Complex tap) { return power_of(tap) < kEcho * chance; });
    }

    const Spec spec_;
    const std::vector<uint32_t> places_;
    Sampler sampler_;
    std::vector<Complex> padded_;               // the symbols, with room for the echoes' lags
    std::vector<Exact> sums_, gains_, around_;  // for each bin
    std::vector<double> weights_, times_, others_;
};

CleanBurst* NewClean(const CleanBurst::Spec& spec) { return new Clean(spec); }

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(NewClean);

std::unique_ptr<CleanBurst> CleanBurst::make(const Spec& spec) {
    return std::unique_ptr<CleanBurst>(HWY_DYNAMIC_DISPATCH(NewClean)(spec));
}

}  // namespace gr::icsrc
#endif
