// SPDX-License-Identifier: GPL-3.0-or-later
// Vector types and functions. Highway includes this once for each SIMD target.
#if defined(ICSRC_SIMD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_SIMD_INL_H
#undef ICSRC_SIMD_INL_H
#else
#define ICSRC_SIMD_INL_H
#endif

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

using namespace hwy::HWY_NAMESPACE;

// Loops run on Wide vectors, and finish the odd elements with the same code on Single ones.
using Wide = CappedTag<float, 16>;
using Single = CappedTag<float, 1>;
constexpr size_t kLanes = MaxLanes(Wide());
constexpr float kLog2E = 1.44269504088896341f;
// Adding 1.5 * 2^23 rounds to a whole number, which is left in the low bits.
constexpr float kRounder = 12582912.0f;

// 2^x for x <= 0, to 3 parts in a million. It levels off at 2^floor, short of denormals.
template <class D>
HWY_INLINE Vec<D> exp2_negative(D d, Vec<D> x, float floor = -60.0f) {
    const RebindToSigned<D> di;
    x = Max(x, Set(d, floor));
    const auto magic = Set(d, kRounder), rounded = x + magic, f = x - (rounded - magic);
    auto power = MulAdd(Set(d, 0.00957012984f), f, Set(d, 0.0559179445f));
    power = MulAdd(power, f, Set(d, 0.240247450f));
    power = MulAdd(power, f, Set(d, 0.693121805f));
    power = MulAdd(power, f, Set(d, 0.999999261f));
    return BitCast(d, BitCast(di, power) + ShiftLeft<23>(BitCast(di, rounded)));
}

// All ones where the sign bit is set. Highway 1.0.3's IfNegativeThenElse is wrong on SSSE3.
template <class D>
HWY_INLINE Vec<D> sign_mask(D d, Vec<D> v) {
    return BitCast(d, BroadcastSignBit(BitCast(RebindToSigned<D>(), v)));
}

// The sign bit of a float, from each of some signs of +1 or -1.
template <class D>
HWY_INLINE Vec<D> sign_bits(D d, const int8_t* signs) {
    const RebindToSigned<D> di;
    return And(BitCast(d, PromoteTo(di, LoadU(Rebind<int8_t, D>(), signs))), SignBit(d));
}

template <class D>
HWY_INLINE float sum_lanes(D d, Vec<D> v) {
    return GetLane(SumOfLanes(d, v));
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
