// SPDX-License-Identifier: GPL-3.0-or-later
// The de-clipper: picks the cheapest way to a map's posterior, and runs it over a group.
#include <gnuradio/icsrc/map.h>

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "decoder/declip.cc"
#include <hwy/foreach_target.h>

#include "decoder/shortcuts-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

// A wave's pieces count within this many deviations of the prior mean.
constexpr double kReach = 4;
// A prior that is this many half periods wide covers a wave evenly, and y tells nothing.
constexpr double kSilentSpread = 1.4;
static_assert(7 + 4 * kReach * kSilentSpread <= kMaxPieces);

// Nanoseconds a sample on AVX2, roughly: for each piece of the exact posterior, and for the
// shortcuts' own work. Only their ratios matter.
constexpr double kPieceCost = 1.8, kCellCost = 2.5, kLookUpCost = 1.4, kLineCost = 0.3,
                 kMissCost = 4;
constexpr size_t kLeastForShortcuts = 256;
// A table's small errors average out only over many samples.
constexpr size_t kLeastForTable = 2048;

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

// `blocks(use)` calls `use` with each block of the job, in the map's own coordinates.
template <class Blocks>
DeclipSums declip_blocks(PieceSpan map, const Extent& extent, const DeclipJob& job, Blocks blocks) {
    const auto by = [&](auto&& shortcut) HWY_ATTR {
        ShortcutRun run(shortcut, map, job);
        blocks([&](const DeclipJob& block) HWY_ATTR { run.add(block); });
        return run.finish();
    };
    if (!job.weights && job.count >= kLeastForShortcuts && map.count > 1 &&
        !SignPosterior::fits(map.pieces, map.count)) {
        const Grid grid(map, extent, job);
        const double exact = kPieceCost * map.count;
        const double by_lines = kLineCost * (map.count + 1) +
                                LineShortcut::share_missed(map, extent, job) * (exact + kMissCost);
        const double in_reach =
            1.5 + kCornerReach * std::sqrt(job.variance) * (map.count - 1) / extent.prior_limit;
        const double by_table =
            kLookUpCost +
            grid.cells() / job.count * (std::min(exact, kPieceCost * in_reach) + kCellCost);
        const bool fits = grid.rows >= 3 && grid.columns >= 3 && grid.cells() <= Grid::kMaxCells;
        if (job.count >= kLeastForTable && fits && by_table < std::min(exact, by_lines))
            return by(TableShortcut(map, grid, job));
        if (by_lines < exact) return by(LineShortcut(map, job));
    }
    DeclipSums sums;
    blocks([&](const DeclipJob& block) HWY_ATTR { sums += declip_exactly(map, block); });
    return sums;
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
    const Extent extent{-wave.height(), wave.height(), wave.half_period / 2};
    return declip_blocks({window.pieces, window.count}, extent, job, [&](auto use) HWY_ATTR {
        HWY_ALIGN float prior[kBlock], y[kBlock];
        for (size_t at = 0; at < job.count; at += kBlock) {
            const size_t size = std::min(kBlock, job.count - at), whole = size - size % kLanes;
            const DeclipJob part = job.part(at, size);
            unfold(Wide(), wave, window.origin, part, 0, whole, prior, y);
            unfold(Single(), wave, window.origin, part, whole, size, prior, y);
            use(part.on(prior, y, part.shift, size, part.weights));
        }
    });
}

DeclipSums declip_pieces(const Pieces& pieces, const DeclipJob& job) {
    // Priors have the variance 1 - v, and a little more in one frame.
    Extent extent{INFINITY, -INFINITY, 2.7 * std::sqrt(std::max(1.03 - job.variance, 0.03))};
    for (size_t k = 0; k + 1 < pieces.size(); ++k) {
        for (const Piece& side : {pieces[k], pieces[k + 1]}) {
            const double value = side.slope * pieces[k].upper + side.offset;
            extent.lowest = std::min(extent.lowest, value);
            extent.highest = std::max(extent.highest, value);
        }
    }
    return declip_blocks({pieces.data(), pieces.size()}, extent, job, [&](auto use) HWY_ATTR {
        for (size_t at = 0; at < job.count; at += kBlock)
            use(job.part(at, std::min(kBlock, job.count - at)));
    });
}

DeclipSums Declip(const Map& map, const DeclipJob& job) {
    if (const auto* wave = std::get_if<Triangle>(&map)) return declip_triangle(*wave, job);
    return declip_pieces(std::get<Pieces>(map), job);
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
