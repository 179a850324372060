// SPDX-License-Identifier: GPL-3.0-or-later
// The de-clipper: picks the cheapest way to a map's posterior, and runs it over a group.
#include <gnuradio/icsrc/map.h>

#include <algorithm>
#include <cmath>
#include <optional>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "decoder/declip.cc"
#include <hwy/foreach_target.h>

#include "decoder/fitted-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// A wave's pieces count within this many deviations of the prior mean.
constexpr double kReach = 4;
// A prior that is this many half periods wide covers a wave evenly, and y tells nothing.
constexpr double kSilentSpread = 1.4;
static_assert(7 + 4 * kReach * kSilentSpread <= kMaxPieces);

// In this much noise the posterior is smooth enough in y for one term less.
constexpr double kNoiseForFewTerms = 0.5;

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

// The exact posterior takes samples in the map's own coordinates.
DeclipSums declip_unfolded(PieceSpan map, const DeclipJob& job, const Unfolding& unfolding) {
    const Wide d;
    HWY_ALIGN float priors[kBlock], ys[kBlock];
    DeclipSums sums;
    for (size_t at = 0; at < job.count; at += kBlock) {
        const DeclipJob part = job.part(at, std::min(kBlock, job.count - at));
        const size_t padded = (part.count + kLanes - 1) / kLanes * kLanes;
        std::fill(std::copy_n(part.prior, part.count, priors), priors + padded, 0.0f);
        std::fill(std::copy_n(part.y, part.count, ys), ys + padded, 0.0f);
        for (size_t i = 0; i < padded; i += kLanes) {
            auto prior = Load(d, priors + i), y = Load(d, ys + i);
            unfolding.apply(d, prior, y);
            Store(prior, d, priors + i), Store(y, d, ys + i);
        }
        sums += declip_exactly(map, part.on(priors, ys, part.shift, part.count, part.weights));
    }
    return sums;
}

// Nothing, if the fit will not do.
template <size_t kTerms, bool kUnfold>
std::optional<DeclipSums> declip_fitted(PieceSpan map, const DeclipJob& job, double limit,
                                        Unfolding unfolding) {
    FittedPosterior<kTerms> fitted(map, limit, job);
    if (!fitted.make()) return std::nullopt;
    const auto run = [&](size_t at, size_t count) HWY_ATTR {
        return job.fit_noise ? fitted.template run<true, kUnfold>(job.part(at, count), unfolding)
                             : fitted.template run<false, kUnfold>(job.part(at, count), unfolding);
    };
    const size_t rest = job.count % kLanes, whole = job.count - rest;
    DeclipSums sums;
    for (size_t at = 0; at < whole; at += 8 * kBlock)
        sums += run(at, std::min(8 * kBlock, whole - at));
    // The last vector overlaps the one before it, so only a share of its sums counts.
    const DeclipSums last = run(job.count - kLanes, kLanes);
    sums += {last.variance * rest / kLanes, last.residual * rest / kLanes};
    return sums;
}

template <bool kUnfold>
DeclipSums declip_group(PieceSpan map, const DeclipJob& job, double limit, Unfolding unfolding) {
    if (job.may_fit && !job.weights && map.count > 1) {
        const auto sums = job.noise > kNoiseForFewTerms
                              ? declip_fitted<5, kUnfold>(map, job, limit, unfolding)
                              : declip_fitted<6, kUnfold>(map, job, limit, unfolding);
        if (sums) return *sums;
    }
    return kUnfold ? declip_unfolded(map, job, unfolding) : declip_exactly(map, job);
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
    const Unfolding unfolding{static_cast<float>(window.origin),
                              static_cast<float>(wave.half_period),
                              static_cast<float>(wave.middle())};
    return declip_group<true>({window.pieces, window.count}, job, wave.half_period / 2, unfolding);
}

DeclipSums Declip(const Map& map, const DeclipJob& job) {
    if (const auto* wave = std::get_if<Triangle>(&map)) return declip_triangle(*wave, job);
    const Pieces& pieces = std::get<Pieces>(map);
    // Priors have the variance 1 - v, and a little more in one frame.
    const double limit = 3 * std::sqrt(std::max(1.03 - job.variance, 0.03));
    return declip_group<false>({pieces.data(), pieces.size()}, job, limit, {});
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
