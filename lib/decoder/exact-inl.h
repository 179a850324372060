// SPDX-License-Identifier: GPL-3.0-or-later
// Runs the exact posterior over samples. Included once for each SIMD target.
#if defined(ICSRC_EXACT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_EXACT_INL_H
#undef ICSRC_EXACT_INL_H
#else
#define ICSRC_EXACT_INL_H
#endif

#include <algorithm>

#include "decoder/posterior-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// Sums are passed to double precision after this many samples.
constexpr size_t kBlock = 1024;

struct PieceSpan {
    const Piece* pieces;
    size_t count;
};

// Calls `use` with the cheapest exact posterior for the pieces.
template <class Use>
HWY_INLINE auto with_posterior(PieceSpan map, const DeclipJob& job, Use use) {
    const auto [pieces, count] = map;
    if (count == 1) return use(LinearPosterior(pieces, count, job));
    if (SignPosterior::fits(pieces, count)) return use(SignPosterior(pieces, count, job));
    if (count == 2) return use(PiecewisePosterior<2>(pieces, count, job));
    if (count == 3) return use(PiecewisePosterior<3>(pieces, count, job));
    if (count == 4) return use(PiecewisePosterior<4>(pieces, count, job));
    return use(PiecewisePosterior<0>(pieces, count, job));
}

// Whole vectors of a job. Only the first `counted` lanes of each are summed.
template <bool kFitNoise, bool kWeighted, class Posterior>
HWY_NOINLINE DeclipSums run_vectors(const Posterior& posterior, const DeclipJob& job,
                                    size_t counted) {
    const Wide d;
    const float *HWY_RESTRICT priors = job.prior, *HWY_RESTRICT ys = job.y;
    float* HWY_RESTRICT out = job.shift;
    const auto most = Set(d, job.most_weight), inverse_noise = Set(d, 1 / job.noise);
    auto variance = Zero(d), residual = Zero(d);
    for (size_t i = 0, end = job.count; i < end; i += kLanes) {
        const auto prior = LoadU(d, priors + i), y = LoadU(d, ys + i);
        // Filled in, since GCC gives an implicit constructor no target attribute on ARM.
        Moments<Vec<Wide>> post{Zero(d), Zero(d), Zero(d), Zero(d)};
        if constexpr (kWeighted) {
            const auto given = LoadU(d, job.weights + i);
            const auto weight = Min(given, most), say = Min(given, Set(d, 1.0f));
            post = posterior.template at<true>(d, prior, y, weight * inverse_noise);
            post.residual = post.residual * weight * say * say;
        } else {
            post = posterior.template at<kFitNoise>(d, prior, y, EvenNoise());
        }
        StoreU(post.mean, d, out + i);
        variance = variance + post.variance;
        if (kFitNoise) residual = residual + post.residual;
    }
    const auto real = FirstN(d, counted);
    return {sum_lanes(d, IfThenElseZero(real, variance)),
            sum_lanes(d, IfThenElseZero(real, residual))};
}

template <class Posterior>
HWY_INLINE DeclipSums run_exact(const Posterior& posterior, const DeclipJob& job) {
    const auto run = job.weights     ? run_vectors<true, true, Posterior>
                     : job.fit_noise ? run_vectors<true, false, Posterior>
                                     : run_vectors<false, false, Posterior>;
    const size_t rest = job.count % kLanes, whole = job.count - rest;
    DeclipSums sums;
    for (size_t at = 0; at < whole; at += kBlock)
        sums += run(posterior, job.part(at, std::min(kBlock, whole - at)), kLanes);
    if (!rest) return sums;
    float prior[kLanes] = {}, y[kLanes] = {}, weights[kLanes] = {}, shift[kLanes];
    std::copy_n(job.prior + whole, rest, prior);
    std::copy_n(job.y + whole, rest, y);
    if (job.weights) std::copy_n(job.weights + whole, rest, weights);
    sums += run(posterior, job.on(prior, y, shift, kLanes, job.weights ? weights : nullptr), rest);
    std::copy_n(shift, rest, job.shift + whole);
    return sums;
}

HWY_NOINLINE inline DeclipSums declip_exactly(PieceSpan map, const DeclipJob& job) {
    return with_posterior(
        map, job, [&](const auto& posterior) HWY_ATTR { return run_exact(posterior, job); });
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
