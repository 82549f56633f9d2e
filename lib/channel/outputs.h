// SPDX-License-Identifier: GPL-3.0-or-later
//
// What a verdict gives: outputs.py, and estimators/repair.py.

#pragma once

#include "channel/model.h"

namespace gr::blindsnr::channel {

// Makes `model` the one that the LLRs are for.
void believe(const Verdict& found, Model& model, const Plan& plan);

// For BPSK and QPSK: settles whether the wider fit is adopted, and if so puts it in `plain`.
void repair_rails(Verdict& found, const Model& model, const float* symbols, std::size_t length,
                  std::size_t input_rails, const Plan& plan, blindsnr::Fit& plain);

}  // namespace gr::blindsnr::channel
