// SPDX-License-Identifier: GPL-3.0-or-later
// A quick form of the posterior, for many samples of even noise. Included once for each SIMD
// target.
//
// At each of 16 prior means, the exact posterior mean is fitted by a few functions of y, and
// samples interpolate between those nodes. The fit costs as much as a few hundred exact samples, so
// it is made afresh in each iteration, for the very variance and noise level at hand.
#if defined(ICSRC_FITTED_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_FITTED_INL_H
#undef ICSRC_FITTED_INL_H
#else
#define ICSRC_FITTED_INL_H
#endif

#include "decoder/exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

constexpr size_t kNodes = 16;
// In deviations of the noise: the step between the values of y that are tried, and their reach.
constexpr double kStepOfY = 1.05, kReachOfY = 3.5;
// A corner further from the prior than this many deviations makes no difference.
constexpr double kCornerReach = 4;
// The shares of the information that the fit, and the straight lines between nodes, may lose.
constexpr double kMostMisfit = 0.003, kMostBend = 0.004;
// With less noise the lines may lose less: a high rate spends many iterations on the brink.
constexpr double kNoiseForMostBend = 0.5;

// A wave is unfolded into the half period around `origin`, and y is turned over with it.
struct Unfolding {
    float origin = 0, half_period = 0, middle = 0;

    template <class D>
    HWY_INLINE void apply(D d, Vec<D>& prior, Vec<D>& y) const {
        const auto p = prior - Set(d, origin), magic = Set(d, kRounder);
        const auto rounded = MulAdd(p, Set(d, 1 / half_period), magic);
        prior = NegMulAdd(rounded - magic, Set(d, half_period), p);
        const auto odd = BitCast(d, ShiftLeft<31>(BitCast(RebindToSigned<D>(), rounded)));
        y = Xor(y - Set(d, middle), odd);
    }
};

// The entry that the low four bits of `node` name. Where possible, the table stays in registers.
HWY_INLINE Vec<Wide> at_node(const float* table, Vec<RebindToSigned<Wide>> node) {
    const Wide d;
#if HWY_TARGET <= HWY_AVX3 && HWY_ARCH_X86
    return TableLookupLanes(Load(d, table), Indices512<float>{node.raw});
#elif HWY_TARGET == HWY_AVX2
    const RebindToSigned<Wide> di;
    const auto lane = IndicesFromVec(d, And(node, Set(di, 7)));
    return IfThenElse(RebindMask(d, TestBit(node, Set(di, 8))),
                      TableLookupLanes(Load(d, table + 8), lane),
                      TableLookupLanes(Load(d, table), lane));
#else
    return GatherIndex(d, table, And(node, Set(RebindToSigned<Wide>(), 15)));
#endif
}

// The terms are the first kTerms of 1, y, y^2, s, s^2 and s^3, where s is y squashed.
template <size_t kTerms>
class FittedPosterior {
public:
    // Priors further from zero than `prior_limit` must be rare.
    FittedPosterior(PieceSpan map, double prior_limit, const DeclipJob& job)
        : map_(map), job_(job), softness_(1 + 2 * job.noise) {
        const Piece *first = map.pieces, *last = first + map.count - 1;
        const double spread = std::sqrt(job.variance), deviation = std::sqrt(job.noise);
        is_odd_ = is_mirrored(-1), is_symmetric_ = is_odd_ || is_mirrored(1);
        has_flat_ends_ = is_symmetric_ && !last->slope;
        const double corner = std::max(std::abs(first->upper), std::abs(last[-1].upper));
        const double reach =
            has_flat_ends_ ? std::min(prior_limit, corner + kCornerReach * spread) : prior_limit;
        lowest_prior_ = is_symmetric_ ? 0 : -reach;
        spacing_ = (reach - lowest_prior_) / (kNodes - 1);

        double lowest = INFINITY, highest = -INFINITY, lower = -INFINITY;
        const double far = std::max(std::hypot(reach, kCornerReach * spread), corner);
        for (const Piece* piece = first; piece <= last; lower = piece++->upper) {
            for (double z : {std::max(lower, -far), std::min(piece->upper, far)}) {
                lowest = std::min(lowest, piece->slope * z + piece->offset);
                highest = std::max(highest, piece->slope * z + piece->offset);
            }
        }
        lowest_y_ = lowest - kReachOfY * deviation, highest_y_ = highest + kReachOfY * deviation;
        values_of_y_ = std::ceil((highest_y_ - lowest_y_) / (kStepOfY * deviation)) + 1;
    }

    // Whether it is worth making, and then whether it is good enough to use.
    bool make() {
        if (!(2 * kNodes * values_of_y_ < job_.count)) return false;
        const PiecewisePosterior<0> exact(map_.pieces, map_.count, job_);
        for (size_t node = 0; node < kNodes; node += kLanes)
            job_.fit_noise ? fit<true>(exact, node) : fit<false>(exact, node);
        double whole = 0, missed = 0, bend = 0;
        for (size_t node = 0; node < kNodes; ++node) {
            const double prior = lowest_prior_ + node * spacing_;
            const double share = 1 / (1 + prior * prior / (1.1 - job_.variance));
            whole += share * share * information_[node];
            missed += share * share * misfit_[node];
            if (node + 1 < kNodes) bend += share * share * drift(node);
        }
        mean_.add_steps(has_flat_ends_);
        if (job_.fit_noise) residual_.add_steps(has_flat_ends_), lower_chords();
        const double most_bend = kMostBend * std::min(job_.noise / kNoiseForMostBend, 1.0);
        return missed < kMostMisfit * whole && bend < most_bend * whole;
    }

    template <bool kFitNoise, bool kUnfold>
    HWY_NOINLINE DeclipSums run(const DeclipJob& job, const Unfolding unfolding) const {
        const Wide d;
        const RebindToSigned<Wide> di;
        const auto side = is_symmetric_ ? SignBit(d) : Zero(d), flip = is_odd_ ? side : Zero(d);
        const auto rate = Set(d, 1 / spacing_), first = Set(d, -lowest_prior_ / spacing_ - 0.5f);
        const auto lowest = Set(d, lowest_y_), highest = Set(d, highest_y_);
        const auto softness = Set(d, softness_), last = Set(d, kNodes - 1.0f);
        const auto magic = Set(d, kRounder);
        const float *HWY_RESTRICT priors = job.prior, *HWY_RESTRICT ys = job.y;
        float* HWY_RESTRICT out = job.shift;
        const Table means = mean_;
        auto steps = Zero(d), residual = Zero(d);
        for (size_t i = 0, end = job.count; i < end; i += kLanes) {
            auto prior = LoadU(d, priors + i), y = LoadU(d, ys + i);
            if (kUnfold) unfolding.apply(d, prior, y);
            const auto sign = And(prior, side);
            const auto place = MulAdd(Xor(prior, sign), rate, first);
            // Rounding the place less a half leaves the node in the low bits.
            const auto rounded = Min(kUnfold ? place : Max(place, Set(d, -0.5f)), last) + magic;
            const auto node = BitCast(di, rounded);
            const auto rest = place - (rounded - magic);
            y = Min(Max(Xor(y, And(prior, flip)), lowest), highest);
            const auto s = squashed(y, softness), step = sum_of_terms(means.steps, node, y, s);
            StoreU(Xor(MulAdd(rest, step, sum_of_terms(means.values, node, y, s)), sign), d,
                   out + i);
            steps = steps + step;
            if (kFitNoise)
                residual = MulAdd(rest, sum_of_terms(residual_.steps, node, y, s),
                                  residual + sum_of_terms(residual_.values, node, y, s));
        }
        // The posterior variance is the slope of the posterior mean. OAMP needs the very slope of
        // the function that it used, and not that of the exact one.
        const double slopes = sum_lanes(d, steps) * std::sqrt(job.variance) / spacing_;
        return {job.count + slopes, sum_lanes(d, residual)};
    }

private:
    using V = Vec<Wide>;
    using Terms = float[kTerms][kNodes];

    struct Table {
        alignas(64) Terms values, steps;

        void add_steps(bool has_flat_end) {
            for (size_t k = 0; k < kTerms; ++k) {
                for (size_t node = 0; node + 1 < kNodes; ++node)
                    steps[k][node] = values[k][node + 1] - values[k][node];
                steps[k][kNodes - 1] = has_flat_end ? 0 : steps[k][kNodes - 2];
                // Samples count from the middle of each step.
                for (size_t node = 0; node < kNodes; ++node) values[k][node] += steps[k][node] / 2;
            }
        }
    };

    static HWY_INLINE V squashed(V y, V softness) {
#if HWY_ARCH_X86
        return y * ApproximateReciprocalSqrt(MulAdd(y, y, softness));
#else
        return y / Sqrt(MulAdd(y, y, softness));  // the estimate has too few bits here
#endif
    }

    static HWY_INLINE V sum_of_terms(const Terms& terms, Vec<RebindToSigned<Wide>> node, V y, V s) {
        const auto b = [&](size_t k) HWY_ATTR { return at_node(terms[k], node); };
        const V highest = kTerms > 5 ? MulAdd(s, b(kTerms - 1), b(4)) : b(4);
        return MulAdd(s, MulAdd(s, highest, b(3)), MulAdd(y, MulAdd(y, b(2), b(1)), b(0)));
    }

    // Whether map(-z) = sign * map(z).
    bool is_mirrored(double sign) const {
        for (size_t k = 0; k < map_.count; ++k) {
            const Piece &piece = map_.pieces[k], *twin = map_.pieces + map_.count - 1 - k;
            const double miss = std::abs(piece.slope + sign * twin->slope) +
                                std::abs(piece.offset - sign * twin->offset) +
                                (k + 1 < map_.count ? std::abs(piece.upper + twin[-1].upper) : 0);
            if (!(miss < 1e-6)) return false;
        }
        return true;
    }

    // Weighted least squares, with one node in each lane.
    template <bool kFitNoise>
    void fit(const PiecewisePosterior<0>& exact, size_t node) {
        const Wide d;
        const V prior = MulAdd(Iota(d, node), Set(d, spacing_), Set(d, lowest_prior_));
        V gram[kTerms][kTerms], mean[kTerms], residual[kTerms], square = Zero(d);
        for (size_t j = 0; j < kTerms; ++j) {
            mean[j] = residual[j] = Zero(d);
            for (size_t k = 0; k <= j; ++k) gram[j][k] = Zero(d);
        }
        const double stride = (highest_y_ - lowest_y_) / (values_of_y_ - 1);
        for (double step = 0; step < values_of_y_; ++step) {
            const V y = Set(d, lowest_y_ + stride * step);
            const V s = squashed(y, Set(d, softness_));
            const V terms[] = {Set(d, 1.0f), y, y * y, s, s * s, s * s * s};
            const auto post = exact.template at<kFitNoise>(d, prior, y, EvenNoise());
            square = MulAdd(post.likelihood * post.mean, post.mean, square);
            for (size_t j = 0; j < kTerms; ++j) {
                const V weighted = terms[j] * post.likelihood;
                mean[j] = MulAdd(weighted, post.mean, mean[j]);
                if (kFitNoise) residual[j] = MulAdd(weighted, post.residual, residual[j]);
                for (size_t k = 0; k <= j; ++k) gram[j][k] = MulAdd(weighted, terms[k], gram[j][k]);
            }
        }
        const V scale = Set(d, 1.0f) / gram[0][0];
        for (size_t j = 0; j < kTerms; ++j) Store(gram[j][0] * scale, d, expected_[j] + node);

        // Elimination. The terms are nearly dependent, so each but the first is held back a little.
        V unexplained = square, inverse[kTerms];
        for (size_t j = 1; j < kTerms; ++j) gram[j][j] = gram[j][j] * Set(d, 1 + 4e-6f);
        for (size_t j = 0; j < kTerms; ++j) {
            inverse[j] = Set(d, 1.0f) / gram[j][j];
            unexplained = NegMulAdd(mean[j] * inverse[j], mean[j], unexplained);
            for (size_t row = j + 1; row < kTerms; ++row) {
                const V factor = gram[row][j] * inverse[j];
                mean[row] = NegMulAdd(factor, mean[j], mean[row]);
                residual[row] = NegMulAdd(factor, residual[j], residual[row]);
                for (size_t k = j + 1; k <= row; ++k)
                    gram[row][k] = NegMulAdd(factor, gram[k][j], gram[row][k]);
            }
        }
        for (size_t j = kTerms; j--;) {
            for (size_t row = j + 1; row < kTerms; ++row) {
                mean[j] = NegMulAdd(gram[row][j], mean[row], mean[j]);
                residual[j] = NegMulAdd(gram[row][j], residual[row], residual[j]);
            }
            Store(mean[j] = mean[j] * inverse[j], d, mean_.values[j] + node);
            Store(residual[j] = residual[j] * inverse[j], d, residual_.values[j] + node);
        }
        Store(square * scale, d, information_ + node);
        Store(Abs(unexplained) * scale, d, misfit_ + node);
    }

    // The shift should average zero. This is the square of what it averages halfway to the next
    // node.
    double drift(size_t node) const {
        double sum = 0;
        for (size_t k = 0; k < kTerms; ++k)
            sum += mean_.values[k][node] * expected_[k][node + 1] +
                   mean_.values[k][node + 1] * expected_[k][node];
        return sum * sum / 16;
    }

    // The residual is a square, so the straight lines between nodes lie above it. Left so, they
    // would raise the noise estimate. This takes off what they add on average.
    void lower_chords() {
        for (size_t k = 0; k < kTerms; ++k)
            for (size_t node = 0; node + 1 < kNodes; ++node)
                residual_.values[0][node] +=
                    residual_.steps[k][node] * (expected_[k][node + 1] - expected_[k][node]) / 12;
    }

    PieceSpan map_;
    const DeclipJob& job_;
    bool is_odd_, is_symmetric_, has_flat_ends_;
    float softness_, lowest_prior_, spacing_, lowest_y_, highest_y_;
    double values_of_y_;
    Table mean_, residual_;
    alignas(64) Terms expected_;  // of each term
    alignas(64) float information_[kNodes], misfit_[kNodes];
};

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
