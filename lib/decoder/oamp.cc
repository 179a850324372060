// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/oamp.h>

#include <algorithm>
#include <cmath>

#include "require.h"

namespace gr::icsrc {

Oamp::Oamp(Rules rules) : rules_(std::move(rules)) {
    require(!rules_.floors.empty(), "there must be a floor");
    now_.latest.is_last = true;
}

void Oamp::start(Noise noise, int max_iterations) {
    now_ = {noise, {}, max_iterations, 0, INFINITY, INFINITY, INFINITY};
}

Oamp::Iteration Oamp::advance(Kernel& steps, bool each) {
    require(!now_.latest.is_last, "the decode has ended");
    const double delta = static_cast<double>(steps.length()) / steps.columns();
    Iteration& it = now_.latest;
    Noise& noise = now_.noise;
    do {
        const double before = it.number ? it.v_post * rules_.sections : INFINITY;
        if (it.number++) {
            const double onsager = std::min(it.v_post / it.v_x, rules_.most_onsager);
            steps.project(1 / (1 - onsager), onsager / (1 - onsager));
            const double least = rules_.floors[now_.floor] / rules_.sections;
            it.v_z = std::min(std::max(it.v_post / (1 - onsager), least), 1.0);
            if (noise.needs_fit) fit_noise();
        }
        const bool stalled = now_.since_mark >= rules_.misfit_patience;
        const DeclipSums means = steps.declip(it.v_z, noise.variance, noise.needs_fit || stalled);
        now_.kept = means.variance, now_.residual = means.residual / noise.say;
        const double gained =
            delta * std::min(std::max(1 - now_.kept, rules_.tiny), 1 - rules_.tiny);
        it.v_x = it.v_z * (1 / gained - 1);
        it.v_post = std::max(steps.demodulate(1 / gained, it.v_x), 0.0);
        it.noise = noise.variance;

        if (record(it.v_post, now_.residual > rules_.misfit * noise.variance)) steps.keep();
        it.is_last = now_.misfit || now_.still >= rules_.still_iterations ||
                     now_.since_mark >= rules_.patience || it.number >= now_.max_iterations;
        const double wrong = it.v_post * rules_.sections;
        it.is_due =
            wrong < rules_.near_sections && !(rules_.likely_right < wrong && wrong < before / 2);
    } while (!(each || it.is_due || it.is_last));
    return it;
}

bool Oamp::record(double v_post, bool misfit) {
    State& s = now_;
    s.still = std::abs(v_post - s.last) <= rules_.still * v_post ? s.still + 1 : 0;
    ++s.since_mark;
    if (v_post < rules_.progress * s.mark) s.mark = v_post, s.since_mark = 0;
    s.last = v_post, s.best = std::min(v_post, s.best);
    const bool stuck = s.still >= rules_.still_iterations || s.since_mark >= rules_.near_patience;
    s.misfit = misfit && s.since_mark > rules_.misfit_patience;
    const bool near = v_post * rules_.sections < rules_.near_sections && !s.misfit;
    if (stuck && s.floor + 1 < rules_.floors.size() && near)
        ++s.floor, s.mark = INFINITY, s.since_mark = s.still = 0;
    return v_post == s.best;
}

void Oamp::fit_noise() {
    State& s = now_;
    double& variance = s.noise.variance;
    const double change = std::log(std::max(s.residual, 1e-30) / variance);
    const double kept = std::max(s.kept, 1e-3);
    s.stride *= change * s.last_change > 0 ? 4 : 0.25;
    s.stride = std::max(std::min(s.stride, 1 / (kept * kept)), 1.0), s.last_change = change;
    const double limit = std::max(rules_.max_log_step, std::abs(change));
    const double doubt =
        std::pow(s.noise.roughness * (1 - s.kept) / (kept * rules_.usual_doubt), 2);
    const double pull =
        doubt * s.stride * s.kept * s.kept * std::log(rules_.usual_noise / variance);
    const double step = std::min(std::max((s.stride * change + pull) / (1 + doubt), -limit), limit);
    variance = std::max(variance * std::exp(step), rules_.least_noise);
}

}  // namespace gr::icsrc
