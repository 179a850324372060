// SPDX-License-Identifier: GPL-3.0-or-later
// Loops over interleaved complex samples, which the compiler turns into vectors for each SIMD
// target.
#if defined(ICSRC_COMPLEX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_COMPLEX_INL_H
#undef ICSRC_COMPLEX_INL_H
#else
#define ICSRC_COMPLEX_INL_H
#endif

#include <gnuradio/icsrc/receiver.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "fft.h"
#include "flush_denormals.h"
#include "require.h"
#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

constexpr double kTwoPi = 6.283185307179586;

HWY_INLINE const float* parts_of(const Complex* samples) {
    return reinterpret_cast<const float*>(samples);
}

// a conj(b), without the library's care for infinities.
template <class T>
HWY_INLINE std::complex<T> times_conj(std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() + a.imag() * b.imag(), a.imag() * b.real() - a.real() * b.imag()};
}

template <class T>
HWY_INLINE T power_of(std::complex<T> a) {
    return a.real() * a.real() + a.imag() * a.imag();
}

struct Range {
    float low, high;

    float top() const { return std::max({high, -low, 1e-30f}); }
};

HWY_INLINE Range range_of(const float* values, size_t count) {
    const Wide d;
    auto low = Zero(d), high = Zero(d);
    size_t i = 0;
    // Four vectors a step, so that each step need not wait for the last.
    for (; i + 4 * kLanes <= count; i += 4 * kLanes) {
        const auto a = LoadU(d, values + i), b = LoadU(d, values + i + kLanes),
                   c = LoadU(d, values + i + 2 * kLanes), e = LoadU(d, values + i + 3 * kLanes);
        low = Min(low, Min(Min(a, b), Min(c, e)));
        high = Max(high, Max(Max(a, b), Max(c, e)));
    }
    for (; i + kLanes <= count; i += kLanes) {
        low = Min(low, LoadU(d, values + i));
        high = Max(high, LoadU(d, values + i));
    }
    Range range{GetLane(MinOfLanes(d, low)), GetLane(MaxOfLanes(d, high))};
    for (; i < count; ++i)
        range = {std::min(range.low, values[i]), std::max(range.high, values[i])};
    return range;
}

struct Sums {
    Complex sum;
    float power;
};

// Of the samples times `scale`.
HWY_INLINE Sums sums_of(const float* parts, size_t count, float scale = 1) {
    const Wide d;
    auto reals = Zero(d), imags = Zero(d), powers = Zero(d);
    const size_t whole = count - count % kLanes;
    for (size_t i = 0; i < whole; i += kLanes) {
        Vec<Wide> re, im;
        LoadInterleaved2(d, parts + 2 * i, re, im);
        re *= Set(d, scale), im *= Set(d, scale);
        reals += re, imags += im, powers += MulAdd(re, re, im * im);
    }
    float real = sum_lanes(d, reals), imag = sum_lanes(d, imags), power = sum_lanes(d, powers);
    for (size_t i = whole; i < count; ++i) {
        const float re = parts[2 * i] * scale, im = parts[2 * i + 1] * scale;
        real += re;
        imag += im;
        power += re * re + im * im;
    }
    return {{real, imag}, power};
}

// The total power of whole vectors of samples.
HWY_INLINE float power_in(const float* parts, size_t count) {
    const Wide d;
    auto sum = Zero(d);
    for (size_t i = 0; i < 2 * count; i += kLanes)
        sum = MulAdd(LoadU(d, parts + i), LoadU(d, parts + i), sum);
    return sum_lanes(d, sum);
}

HWY_INLINE void write_powers(const float* HWY_RESTRICT parts, size_t count,
                             float* HWY_RESTRICT powers) {
    for (size_t i = 0; i < count; ++i)
        powers[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
}

// The matched filter on one block. Its spectrum is left in `inverse.in`, its output in
// `inverse.out`.
struct BlockFilter {
    explicit BlockFilter(const FilterSpec& spec)
        : response(spec.response),
          outputs(checked_outputs(spec)),
          size(outputs / 2 * spec.sps),
          forward(size, false),
          inverse(outputs, true) {}

    static size_t checked_outputs(const FilterSpec& spec) {
        const size_t outputs = spec.response.size();
        require(spec.sps >= 2 && spec.sps <= 64 && outputs >= 2 && outputs % 2 == 0, "bad filter");
        return outputs;
    }

    // The samples, less `centre`, are scaled to keep their squares in range; zeros fill the block.
    void run(const Complex* samples, size_t count, int shift, Complex centre = 0) {
        const float *HWY_RESTRICT given = parts_of(samples),
                                  scale = 1 / range_of(given, 2 * count).top();
        float* HWY_RESTRICT in = forward.in.data();
        for (size_t i = 0; i < count; ++i) {
            in[2 * i] = (given[2 * i] - centre.real()) * scale;
            in[2 * i + 1] = (given[2 * i + 1] - centre.imag()) * scale;
        }
        std::fill(in + 2 * count, in + 2 * size, 0.0f);
        forward.run();
        const ptrdiff_t bins = size, half = outputs / 2;
        for (ptrdiff_t k = 0; k < 2 * half;) {
            const ptrdiff_t from = ((k < half ? k : k - 2 * half) + shift % bins + 2 * bins) % bins;
            const ptrdiff_t run = std::min(bins - from, (k < half ? half : 2 * half) - k);
            const float *HWY_RESTRICT spectrum = &forward.out[2 * from],
                                      *HWY_RESTRICT gain = &response[k];
            float* HWY_RESTRICT band = &inverse.in[2 * k];
            for (ptrdiff_t i = 0; i < run; ++i) {
                band[2 * i] = spectrum[2 * i] * gain[i];
                band[2 * i + 1] = spectrum[2 * i + 1] * gain[i];
            }
            k += run;
        }
        inverse.run();
    }

    const std::vector<float> response;
    const size_t outputs, size;
    PlainFft forward, inverse;
};

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
