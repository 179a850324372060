// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/map.h>

#include <cmath>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "decoder/map.cc"
#include <hwy/foreach_target.h>

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

template <class D>
HWY_INLINE void apply(D d, const Pieces& map, float* z, size_t count) {
    float uppers[kMaxPieces], slopes[kMaxPieces], offsets[kMaxPieces];
    const size_t pieces = map.size();
    for (size_t k = 0; k < pieces; ++k) {
        uppers[k] = static_cast<float>(map[k].upper);
        slopes[k] = static_cast<float>(map[k].slope);
        offsets[k] = static_cast<float>(map[k].offset);
    }
    for (size_t i = 0; i < count; i += Lanes(d)) {
        const auto in = LoadU(d, z + i);
        auto out = MulAdd(Set(d, slopes[0]), in, Set(d, offsets[0]));
        for (size_t k = 1; k < pieces; ++k) {
            const auto line = MulAdd(Set(d, slopes[k]), in, Set(d, offsets[k]));
            out = IfThenElse(in < Set(d, uppers[k - 1]), out, line);
        }
        StoreU(out, d, z + i);
    }
}

template <class D>
HWY_INLINE void apply(D d, const Triangle& wave, float* z, size_t count) {
    const auto rate = Set(d, 0.5 / wave.half_period),
               phase = Set(d, -0.5 * wave.trough / wave.half_period);
    const auto gain = Set(d, 2 * wave.half_period * wave.slope), lowest = Set(d, wave.lowest);
    const auto bottom = Set(d, wave.middle() - wave.height()),
               top = Set(d, wave.middle() + wave.height());
    for (size_t i = 0; i < count; i += Lanes(d)) {
        const auto turns = MulAdd(LoadU(d, z + i), rate, phase);
        StoreU(Min(Max(MulAdd(Abs(turns - Round(turns)), gain, lowest), bottom), top), d, z + i);
    }
}

template <class Shape>
HWY_INLINE void apply_all(const Shape& shape, float* z, size_t count) {
    const size_t whole = count - count % kLanes;
    apply(Wide(), shape, z, whole);
    apply(Single(), shape, z + whole, count - whole);
}

void ApplyMap(const Map& map, float* z, size_t count) {
    if (const auto* wave = std::get_if<Triangle>(&map)) return apply_all(*wave, z, count);
    apply_all(std::get<Pieces>(map), z, count);
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(ApplyMap);

void apply_map(const Map& map, float* z, size_t count) {
    HWY_DYNAMIC_DISPATCH(ApplyMap)(map, z, count);
}

void validate(const Map& map) {
    if (const auto* wave = std::get_if<Triangle>(&map)) {
        const double size = std::abs(wave->trough) + std::abs(wave->lowest) + std::abs(wave->slope);
        if (!(wave->half_period > 1e-6 && size + wave->half_period < 1e9))
            throw std::invalid_argument("a triangle wave must be finite, with a positive period");
        if (!(wave->clip > 1e-3 && wave->clip <= 1))
            throw std::invalid_argument("a triangle wave's clip must be from 0.001 to 1");
        return;
    }
    const Pieces& pieces = std::get<Pieces>(map);
    if (pieces.empty() || pieces.size() > kMaxPieces)
        throw std::invalid_argument("a map needs 1 to 66 pieces");
    double lower = -INFINITY;
    for (const Piece& piece : pieces) {
        if (!(piece.upper > lower && std::abs(piece.slope) < 1e9 && std::abs(piece.offset) < 1e9))
            throw std::invalid_argument("a map's pieces must be finite and in order");
        lower = piece.upper;
    }
    if (lower != INFINITY) throw std::invalid_argument("a map's last piece must have no end");
}

}  // namespace gr::icsrc
#endif
