// SPDX-License-Identifier: GPL-3.0-or-later
//
// The fit of one window: fitting.py, posterior.py, scoring.py, penalties.py and pilots.py.

#pragma once

#include "channel/model.h"

namespace gr::blindsnr::channel {

struct Fit {
    Model model;
    double value = -infinity, variance = 0, phase_error = 0, impulse_gain = 0;
};

Fit fit(const Samples& samples, const Plan& plan, bool is_plain);

// Puts each start on the known symbols' turn, and adds one that follows their phase.
void guide(std::vector<Model>& starts, const Samples& samples, const Plan& plan);

struct Expectation {
    Sums sums;
    Parameters overstated;
    Matrix information;
    Track track_scores[2], track_information[2];
    double has_across, background, impulse_gain;
};

// The E-step.
void expect(const Model& model, const Samples& samples, const Plan& plan, Expectation& found);

enum class Stage { first, freeing, settled };

struct Step {
    double promised, variance;
};

// The M-step. It moves `model`, which `seen` was expected under, and uses up its tracks.
Step maximise(Model& model, Expectation& seen, std::size_t rails, const Plan& plan, Stage stage);

inline constexpr Parameters prior_mean = {0, 0, -4.5};
inline constexpr Parameters prior_weight = {0,       0,       1.0 / 6, 0,       0,      0,
                                            1.0 / 4, 1.0 / 9, 1.0 / 9, 1.0 / 9, 1.0 / 9};

}  // namespace gr::blindsnr::channel
