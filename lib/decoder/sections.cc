// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoder/sections.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "decoder/sections.cc"
#include <hwy/foreach_target.h>

#include "decoder/vertical-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

constexpr size_t kBatchFloats = 256;

// Gives each lane the maximum or the sum over its group of kGroup lanes.
template <size_t kGroup, bool kMax, class D>
HWY_INLINE Vec<D> across(D d, Vec<D> v) {
    if constexpr (kGroup > 1) {
        Vec<D> other;
        if constexpr (kGroup == 2)
            other = Reverse2(d, v);
        else if constexpr (kGroup == 4)
            other = Reverse4(d, v);
        else if constexpr (kGroup == 8)
            other = Reverse8(d, v);
        else
            other = Reverse(d, v);
        return across<kGroup / 2, kMax>(d, kMax ? Max(v, other) : v + other);
    } else {
        return v;
    }
}

// Lines up the mirrored half of the sections with the other, where a vector holds several.
template <size_t kGroup, class D>
HWY_INLINE Vec<D> mirror(D d, Vec<D> v) {
    return kGroup < MaxLanes(D()) ? Reverse(d, v) : v;
}

// Sections whose first halves lie in [begin, end), with kGroup lanes to a section.
template <bool kSigned, size_t kGroup, class D>
HWY_INLINE double demodulate_run(D d, const Sections& sections, const DemodulateJob job,
                                 size_t begin, size_t end) {
    using V = Vec<D>;
    constexpr size_t lanes = MaxLanes(D());
    const size_t run = kGroup < lanes ? lanes : sections.size / 2,
                 last = sections.columns() - lanes;
    const float amplitude = std::sqrt(static_cast<float>(sections.size));
    const V per_amplitude = Set(d, kLog2E / job.v_x);
    const float* HWY_RESTRICT amplitudes = sections.amplitudes;
    const auto amplitude_at = [&](size_t i) HWY_ATTR {
        return amplitudes ? LoadU(d, amplitudes + i) : Set(d, amplitude);
    };
    const float* pri = job.x_pri;
    float* post = job.x_post;
    const int8_t* HWY_RESTRICT signs = sections.signs;

    const auto score_at = [&](size_t i)
                              HWY_ATTR { return score<kSigned>(d, LoadU(d, pri + i), signs + i); };
    // `both` is the product of the weights of an entry's two signs, which is the same for all.
    const auto weigh = [&](size_t i, V sharpness, V top, V both, V& sum, V& squares) HWY_ATTR {
        const V x = LoadU(d, pri + i);
        V weight = exp2_negative(d, (score<kSigned>(d, x, signs + i) - top) * sharpness);
        sum = sum + weight;
        if (kSigned) {
            const V opposite = both / weight;
            sum = sum + opposite;
            weight = weight - opposite;
        }
        squares = MulAdd(weight, weight, squares);
        StoreU(Xor(weight, kSigned ? And(x, SignBit(d)) : sign_bits(d, signs + i)), d, post + i);
    };

    // Each stage is a long chain of dependent steps, so a batch goes through one stage at a time,
    // which lets the processor overlap them.
    const size_t batch = std::max<size_t>(kBatchFloats / run, 1) * run;
    V tops[kBatchFloats / lanes], sums[kBatchFloats / lanes], squares[kBatchFloats / lanes],
        doubt = Zero(d);
    for (size_t start = begin; start < end; start += batch) {
        const size_t stop = std::min(start + batch, end);
        for (size_t first = start, n = 0; first < stop; first += run, ++n) {
            V top = Set(d, -3e38f), far_top = top;
            for (size_t i = first; i < first + run; i += lanes) {
                top = Max(top, score_at(i));
                far_top = Max(far_top, score_at(last - i));
            }
            tops[n] = across<kGroup, true>(d, Max(top, mirror<kGroup>(d, far_top)));
        }
        if (kSigned) {
            for (size_t n = 0; n * run < stop - start; ++n)
                sums[n] = exp2_negative(
                    d, Neg(tops[n] + tops[n]) * (amplitude_at(start + n * run) * per_amplitude),
                    -120.0f);
        }
        for (size_t first = start, n = 0; first < stop; first += run, ++n) {
            const V top = tops[n], far_top = mirror<kGroup>(d, top);
            const V both = kSigned ? sums[n] : top, far_both = mirror<kGroup>(d, both);
            const V sharpness = amplitude_at(first) * per_amplitude,
                    far_sharpness = mirror<kGroup>(d, sharpness);
            V sum = Zero(d), far_sum = sum, square = sum, far_square = sum;
            for (size_t i = first; i < first + run; i += lanes) {
                weigh(i, sharpness, top, both, sum, square);
                weigh(last - i, far_sharpness, far_top, far_both, far_sum, far_square);
            }
            sums[n] = sum + mirror<kGroup>(d, far_sum);
            squares[n] = square + mirror<kGroup>(d, far_square);
        }
        for (size_t first = start, n = 0; first < stop; first += run, ++n) {
            const V inverse = Set(d, 1.0f) / across<kGroup, false>(d, sums[n]);
            const V square = across<kGroup, false>(d, squares[n]);
            const V size = amplitude_at(first);
            doubt = MulAdd(NegMulAdd(square * inverse, inverse, Set(d, 1.0f)), size * size, doubt);
            const V scale = inverse * size, far_scale = mirror<kGroup>(d, scale);
            for (size_t i = first; i < first + run; i += lanes) {
                StoreU(LoadU(d, post + i) * scale, d, post + i);
                StoreU(LoadU(d, post + last - i) * far_scale, d, post + last - i);
            }
        }
    }
    return sum_lanes(d, doubt) / (kGroup * sections.size);
}

// The same as demodulate_run in that case, if a section's half fits in a vector.
template <size_t kGroup>
HWY_INLINE double demodulate_mildly(const Sections& sections, const DemodulateJob job, size_t end) {
    const Wide d;
    using V = Vec<Wide>;
    const size_t last = sections.columns() - kLanes;
    const float size = std::sqrt(static_cast<float>(sections.size));
    const V one = Set(d, 1.0f), most = Set(d, kMostLog), amplitude = Set(d, size);
    const V sharpness = Set(d, size * kLog2E / job.v_x);
    float* post = job.x_post;

    const auto weigh = [&](size_t i) HWY_ATTR {
        StoreU(exp2_negative(d, Min(LoadU(d, job.x_pri + i) * sharpness, most), -kMostLog), d,
               post + i);
    };
    V doubt = Zero(d);
    for (size_t start = 0; start < end; start += kBatchFloats) {
        const size_t stop = std::min(start + kBatchFloats, end);
        for (size_t i = start; i < stop; i += kLanes) weigh(i), weigh(last - i);
        for (size_t i = start; i < stop; i += kLanes) {
            const V near = LoadU(d, post + i), far = Reverse(d, LoadU(d, post + last - i));
            const V both = one / (near * far), near_minus = far * both, far_minus = near * both;
            const V scale =
                amplitude / across<kGroup, false>(d, near + near_minus + (far + far_minus));
            const V near_mean = (near - near_minus) * scale, far_mean = (far - far_minus) * scale;
            // A section's energy is its size, so each pair of entries has 2.
            doubt = doubt +
                    NegMulAdd(near_mean, near_mean, NegMulAdd(far_mean, far_mean, Set(d, 2.0f)));
            StoreU(near_mean, d, post + i);
            StoreU(Reverse(d, far_mean), d, post + last - i);
        }
    }
    return sum_lanes(d, doubt) / sections.size;
}

template <bool kSigned, size_t kGroup = kLanes>
HWY_NOINLINE double demodulate_all(const Sections& sections, const DemodulateJob& job) {
    if constexpr (kGroup > 1) {
        if (sections.size / 2 < kGroup) return demodulate_all<kSigned, kGroup / 2>(sections, job);
    }
    const size_t half = sections.columns() / 2, whole = half - half % kLanes;
    return (sections.size == 2 * kGroup && is_mild(sections, job.v_x)
                ? demodulate_mildly<kGroup>(sections, job, whole)
                : demodulate_run<kSigned, kGroup>(Wide(), sections, job, 0, whole)) +
           demodulate_run<kSigned, 1>(Single(), sections, job, whole, half);
}

template <bool kSigned>
double demodulate_any(const Sections& sections, const DemodulateJob& job) {
    if (!sections.width) return demodulate_all<kSigned>(sections, job);
    if (sections.width < 16) return demodulate_vertically<kSigned>(Single(), sections, job);
    if (is_mild(sections, job.v_x) && sections.size == 2)
        return demodulate_vertically_and_mildly<2>(sections, job);
    if (is_mild(sections, job.v_x) && sections.size == 8)
        return demodulate_vertically_and_mildly<8>(sections, job);
    return demodulate_vertically<kSigned>(Wide(), sections, job);
}

double Demodulate(const Sections& sections, const DemodulateJob& job) {
    return sections.is_signed ? demodulate_any<true>(sections, job)
                              : demodulate_any<false>(sections, job);
}

template <bool kSigned, size_t kGroup, class D>
HWY_INLINE void decide_run(D d, const Sections& sections, const float* x_pri, uint32_t* symbols,
                           size_t begin, size_t end) {
    using V = Vec<D>;
    constexpr size_t lanes = MaxLanes(D());
    const size_t half = sections.size / 2, run = kGroup < lanes ? lanes : half;
    const size_t last = sections.columns() - lanes;
    const RebindToSigned<D> di;
    // Values are below 2^17, so floats hold them exactly.
    const V stride = Set(d, kSigned ? 2.0f : 1.0f), zero = Zero(d);
    const V places = ConvertTo(d, And(Iota(di, 0), Set(di, kGroup - 1))) * (stride + stride);
    symbols += begin / half;
    for (size_t first = begin; first < end; first += run) {
        V top = Set(d, -3e38f), choice = zero, value = places;
        const auto consider = [&](V x, V candidate) HWY_ATTR {
            if (kSigned) {
                candidate = candidate + IfThenElseZero(x < zero, Set(d, 1.0f));
                x = Abs(x);
            }
            choice = IfThenElse(x > top, candidate, choice);
            top = Max(top, x);
        };
        for (size_t i = first; i < first + run; i += lanes) {
            const size_t far = last - i;
            consider(Xor(LoadU(d, x_pri + i), sign_bits(d, sections.signs + i)), value);
            consider(Reverse(d, Xor(LoadU(d, x_pri + far), sign_bits(d, sections.signs + far))),
                     value + stride);
            value = MulAdd(stride, Set(d, 2.0f * lanes), value);
        }
        choice = IfThenElseZero(top == across<kGroup, true>(d, top), choice);
        int32_t chosen[lanes];
        StoreU(ConvertTo(di, across<kGroup, true>(d, choice)), di, chosen);
        for (size_t lane = 0; lane < lanes; lane += kGroup) *symbols++ = chosen[lane];
    }
}

template <bool kSigned, size_t kGroup = kLanes>
HWY_NOINLINE void decide_all(const Sections& sections, const float* x_pri, uint32_t* symbols) {
    if constexpr (kGroup > 1) {
        if (sections.size / 2 < kGroup)
            return decide_all<kSigned, kGroup / 2>(sections, x_pri, symbols);
    }
    const size_t half = sections.columns() / 2, whole = half - half % kLanes;
    decide_run<kSigned, kGroup>(Wide(), sections, x_pri, symbols, 0, whole);
    decide_run<kSigned, 1>(Single(), sections, x_pri, symbols, whole, half);
}

template <bool kSigned>
void decide_any(const Sections& sections, const float* x_pri, uint32_t* symbols) {
    if (!sections.width) return decide_all<kSigned>(sections, x_pri, symbols);
    sections.width < 16 ? decide_vertically<kSigned>(Single(), sections, x_pri, symbols)
                        : decide_vertically<kSigned>(Wide(), sections, x_pri, symbols);
}

void Decide(const Sections& sections, const float* x_pri, uint32_t* symbols) {
    sections.is_signed ? decide_any<true>(sections, x_pri, symbols)
                       : decide_any<false>(sections, x_pri, symbols);
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(Demodulate);
HWY_EXPORT(Decide);

double demodulate(const Sections& sections, const DemodulateJob& job) {
    return HWY_DYNAMIC_DISPATCH(Demodulate)(sections, job) / sections.count;
}

void decide(const Sections& sections, const float* x_pri, uint32_t* symbols) {
    HWY_DYNAMIC_DISPATCH(Decide)(sections, x_pri, symbols);
}

}  // namespace gr::icsrc
#endif
