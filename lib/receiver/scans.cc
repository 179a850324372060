// SPDX-License-Identifier: GPL-3.0-or-later
// The searches for the preamble and for the first pilots.
#include <gnuradio/icsrc/receiver.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receiver/scans.cc"
#include <hwy/foreach_target.h>

#include "receiver/cleaner-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

class Preambles final : public PreambleScan {
public:
    explicit Preambles(const Spec& spec)
        : spec_(checked(spec)),
          filter_(spec.filter),
          correlation_(filter_.outputs, true),
          cleaned_(filter_.outputs, false),
          cleaner_(spec.cleaning, filter_.outputs, spec.group),
          powers_(filter_.outputs),
          groups_(filter_.outputs / spec.group),
          running_(groups_.size() + 1),
          running_sums_(running_.size()) {
        require(spec.templates.size() == 2 * filter_.outputs && groups_.size() > 4,
                "bad templates");
        require(spec.hop && spec.window_groups &&
                    std::max({spec.lead, spec.hop, spec.window_groups}) < filter_.outputs &&
                    2 * (spec.lead + spec.hop) / spec.group + spec.window_groups <= groups_.size(),
                "the search does not fit its block");
        noises_.resize(2 * spec.hop / spec.group);
    }

    std::vector<Hit> scan(const Complex* samples, size_t count, int shift) override {
        [[maybe_unused]] const FlushDenormals scope;
        std::vector<Hit> hits;
        const size_t step = spec_.hop * spec_.filter.sps;
        for (size_t row = 0; row * step + filter_.size <= count; ++row) {
            filter_.run(samples + row * step, filter_.size, shift);
            search(row, hits);
            const bool is_clicked = has_clicks();
            if (!is_clicked && !has_peaks()) continue;
            float* output = filter_.inverse.out.data();
            if (is_clicked && spec_.window_groups * spec_.group < 2 * kShortChirp) {
                uncleaned_.assign(filter_.inverse.out.begin(), filter_.inverse.out.end());
                cleaner_.quieten(output);
                search_again(row, hits);
                std::copy(uncleaned_.begin(), uncleaned_.end(), output);
            }
            cleaner_.run(output);
            search_again(row, hits);
        }
        return hits;
    }

private:
    static constexpr size_t kShortChirp = 128;  // as in preamble.py

    static const Spec& checked(const Spec& spec) {
        require(spec.group && spec.group % kLanes == 0, "a group must be whole vectors");
        return spec;
    }

    void search(size_t row, std::vector<Hit>& hits) {
        measure_noise();
        for (bool mirrored : {false, true}) match(row, mirrored, hits);
    }

    // For when the filter's output has been changed.
    void search_again(size_t row, std::vector<Hit>& hits) {
        const float scale = 1.0f / filter_.outputs;
        std::transform(filter_.inverse.out.begin(), filter_.inverse.out.end(), cleaned_.in.begin(),
                       [scale](float part) { return part * scale; });
        cleaned_.run();
        filter_.inverse.in.swap(cleaned_.out);
        search(row, hits);
    }

    void measure_noise() {
        for (size_t g = 0; g < groups_.size(); ++g) {
            const Sums sums = sums_of(&filter_.inverse.out[2 * spec_.group * g], spec_.group);
            groups_[g] = sums.power;
            running_[g + 1] = running_[g] + sums.power;
            running_sums_[g + 1] = running_sums_[g] + std::complex<double>(sums.sum);
        }
        // FFTW's inverse transform is not scaled, so the floor is.
        const double window = spec_.group * spec_.window_groups,
                     floor = 1e-12 * filter_.outputs * filter_.outputs;
        for (size_t g = 0, at = 2 * spec_.lead / spec_.group; g < noises_.size(); ++g, ++at) {
            const size_t end = at + spec_.window_groups;
            const double total = (running_[end] - running_[at]) / window;
            const double steady = power_of((running_sums_[end] - running_sums_[at]) / window);
            noises_[g] = static_cast<float>(std::max(total - steady, 1e-5 * total + floor));
        }
    }

    void match(size_t row, bool mirrored, std::vector<Hit>& hits) {
        const float *HWY_RESTRICT a = filter_.inverse.in.data(),
                                  *HWY_RESTRICT b =
                                      parts_of(&spec_.templates[mirrored * filter_.outputs]);
        float* HWY_RESTRICT product = correlation_.in.data();
        for (size_t i = 0, end = filter_.outputs; i < end; ++i) {
            product[2 * i] = a[2 * i] * b[2 * i] - a[2 * i + 1] * b[2 * i + 1];
            product[2 * i + 1] = a[2 * i] * b[2 * i + 1] + a[2 * i + 1] * b[2 * i];
        }
        correlation_.run();
        write_powers(&correlation_.out[4 * spec_.lead], spec_.group * noises_.size(),
                     powers_.data());
        const Wide d;
        for (size_t g = 0; g < noises_.size(); ++g) {
            const float* group = &powers_[spec_.group * g];
            auto top = Zero(d);
            for (size_t i = 0; i < spec_.group; i += kLanes) top = Max(top, LoadU(d, group + i));
            if (AllFalse(d, top > Set(d, spec_.threshold * noises_[g]))) continue;
            const float* best = std::max_element(group, group + spec_.group);
            hits.push_back(
                {2 * spec_.hop * row + (best - powers_.data()), *best / noises_[g], mirrored});
        }
    }

    bool has_peaks() {
        float* bins = powers_.data();
        write_powers(filter_.inverse.in.data(), powers_.size(), bins);
        bins[0] *= 1e-6f;
        const Complex pairs = sums_of(bins, powers_.size() / 2, 1e-10f).sum;
        return range_of(bins, powers_.size()).high * 1e-10f * powers_.size() >
               spec_.peak_over_mean * (pairs.real() + pairs.imag());
    }

    bool has_clicks() {
        const auto begin = groups_.begin() + 2, end = groups_.end() - 2;
        const float top = *std::max_element(begin, end);
        return 2 * std::count_if(begin, end,
                                 [&](float power) { return spec_.click * power < top; }) >
               end - begin;
    }

    const Spec spec_;
    BlockFilter filter_;
    PlainFft correlation_, cleaned_;
    Cleaner cleaner_;
    std::vector<float> powers_, groups_, noises_, uncleaned_;
    std::vector<double> running_;
    std::vector<std::complex<double>> running_sums_;
};

class Heads final : public HeadScan {
public:
    explicit Heads(const Spec& spec)
        : spec_(checked(spec)),
          filter_(spec.filter),
          tones_(spec.bin_count, false),
          powers_(spec.bin_count) {}

    Result scan(const Complex* samples, size_t count, int shift) override {
        [[maybe_unused]] const FlushDenormals scope;
        require(count >= 4 && count <= filter_.size, "the samples do not fit the block");
        // What comes before the pilots may be another burst, with another DC.
        const size_t skip = std::min(spec_.first / 2 * spec_.filter.sps, count / 4),
                     inner = count - 2 * skip;
        filter_.run(samples, count, shift,
                    sums_of(parts_of(samples + skip), inner).sum / float(inner));
        const Complex* output = reinterpret_cast<const Complex*>(filter_.inverse.out.data());
        Complex* row = reinterpret_cast<Complex*>(tones_.in.data());
        const int bins = static_cast<int>(spec_.bin_count), slack = static_cast<int>(spec_.slack);
        Result best{0, 0, 0};
        for (size_t lag = 0; lag < spec_.bins.size(); ++lag) {
            const Complex* heard = output + spec_.first + lag;
            for (size_t k = 0; k < spec_.pilots.size(); ++k)
                row[k] = times_conj(heard[k * spec_.spacing], spec_.pilots[k]);
            const float energy = sums_of(tones_.in.data(), spec_.pilots.size()).power + 1e-20f;
            tones_.run();
            write_powers(tones_.out.data(), powers_.size(), powers_.data());
            if (!(range_of(powers_.data(), powers_.size()).high > best.score * energy)) continue;
            int at = ((spec_.bins[lag] - slack) % bins + bins) % bins;
            for (int step = -slack; step <= slack; ++step, at = at + 1 < bins ? at + 1 : 0)
                if (powers_[at] > best.score * energy)
                    best = {lag, spec_.bins[lag] + step, powers_[at] / energy};
        }
        return best;
    }

private:
    static const Spec& checked(const Spec& spec) {
        const size_t outputs = spec.filter.response.size();
        require(!spec.pilots.empty() && spec.pilots.size() <= spec.bin_count &&
                    spec.bin_count < (1 << 20) && spec.slack < (1 << 20),
                "bad pilots");
        require(
            std::max(spec.first, spec.spacing) < outputs &&
                spec.first + (spec.pilots.size() - 1) * spec.spacing + spec.bins.size() <= outputs,
            "the search does not fit its block");
        for (int bin : spec.bins) require(bin > -(1 << 24) && bin < (1 << 24), "bad bins");
        return spec;
    }

    const Spec spec_;
    BlockFilter filter_;
    PlainFft tones_;
    std::vector<float> powers_;
};

PreambleScan* NewPreambles(const PreambleScan::Spec& spec) { return new Preambles(spec); }
HeadScan* NewHeads(const HeadScan::Spec& spec) { return new Heads(spec); }

Levels LevelsOf(const Complex* samples, size_t count) {
    const float* parts = parts_of(samples);
    const Range range = range_of(parts, 2 * count);
    const float scale = 1 / range.top();
    std::complex<double> sum;
    double power = 0;
    size_t at_ends = 0;
    for (size_t at = 0; at < count; at += 1024) {
        const size_t size = std::min<size_t>(1024, count - at);
        const Sums sums = sums_of(parts + 2 * at, size, scale);
        sum += sums.sum;
        power += sums.power;
        int32_t found = 0;
        for (size_t i = 2 * at; i < 2 * (at + size); ++i)
            found += (parts[i] == range.low) | (parts[i] == range.high);
        at_ends += found;
    }
    const double samples_in_all = std::max<size_t>(count, 1), top = range.top();
    return {top,
            std::max(power / samples_in_all - power_of(sum / samples_in_all), 1e-20) * top * top,
            at_ends};
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(NewPreambles);
HWY_EXPORT(NewHeads);
HWY_EXPORT(LevelsOf);

std::unique_ptr<PreambleScan> PreambleScan::make(const Spec& spec) {
    return std::unique_ptr<PreambleScan>(HWY_DYNAMIC_DISPATCH(NewPreambles)(spec));
}

std::unique_ptr<HeadScan> HeadScan::make(const Spec& spec) {
    return std::unique_ptr<HeadScan>(HWY_DYNAMIC_DISPATCH(NewHeads)(spec));
}

Levels levels_of(const Complex* samples, size_t count) {
    return HWY_DYNAMIC_DISPATCH(LevelsOf)(samples, count);
}

}  // namespace gr::icsrc
#endif
