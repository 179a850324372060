// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's hot stages, for samples that show nothing amiss. The code in python/icsrc/modem
// takes all that these decline, and passes in the constants that both use.
// An instance serves one thread at a time. Bad arguments throw std::invalid_argument.
#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

namespace gr::icsrc {

using Complex = std::complex<float>;

// As MatchedFilter: `response` has two bins for each symbol of a block.
struct FilterSpec {
    size_t sps;
    std::vector<float> response;
};

// The limits of interference.py, each a power over the usual one.
struct CleaningSpec {
    float cell, patch, fringe, loud;
};

// As PreambleSearch.
class PreambleScan {
public:
    struct Spec {
        FilterSpec filter;
        std::vector<Complex> templates;  // the spectra of the chirp and of its mirror image
        size_t lead, hop;
        size_t group, window_groups;  // the outputs whose power is taken together, and the chirp's
        double threshold;
        // A block is disturbed by a bin this far over the mean, or a group this far over the
        // median.
        float peak_over_mean, click;
        CleaningSpec cleaning;  // for the second try on such a block
    };
    struct Hit {
        size_t place;
        double score;
        bool mirrored;
    };

    static std::unique_ptr<PreambleScan> make(const Spec& spec);
    virtual ~PreambleScan() = default;
    // Searches every whole block, with bin `shift` moved to zero.
    virtual std::vector<Hit> scan(const Complex* samples, size_t count, int shift) = 0;
};

// As HeadSearch, without its second try on cleaned samples.
class HeadScan {
public:
    struct Spec {
        FilterSpec filter;
        std::vector<Complex> pilots;
        size_t first, spacing;  // the first pilot and the step, in half symbols of the output
        std::vector<int> bins;  // for each lag from the earliest, the likeliest frequency's bin
        size_t bin_count, slack;
    };
    struct Result {
        size_t lag;
        int bin;
        double score;
    };

    static std::unique_ptr<HeadScan> make(const Spec& spec);
    virtual ~HeadScan() = default;
    virtual Result scan(const Complex* samples, size_t count, int shift) = 0;
};

// Samples to a noisy codeword in one step, for a steady channel with no echo. See clean_path.py.
class CleanBurst {
public:
    struct Spec {
        size_t sps, phases;
        std::vector<float> pulse;  // at sps * phases samples a symbol
        std::vector<Complex> known;
        size_t preamble, spacing, length;  // as in BurstFormat; the length is the codeword's
        size_t head_pilots, stretch;
        double max_clock, usual_clock;
        double polish_snr;  // from which the timing is worth a last, finer step
        double clear_dc;    // DC counts if its power is this many times what chance gives
    };
    struct Result {
        double first, clock;  // as Timing
        double frequency;     // in cycles a symbol
        double snr;           // going by the pilots
    };

    static std::unique_ptr<CleanBurst> make(const Spec& spec);
    virtual ~CleanBurst() = default;
    virtual size_t length() const = 0;
    // Writes `length` samples of the codeword, unless the burst is not clean.
    virtual std::optional<Result> receive(const Complex* samples, size_t count, double start,
                                          double frequency, float* codeword) = 0;
};

struct Levels {
    double top;      // the largest I or Q, in size
    double power;    // less DC
    size_t at_ends;  // the I and Q that equal the highest or the lowest
};

Levels levels_of(const Complex* samples, size_t count);

}  // namespace gr::icsrc
