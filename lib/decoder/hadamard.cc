// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoder/hadamard.h"

#include <cmath>

#include "require.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "decoder/hadamard.cc"
#include <hwy/foreach_target.h>

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

using Plan = Hadamard::Plan;

constexpr size_t kRun = 16, kPerRun = kRun / kLanes;
// A pass holds this many vectors in registers.
constexpr size_t kRadix = kLanes == 16 ? 16 : 8, kFirstVectors = std::max(kRadix, kPerRun);
constexpr size_t kCachedFloats = 4096;  // the passes within so many are made together

// Some processors add on other units than they multiply on. This keeps both busy.
template <class V>
HWY_INLINE V difference(V a, V b) {
    return HWY_NATIVE_FMA && HWY_ARCH_X86 ? NegMulAdd(b, Set(DFromV<V>(), 1.0f), a) : a - b;
}

// Butterflies between the vectors that are from kFrom to under kCount apart.
template <size_t kCount, size_t kFrom = 1, size_t kTo = kCount, class V>
HWY_INLINE void across(V* v) {
    if constexpr (kFrom < kTo) {
#pragma GCC unroll 16
        for (size_t i = 0; i < kCount; ++i) {
            if (i & kFrom) continue;
            const V a = v[i], b = v[i + kFrom];
            v[i] = a + b, v[i + kFrom] = difference(a, b);
        }
        across<kCount, 2 * kFrom, kTo>(v);
    }
}

// The same between the lanes of one vector.
template <size_t kApart = 1>
HWY_INLINE Vec<Wide> within(Vec<Wide> v) {
    if constexpr (kApart < kLanes) {
        const Wide d;
        const RebindToSigned<Wide> di;
        const auto lanes = Iota(di, 0), apart = Set(di, kApart);
        const auto sign = IfThenElse(RebindMask(d, TestBit(lanes, apart)), Set(d, -1), Set(d, 1));
        const auto other = TableLookupLanes(v, IndicesFromVec(d, Xor(lanes, apart)));
        return within<2 * kApart>(MulAdd(v, sign, other));
    } else {
        return v;
    }
}

// A symmetric matrix: Hadamard's, times a reflection for the odd factor of its size.
template <size_t kCount, class D>
HWY_INLINE void mix(D d, Vec<D>* v) {
    constexpr size_t kEven = kCount & -kCount, kOdd = kCount / kEven;
    across<kCount, 1, kEven>(v);
#pragma GCC unroll 2
    for (size_t i = 0; kOdd > 1 && i < kEven; ++i) {
        auto sum = v[i];
#pragma GCC unroll 8
        for (size_t k = i + kEven; k < kCount; k += kEven) sum = sum + v[k];
#pragma GCC unroll 8
        for (size_t k = i; k < kCount; k += kEven) v[k] = MulSub(sum, Set(d, 2.0f / kOdd), v[k]);
    }
}

// Mixes each run, turns the signs, and mixes a few neighbouring runs; or the same backward.
template <bool kForward>
HWY_INLINE void first_pass(const Plan& plan, const float* in, float* out, size_t begin,
                           size_t end) {
    const Wide d;
    const auto scale = Set(d, plan.scale);
    const int8_t* signs = plan.signs.data();
    for (size_t at = begin; at < end; at += kFirstVectors * kLanes) {
        Vec<Wide> v[kFirstVectors];
#pragma GCC unroll 16
        for (size_t k = 0; k < kFirstVectors; ++k) {
            v[k] = Load(d, in + at + k * kLanes);
            if (kForward) v[k] = within(v[k]);
        }
        kForward ? across<kFirstVectors, 1, kPerRun>(v) : across<kFirstVectors, kPerRun>(v);
#pragma GCC unroll 16
        for (size_t k = 0; k < kFirstVectors; ++k)
            v[k] = v[k] * Xor(scale, sign_bits(d, signs + at + k * kLanes));
        kForward ? across<kFirstVectors, kPerRun>(v) : across<kFirstVectors, 1, kPerRun>(v);
#pragma GCC unroll 16
        for (size_t k = 0; k < kFirstVectors; ++k)
            Store(kForward ? v[k] : within(v[k]), d, out + at + k * kLanes);
    }
}

template <size_t kCount, class D>
HWY_INLINE void pass(D d, float* x, size_t size, size_t step) {
    for (float* at = x; at < x + size; at += kCount * step) {
        for (size_t i = 0; i < step; i += Lanes(d)) {
            Vec<D> v[kCount];
#pragma GCC unroll 16
            for (size_t k = 0; k < kCount; ++k) v[k] = Load(d, at + i + k * step);
            mix<kCount>(d, v);
#pragma GCC unroll 16
            for (size_t k = 0; k < kCount; ++k) Store(v[k], d, at + i + k * step);
        }
    }
}

// Butterflies between the floats that are from `step` to under `end` apart.
template <class D>
HWY_NOINLINE void passes(D d, float* x, size_t size, size_t step, size_t end) {
    // Further apart, so many vectors would crowd one set of the cache.
    if (step * kRadix <= std::min(end, kCachedFloats))
        pass<kRadix>(d, x, size, step), step *= kRadix;
    for (; step * 8 <= end; step *= 8) pass<8>(d, x, size, step);
    if (step * 4 == end) pass<4>(d, x, size, step);
    if (step * 2 == end) pass<2>(d, x, size, step);
}

// Mixes kCount parts of x, and moves each run to its place in z; or the same backward.
template <bool kForward, size_t kCount, class D>
HWY_NOINLINE void last_pass(D d, const Plan& plan, float* x, float* z, const Blend blend) {
    const size_t width = MaxLanes(D()) > 1 ? kRun : plan.width, runs = plan.places.size() / kCount;
    const uint32_t* places = plan.places.data();
    const auto own = Set(d, blend.own), others = Set(d, blend.others);
    for (size_t run = 0; run < runs; ++run) {
        for (size_t i = 0; i < width; i += Lanes(d)) {
            Vec<D> v[kCount];
#pragma GCC unroll 8
            for (size_t k = 0; k < kCount; ++k) {
                const size_t from = run + k * runs, at = places[from] + i;
                v[k] = Load(d, kForward ? x + from * width + i : z + at);
                if (!kForward && blend.other)
                    Store(v[k] = MulAdd(Load(d, blend.other + at), others, v[k] * own), d, z + at);
            }
            mix<kCount>(d, v);
#pragma GCC unroll 8
            for (size_t k = 0; k < kCount; ++k) {
                const size_t to = run + k * runs, at = places[to] + i;
                if (kForward && blend.other)
                    v[k] = MulAdd(Load(d, blend.other + at), others, v[k] * own);
                Store(v[k], d, kForward ? z + at : x + to * width + i);
            }
        }
    }
}

template <bool kForward, class D>
HWY_INLINE void last_pass(D d, const Plan& plan, size_t parts, float* x, float* z, Blend blend) {
    switch (parts) {
        case 1:
            return last_pass<kForward, 1>(d, plan, x, z, blend);
        case 3:
            return last_pass<kForward, 3>(d, plan, x, z, blend);
        case 4:
            return last_pass<kForward, 4>(d, plan, x, z, blend);
        case 5:
            return last_pass<kForward, 5>(d, plan, x, z, blend);
        case 6:
            return last_pass<kForward, 6>(d, plan, x, z, blend);
        default:
            return last_pass<kForward, 7>(d, plan, x, z, blend);
    }
}

// Each step is its own transpose, so backward they just come in the other order.
template <bool kForward>
HWY_INLINE void narrow(const Plan& plan, const float* in, float* x, float* z, Blend blend) {
    const Single d;
    const size_t size = plan.columns, part = size / plan.odd;
    if (kForward && in != x) std::copy_n(in, size, x);
    if (!kForward) last_pass<false>(d, plan, plan.odd, x, z, blend);
    kForward ? passes(d, x, size, 1, plan.width) : passes(d, x, size, plan.width, part);
    for (size_t i = 0; i < size; ++i) x[i] *= plan.scale * plan.signs[i];
    kForward ? passes(d, x, size, plan.width, part) : passes(d, x, size, 1, plan.width);
    if (kForward) last_pass<true>(d, plan, plan.odd, x, z, blend);
}

template <bool kForward>
HWY_INLINE void transform(const Plan& plan, const float* in, float* x, float* z, Blend blend) {
    constexpr size_t kFirst = kFirstVectors * kLanes;
    const Wide d;
    const size_t parts = plan.odd == 1 ? 4 : plan.odd == 3 ? 6 : plan.odd;
    const size_t part = plan.columns / parts;
    if (plan.width < kRun || part < kFirst) return narrow<kForward>(plan, in, x, z, blend);
    const size_t cached = std::min(part, part == 2 * kCachedFloats ? part : kCachedFloats);
    if (!kForward) last_pass<false>(d, plan, parts, x, z, blend);
    for (size_t start = 0; start < plan.columns; start += part) {
        if (!kForward) passes(d, x + start, part, cached, part);
        for (size_t at = start; at < start + part; at += cached) {
            if (kForward) first_pass<true>(plan, in, x, at, at + cached);
            passes(d, x + at, cached, kFirst, cached);
            if (!kForward) first_pass<false>(plan, x, x, at, at + cached);
        }
        if (kForward) passes(d, x + start, part, cached, part);
    }
    if (kForward) last_pass<true>(d, plan, parts, x, z, blend);
}

void HadamardForward(const Plan& plan, const float* x, float* scratch, float* z, Blend blend) {
    transform<true>(plan, x, scratch, z, blend);
}

void HadamardTranspose(const Plan& plan, float* z, float* x, Blend blend) {
    transform<false>(plan, x, x, z, blend);
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(HadamardForward);
HWY_EXPORT(HadamardTranspose);

Hadamard::Hadamard(size_t sections, size_t section_size, const std::vector<uint32_t>& rows,
                   const std::vector<float>& signs)
    : section_size_(section_size), rows_(rows.size()) {
    const size_t columns = plan_.columns = sections * section_size;
    const size_t width = plan_.width = width_for(sections);
    plan_.odd = sections / (sections & -sections);
    require(plan_.odd <= 7 && signs.size() == columns, "bad shape for a Hadamard transform");
    plan_.scale = 1 / std::sqrt(static_cast<float>(columns / plan_.odd));
    for (float sign : signs) plan_.signs.push_back(sign < 0 ? -1 : 1);
    constexpr uint32_t kUnsent = UINT32_MAX;
    plan_.places.assign(columns / width, kUnsent);
    uint32_t next = 0;
    for (; next < rows.size(); next += width) {
        for (size_t i = 0; i < std::min(width, rows.size() - next); ++i)
            require(rows[next + i] == rows[next] / width * width + i, "rows must come run by run");
        plan_.places[rows[next] / width] = next;
    }
    for (uint32_t& place : plan_.places)
        if (place == kUnsent) place = next, next += width;
}

size_t Hadamard::place_of_column(size_t column) const {
    const size_t section = column / section_size_, lane = section & (plan_.width - 1);
    return (section - lane) * section_size_ + column % section_size_ * plan_.width + lane;
}

void Hadamard::forward(const float* x, float* scratch, float* z, Blend blend) {
    HWY_DYNAMIC_DISPATCH(HadamardForward)(plan_, x, scratch, z, blend);
}

void Hadamard::transpose(float* z, float* x, Blend blend) {
    std::fill(z + rows_, z + plan_.columns, 0.0f);
    HWY_DYNAMIC_DISPATCH(HadamardTranspose)(plan_, z, x, blend);
}

}  // namespace gr::icsrc
#endif
