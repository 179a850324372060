// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
#endif

namespace gr::icsrc {

// Denormals are slow on x86, and a nearly sure section is full of them. This turns them to zero
// for one scope, and leaves the caller's floating-point mode as it was.
class FlushDenormals {
#if defined(__SSE2__) || defined(_M_X64)
public:
    FlushDenormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | kFlushResults | kFlushInputs); }
    ~FlushDenormals() { _mm_setcsr(saved_); }

private:
    static constexpr unsigned kFlushResults = 0x8000, kFlushInputs = 0x0040;
    unsigned saved_;
#endif
};

}  // namespace gr::icsrc
