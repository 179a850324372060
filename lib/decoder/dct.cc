// SPDX-License-Identifier: GPL-3.0-or-later
#include "decoder/dct.h"

#include <algorithm>
#include <cmath>
#include <complex>

#include "decoder/butterflies.h"
#include "decoder/vectors.h"

namespace gr::icsrc {
namespace {

constexpr size_t kOutputs = 4 * kChunk;
// Bin n / 2 is turned by a sixteenth of a circle.
constexpr float kCos = 0.92387953251128674f, kSin = 0.38268343236508977f;

size_t chunks_per_block(size_t points) {
    return (points / Fft::blocks_for(points) + kChunk - 1) / kChunk;
}

// Bin k pairs with bin n - k, so the lower half of the residues leads all butterflies.
size_t chunks_for(size_t points) {
    return (Fft::blocks_for(points) / 2 + 1) * chunks_per_block(points);
}

}  // namespace

uint32_t PartialDct::rank_of_row(size_t columns, size_t row) {
    const size_t n = columns / 2, bin = std::min(row, columns - row), blocks = Fft::blocks_for(n);
    // Bins 0 and n / 2 have no partner. Their rows 0, n, n / 2 and 3n / 2 form a last chunk.
    if (bin == 0 || bin == n) return static_cast<uint32_t>(chunks_for(n) * kOutputs + (row == n));
    if (2 * bin == n) return static_cast<uint32_t>(chunks_for(n) * kOutputs + 2 + (row > n));
    const size_t twice = 2 * (bin & (blocks - 1));
    const bool leads = twice == 0 || twice == blocks ? 2 * bin < n : twice < blocks;
    const size_t k = leads ? bin : n - bin, residue = k & (blocks - 1),
                 step = k / blocks - (residue == 0);
    const size_t chunk = residue * chunks_per_block(n) + step / kChunk,
                 plane = 2 * !leads + (row > n);
    return static_cast<uint32_t>(chunk * kOutputs + plane * kChunk + step % kChunk);
}

PartialDct::PartialDct(size_t columns, const std::vector<uint32_t>& rows)
    : points_(columns / 2),
      fft_(points_),
      chunks_(chunks_for(points_)),
      spectrum_(fft_.bins_size()),
      twiddles_(chunks_.size() * kOutputs),
      outputs_(kOutputs) {
    const size_t blocks = Fft::blocks_for(points_), per_block = chunks_per_block(points_);
    for (size_t c = 0; c < chunks_.size(); ++c) {
        const size_t residue = c / per_block;
        const size_t end = residue == 0 || 2 * residue == blocks ? (points_ + 1) / 2 : points_;
        size_t k = residue + blocks * (c % per_block * kChunk + (residue == 0));
        Chunk& chunk = chunks_[c];
        if (k >= end) continue;
        chunk.low = 2 * fft_.place_of_bin(k);
        chunk.high = 2 * fft_.place_of_bin(points_ - k);
        for (; k < end && chunk.count < kChunk; k += blocks) {
            const double angle = -M_PI * k / (2.0 * columns), size = std::sqrt(0.5 / columns);
            const auto even = std::polar(size, angle), odd = std::polar(size, 5 * angle - M_PI / 2);
            float* at = &twiddles_[c * kOutputs + chunk.count++];
            at[0] = static_cast<float>(even.real());
            at[kChunk] = static_cast<float>(even.imag());
            at[2 * kChunk] = static_cast<float>(odd.real());
            at[3 * kChunk] = static_cast<float>(odd.imag());
        }
    }
    unpaired_.high = 2 * fft_.place_of_bin(points_ / 2);
    for (uint32_t sample = 0; sample < rows.size(); ++sample) {
        const uint32_t rank = rank_of_row(columns, rows[sample]);
        Chunk& chunk = rank / kOutputs < chunks_.size() ? chunks_[rank / kOutputs] : unpaired_;
        if (chunk.runs.empty() || chunk.runs.back().second != sample)
            chunk.runs.emplace_back(sample, sample);
        ++chunk.runs.back().second;
        ++chunk.rows;
        output_of_sample_.push_back(rank % kOutputs);
    }
}

void PartialDct::gather(const Chunk& chunk, float* z) const {
    const float* out = outputs_.data();
    const uint16_t* places = output_of_sample_.data();
    for (const auto& [begin, end] : chunk.runs) {
#pragma GCC unroll 4
        for (size_t i = begin, stop = end; i < stop; ++i) z[i] = out[places[i]];
    }
}

void PartialDct::scatter(const Chunk& chunk, const float* z) {
    float* out = outputs_.data();
    const uint16_t* places = output_of_sample_.data();
    if (chunk.rows != 4 * chunk.count || !chunk.rows) std::fill_n(out, kOutputs, 0.0f);
    for (const auto& [begin, end] : chunk.runs) {
#pragma GCC unroll 4
        for (size_t i = begin, stop = end; i < stop; ++i) out[places[i]] = z[i];
    }
}

void PartialDct::forward(const float* x, float*, float* z, Blend blend) {
    float *bins = spectrum_.data(), *out = outputs_.data();
    fft_.forward(x, bins);
    for (size_t c = 0; c < chunks_.size(); ++c) {
        const Chunk& chunk = chunks_[c];
        if (!chunk.rows) continue;
        bins_to_rows(bins + chunk.low, bins + chunk.high, &twiddles_[c * kOutputs], chunk.count,
                     out);
        gather(chunk, z);
    }
    const float scale = 1 / std::sqrt(static_cast<float>(points_)), *middle = bins + unpaired_.high;
    out[0] = (bins[0] + bins[1]) * scale * std::sqrt(0.5f);
    out[1] = (bins[0] - bins[1]) * scale * std::sqrt(0.5f);
    out[2] = (kCos * middle[0] - kSin * middle[1]) * scale;
    out[3] = (kSin * middle[0] + kCos * middle[1]) * scale;
    gather(unpaired_, z);
    if (blend.other) combine(blend.others, blend.other, blend.own, z, room());
}

void PartialDct::transpose(float* z, float* x, Blend blend) {
    if (blend.other) combine(blend.others, blend.other, blend.own, z, room());
    float *bins = spectrum_.data(), *out = outputs_.data();
    for (size_t c = 0; c < chunks_.size(); ++c) {
        const Chunk& chunk = chunks_[c];
        if (!chunk.count) continue;
        scatter(chunk, z);
        rows_to_bins(out, &twiddles_[c * kOutputs], chunk.count, bins + chunk.low,
                     bins + chunk.high);
    }
    scatter(unpaired_, z);
    const float scale = 1 / std::sqrt(static_cast<float>(points_));
    bins[0] = (out[0] + out[1]) * scale * std::sqrt(0.5f);
    bins[1] = (out[0] - out[1]) * scale * std::sqrt(0.5f);
    if (points_ % 2 == 0) {
        bins[unpaired_.high] = (kCos * out[2] + kSin * out[3]) * scale;
        bins[unpaired_.high + 1] = (kCos * out[3] - kSin * out[2]) * scale;
    }
    fft_.backward(bins, x);
}

}  // namespace gr::icsrc
