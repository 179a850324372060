// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <variant>
#include <vector>

namespace gr::icsrc {

// slope * z + offset, from the previous piece's `upper` to this one's.
struct Piece {
    double upper, slope, offset;
};

// Enough for 32 points and their mirror images.
constexpr size_t kMaxPieces = 66;

// The last piece has no upper end.
using Pieces = std::vector<Piece>;

// A wave that rises at `slope` from `lowest` at z = `trough`, for `half_period`.
// It is then cut off at the share `clip` of its height, on each side of its middle.
struct Triangle {
    double trough, half_period, lowest, slope, clip;

    double middle() const { return lowest + slope * half_period / 2; }
    double height() const { return clip * slope * half_period / 2; }
};

using Map = std::variant<Pieces, Triangle>;

// Throws std::invalid_argument if the functions below cannot use the map.
void validate(const Map& map);

// Replaces each z with map(z).
void apply_map(const Map& map, float* z, size_t count);

// Sums over samples, with t = (z - prior) / sqrt(variance).
struct DeclipSums {
    double variance = 0;  // of the posterior variance of t
    double residual = 0;  // of the expected (y - map(z))^2, if asked for

    void operator+=(const DeclipSums& other) {
        variance += other.variance;
        residual += other.residual;
    }
};

struct DeclipJob {
    const float *prior, *y;
    float* shift;  // receives the posterior mean of t
    size_t count;
    double variance, noise;
    bool fit_noise;
    bool may_fit;  // a large group may get a fitted posterior in place of the exact one
    // If set, a sample's noise is noise / min(weight, most_weight), and its residual counts
    // weight * min(weight, 1)^2 times: see python/icsrc/codec/weights.py.
    const float* weights = nullptr;
    double most_weight = 1;

    DeclipJob part(size_t begin, size_t size) const {
        return on(prior + begin, y + begin, shift + begin, size,
                  weights ? weights + begin : nullptr);
    }
    // The same job on other samples.
    DeclipJob on(const float* priors, const float* ys, float* shifts, size_t size,
                 const float* their_weights = nullptr) const {
        return {priors, ys,        shifts,  size,          variance,
                noise,  fit_noise, may_fit, their_weights, most_weight};
    }
};

// The posterior of z ~ N(prior, variance), given y = map(z) + N(0, noise).
DeclipSums declip(const Map& map, const DeclipJob& job);

}  // namespace gr::icsrc
