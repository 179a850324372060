// SPDX-License-Identifier: GPL-3.0-or-later
// The demodulator for sections that lie side by side, one in each lane, so that it needs no
// shuffles. Included once for each SIMD target.
#if defined(ICSRC_VERTICAL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_VERTICAL_INL_H
#undef ICSRC_VERTICAL_INL_H
#else
#define ICSRC_VERTICAL_INL_H
#endif

#include <cmath>

#include "decoder/sections.h"
#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// While x_pri is noisy, the weights of signed sections fit in a float with no maximum taken off.
// In log2: the most that the right value's weight is expected to be, and where all are cut off.
constexpr float kMildLog = 40, kMostLog = 60;

HWY_INLINE bool is_mild(const Sections& sections, float v_x) {
    return sections.is_signed && !sections.amplitudes && sections.size * kLog2E <= kMildLog * v_x;
}

// What a section's softmax maximises: a signed section ignores the column signs.
template <bool kSigned, class D>
HWY_INLINE Vec<D> score(D d, Vec<D> x, const int8_t* signs) {
    return kSigned ? Abs(x) : Xor(x, sign_bits(d, signs));
}

// Calls `use` with the place of entry 0, and the number of the first section, of each vector.
template <class D, class Use>
HWY_INLINE void for_each_vector(D d, const Sections& sections, Use use) {
    for (size_t block = 0; block < sections.count; block += sections.width)
        for (size_t lane = 0; lane < sections.width; lane += Lanes(d))
            use(block * sections.size + lane, block + lane);
}

template <bool kSigned, class D>
HWY_NOINLINE double demodulate_vertically(D d, const Sections sections, const DemodulateJob job) {
    using V = Vec<D>;
    const size_t size = sections.size, step = sections.width;
    const V one = Set(d, 1.0f), usual = Set(d, std::sqrt(static_cast<float>(size)));
    V doubt = Zero(d);
    for_each_vector(d, sections, [&](size_t first, size_t) HWY_ATTR {
        const float* HWY_RESTRICT pri = job.x_pri + first;
        float* HWY_RESTRICT post = job.x_post + first;
        const int8_t* signs = sections.signs + first;
        const V amplitude = sections.amplitudes ? Load(d, sections.amplitudes + first) : usual;
        const V sharpness = amplitude * Set(d, kLog2E / job.v_x);
        V top = Set(d, -3e38f), sum = Zero(d), square = sum;
#pragma GCC unroll 8
        for (size_t i = 0; i < size * step; i += step)
            top = Max(top, score<kSigned>(d, Load(d, pri + i), signs + i));
        // The product of the weights of an entry's two signs is the same for all entries.
        const V both = exp2_negative(d, Neg(top + top) * sharpness, -120.0f);
#pragma GCC unroll 8
        for (size_t i = 0; i < size * step; i += step) {
            const V x = Load(d, pri + i);
            V weight = exp2_negative(d, (score<kSigned>(d, x, signs + i) - top) * sharpness);
            sum = sum + weight;
            if (kSigned) {
                const V opposite = both / weight;
                sum = sum + opposite, weight = weight - opposite;
            }
            square = MulAdd(weight, weight, square);
            Store(Xor(weight, kSigned ? And(x, SignBit(d)) : sign_bits(d, signs + i)), d, post + i);
        }
        const V inverse = one / sum, scale = inverse * amplitude;
        doubt = MulAdd(NegMulAdd(square * inverse, inverse, one), amplitude * amplitude, doubt);
#pragma GCC unroll 8
        for (size_t i = 0; i < size * step; i += step)
            Store(Load(d, post + i) * scale, d, post + i);
    });
    return sum_lanes(d, doubt) / size;
}

// The same for small signed sections, while `is_mild`.
template <size_t kSize>
HWY_NOINLINE double demodulate_vertically_and_mildly(const Sections sections,
                                                     const DemodulateJob job) {
    const Wide d;
    const float amplitude = std::sqrt(static_cast<float>(kSize));
    const auto one = Set(d, 1.0f), sharpness = Set(d, amplitude * kLog2E / job.v_x);
    auto doubt = Zero(d);
    for_each_vector(d, sections, [&](size_t first, size_t) HWY_ATTR {
        Vec<Wide> odds[kSize], sum = Zero(d), square = sum;
#pragma GCC unroll 8
        for (size_t k = 0; k < kSize; ++k) {
            const auto log = Min(Load(d, job.x_pri + first + 16 * k) * sharpness, Set(d, kMostLog));
            odds[k] = exp2_negative(d, log, -kMostLog);
        }
#pragma GCC unroll 8
        for (size_t k = 0; k < kSize; k += 2) {
            // One division gives two weights of the opposite sign.
            const auto a = odds[k], b = odds[k + 1], both = one / (a * b);
            sum = MulAdd(a + b, both + one, sum);
            odds[k] = NegMulAdd(b, both, a), odds[k + 1] = NegMulAdd(a, both, b);
        }
        const auto scale = Set(d, amplitude) / sum;
#pragma GCC unroll 8
        for (size_t k = 0; k < kSize; ++k) {
            const auto mean = odds[k] * scale;
            square = MulAdd(mean, mean, square);
            Store(mean, d, job.x_post + first + 16 * k);
        }
        doubt = doubt + (Set(d, kSize) - square);
    });
    return sum_lanes(d, doubt) / kSize;
}

template <bool kSigned, class D>
HWY_NOINLINE void decide_vertically(D d, const Sections sections, const float* x_pri,
                                    uint32_t* symbols) {
    const RebindToUnsigned<D> du;
    for_each_vector(d, sections, [&](size_t at, size_t section) HWY_ATTR {
        auto top = Set(d, -3e38f);
        auto choice = Zero(du);
        for (uint32_t entry = 0; entry < sections.size; ++entry, at += sections.width) {
            const auto x = Xor(Load(d, x_pri + at), sign_bits(d, sections.signs + at));
            const auto size = kSigned ? Abs(x) : x;
            const auto value =
                kSigned ? Set(du, 2 * entry) + ShiftRight<31>(BitCast(du, x)) : Set(du, entry);
            choice = IfThenElse(RebindMask(du, size > top), value, choice);
            top = Max(top, size);
        }
        StoreU(choice, du, symbols + section);
    });
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
