// SPDX-License-Identifier: GPL-3.0-or-later
//
// From a fit to a verdict: judging.py and spin.py.

#pragma once

#include "channel/model.h"

namespace gr::blindsnr::channel {

// The bits of `flags`, as in impairments.py.
struct Impairment {
    enum : unsigned {
        impulses = 1,
        dc_offset = 2,
        clipping = 4,
        zeros = 8,
        phase = 16,
        unlocked = 32,
        phase_noise = 64,
        unsteady = 128,
        misfit = 256
    };
};

// Fills `found`, whose `seen` is that of the samples, and gives its model.
Model judge(Verdict& found, const Samples& samples, const Plan& plan, bool is_plain);

// Goes over to another branch: the same density, with the points under other labels.
void turn(Model& model, double angle, const Plan& plan);

// True if a loop that is still pulling in drags the phase over several axes.
bool choose_the_axis(Verdict& found, Model& model, const Samples& samples, const Plan& plan);

void mark_a_spin(Verdict& found, const Model& model, const Samples& samples, const Plan& plan,
                 bool is_ringed);

}  // namespace gr::blindsnr::channel
