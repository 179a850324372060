// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <vector>

#include "decoder/transform.h"

namespace gr::icsrc {

// The transform of docs/format.md, "The Hadamard transform".
//
// x holds blocks of `width` sections: first entry 0 of each, then entry 1, and so on. Each `width`
// floats are a run. A Hadamard matrix mixes each run, signs are turned, and another mixes the runs.
class Hadamard final : public Transform {
public:
    // `rows` must come run by run, and `signs` has one for each column.
    Hadamard(size_t sections, size_t section_size, const std::vector<uint32_t>& rows,
             const std::vector<float>& signs);

    static size_t width_for(size_t sections) { return std::min<size_t>(sections & -sections, 16); }

    size_t place_of_column(size_t column) const override;
    size_t room() const override { return plan_.columns; }
    void forward(const float* x, float* scratch, float* z, Blend blend) override;
    void transpose(float* z, float* x, Blend blend) override;

    struct Plan {
        size_t columns, width, odd;  // `odd` is the odd factor of `columns`
        float scale;
        std::vector<int8_t> signs;
        std::vector<uint32_t> places;  // of each run in z
    };

private:
    size_t section_size_, rows_;
    Plan plan_;
};

}  // namespace gr::icsrc
