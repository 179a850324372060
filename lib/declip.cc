// SPDX-License-Identifier: GPL-3.0-or-later
// The de-clipper: picks the cheapest exact posterior for a map, and runs it over a group.
#include <gnuradio/icsrc/map.h>

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "declip.cc"
#include <hwy/foreach_target.h>

#include "posterior-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// Sums are passed to double precision after this many samples.
constexpr size_t kBlock = 1024;
// A wave's pieces count within this many deviations of the prior mean.
constexpr double kReach = 4;
// A prior that is this many half periods wide covers a wave evenly, and y tells nothing.
constexpr double kSilentSpread = 1.4;
static_assert(7 + 4 * kReach * kSilentSpread <= kMaxPieces);

template <bool kFitNoise, class D, class Posterior>
HWY_INLINE DeclipSums run(D d, const Posterior& posterior, const DeclipJob& job, size_t begin,
                          size_t end) {
    const float *HWY_RESTRICT prior = job.prior, *HWY_RESTRICT y = job.y;
    float* HWY_RESTRICT out = job.shift;
    auto variance = Zero(d), residual = Zero(d);
    for (size_t i = begin; i < end; i += Lanes(d)) {
        const auto post =
            posterior.template at<kFitNoise>(d, LoadU(d, prior + i), LoadU(d, y + i), EvenNoise());
        StoreU(post.mean, d, out + i);
        variance = variance + post.variance;
        if (kFitNoise) residual = residual + post.residual;
    }
    return {sum_lanes(d, variance), sum_lanes(d, residual)};
}

template <class D, class Posterior>
HWY_INLINE DeclipSums run_weighted(D d, const Posterior& posterior, const DeclipJob& job,
                                   size_t begin, size_t end) {
    const auto most = Set(d, job.most_weight), inverse_noise = Set(d, 1 / job.noise);
    auto variance = Zero(d), residual = Zero(d);
    for (size_t i = begin; i < end; i += Lanes(d)) {
        const auto given = LoadU(d, job.weights + i);
        const auto weight = Min(given, most), say = Min(given, Set(d, 1.0f));
        const auto post = posterior.template at<true>(d, LoadU(d, job.prior + i),
                                                      LoadU(d, job.y + i), weight * inverse_noise);
        StoreU(post.mean, d, job.shift + i);
        variance = variance + post.variance;
        residual = MulAdd(post.residual, weight * say * say, residual);
    }
    return {sum_lanes(d, variance), sum_lanes(d, residual)};
}

template <class Posterior>
HWY_NOINLINE DeclipSums run_all(const Piece* pieces, size_t count, const DeclipJob& job) {
    const Posterior posterior(pieces, count, job);
    const size_t whole = job.count - job.count % kLanes;
    DeclipSums sums = job.weights ? run_weighted(Single(), posterior, job, whole, job.count)
                                  : run<true>(Single(), posterior, job, whole, job.count);
    for (size_t begin = 0; begin < whole; begin += kBlock) {
        const size_t end = std::min(begin + kBlock, whole);
        sums += job.weights     ? run_weighted(Wide(), posterior, job, begin, end)
                : job.fit_noise ? run<true>(Wide(), posterior, job, begin, end)
                                : run<false>(Wide(), posterior, job, begin, end);
    }
    return sums;
}

DeclipSums declip_pieces(const Piece* pieces, size_t count, const DeclipJob& job) {
    if (count == 1) return run_all<LinearPosterior>(pieces, count, job);
    if (SignPosterior::fits(pieces, count)) return run_all<SignPosterior>(pieces, count, job);
    if (count == 2) return run_all<PiecewisePosterior<2>>(pieces, count, job);
    if (count == 3) return run_all<PiecewisePosterior<3>>(pieces, count, job);
    if (count == 4) return run_all<PiecewisePosterior<4>>(pieces, count, job);
    return run_all<PiecewisePosterior<0>>(pieces, count, job);
}

// Moves each prior into the half period around 0, and turns y over if it moved an odd number.
template <class D>
HWY_INLINE void unfold(D d, const Triangle& wave, double origin, const DeclipJob& job, size_t begin,
                       size_t end, float* prior, float* y) {
    const RebindToSigned<D> di;
    const auto half = Set(d, wave.half_period), rate = Set(d, 1 / wave.half_period);
    const auto middle = Set(d, wave.middle());
    for (size_t i = begin; i < end; i += Lanes(d)) {
        const auto p = LoadU(d, job.prior + i) - Set(d, origin);
        const auto rounded = MulAdd(p, rate, Set(d, kRounder));
        StoreU(NegMulAdd(rounded - Set(d, kRounder), half, p), d, prior + i);
        const auto odd = BitCast(d, ShiftLeft<31>(BitCast(di, rounded)));
        StoreU(Xor(LoadU(d, job.y + i) - middle, odd), d, y + i);
    }
}

// Each half period is the last one upside down, so one window of pieces serves all priors.
struct Window {
    Piece pieces[kMaxPieces];
    size_t count = 0;
    double origin;  // the z that its centre stands for
};

// It is centred on a trough if the number of pieces is even, and on a rising piece if it is odd.
void make_window(const Triangle& wave, double spread, Window& window) {
    const double half = wave.half_period;
    const size_t count = window.count = 2 + static_cast<size_t>(2 * kReach * spread);
    for (size_t k = 0; k < count; ++k) {
        const double centre = (k + 0.5 - count / 2.0) * half;
        const double slope = (k + count / 2) % 2 ? -wave.slope : wave.slope;
        window.pieces[k] = {centre + half / 2, slope, -slope * centre};
    }
    window.origin = wave.trough + count % 2 * half / 2;
}

// It is centred on a rising piece, and has a flat one after each that slopes.
void make_clipped_window(const Triangle& wave, double spread, Window& window) {
    const double half = wave.half_period, reach = 0.5 + kReach * spread, side = wave.clip / 2;
    const auto add = [&](double lower, double upper, double slope, double offset) {
        if (upper > -reach && lower < reach)
            window.pieces[window.count++] = {upper * half, slope, offset};
    };
    for (int k = -static_cast<int>(reach) - 1; k < reach + 1; ++k) {
        const double sign = k % 2 ? -1 : 1;
        add(k - side, k + side, sign * wave.slope, -sign * wave.slope * k * half);
        add(k + side, k + 1 - side, 0, sign * wave.height());
    }
    window.origin = wave.trough + half / 2;
}

DeclipSums declip_triangle(const Triangle& wave, const DeclipJob& job) {
    const double spread = std::sqrt(job.variance) / wave.half_period;
    if (!(spread < kSilentSpread)) {
        std::fill_n(job.shift, job.count, 0.0f);
        double say = job.weights ? 0 : job.count;
        for (size_t i = 0; job.weights && i < job.count; ++i)
            say += std::min(job.weights[i] * job.weights[i], 1.0f);
        return {1.0 * job.count, job.noise * say};
    }
    Window window;
    (wave.clip < 1 ? make_clipped_window : make_window)(wave, spread, window);
    DeclipSums sums;
    HWY_ALIGN float prior[kBlock], y[kBlock];
    for (size_t at = 0; at < job.count; at += kBlock) {
        const size_t size = std::min(kBlock, job.count - at), whole = size - size % kLanes;
        DeclipJob part = job.part(at, size);
        unfold(Wide(), wave, window.origin, part, 0, whole, prior, y);
        unfold(Single(), wave, window.origin, part, whole, size, prior, y);
        part.prior = prior;
        part.y = y;
        sums += declip_pieces(window.pieces, window.count, part);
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
