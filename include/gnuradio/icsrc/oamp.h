// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/icsrc/kernel.h>

namespace gr::icsrc {

// The loop of python/icsrc/codec/oamp.py, which is the one to read, with the noise estimate of
// noise.py. The names are the same, and a test holds the two together.
class Oamp {
public:
    // The constants of those two files, and what they take from the code.
    struct Rules {
        std::vector<double> floors;
        double sections, near_sections, likely_right, near_patience, still, still_iterations;
        double progress, patience, misfit, misfit_patience, tiny, most_onsager;
        double least_noise, usual_noise, usual_doubt, max_log_step;
    };
    struct Noise {
        double variance, say, roughness;
        bool needs_fit;
    };
    struct Iteration {
        int number = 0;
        double v_z = 1, v_x = 0, v_post = 0, noise = 0;
        bool is_due = false, is_last = false;  // worth a check of the CRC; no other follows
    };

    explicit Oamp(Rules rules);

    // The kernel must have been started on a frame.
    void start(Noise noise, int max_iterations);
    // Runs to the next iteration that is due or the last, or with `each` just one.
    Iteration advance(Kernel& steps, bool each);

private:
    bool record(double v_post, bool misfit);
    void fit_noise();

    struct State {
        Noise noise;
        Iteration latest;
        int max_iterations;
        size_t floor = 0;
        double best, mark, last;
        int since_mark = 0, still = 0;
        bool misfit = false;
        double kept = 0, residual = 0, stride = 1, last_change = 0;
    };
    const Rules rules_;
    State now_{};
};

}  // namespace gr::icsrc
