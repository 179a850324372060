// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/dct.h>

#include <algorithm>
#include <cmath>
#include <complex>

#include "butterflies.h"

namespace gr::icsrc {
namespace {

constexpr double kPi = 3.14159265358979323846;
constexpr size_t kOutputs = 4 * kChunk;
// Bin n / 2 is turned by a sixteenth of a circle.
constexpr float kCos = 0.92387953251128674f, kSin = 0.38268343236508977f;

size_t chunks_for(size_t butterflies) { return (butterflies + kChunk - 1) / kChunk; }

}  // namespace

uint32_t PartialDct::rank_of_row(size_t columns, size_t row) {
    const size_t n = columns / 2, bin = std::min(row, columns - row), k = std::min(bin, n - bin);
    // Bins 0 and n / 2 have no partner. Their rows 0, n, n / 2 and 3n / 2 form a last chunk.
    const size_t unpaired = chunks_for((n - 1) / 2) * kOutputs;
    if (k == 0) return static_cast<uint32_t>(unpaired + (row == n));
    if (2 * k == n) return static_cast<uint32_t>(unpaired + 2 + (row > n));
    const size_t plane = 2 * (bin != k) + (row > n);
    return static_cast<uint32_t>((k - 1) / kChunk * kOutputs + plane * kChunk + (k - 1) % kChunk);
}

PartialDct::PartialDct(size_t columns, const std::vector<uint32_t>& rows)
    : points_(columns / 2),
      fft_(points_),
      spectrum_(columns),
      twiddles_(chunks_for(butterflies()) * kOutputs),
      outputs_(kOutputs),
      chunk_starts_(chunks_for(butterflies()) + 2) {
    for (size_t i = 0; i < butterflies(); ++i) {
        const double angle = -kPi * (i + 1.0) / (2.0 * columns), size = std::sqrt(0.5 / columns);
        const auto even = std::polar(size, angle), odd = std::polar(size, 5 * angle - kPi / 2);
        float* at = &twiddles_[i / kChunk * kOutputs + i % kChunk];
        at[0] = static_cast<float>(even.real());
        at[kChunk] = static_cast<float>(even.imag());
        at[2 * kChunk] = static_cast<float>(odd.real());
        at[3 * kChunk] = static_cast<float>(odd.imag());
    }
    for (uint32_t row : rows) ++chunk_starts_[rank_of_row(columns, row) / kOutputs + 1];
    for (size_t i = 1; i < chunk_starts_.size(); ++i) chunk_starts_[i] += chunk_starts_[i - 1];
    links_.resize(rows.size());
    auto next = chunk_starts_;
    for (uint32_t sample = 0; sample < rows.size(); ++sample) {
        const uint32_t rank = rank_of_row(columns, rows[sample]);
        links_[next[rank / kOutputs]++] = {static_cast<uint32_t>(rank % kOutputs), sample};
    }
}

void PartialDct::forward(const float* x, float* z) {
    float *bins = spectrum_.data(), *out = outputs_.data();
    fft_.forward(x, bins);
    for (size_t chunk = 0; chunk + 1 < chunk_starts_.size(); ++chunk) {
        const size_t k = 1 + chunk * kChunk;
        if (k <= butterflies()) {
            bins_to_rows(bins + 2 * k, bins + 2 * (points_ - k), &twiddles_[chunk * kOutputs],
                         std::min(kChunk, butterflies() + 1 - k), out);
        } else {
            const float scale = 1 / std::sqrt(static_cast<float>(points_));
            out[0] = (bins[0] + bins[1]) * scale * std::sqrt(0.5f);
            out[1] = (bins[0] - bins[1]) * scale * std::sqrt(0.5f);
            if (points_ % 2 == 0) {
                out[2] = (kCos * bins[points_] - kSin * bins[points_ + 1]) * scale;
                out[3] = (kSin * bins[points_] + kCos * bins[points_ + 1]) * scale;
            }
        }
        const Link* end = links_.data() + chunk_starts_[chunk + 1];
        for (const Link* link = links_.data() + chunk_starts_[chunk]; link != end; ++link)
            z[link->sample] = out[link->output];
    }
}

void PartialDct::transpose(const float* z, float* x) {
    float *bins = spectrum_.data(), *out = outputs_.data();
    for (size_t chunk = 0; chunk + 1 < chunk_starts_.size(); ++chunk) {
        std::fill_n(out, kOutputs, 0.0f);
        const Link* end = links_.data() + chunk_starts_[chunk + 1];
        for (const Link* link = links_.data() + chunk_starts_[chunk]; link != end; ++link)
            out[link->output] = z[link->sample];
        const size_t k = 1 + chunk * kChunk;
        if (k <= butterflies()) {
            rows_to_bins(out, &twiddles_[chunk * kOutputs], std::min(kChunk, butterflies() + 1 - k),
                         bins + 2 * k, bins + 2 * (points_ - k));
        } else {
            const float scale = 1 / std::sqrt(static_cast<float>(points_));
            bins[0] = (out[0] + out[1]) * scale * std::sqrt(0.5f);
            bins[1] = (out[0] - out[1]) * scale * std::sqrt(0.5f);
            if (points_ % 2 == 0) {
                bins[points_] = (kCos * out[2] + kSin * out[3]) * scale;
                bins[points_ + 1] = (kCos * out[3] - kSin * out[2]) * scale;
            }
        }
    }
    fft_.backward(bins, x);
}

}  // namespace gr::icsrc
