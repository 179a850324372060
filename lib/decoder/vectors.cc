// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoder/vectors.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "decoder/vectors.cc"
#include <hwy/foreach_target.h>

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

void Combine(float a, const float* HWY_RESTRICT x, float b, float* HWY_RESTRICT y, size_t count) {
#pragma omp simd
    for (size_t i = 0; i < count; ++i) y[i] = a * x[i] + b * y[i];
}

double MeanSquare(const float* x, size_t count) {
    constexpr size_t kBlock = 1024;  // sums are passed to double precision after this many
    const Wide d;
    double total = 0;
    size_t i = 0;
    while (i + kLanes <= count) {
        auto sum = Zero(d);
        for (const size_t end = std::min(i + kBlock, count); i + kLanes <= end; i += kLanes)
            sum = MulAdd(LoadU(d, x + i), LoadU(d, x + i), sum);
        total += sum_lanes(d, sum);
    }
    for (; i < count; ++i) total += x[i] * x[i];
    return total / count;
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(Combine);
HWY_EXPORT(MeanSquare);

void combine(float a, const float* x, float b, float* y, size_t count) {
    HWY_DYNAMIC_DISPATCH(Combine)(a, x, b, y, count);
}

double mean_square(const float* x, size_t count) {
    return HWY_DYNAMIC_DISPATCH(MeanSquare)(x, count);
}

}  // namespace gr::icsrc
#endif
