// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/map.h>

#include <cmath>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "map.cc"
#include <hwy/foreach_target.h>

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

template <class D>
HWY_INLINE void apply_pieces(D d, const Map& map, float* z, size_t count) {
    float uppers[kMaxPieces], slopes[kMaxPieces], offsets[kMaxPieces];
    const size_t pieces = map.pieces.size();
    for (size_t k = 0; k < pieces; ++k) {
        uppers[k] = static_cast<float>(map.pieces[k].upper);
        slopes[k] = static_cast<float>(map.pieces[k].slope);
        offsets[k] = static_cast<float>(map.pieces[k].offset);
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

void ApplyMap(const Map& map, float* z, size_t count) {
    const size_t whole = count - count % kLanes;
    apply_pieces(Wide(), map, z, whole);
    apply_pieces(Single(), map, z + whole, count - whole);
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
    if (map.pieces.empty() || map.pieces.size() > kMaxPieces)
        throw std::invalid_argument("a map needs 1 to 16 pieces");
    double lower = -INFINITY;
    for (const Piece& piece : map.pieces) {
        if (!(piece.upper > lower && std::abs(piece.slope) < 1e9 && std::abs(piece.offset) < 1e9))
            throw std::invalid_argument("a map's pieces must be finite and in order");
        lower = piece.upper;
    }
    if (lower != INFINITY) throw std::invalid_argument("a map's last piece must have no end");
}

}  // namespace gr::icsrc
#endif
