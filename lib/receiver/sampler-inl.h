// SPDX-License-Identifier: GPL-3.0-or-later
// Finds a clean burst's timing, and filters its symbols out there. This follows timing.py.
#if defined(ICSRC_SAMPLER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_SAMPLER_INL_H
#undef ICSRC_SAMPLER_INL_H
#else
#define ICSRC_SAMPLER_INL_H
#endif

#include "receiver/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// Samples with I and Q apart, and a vector's room after them.
struct Planes {
    std::vector<float> real, imag;

    void clear(size_t count) {
        real.assign(count + kLanes, 0.0f);
        imag.assign(count + kLanes, 0.0f);
    }

    // Makes room for `count` samples, between two runs of zeros.
    void clear_around(size_t count, size_t zeros) {
        for (std::vector<float>* plane : {&real, &imag}) {
            plane->resize(count + 2 * zeros + kLanes);
            std::fill_n(plane->begin(), zeros, 0.0f);
            std::fill(plane->begin() + zeros + count, plane->end(), 0.0f);
        }
    }
};

// Times are in symbols. A place in the samples is that of the pulse's first point.
class Sampler {
public:
    explicit Sampler(const CleanBurst::Spec& spec, const std::vector<uint32_t>& places)
        : spec_(spec),
          places_(places),
          sps_(static_cast<double>(spec.sps)),
          taps_(((spec.pulse.size() - 1) / spec.phases + kLanes - 1) / kLanes * kLanes),
          bank_(spec.phases * taps_),
          pivot_(spec.preamble + spec.spacing * (spec.head_pilots + 1) / 2.0 - 1) {
        // The pulse's very first point is left out, which saves a whole vector of taps.
        for (size_t phase = 0; phase < spec.phases; ++phase)
            for (size_t tap = 0, at = spec.phases; tap < taps_; ++tap, at += spec.phases)
                if (at - phase < spec.pulse.size())
                    bank_[phase * taps_ + tap] = spec.pulse[at - phase];
        double lever = 0;
        for (size_t at = 0; at < places.size(); at += spec.stretch) {
            const size_t count = std::min(spec.stretch, places.size() - at);
            double sum = 0;
            for (size_t k = at; k < at + count; ++k) sum += places[k];
            times_.push_back(sum / count - pivot_);
            lever = std::max(lever, std::abs(times_.back()));
        }
        slopes_ = static_cast<int>(std::ceil(spec.max_clock * lever * kCoarse));
        lever_ = std::max(lever, 1.0);
        reach_ = (slopes_ + kOffsets) / kCoarse + 2;
        window_ = 2 * reach_ * spec.sps + taps_ + 1;
        // Refinement may take the timing a little past the search.
        padding_ = 2 * window_ +
                   static_cast<size_t>(
                       (2 + spec.known.size() * (slopes_ + 8.0) / (kCoarse * lever_)) * sps_);
    }

    // Takes the samples less `centre`, with `frequency` moved to zero.
    void load(const Complex* samples, size_t count, Complex centre, float scale, double frequency) {
        constexpr size_t kRun = 64;
        float cosines[kRun], sines[kRun];
        const double turn = -kTwoPi * frequency / sps_;
        std::complex<double> phasor = 1, step = std::polar(1.0, turn);
        for (size_t i = 0; i < kRun; ++i, phasor *= step) {
            cosines[i] = static_cast<float>(phasor.real()) * scale;
            sines[i] = static_cast<float>(phasor.imag()) * scale;
        }
        step = phasor;
        phasor = 1;
        samples_.clear_around(count, padding_);
        for (size_t at = 0; at < count; at += kRun, phasor *= step) {
            const float *HWY_RESTRICT in = parts_of(samples + at), c = phasor.real(),
                                      s = phasor.imag();
            float *HWY_RESTRICT real = &samples_.real[padding_ + at],
                                *HWY_RESTRICT imag = &samples_.imag[padding_ + at];
            for (size_t i = 0, size = std::min(kRun, count - at); i < size; ++i) {
                const float re = in[2 * i] - centre.real(), im = in[2 * i + 1] - centre.imag();
                const float cosine = c * cosines[i] - s * sines[i],
                            sine = c * sines[i] + s * cosines[i];
                real[i] = re * cosine - im * sine;
                imag[i] = re * sine + im * cosine;
            }
        }
    }

    // `start` must be good to half a symbol at the first pilots, and the burst within the samples.
    void fit_timing(double start) {
        const double delay = (spec_.pulse.size() - 1) / 2.0 / spec_.phases;
        origin_ = static_cast<size_t>(std::lround(start * sps_ - delay + padding_));
        sum_stretches();
        const int steps = 2 * (slopes_ + kOffsets) + 1;
        scores_.resize(times_.size() * steps);
        for (size_t j = 0; j < times_.size(); ++j)
            for (int i = 0; i < steps; ++i)
                scores_[j * steps + i] = score(j, double(i - steps / 2) / kCoarse);
        double best = -INFINITY, offset = 0, clock = 0;
        for (int slope = -slopes_; slope <= slopes_; ++slope) {
            float totals[2 * kOffsets + 1] = {};
            for (size_t j = 0; j < times_.size(); ++j) {
                const float* row =
                    &scores_[j * steps + slopes_ + std::lround(slope * times_[j] / lever_)];
                for (int i = 0; i <= 2 * kOffsets; ++i) totals[i] += row[i];
            }
            const float* top = std::max_element(totals, totals + 2 * kOffsets + 1);
            const double tried = slope / (kCoarse * lever_);
            if (*top - unusual(tried) > best) {
                best = *top - unusual(tried);
                offset = double(top - totals - kOffsets) / kCoarse;
                clock = tried;
            }
        }
        refine(offset, clock);
        if (polish(offset, clock)) polish(offset, clock);
        first = (origin_ + delay - padding_) / sps_ + offset - clock * pivot_;
        this->clock = clock;
        place_ = origin_ + (offset - clock * pivot_) * sps_;
    }

    void write_symbols(Complex* symbols) const {
        const double step = sps_ * (1 + clock);
        size_t k = 0;
#if HWY_TARGET != HWY_SCALAR
        for (; k + kLanes / 2 <= spec_.known.size(); k += kLanes / 2)
            StoreU(filtered_run<kLanes / 2>(place_ + k * step, step), Wide(),
                   reinterpret_cast<float*>(symbols + k));
#endif
        for (; k < spec_.known.size(); ++k) symbols[k] = filtered(samples_, place_ + k * step);
    }

    double first = 0, clock = 0;

private:
    static constexpr int kCoarse = 8, kOffsets = 6;  // steps a symbol, and steps each way

    // The filter's output at `place` is the sum of the lanes.
    HWY_INLINE void multiply(const Planes& planes, double place, Vec<Wide>& real,
                             Vec<Wide>& imag) const {
        const Wide d;
        const int64_t fine = static_cast<int64_t>(place * phases_ + 0.5),
                      whole = static_cast<int64_t>((fine + 0.5) * per_phase_);
        const float* taps = bank_.data() + (fine - whole * spec_.phases) * taps_;
        real = imag = Zero(d);
        for (size_t i = 0; i < taps_; i += kLanes) {
            real = MulAdd(Load(d, taps + i), LoadU(d, &planes.real[whole + 1 + i]), real);
            imag = MulAdd(Load(d, taps + i), LoadU(d, &planes.imag[whole + 1 + i]), imag);
        }
    }

    HWY_INLINE Complex filtered(const Planes& planes, double place) const {
        Vec<Wide> real, imag;
        multiply(planes, place, real, imag);
        return {sum_lanes(Wide(), real), sum_lanes(Wide(), imag)};
    }

#if HWY_TARGET != HWY_SCALAR
    // Several symbols share the summing of their lanes: each level adds neighbours, until half a
    // vector's count of symbols has one lane for each I and Q.
    template <size_t kCount>
    HWY_INLINE Vec<Wide> filtered_run(double place, double step) const {
        Vec<Wide> low, high;
        if constexpr (kCount == 1) {
            multiply(samples_, place, low, high);
        } else {
            low = filtered_run<kCount / 2>(place, step);
            high = filtered_run<kCount / 2>(place + kCount / 2 * step, step);
        }
        return ConcatEven(Wide(), high, low) + ConcatOdd(Wide(), high, low);
    }
#endif

    // The filter is linear, so the known symbols of a stretch are summed before it.
    void sum_stretches() {
        sums_.clear(times_.size() * window_);
        noise_ = 1e-30;
        for (size_t k = 0; k < places_.size(); ++k) {
            const size_t from = origin_ + places_[k] * spec_.sps, to = k / spec_.stretch * window_;
            const float *HWY_RESTRICT re = &samples_.real[from - reach_ * spec_.sps],
                                      *HWY_RESTRICT im = &samples_.imag[from - reach_ * spec_.sps];
            float *HWY_RESTRICT real = &sums_.real[to], *HWY_RESTRICT imag = &sums_.imag[to];
            const float c = spec_.known[places_[k]].real(), s = spec_.known[places_[k]].imag();
            for (size_t i = 0, end = window_; i < end; ++i) {
                real[i] += re[i] * c + im[i] * s;
                imag[i] += im[i] * c - re[i] * s;
            }
            noise_ += power_of(filtered(samples_, from)) / places_.size();
        }
    }

    float score(size_t stretch, double offset) const {
        const double place = (reach_ + std::clamp(offset, -1.0 * reach_, 1.0 * reach_)) * sps_;
        const size_t count = std::min(spec_.stretch, places_.size() - stretch * spec_.stretch);
        return power_of(filtered(sums_, stretch * window_ + place)) / (count * noise_);
    }

    // A short burst cannot show its clock, and is better off near the usual one.
    double unusual(double clock) const {
        return 3 * std::log1p(clock * clock / (6 * spec_.usual_clock * spec_.usual_clock));
    }

    // Parabolas through three points, for the offset at the middle and for the clock in turn.
    void refine(double& offset, double& clock) const {
        double middle = 0;
        for (double time : times_) middle += time / times_.size();
        const auto total = [&](double shift, double turn) HWY_ATTR {
            double sum = -unusual(clock + turn);
            for (size_t j = 0; j < times_.size(); ++j)
                sum += score(j, offset + clock * times_[j] + shift + turn * (times_[j] - middle));
            return sum;
        };
        const auto top = [](double before, double at, double after) HWY_ATTR {
            const double bend = 2 * at - before - after;
            return bend > 0 && std::isfinite(bend)
                       ? std::clamp((after - before) / (2 * bend), -1.0, 1.0)
                       : 0.0;
        };
        const double step = 0.1, turn = 2 * step / lever_;
        for (int round = 0; round < 2; ++round) {
            offset += step * top(total(-step, 0), total(0, 0), total(step, 0));
            const double change = turn * top(total(0, -turn), total(0, 0), total(0, turn));
            offset -= change * middle;
            clock += change;
        }
    }

    // One Gauss-Newton step toward the least error on the known symbols, if the SNR is high.
    bool polish(double& offset, double& clock) {
        const auto heard = [&](size_t k, double shift) HWY_ATTR {
            const double time = places_[k] + offset + clock * (places_[k] - pivot_) + shift;
            return times_conj(filtered(samples_, origin_ + time * sps_), spec_.known[places_[k]]);
        };
        double signal = 0, noise = 0, middle = 0;
        errors_.resize(places_.size());
        for (size_t at = 0; at < places_.size(); at += spec_.stretch) {
            const size_t end = std::min(at + spec_.stretch, places_.size());
            Complex gain;
            for (size_t k = at; k < end; ++k) gain += (errors_[k] = heard(k, 0)) / float(end - at);
            for (size_t k = at; k < end; ++k) {
                noise += power_of(errors_[k] = gain - errors_[k]);
                signal += power_of(gain);
                middle += (places_[k] - pivot_) / places_.size();
            }
        }
        if (!(signal > spec_.polish_snr * noise)) return false;
        double pull = 0, stiffness = 1e-30, twist = 0, inertia = 1e-30;
        for (size_t k = 0; k < places_.size(); ++k) {
            const Complex slope = (heard(k, 0.125) - heard(k, -0.125)) * 4.0f;
            const double time = places_[k] - pivot_ - middle,
                         push = times_conj(errors_[k], slope).real();
            pull += push, stiffness += power_of(slope);
            twist += push * time, inertia += power_of(slope) * time * time;
        }
        if (!std::isfinite(pull + twist + inertia)) return false;
        const double turn = std::clamp(twist / inertia, -0.1 / lever_, 0.1 / lever_);
        offset += std::clamp(pull / stiffness, -0.15, 0.15) - turn * middle;
        clock += turn;
        return true;
    }

    std::vector<Complex> errors_;
    const CleanBurst::Spec& spec_;
    const std::vector<uint32_t>& places_;
    const double sps_, phases_ = spec_.phases, per_phase_ = 1.0 / spec_.phases;
    const size_t taps_;
    Buffer bank_;
    std::vector<float> scores_;
    const double pivot_;
    std::vector<double> times_;  // of the stretches, from the pivot
    double lever_, noise_ = 1, place_ = 0;
    int slopes_;
    size_t reach_, window_, padding_, origin_ = 0;
    Planes samples_, sums_;
};

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
