// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::icsrc {

// Makes z into `own` z + `others` other, if there is an `other`. A transform does this on its way,
// which can save a pass over memory.
struct Blend {
    const float* other = nullptr;
    float own = 1, others = 0;
};

// The matrix A without its column signs. Each kind holds x in an order that suits it.
class Transform {
public:
    virtual ~Transform() = default;

    virtual size_t place_of_column(size_t column) const = 0;
    // z must have room for this many floats. Those past the last row are scratch.
    virtual size_t room() const = 0;
    // `scratch` has as many floats as x, and may be x itself. z is blended afterwards.
    virtual void forward(const float* x, float* scratch, float* z, Blend blend) = 0;
    // z is blended first, and stays so. To blend, all rows must be sent.
    virtual void transpose(float* z, float* x, Blend blend) = 0;
};

}  // namespace gr::icsrc
