// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::icsrc {

// The matrix A without its column signs. Each kind holds x in an order that suits it.
class Transform {
public:
    virtual ~Transform() = default;

    virtual size_t place_of_column(size_t column) const = 0;
    // z must have room for this many floats. Those past the last row are scratch.
    virtual size_t room() const = 0;
    // `scratch` has as many floats as x, and may be x itself.
    virtual void forward(const float* x, float* scratch, float* z) = 0;
    virtual void transpose(float* z, float* x) = 0;
};

}  // namespace gr::icsrc
