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

// What `screen` measures of a window. python/blindsnr/kernels/interface.py defines each.
inline constexpr std::size_t sign_count = 12;

// The range that each sign keeps in Gaussian noise, at `rows` spreads from 0 to 1.
struct Limits {
    const double (*ranges)[2][sign_count];  // the lows, then the highs
    std::size_t rows;
};

// Marks each window that has a sign outside its range, and returns how many do.
std::size_t screen(Windows windows, const Fit* fits, Limits limits, bool* suspect);

// Means over a window of complex symbols z, scaled to unit power. With no energy, they are 0.
struct Circle {
    double count;  // finite symbols; the others are left out
    double power;  // E|z|², before that scaling
    double mean_im;
    double square_re, square_im;
    double fourth_re, fourth_im;
    double size4, size8;  // E|z|⁴ and E|z|⁸
    double fourth_re2;    // E(Re z⁴)²
    double doubt;         // above 1 if they seem turned, moving or offset
};

// `windows` holds I and Q in turn. Writes a Circle for each, and its `rail_count` rails: I alone,
// or Q and then I. A symbol that is not wholly finite gives NaN.
void split(Windows windows, int rail_count, float* rails, Circle* circles);

// How to search for changes of the channel.
struct Search {
    std::size_t cell;      // samples; cuts fall between cells
    const double* ratios;  // rising A²/M₂
    const double* worths;  // the nats a sample that each is worth
    std::size_t knots;     // of those two; at least 2
    double penalty;        // the nats that a cut must gain
};

// Returns the first window that has a cut, or else their count. `marks` has an item for each cell
// of a window, and is set where that window's parts start.
std::size_t find_cuts(Windows windows, const Search& search, bool* marks);

// If some sample is an impulse beyond doubt, copies the samples to `out` with NaN for each that
// may be one, and returns true.
bool erase_impulses(const float* samples, std::size_t length, float* out);

// A constellation: I and Q of each of 2 to 256 points, at unit mean power.
struct Points {
    const float* iq;
    std::size_t count;
};

inline constexpr std::size_t most_points = 256, score_count = 10;

// For z = gx + w. `Point` and `Score` in python/blindsnr/kernels/interface.py define each field.
struct PointsFit {
    double count, power, gain, noise, variance, decided, evidence, gain_wander, phase_wander,
        uneven;
    double means[score_count], squares[score_count];
};

// `windows` holds I and Q in turn. Fits the gain and the noise of each, by maximum likelihood.
void fit_points(Windows windows, Points points, PointsFit* fits);

// How one window's symbols become LLRs.
struct Map {
    double re, im;     // of 1/g
    double sharpness;  // g²/N0
    double factor;     // on each LLR
};

// Writes each symbol's exact LLRs, top bit first, within ±limit; 0 if it is not finite.
void demap(Windows windows, Points points, const Map* maps, float limit, float* out);

// The instruction set chosen for this processor, such as "AVX2" or "NEON".
const char* simd_target();

}  // namespace gr::blindsnr
