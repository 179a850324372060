// SPDX-License-Identifier: GPL-3.0-or-later
// Two quick forms of the posterior, for many samples of even noise. Each says which samples it
// cannot serve, and those get the exact one. Included once for each SIMD target.
#if defined(ICSRC_SHORTCUTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ICSRC_SHORTCUTS_INL_H
#undef ICSRC_SHORTCUTS_INL_H
#else
#define ICSRC_SHORTCUTS_INL_H
#endif

#include <cstring>

#include "decoder/exact-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// A corner further from the prior than this many deviations makes no difference.
constexpr double kCornerReach = 5;

// What the shortcuts need to know of a map.
struct Extent {
    double lowest, highest;  // of its values
    double prior_limit;      // priors further from zero are rare
};

struct Quick {
    Moments<Vec<Wide>> post;
    Mask<Wide> missed;
};

// A sharp prior that is far from every corner sees one straight line.
class LineShortcut {
public:
    static double share_missed(PieceSpan map, const Extent& extent, const DeclipJob& job) {
        double density = 0;
        for (size_t k = 0; k + 1 < map.count; ++k) {
            const double corner = map.pieces[k].upper;
            density += std::max(0.5 / extent.prior_limit, 0.4 / (1 + corner * corner));
        }
        return density * 2 * kCornerReach * std::sqrt(job.variance);
    }

    LineShortcut(PieceSpan map, const DeclipJob& job)
        : count_(map.count), reach_(kCornerReach * std::sqrt(job.variance)) {
        make_segments(map.pieces, count_, job, segments_);
    }

    void prepare(const DeclipJob&) {}

    HWY_INLINE Quick at(const DeclipJob& block, size_t i) const {
        const Wide d;
        const auto prior = LoadU(d, block.prior + i);
        auto slope = Set(d, segments_[0].slope), offset = Set(d, segments_[0].offset);
        auto gain = Set(d, segments_[0].centre_gain), nearest = Set(d, 3e38f);
        for (size_t k = 1; k < count_; ++k) {
            const auto past = prior - Set(d, segments_[k - 1].upper);
            const auto before = past < Zero(d);
            slope = IfThenElse(before, slope, Set(d, segments_[k].slope));
            offset = IfThenElse(before, offset, Set(d, segments_[k].offset));
            gain = IfThenElse(before, gain, Set(d, segments_[k].centre_gain));
            nearest = Min(nearest, Abs(past));
        }
        const auto miss = NegMulAdd(slope, prior, LoadU(d, block.y + i) - offset);
        const auto swing = slope * Set(d, reach_ / kCornerReach);
        const auto kept = Max(NegMulAdd(swing, gain, Set(d, 1.0f)), Zero(d)), left = miss * kept;
        return {{miss * gain, kept, MulAdd(left, left, swing * swing * kept)},
                nearest < Set(d, reach_)};
    }

private:
    Segment segments_[kMaxPieces];
    size_t count_;
    float reach_;
};

// A grid over the prior and y, fine enough that the posterior mean is nearly bilinear in each cell.
struct Grid {
    static constexpr size_t kMaxCells = 4096;
    // A cell's sides, over the distances in which the posterior changes; and y's range, in
    // deviations of the noise.
    static constexpr double kPriorStep = 0.3, kSharpPriorStep = 0.55, kYStep = 0.65, kYReach = 3.2;

    float mirror_sign = 0;  // 1 if the map is even and -1 if it is odd: priors are then folded
    double first_prior, prior_step, first_y, y_step;
    double rows, columns;  // with a border of one, for the differences

    Grid(PieceSpan map, const Extent& extent, const DeclipJob& job) {
        const double spread = std::sqrt(job.variance), sigma = std::sqrt(job.noise);
        double steepest = 0, odd_miss = 0, even_miss = 0;
        for (size_t k = 0; k < map.count; ++k) {
            const Piece &piece = map.pieces[k], &image = map.pieces[map.count - 1 - k];
            steepest = std::max(steepest, std::abs(piece.slope));
            double apart = 0;
            if (k + 1 < map.count) {
                const Piece& next = map.pieces[k + 1];
                apart = std::abs(piece.upper + map.pieces[map.count - 2 - k].upper);
                const double jump =
                    (next.slope - piece.slope) * piece.upper + next.offset - piece.offset;
                if (std::abs(jump) > 1e-4) steepest = INFINITY;
            }
            odd_miss +=
                apart + std::abs(piece.slope - image.slope) + std::abs(piece.offset + image.offset);
            even_miss +=
                apart + std::abs(piece.slope + image.slope) + std::abs(piece.offset - image.offset);
        }
        mirror_sign = odd_miss < 1e-6 ? -1 : even_miss < 1e-6 ? 1 : 0;
        // A sample weighs two values that are `swing` apart by exp(y swing / noise).
        const double swing = std::min(extent.highest - extent.lowest, 2.5 * spread * steepest);
        y_step = kYStep * std::min(sigma, job.noise / (swing + 1e-9));
        prior_step = (spread < 0.3 ? kSharpPriorStep : kPriorStep) * spread /
                     std::max(1.0, 0.4 * swing / sigma);
        // A cell's errors cancel only if the priors fill it evenly, and at first all are near 0.
        prior_step = std::min(prior_step, 0.55 * std::sqrt(std::max(1 - job.variance, 0.005)));
        prior_step = std::min(prior_step, extent.prior_limit / 8);
        first_prior = (mirror_sign ? 0 : -extent.prior_limit) - prior_step;
        first_y = extent.lowest - kYReach * sigma - y_step / 2;
        rows = std::ceil((extent.prior_limit - first_prior) / prior_step + 1.5);
        columns = std::ceil((extent.highest + kYReach * sigma - first_y) / y_step + 1.5);
    }

    double cells() const { return rows * columns; }
};

// Looks the posterior up in a table of exact values. The cost does not depend on the pieces.
class TableShortcut {
public:
    TableShortcut(PieceSpan map, const Grid& grid, const DeclipJob& job)
        : grid_(grid),
          columns_(static_cast<size_t>(grid.columns)),
          fit_noise_(job.fit_noise),
          row_deviations_(grid.prior_step / std::sqrt(job.variance)) {
        Plane means, variances, residuals;
        for (float* plane : {means, variances, residuals})
            std::fill_n(plane + static_cast<size_t>(grid.cells()), 2 * kLanes, 0.0f);
        // Each run of rows needs only the pieces that are within reach of its priors.
        const size_t rows = static_cast<size_t>(grid.rows);
        for (size_t row = 0, end; row < rows; row = end) {
            const PieceSpan near = within_reach(map, row, job);
            for (end = row + 1; end < rows; ++end) {
                const PieceSpan next = within_reach(map, end, job);
                if (next.pieces != near.pieces || next.count != near.count) break;
            }
            with_posterior(near, job, [&](const auto& posterior) HWY_ATTR {
                tabulate(posterior, row * columns_, end * columns_, means, variances, residuals);
            });
        }
        const Wide d;
        const size_t end = static_cast<size_t>(grid.cells()) - columns_, up = columns_;
        // The curvature within a cell is made up for on average, which leaves no bias.
        const auto bend = [&](const float* at) HWY_ATTR {
            const auto around =
                LoadU(d, at - 1) + LoadU(d, at + 1) + LoadU(d, at - up) + LoadU(d, at + up);
            return NegMulAdd(Set(d, 4.0f), LoadU(d, at), around) * Set(d, 1.0f / 24);
        };
        for (size_t i = up; i < end; i += kLanes) {
            const auto slope = [&](const float* at) HWY_ATTR {
                return (LoadU(d, at + 1) - LoadU(d, at - 1)) * Set(d, 0.5f);
            };
            StoreInterleaved4(LoadU(d, means + i) + bend(means + i), slope(means + i),
                              LoadU(d, variances + i) - bend(variances + i), slope(variances + i),
                              d, cells_ + 4 * i);
            StoreU(LoadU(d, residuals + i) - bend(residuals + i), d, residuals_ + i);
        }
    }

    HWY_INLINE void prepare(const DeclipJob& block) {
        const Wide d;
        const RebindToSigned<Wide> di;
        const auto folded = grid_.mirror_sign ? SignBit(d) : Zero(d);
        const auto turned = grid_.mirror_sign < 0 ? SignBit(d) : Zero(d);
        const auto one = Set(d, 1.0f), magic = Set(d, kRounder);
        const auto last_row = Set(d, grid_.rows - 2), last_column = Set(d, grid_.columns - 2);
        const auto row_rate = Set(d, 1 / grid_.prior_step), column_rate = Set(d, 1 / grid_.y_step);
        const auto first_prior = Set(d, grid_.first_prior), first_y = Set(d, grid_.first_y);
        const auto most = Set(di, static_cast<int32_t>(grid_.cells() - grid_.columns - 2));
        const auto least = Set(di, static_cast<int32_t>(columns_ + 1));
        HWY_ALIGN int32_t places[kBlock];
        for (size_t i = 0; i < block.count; i += kLanes) {
            const auto prior = LoadU(d, block.prior + i);
            const auto row = (AndNot(folded, prior) - first_prior) * row_rate;
            const auto column =
                (Xor(LoadU(d, block.y + i), And(prior, turned)) - first_y) * column_rate;
            const auto whole_row = (Min(Max(row, one), last_row) + magic) - magic;
            const auto whole_column = (Min(Max(column, one), last_column) + magic) - magic;
            Store(row - whole_row, d, along_prior_ + i);
            Store(column - whole_column, d, along_y_ + i);
            // Bounded once more, as NaN may have come this far.
            const auto place =
                ConvertTo(di, MulAdd(whole_row, Set(d, grid_.columns), whole_column));
            Store(Min(Max(place, least), most), di, places + i);
        }
#pragma GCC unroll 8
        for (size_t i = 0; i < block.count; ++i)
            std::memcpy(found_ + 4 * i, cells_ + 4 * size_t(places[i]), 4 * sizeof(float));
        for (size_t i = 0; fit_noise_ && i < block.count; ++i)
            found_residuals_[i] = residuals_[places[i]];
    }

    HWY_INLINE Quick at(const DeclipJob& block, size_t i) const {
        const Wide d;
        Vec<Wide> mean, mean_by_y, variance, variance_by_y;
        LoadInterleaved4(d, found_ + 4 * i, mean, mean_by_y, variance, variance_by_y);
        const auto row = Load(d, along_prior_ + i), column = Load(d, along_y_ + i);
        // The mean's slope along the prior is the variance less 1, by Tweedie's formula.
        const auto by_prior = MulAdd(variance_by_y, column, variance - Set(d, 1.0f));
        mean = MulAdd(by_prior, row * Set(d, row_deviations_), MulAdd(mean_by_y, column, mean));
        if (grid_.mirror_sign) mean = Xor(mean, And(LoadU(d, block.prior + i), SignBit(d)));
        return {{mean, variance, fit_noise_ ? Load(d, found_residuals_ + i) : Zero(d)},
                Max(Abs(row), Abs(column)) > Set(d, 0.501f)};
    }

private:
    using Plane = float[Grid::kMaxCells + 2 * kLanes];

    PieceSpan within_reach(PieceSpan map, size_t row, const DeclipJob& job) const {
        const double prior = grid_.first_prior + row * grid_.prior_step;
        const double reach = kCornerReach * std::sqrt(job.variance);
        while (map.count > 1 && map.pieces[0].upper < prior - reach)
            map = {map.pieces + 1, map.count - 1};
        while (map.count > 1 && map.pieces[map.count - 2].upper > prior + reach) --map.count;
        return map;
    }

    template <class Posterior>
    HWY_NOINLINE void tabulate(const Posterior& posterior, size_t begin, size_t end, float* means,
                               float* variances, float* residuals) const {
        const Wide d;
        const auto columns = Set(d, grid_.columns), inverse = Set(d, 1 / grid_.columns);
        for (size_t i = begin; i < end; i += kLanes) {
            const auto place = Iota(d, static_cast<float>(i));
            const auto row = Floor((place + Set(d, 0.5f)) * inverse);
            const auto prior = MulAdd(row, Set(d, grid_.prior_step), Set(d, grid_.first_prior));
            const auto y =
                MulAdd(NegMulAdd(row, columns, place), Set(d, grid_.y_step), Set(d, grid_.first_y));
            const auto post = posterior.template at<true>(d, prior, y, EvenNoise());
            StoreU(post.mean, d, means + i);
            StoreU(post.variance, d, variances + i);
            StoreU(post.residual, d, residuals + i);
        }
    }

    const Grid grid_;
    const size_t columns_;
    const bool fit_noise_;
    const float row_deviations_;
    // For each cell: the mean and the variance, each with its slope along y.
    HWY_ALIGN float cells_[4 * (Grid::kMaxCells + kLanes)];
    Plane residuals_;
    // The same for each sample of a block, and where in its cell that lies.
    HWY_ALIGN float found_[4 * kBlock];
    HWY_ALIGN float found_residuals_[kBlock];
    HWY_ALIGN float along_prior_[kBlock];
    HWY_ALIGN float along_y_[kBlock];
};

// Takes a group's blocks one by one, and gathers the samples that the shortcut misses.
template <class Shortcut>
class ShortcutRun {
public:
    ShortcutRun(Shortcut& shortcut, PieceSpan map, const DeclipJob& job)
        : shortcut_(shortcut), map_(map), job_(job) {}

    HWY_NOINLINE void add(const DeclipJob& block) {
        const Wide d;
        const DeclipJob whole = block.part(0, block.count - block.count % kLanes);
        shortcut_.prepare(whole);
        auto variance = Zero(d), residual = Zero(d);
        for (size_t i = 0; i < whole.count; i += kLanes) {
            const auto [post, missed] = shortcut_.at(whole, i);
            StoreU(post.mean, d, whole.shift + i);
            variance = variance + IfThenZeroElse(missed, post.variance);
            residual = residual + IfThenZeroElse(missed, post.residual);
            if (AllFalse(d, missed)) continue;
            uint8_t bits[8] = {};
            StoreMaskBits(d, missed, bits);
            for (uint32_t left = bits[0] | bits[1] << 8; left; left &= left - 1)
                hold(block, i + hwy::Num0BitsBelowLS1Bit_Nonzero32(left));
        }
        sums_ += {sum_lanes(d, variance), sum_lanes(d, residual)};
        for (size_t i = whole.count; i < block.count; ++i) hold(block, i);
        if (held_ >= kBlock) finish();
    }

    DeclipSums finish() {
        float shifts[2 * kBlock];
        sums_ += declip_exactly(map_, job_.on(priors_, ys_, shifts, held_));
        for (size_t i = 0; i < held_; ++i) *homes_[i] = shifts[i];
        held_ = 0;
        return sums_;
    }

private:
    HWY_INLINE void hold(const DeclipJob& block, size_t i) {
        priors_[held_] = block.prior[i];
        ys_[held_] = block.y[i];
        homes_[held_++] = block.shift + i;
    }

    Shortcut& shortcut_;
    const PieceSpan map_;
    const DeclipJob job_;
    DeclipSums sums_;
    float priors_[2 * kBlock], ys_[2 * kBlock], *homes_[2 * kBlock];
    size_t held_ = 0;
};

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
