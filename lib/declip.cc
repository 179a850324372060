// SPDX-License-Identifier: GPL-3.0-or-later
// The de-clipper: on each linear piece the posterior is a truncated Gaussian. This follows
// python/icsrc/codec/posterior.py, which is the readable form.
#include <gnuradio/icsrc/map.h>

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "declip.cc"
#include <hwy/foreach_target.h>

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

constexpr float kInverseRoot2Pi = 0.39894228040143268f;
// Sums are passed to double precision after this many samples.
constexpr size_t kBlock = 1024;
// A wave's pieces count within this many deviations of the prior mean.
constexpr double kReach = 4;
// A prior that is this many half periods wide covers a wave evenly, and y tells nothing.
constexpr double kSilentSpread = 1.4;
static_assert(2 + 2 * kReach * kSilentSpread <= kMaxPieces);

// One piece's constants for one iteration.
struct Segment {
    float slope, offset, upper;
    float lower_value, upper_value;  // of the map, at the two ends
    float width, centre_gain, level_gain, miss_slope, end_by_z, end_by_y;
    bool joined;  // to the piece before it
};

HWY_INLINE void make_segments(const Piece* pieces, size_t count, const DeclipJob& job,
                              Segment* out) {
    const double spread = std::sqrt(job.variance);
    for (size_t k = 0; k < count; ++k) {
        const Piece& piece = pieces[k];
        const double gain = piece.slope * spread, total = job.noise + gain * gain;
        const double width = std::sqrt(job.noise / total);
        Segment& s = out[k];
        s.slope = piece.slope;
        s.offset = piece.offset;
        s.upper = piece.upper;
        s.lower_value = k ? piece.slope * pieces[k - 1].upper + piece.offset : 0;
        s.upper_value = k + 1 < count ? piece.slope * piece.upper + piece.offset : 0;
        s.width = width;
        s.centre_gain = gain / total;
        s.level_gain = -0.5 * kLog2E / total;
        s.miss_slope = gain * width;
        s.end_by_z = width / spread;
        s.end_by_y = gain / std::sqrt(job.noise * total);
        s.joined = k && std::abs(s.lower_value - out[k - 1].upper_value) < 1e-4f;
    }
}

// sign(x) Q(|x|) exp(x^2 / 2), to 4 parts in a million for every x: a minimax fit.
template <class D>
HWY_INLINE Vec<D> signed_tail(D d, Vec<D> x) {
    const auto t = Set(d, 1.0f) / MulAdd(Abs(x), Set(d, 0.28f), Set(d, 1.0f));
    auto sum = MulAdd(Set(d, -0.0502298351f), t, Set(d, 0.105439529f));
    sum = MulAdd(sum, t, Set(d, 0.0249537726f));
    sum = MulAdd(sum, t, Set(d, 0.0944540319f));
    sum = MulAdd(sum, t, Set(d, 0.101936194f));
    sum = MulAdd(sum, t, Set(d, 0.111740626f));
    sum = MulAdd(sum, t, Set(d, 0.111703844f));
    return CopySignToAbs(sum * t, x);
}

template <class V>
struct Moments {
    V mean, variance, residual;
};

// kCount fixes the number of pieces, so that the loops unroll; 0 leaves it to `count`.
template <size_t kCount, bool kFitNoise, class D, class V = Vec<D>>
HWY_INLINE Moments<V> moments(D d, const Segment* segments, size_t count, V prior, V y) {
    if (kCount) count = kCount;
    constexpr size_t kRoom = kCount ? kCount : kMaxPieces;
    const V zero = Zero(d), minus_half = Set(d, -0.5f * kLog2E);
    V miss[kRoom], level[kRoom], lower[kRoom], upper[kRoom], peak = Set(d, -3e38f);
#pragma GCC unroll 4
    for (size_t k = 0; k < count; ++k) {
        const Segment& s = segments[k];
        miss[k] = NegMulAdd(Set(d, s.slope), prior, y - Set(d, s.offset));
        level[k] = miss[k] * miss[k] * Set(d, s.level_gain);
        V gap = lower[k] = upper[k] = zero;
        if (k > 0) {
            lower[k] = NegMulAdd(y - Set(d, s.lower_value), Set(d, s.end_by_y),
                                 (Set(d, segments[k - 1].upper) - prior) * Set(d, s.end_by_z));
            gap = Max(gap, lower[k]);
        }
        if (k + 1 < count) {
            upper[k] = NegMulAdd(y - Set(d, s.upper_value), Set(d, s.end_by_y),
                                 (Set(d, s.upper) - prior) * Set(d, s.end_by_z));
            gap = Max(gap, Neg(upper[k]));
        }
        peak = Max(peak, MulAdd(gap * minus_half, gap, level[k]));
    }

    V total = zero, total_first = zero, total_second = zero, total_residual = zero, height = zero;
#pragma GCC unroll 4
    for (size_t k = 0; k < count; ++k) {
        const Segment& s = segments[k];
        const V base = level[k] - peak;
        // The whole Gaussian counts only where its centre lies within the piece.
        V mass = exp2_negative(d, Min(base, zero)), first = zero, edges = zero;
        if (k > 0) mass = And(sign_mask(d, lower[k]), mass);
        if (k + 1 < count) mass = AndNot(sign_mask(d, upper[k]), mass);
        if (k > 0) {
            if (!s.joined)
                height = exp2_negative(d, Min(MulAdd(lower[k] * minus_half, lower[k], base), zero));
            mass = MulAdd(signed_tail(d, lower[k]), height, mass);
            first = height;
            edges = height * lower[k];
        }
        if (k + 1 < count) {
            height = exp2_negative(d, Min(MulAdd(upper[k] * minus_half, upper[k], base), zero));
            mass = NegMulAdd(signed_tail(d, upper[k]), height, mass);
            first = first - height;
            edges = NegMulAdd(height, upper[k], edges);
        }
        const V width = Set(d, s.width), centre = miss[k] * Set(d, s.centre_gain);
        const V edge_weight = Set(d, s.width * kInverseRoot2Pi);
        mass = mass * width;
        first = first * edge_weight;
        const V second = MulAdd(edges, edge_weight, mass), lean = first * width;
        const V mean = MulAdd(centre, mass, lean);
        total = total + mass;
        total_first = total_first + mean;
        total_second = MulAdd(centre, mean + lean, MulAdd(width * width, second, total_second));
        if (kFitNoise) {
            const V left = miss[k] * (width * width), slope = Set(d, s.miss_slope);
            total_residual = MulAdd(left, NegMulAdd(slope + slope, first, left * mass),
                                    MulAdd(slope * slope, second, total_residual));
        }
    }
    const V scale = Set(d, 1.0f) / Max(total, Set(d, 1e-20f)), mean = total_first * scale;
    return {mean, Max(NegMulAdd(mean, mean, total_second * scale), zero), total_residual * scale};
}

template <size_t kCount, bool kFitNoise, class D>
HWY_INLINE DeclipSums run(D d, const Segment* segments, size_t count, const DeclipJob& job,
                          size_t begin, size_t end) {
    const float *HWY_RESTRICT prior = job.prior, *HWY_RESTRICT y = job.y;
    float* HWY_RESTRICT out = job.shift;
    auto variance = Zero(d), residual = Zero(d);
    for (size_t i = begin; i < end; i += Lanes(d)) {
        const auto post =
            moments<kCount, kFitNoise>(d, segments, count, LoadU(d, prior + i), LoadU(d, y + i));
        StoreU(post.mean, d, out + i);
        variance = variance + post.variance;
        residual = residual + post.residual;
    }
    return {sum_lanes(d, variance), sum_lanes(d, residual)};
}

template <size_t kCount>
HWY_NOINLINE DeclipSums run_all(const Piece* pieces, size_t count, const DeclipJob& job) {
    Segment segments[kMaxPieces];
    make_segments(pieces, count, job, segments);
    const size_t whole = job.count - job.count % kLanes;
    DeclipSums sums = run<0, true>(Single(), segments, count, job, whole, job.count);
    for (size_t begin = 0; begin < whole; begin += kBlock) {
        const size_t end = std::min(begin + kBlock, whole);
        sums += job.fit_noise ? run<kCount, true>(Wide(), segments, count, job, begin, end)
                              : run<kCount, false>(Wide(), segments, count, job, begin, end);
    }
    return sums;
}

DeclipSums declip_pieces(const Piece* pieces, size_t count, const DeclipJob& job) {
    switch (count) {
        case 1:
            return run_all<1>(pieces, count, job);
        case 2:
            return run_all<2>(pieces, count, job);
        case 3:
            return run_all<3>(pieces, count, job);
        case 4:
            return run_all<4>(pieces, count, job);
        default:
            return run_all<0>(pieces, count, job);
    }
}

// Moves each prior into the half period around 0, and turns y over if it moved an odd number.
template <class D>
HWY_INLINE void unfold(D d, const Triangle& wave, double origin, const DeclipJob& job, size_t begin,
                       size_t end, float* prior, float* y) {
    const RebindToSigned<D> di;
    const auto half = Set(d, wave.half_period), rate = Set(d, 1 / wave.half_period);
    const auto middle = Set(d, wave.lowest + wave.slope * wave.half_period / 2);
    for (size_t i = begin; i < end; i += Lanes(d)) {
        const auto p = LoadU(d, job.prior + i) - Set(d, origin);
        const auto rounded = MulAdd(p, rate, Set(d, kRounder));
        StoreU(NegMulAdd(rounded - Set(d, kRounder), half, p), d, prior + i);
        const auto odd = BitCast(d, ShiftLeft<31>(BitCast(di, rounded)));
        StoreU(Xor(LoadU(d, job.y + i) - middle, odd), d, y + i);
    }
}

// Each half period is the last one upside down, so one window of pieces serves all priors. It is
// centred on a trough if their number is even, and on a rising piece if it is odd.
DeclipSums declip_triangle(const Triangle& wave, const DeclipJob& job) {
    const double half = wave.half_period, spread = std::sqrt(job.variance) / half;
    if (!(spread < kSilentSpread)) {
        std::fill_n(job.shift, job.count, 0.0f);
        return {1.0 * job.count, job.noise * job.count};
    }
    const size_t count = 2 + static_cast<size_t>(2 * kReach * spread);
    Piece window[kMaxPieces];
    for (size_t k = 0; k < count; ++k) {
        const double centre = (k + 0.5 - count / 2.0) * half;
        const double slope = (k + count / 2) % 2 ? -wave.slope : wave.slope;
        window[k] = {centre + half / 2, slope, -slope * centre};
    }
    const double origin = wave.trough + count % 2 * half / 2;
    DeclipSums sums;
    HWY_ALIGN float prior[kBlock], y[kBlock];
    for (size_t at = 0; at < job.count; at += kBlock) {
        const size_t size = std::min(kBlock, job.count - at), whole = size - size % kLanes;
        DeclipJob part{job.prior + at, job.y + at, job.shift + at, size,
                       job.variance,   job.noise,  job.fit_noise};
        unfold(Wide(), wave, origin, part, 0, whole, prior, y);
        unfold(Single(), wave, origin, part, whole, size, prior, y);
        part.prior = prior;
        part.y = y;
        sums += declip_pieces(window, count, part);
    }
    return sums;
}

DeclipSums Declip(const Map& map, const DeclipJob& job) {
    if (const auto* wave = std::get_if<Triangle>(&map)) return declip_triangle(*wave, job);
    const Pieces& pieces = std::get<Pieces>(map);
    return declip_pieces(pieces.data(), pieces.size(), job);
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(Declip);

DeclipSums declip(const Map& map, const DeclipJob& job) {
    return HWY_DYNAMIC_DISPATCH(Declip)(map, job);
}

}  // namespace gr::icsrc
#endif
