// SPDX-License-Identifier: GPL-3.0-or-later
//
// Blind SNR estimation and LLR scaling for y = μx + σw, over many windows in one call.
// A window's result depends on its own samples alone, and every result is finite.

#pragma once

#include <cstddef>

namespace gr::blindsnr {

enum class Method { automatic, cm, mm, am, p2, ml };

// As `iterations`: solve ML to convergence.
inline constexpr int converge = -1;

// `count` windows of `length` samples each, back to back.
struct Windows {
    const float* samples;
    std::size_t count;
    std::size_t length;
};

// What a window holds. With no energy in it, all but `count` are 0.
struct Fit {
    double count;      // finite samples; the others are left out
    double mean;       // M₁
    double power;      // M₂
    double ratio;      // A²/M₂
    double gamma;      // Es/N0 = μ²/(2σ²), at most 60 dB
    double llr_scale;  // λ
};

// Writes a Fit for each window, and returns how many samples were not finite.
std::size_t fit(Windows windows, Method method, int iterations, Fit* fits);

// out = scales[window·stride]·sample, within ±limit, and 0 for a sample that is not finite.
// `out` must not overlap the samples.
void scale(Windows windows, const double* scales, float limit, float* out,
           std::ptrdiff_t stride = 1);

// The instruction set chosen for this processor, such as "AVX2" or "NEON".
const char* simd_target();

}  // namespace gr::blindsnr
