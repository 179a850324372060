// SPDX-License-Identifier: GPL-3.0-or-later
// The posterior of one vector of samples: on each linear piece, a truncated Gaussian. This follows
// python/icsrc/codec/posterior.py, which is the readable form. Included once for each SIMD target.
#if defined(ICSRC_POSTERIOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_POSTERIOR_INL_H
#undef ICSRC_POSTERIOR_INL_H
#else
#define ICSRC_POSTERIOR_INL_H
#endif

#include <gnuradio/icsrc/map.h>

#include <cmath>

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

constexpr float kInverseRoot2Pi = 0.39894228040143268f;

// One piece's constants for one iteration.
struct Segment {
    float slope, offset, upper;
    float lower_value, upper_value;  // of the map, at the two ends
    float gain, inverse_spread;
    float width, centre_gain, level_gain, miss_slope, end_by_z, end_by_y;  // without weights
    bool joined;                                                           // to the piece before it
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
        s.gain = gain;
        s.inverse_spread = 1 / spread;
        s.width = width;
        s.centre_gain = gain / total;
        s.level_gain = -0.5 * kLog2E / total;
        s.miss_slope = gain * width;
        s.end_by_z = width / spread;
        s.end_by_y = gain / std::sqrt(job.noise * total);
        s.joined = k && std::abs(s.lower_value - out[k - 1].upper_value) < 1e-4f;
    }
}

// Stands in for a vector of precisions, 1 / noise, when all samples have the job's own.
struct EvenNoise {};

// The constants of a piece that depend on the noise.
template <class V>
struct Gains {
    V width, centre_gain, level_gain, miss_slope, end_by_z, end_by_y;
};

template <class D>
HWY_INLINE Gains<Vec<D>> gains(D d, const Segment& s, EvenNoise) {
    return {Set(d, s.width),      Set(d, s.centre_gain), Set(d, s.level_gain),
            Set(d, s.miss_slope), Set(d, s.end_by_z),    Set(d, s.end_by_y)};
}

template <class D>
HWY_INLINE Gains<Vec<D>> gains(D d, const Segment& s, Vec<D> precision) {
    const auto one = Set(d, 1.0f), gain = Set(d, s.gain);
    const auto width = s.gain ? one / Sqrt(MulAdd(gain * gain, precision, one)) : one;
    const auto inverse_total = precision * width * width;
    return {width,
            gain * inverse_total,
            inverse_total * Set(d, -0.5f * kLog2E),
            gain * width,
            width * Set(d, s.inverse_spread),
            gain * precision * width};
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
    V likelihood;  // of y, but for a constant; only from a PiecewisePosterior
};

template <size_t kCount, bool kFitNoise, class D, class Precision, class V = Vec<D>>
HWY_INLINE Moments<V> moments(D d, const Segment* segments, size_t count, V prior, V y,
                              Precision precision) {
    if (kCount) count = kCount;
    constexpr size_t kRoom = kCount ? kCount : kMaxPieces;
    const V zero = Zero(d), minus_half = Set(d, -0.5f * kLog2E);
    V miss[kRoom], level[kRoom], lower[kRoom], upper[kRoom], peak = Set(d, -3e38f);
#pragma GCC unroll 4
    for (size_t k = 0; k < count; ++k) {
        const Segment& s = segments[k];
        const Gains<V> g = gains(d, s, precision);
        miss[k] = NegMulAdd(Set(d, s.slope), prior, y - Set(d, s.offset));
        level[k] = miss[k] * miss[k] * g.level_gain;
        V gap = lower[k] = upper[k] = zero;
        if (k > 0) {
            lower[k] = NegMulAdd(y - Set(d, s.lower_value), g.end_by_y,
                                 (Set(d, segments[k - 1].upper) - prior) * g.end_by_z);
            gap = Max(gap, lower[k]);
        }
        if (k + 1 < count) {
            upper[k] = NegMulAdd(y - Set(d, s.upper_value), g.end_by_y,
                                 (Set(d, s.upper) - prior) * g.end_by_z);
            gap = Max(gap, Neg(upper[k]));
        }
        peak = Max(peak, MulAdd(gap * minus_half, gap, level[k]));
    }

    V total = zero, total_first = zero, total_second = zero, total_residual = zero, height = zero;
#pragma GCC unroll 4
    for (size_t k = 0; k < count; ++k) {
        const Segment& s = segments[k];
        const Gains<V> g = gains(d, s, precision);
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
        const V width = g.width, centre = miss[k] * g.centre_gain;
        const V edge_weight = width * Set(d, kInverseRoot2Pi);
        mass = mass * width;
        first = first * edge_weight;
        const V second = MulAdd(edges, edge_weight, mass), lean = first * width;
        const V mean = MulAdd(centre, mass, lean);
        total = total + mass;
        total_first = total_first + mean;
        total_second = MulAdd(centre, mean + lean, MulAdd(width * width, second, total_second));
        if (kFitNoise) {
            const V left = miss[k] * (width * width), slope = g.miss_slope;
            total_residual = MulAdd(left, NegMulAdd(slope + slope, first, left * mass),
                                    MulAdd(slope * slope, second, total_residual));
        }
    }
    const V scale = Set(d, 1.0f) / Max(total, Set(d, 1e-20f)), mean = total_first * scale;
    return {mean, Max(NegMulAdd(mean, mean, total_second * scale), zero), total_residual * scale,
            total * exp2_negative(d, Min(peak, zero))};
}

// Any pieces. kCount fixes their number, so that the loops unroll; 0 leaves it open.
template <size_t kCount>
struct PiecewisePosterior {
    Segment segments[kMaxPieces];
    size_t count;

    PiecewisePosterior(const Piece* pieces, size_t count, const DeclipJob& job) : count(count) {
        make_segments(pieces, count, job, segments);
    }
    template <bool kFitNoise, class D, class Precision>
    HWY_INLINE Moments<Vec<D>> at(D d, Vec<D> prior, Vec<D> y, Precision precision) const {
        return moments<kCount, kFitNoise>(d, segments, count, prior, y, precision);
    }
};

// One piece: the posterior is Gaussian.
struct LinearPosterior {
    Segment line;

    LinearPosterior(const Piece* pieces, size_t, const DeclipJob& job) {
        make_segments(pieces, 1, job, &line);
    }
    template <bool kFitNoise, class D, class Precision>
    HWY_INLINE Moments<Vec<D>> at(D d, Vec<D> prior, Vec<D> y, Precision precision) const {
        const auto miss = NegMulAdd(Set(d, line.slope), prior, y - Set(d, line.offset));
        const auto g = gains(d, line, precision);
        const auto kept = g.width * g.width, left = miss * kept;
        return {miss * g.centre_gain, kept, MulAdd(left, left, g.miss_slope * g.miss_slope),
                Zero(d)};
    }
};

// The sign function: the prior, weighted differently on the near and far sides of zero.
struct SignPosterior {
    float inverse_spread, evidence_gain;

    static bool fits(const Piece* p, size_t count) {
        return count == 2 && p[0].upper == 0 && p[0].slope == 0 && p[1].slope == 0 &&
               p[0].offset == -1 && p[1].offset == 1;
    }
    SignPosterior(const Piece*, size_t, const DeclipJob& job)
        : inverse_spread(1 / std::sqrt(job.variance)), evidence_gain(-2 * kLog2E / job.noise) {}

    template <class D>
    HWY_INLINE Vec<D> evidence(D d, EvenNoise) const {
        return Set(d, evidence_gain);
    }
    template <class D>
    HWY_INLINE Vec<D> evidence(D d, Vec<D> precision) const {
        return precision * Set(d, -2 * kLog2E);
    }

    template <bool kFitNoise, class D, class Precision, class V = Vec<D>>
    HWY_INLINE Moments<V> at(D d, V prior, V y, Precision precision) const {
        const V one = Set(d, 1.0f), side = And(prior, SignBit(d)), toward = Xor(y, side);
        const V gap = Abs(prior) * Set(d, inverse_spread),
                fall = gap * gap * Set(d, -0.5f * kLog2E);
        // The density just past zero, against the near side's scale. The larger is taken as 1.
        const V lead = MulAdd(toward, evidence(d, precision), fall);
        const V lesser = exp2_negative(d, Neg(Abs(lead)));
        const V far_height = IfThenElse(lead < Zero(d), lesser, one);
        const V near_scale = IfThenElse(lead < Zero(d), one, lesser);
        const V jump = NegMulAdd(near_scale, exp2_negative(d, fall), far_height);
        const V tail = signed_tail(d, gap), scale = one / MulAdd(jump, tail, near_scale);
        const V pull = jump * scale * Set(d, kInverseRoot2Pi), miss = toward - one;
        return {Xor(Neg(pull), side), Max(MulAdd(pull, gap - pull, one), Zero(d)),
                MulAdd(far_height * tail * scale, toward * Set(d, 4.0f), miss * miss), Zero(d)};
    }
};

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
