// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoder/butterflies.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "decoder/butterflies.cc"
#include <hwy/foreach_target.h>

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

constexpr float kRootHalf = 0.70710678118654752f;

template <class D>
HWY_INLINE void forward_step(D d, const float* low, const float* high, const float* twiddles,
                             float* rows) {
    Vec<D> ar, ai, br, bi;
    LoadInterleaved2(d, low, ar, ai);
    LoadInterleaved2(d, high - 2 * (Lanes(d) - 1), br, bi);
    br = Reverse(d, br);
    bi = Reverse(d, bi);
    const auto sr = ar + br, si = ai - bi, dr = ar - br, di = ai + bi;
    const auto ur = LoadU(d, twiddles), ui = LoadU(d, twiddles + kChunk);
    const auto wr = LoadU(d, twiddles + 2 * kChunk), wi = LoadU(d, twiddles + 3 * kChunk);
    const auto pr = NegMulAdd(ui, si, ur * sr), pi = MulAdd(ui, sr, ur * si);
    const auto qr = NegMulAdd(wi, di, wr * dr), qi = MulAdd(wi, dr, wr * di);
    const auto er = (pr - qr) * Set(d, kRootHalf), ei = (pi - qi) * Set(d, kRootHalf);
    StoreU(pr + qr, d, rows);
    StoreU(Neg(pi + qi), d, rows + kChunk);
    StoreU(er - ei, d, rows + 2 * kChunk);
    StoreU(er + ei, d, rows + 3 * kChunk);
}

template <class D>
HWY_INLINE void transpose_step(D d, const float* rows, const float* twiddles, float* low,
                               float* high) {
    const auto x0 = LoadU(d, rows), x1 = Neg(LoadU(d, rows + kChunk));
    const auto x2 = LoadU(d, rows + 2 * kChunk), x3 = LoadU(d, rows + 3 * kChunk);
    const auto er = (x2 + x3) * Set(d, kRootHalf), ei = (x3 - x2) * Set(d, kRootHalf);
    const auto pr = x0 + er, pi = x1 + ei, qr = x0 - er, qi = x1 - ei;
    const auto ur = LoadU(d, twiddles), ui = LoadU(d, twiddles + kChunk);
    const auto wr = LoadU(d, twiddles + 2 * kChunk), wi = LoadU(d, twiddles + 3 * kChunk);
    const auto sr = MulAdd(ui, pi, ur * pr), si = NegMulAdd(ui, pr, ur * pi);
    const auto dr = MulAdd(wi, qi, wr * qr), di = NegMulAdd(wi, qr, wr * qi);
    StoreInterleaved2(sr + dr, si + di, d, low);
    StoreInterleaved2(Reverse(d, sr - dr), Reverse(d, di - si), d, high - 2 * (Lanes(d) - 1));
}

void BinsToRows(const float* low, const float* high, const float* twiddles, size_t count,
                float* rows) {
    size_t i = 0;
    for (; i + kLanes <= count; i += kLanes)
        forward_step(Wide(), low + 2 * i, high - 2 * i, twiddles + i, rows + i);
    for (; i < count; ++i)
        forward_step(Single(), low + 2 * i, high - 2 * i, twiddles + i, rows + i);
}

void RowsToBins(const float* rows, const float* twiddles, size_t count, float* low, float* high) {
    size_t i = 0;
    for (; i + kLanes <= count; i += kLanes)
        transpose_step(Wide(), rows + i, twiddles + i, low + 2 * i, high - 2 * i);
    for (; i < count; ++i)
        transpose_step(Single(), rows + i, twiddles + i, low + 2 * i, high - 2 * i);
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(BinsToRows);
HWY_EXPORT(RowsToBins);

void bins_to_rows(const float* low, const float* high, const float* twiddles, size_t count,
                  float* rows) {
    HWY_DYNAMIC_DISPATCH(BinsToRows)(low, high, twiddles, count, rows);
}

void rows_to_bins(const float* rows, const float* twiddles, size_t count, float* low, float* high) {
    HWY_DYNAMIC_DISPATCH(RowsToBins)(rows, twiddles, count, low, high);
}

}  // namespace gr::icsrc
#endif
