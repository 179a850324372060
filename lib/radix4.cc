// SPDX-License-Identifier: GPL-3.0-or-later
#include "radix4.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "radix4.cc"
#include <hwy/foreach_target.h>

#include "simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::icsrc::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR
struct Complex {
    float re, im;
};
constexpr size_t kStep = 2;
HWY_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE Complex get(const float* at) { return {at[0], at[1]}; }
HWY_INLINE void put(Complex a, float* at) { at[0] = a.re, at[1] = a.im; }
HWY_INLINE Complex times_i(Complex a) { return {-a.im, a.re}; }
HWY_INLINE Complex times_real(Complex a, Complex w) { return {a.re * w.re, a.im * w.re}; }
HWY_INLINE Complex times_imag(Complex a, Complex w) { return {a.re * w.im, a.im * w.im}; }
#else
using Complex = Vec<Wide>;  // real and imaginary parts in alternate lanes
constexpr size_t kStep = kLanes;
HWY_INLINE Complex get(const float* at) { return LoadU(Wide(), at); }
HWY_INLINE void put(Complex a, float* at) { StoreU(a, Wide(), at); }
HWY_INLINE Complex times_i(Complex a) {
    return Xor(Reverse2(Wide(), a), OddEven(Zero(Wide()), SignBit(Wide())));
}
HWY_INLINE Complex times_real(Complex a, Complex w) { return a * DupEven(w); }
HWY_INLINE Complex times_imag(Complex a, Complex w) { return a * DupOdd(w); }
#endif

HWY_INLINE Complex turn(Complex a, Complex w) {
    return times_real(a, w) + times_imag(times_i(a), w);
}
HWY_INLINE Complex unturn(Complex a, Complex w) {
    return times_real(a, w) - times_imag(times_i(a), w);
}

void SplitInFour(const float* in, const float* twiddles, size_t quarter, float* out) {
    const size_t q = 2 * quarter;
    for (size_t j = 0; j < q; j += kStep) {
        const Complex a = get(in + j), b = get(in + q + j);
        const Complex c = get(in + 2 * q + j), d = get(in + 3 * q + j);
        const Complex w1 = get(twiddles + j), w2 = get(twiddles + q + j),
                      w3 = get(twiddles + 2 * q + j);
        const Complex even = a + c, odd = b + d, lead = a - c, lag = times_i(b - d);
        put(even + odd, out + j);
        put(turn(lead - lag, w1), out + q + j);
        put(turn(even - odd, w2), out + 2 * q + j);
        put(turn(lead + lag, w3), out + 3 * q + j);
    }
}

void JoinFour(const float* twiddles, size_t quarter, float* data) {
    const size_t q = 2 * quarter;
    for (size_t j = 0; j < q; j += kStep) {
        const Complex a = get(data + j), b = unturn(get(data + q + j), get(twiddles + j));
        const Complex c = unturn(get(data + 2 * q + j), get(twiddles + q + j));
        const Complex d = unturn(get(data + 3 * q + j), get(twiddles + 2 * q + j));
        const Complex even = a + c, odd = b + d, lead = a - c, lag = times_i(b - d);
        put(even + odd, data + j);
        put(lead + lag, data + q + j);
        put(even - odd, data + 2 * q + j);
        put(lead - lag, data + 3 * q + j);
    }
}

}  // namespace gr::icsrc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::icsrc {

HWY_EXPORT(SplitInFour);
HWY_EXPORT(JoinFour);

void split_in_four(const float* in, const float* twiddles, size_t quarter, float* out) {
    HWY_DYNAMIC_DISPATCH(SplitInFour)(in, twiddles, quarter, out);
}

void join_four(const float* twiddles, size_t quarter, float* data) {
    HWY_DYNAMIC_DISPATCH(JoinFour)(twiddles, quarter, data);
}

}  // namespace gr::icsrc
#endif
