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

// The methods' thresholds. Each is the Python constant of the same name, which gives its reason.
// clang-format off
#define BLINDSNR_FIT_THRESHOLDS(X) \
    X(max_gamma) X(faint_gamma) X(least_noise) X(reported_floor) X(llr_floor) X(solver_floor) \
    X(cm_is_closer) X(tolerance) X(residual_bias) X(most_passes) X(lowest_root) \
    X(full_precision) X(most_shrinkage) X(most_correction)
// clang-format on

struct FitThresholds {
#define BLINDSNR_DECLARE(name) double name;
    BLINDSNR_FIT_THRESHOLDS(BLINDSNR_DECLARE)
#undef BLINDSNR_DECLARE
};

// Writes a Fit for each window, and returns how many samples were not finite.
std::size_t fit(Windows windows, Method method, int iterations, const FitThresholds& thresholds,
                Fit* fits);

// out = scales[window·stride]·sample, within ±limit, and 0 for a sample that is not finite.
// `out` must not overlap the samples.
void scale(Windows windows, const double* scales, float limit, float* out,
           std::ptrdiff_t stride = 1);

// What `screen` measures of a window. python/blindsnr/kernels/interface.py defines each.
inline constexpr std::size_t statistic_count = 12;

// The range that each statistic keeps in Gaussian noise, at `rows` spreads from 0 to 1.
struct Limits {
    const double (*ranges)[2][statistic_count];  // the lows, then the highs
    std::size_t rows;
};

// Marks each window that has a statistic outside its range, and returns how many do.
std::size_t screen(Windows windows, const Fit* fits, Limits limits, bool* is_flagged);

// Means over a window of complex symbols z, scaled to unit power. With no energy, they are 0.
struct Moments {
    double count;  // finite symbols; the others are left out
    double power;  // E|z|², before that scaling
    double mean_im;
    double square_re, square_im;
    double fourth_re, fourth_im;
    double abs4, abs8;  // E|z|⁴ and E|z|⁸
    double fourth_re2;  // E(Re z⁴)²
    double excess;      // the worst statistic of MomentLimits, over its limit
};

// python/blindsnr/kernels/interface.py defines each.
struct MomentLimits {
    double rotation, offset, shortfall, negligible, block_scale, block_shift;
};

// `windows` holds I and Q in turn. Writes the Moments of each, and its `rail_count` rails: I alone,
// or Q and then I. A symbol that is not wholly finite gives NaN.
void split(Windows windows, int rail_count, const MomentLimits& limits, float* rails,
           Moments* moments);

// How to search for changes of the channel.
struct Search {
    std::size_t cell;      // samples; cuts fall between cells
    const double* ratios;  // rising A²/M₂
    const double* gains;   // the nats a sample that each gains on noise
    std::size_t knots;     // of those two; at least 2
    double penalty;        // the nats that a cut must gain
};

// Returns the first window that has a cut, or else their count. `marks` has an item for each cell
// of a window, and is set where that window's parts start.
std::size_t find_cuts(Windows windows, const Search& search, bool* marks);

// If a sample lies `certain` robust deviations from its neighbours, copies the samples to `out`
// with NaN for each that lies beyond `possible`, and returns true.
bool erase_impulses(const float* samples, std::size_t length, float certain, float possible,
                    float* out);

// A constellation: I and Q of each of 2 to 256 points, at unit mean power.
struct Points {
    const float* iq;
    std::size_t count;
};

inline constexpr std::size_t most_points = 256, score_count = 10;

// For z = gx + w. `PointStatistics` and `Score` in python/blindsnr/kernels/interface.py define each
// field.
struct PointsFit {
    double count, power, gain, noise, variance, decision_error, evidence, gain_block_variance,
        phase_block_variance, imbalance;
    double means[score_count], squares[score_count];
};

// `windows` holds I and Q in turn. Fits the gain and the noise of each, by maximum likelihood.
void fit_points(Windows windows, Points points, PointsFit* fits);

// How one window's symbols become LLRs.
struct Map {
    double re, im;  // of 1/g
    double gamma;   // g²/N0
    double factor;  // on each LLR
};

// Writes each symbol's exact LLRs, top bit first, within ±limit; 0 if it is not finite.
void demap(Windows windows, Points points, const Map* maps, float limit, float* out);

// Writes z − g·E[x | z] for `count` finite symbols z = gx + w near unit power, as I and Q in turn.
// Returns the mean of ln Σ exp(−|z − gx|²/N0), with the sum over the points.
double posterior_errors(const float* iq, std::size_t count, Points points, double gain,
                        double noise, float* out);

// `PhaseTrellis` in python/blindsnr/kernels/interface.py defines each field.
struct PhaseTrellis {
    std::size_t phases, shift;
    float walk, jump;
};

inline constexpr std::size_t most_phases = 64, branch_count = 4;

// As a metric, the log-likelihood of a branch from the phase θ is cosine·cos θ + sine·sin θ + one.
// As a posterior, these are the branch's share of the means of cos θ, sin θ and 1.
struct Branch {
    float cosine, sine, one;
};

// The BCJR algorithm over `steps` steps of `branch_count` branches. `evidence` gets each step's
// log-likelihood, given the steps before it.
void forward_backward(const Branch* metrics, std::size_t steps, PhaseTrellis trellis,
                      Branch* posteriors, float* evidence);

// The instruction set chosen for this processor, such as "AVX2" or "NEON".
const char* simd_target();

}  // namespace gr::blindsnr
