// SPDX-License-Identifier: GPL-3.0-or-later
//
// The impairment model: its fit, the statistics of that fit, and its LLRs. It decides nothing.
// The Python package estimation/models/impairment defines each field, and explains each step.

#pragma once

#include <gnuradio/blindsnr/kernels.h>

#include <array>
#include <complex>
#include <vector>

namespace gr::blindsnr::impairment {

// The symbols from one knot of a track to the next.
inline constexpr std::size_t cell = 16;
inline constexpr std::size_t boosted_points = 4, draw_count = 2048, error_kinds = 3;

constexpr std::size_t knots_of(std::size_t length) {
    return (length + cell - 1) / cell + 1;
}

// The places in θ, which is fitted jointly. There is a boost for each boosted point.
struct Parameter {
    enum : std::size_t {
        amplitude,
        log_noise,
        log_odds,
        phase,
        offset_i,
        offset_q,
        shaping,
        boosts
    };
    static constexpr std::size_t count = boosts + boosted_points;
};
using Parameters = std::array<double, Parameter::count>;

// A packed model is one of these, and then the knots of the amplitude's and the phase's tracks.
struct Scalars {
    Parameters theta;
    double boosted[boosted_points], log_impulse, log_quadrature, track_penalty, track_freedom;
};

constexpr std::size_t model_columns(std::size_t length) {
    return sizeof(Scalars) / sizeof(double) + 2 * knots_of(length);
}

// The records of records.py.
struct Inspection {
    double scale, low[2], high[2], quantiser_step, zeros, count, censored, length, peak, known,
        last_known, is_hard, is_clipped;
};
struct Optimum {
    double log_likelihood, log_gamma_variance, phase_error, signal_power;
};
struct AmplitudeStatistics {
    double variance, least, deepest_fade, range, variation;
};
struct PhaseStatistics {
    double mean, frequency_offset, residual, range, variation;
};
struct Envelope {
    double kurtosis, near_zero, count, tracked_harmonic, raw_harmonic, harmonic_error;
};
struct Residuals {
    double change, change_with_amplitude, correlation, mean_square;
    struct Shape {
        double deviance, tail_deviance, skewness, kurtosis;
    } shapes[error_kinds];
};

// A row of results is one of these, the points' priors, a packed model, and the count of usable
// symbols at each knot. Where there was no fit, all but the inspection is NaN.
struct Statistics {
    Inspection inspection;
    Optimum optimum;
    AmplitudeStatistics amplitudes;
    PhaseStatistics phases;
    Envelope envelope;
    Residuals residuals;
};

// One sample's log-likelihood, over radii × angles within a sector.
struct LookupTable {
    std::size_t radii, angles;  // The second is a multiple of 8.
    std::vector<float> logs, sharp_logs;
    std::vector<double> gains;
    double sigma;
};

// The solver's thresholds. Each is the Python constant of the same name, which gives its reason.
// clang-format off
#define BLINDSNR_THRESHOLDS(X) \
    X(fewest_usable) X(clip_significance) X(zero_significance) X(start_significance) \
    X(rarest_cluster) X(start_log_odds) X(start_log_impulse) X(steepest_line) X(most_rotation) \
    X(slope_penalty) X(gain_penalty) X(rival_margin) X(most_lines) X(track_penalty) \
    X(impulse_penalty) X(off_axis_penalty) X(most_steps) X(tolerance) X(usual_steps) X(tie) \
    X(early_allowance) X(same_peak) X(well_separated) X(certain_impulses) X(overlapping_priors) \
    X(overlapping_phase) X(overlap_penalty) X(full_coupling) X(heavy_clipping) X(most_log_odds) \
    X(least_log_impulse) X(prior_impulse_ratio) X(prior_impulse_count) X(least_log_noise) \
    X(most_log_quadrature) X(least_quadrature_noise) X(hysteresis)
// clang-format on

// All that the fit needs to know: the constellation, the tables made for it, and the thresholds.
struct Plan {
    std::vector<std::complex<float>> points;  // 2 to 256, at unit mean power
    double spacing, sector;
    int harmonic;
    bool is_bpsk, has_rails, has_rings, has_false_locks;
    Parameters penalties[2];  // for real samples, and for complex ones
    Parameters prior_mean, prior_precision;
    LookupTable table;
    std::vector<float> sequence;  // five rows of `draw_count`
#define BLINDSNR_DECLARE(name) double name;
    BLINDSNR_THRESHOLDS(BLINDSNR_DECLARE)
#undef BLINDSNR_DECLARE
};

// The Whittaker smoother's track about its mean, and the figures of `whittaker.Smoothed`.
struct Smoothed {
    std::vector<double> track;
    double penalty, freedom, evidence;
};

Smoothed smoothed_track(const std::vector<double>& scores, const std::vector<double>& information,
                        double track_penalty);

// Returns the nats by which a smooth track fits the symbols' magnitudes better than a level for
// each of `parts` does. `edges` rise from 0 to the count of symbols.
double drift_evidence(const float* symbols, std::size_t dimensions, const std::size_t* edges,
                      std::size_t parts, float tallest, double track_penalty);

// One window to demap.
struct Job {
    std::size_t row;
    const double* model;  // packed
    Inspection inspection;
    double factor;  // on each LLR
};

// In each call, `dimensions` floats make a symbol.
class Kernel {
public:
    explicit Kernel(Plan plan);

    // Fills a row of `results` for each window. `known` may hold a label for each symbol, where any
    // other number means unknown. With `awgn_only`, no impairment is selected.
    void fit(Windows windows, std::size_t dimensions, const float* known, bool awgn_only,
             double* results) const;

    // Writes the LLRs of the windows that have a job, top bit first, and within ±limit. They are 0
    // for an erasure. `out` has room for every window, and the others' are left as they are.
    void llr(Windows windows, std::size_t dimensions, const std::vector<Job>& jobs, double limit,
             float* out) const;

    std::size_t bits() const;
    std::size_t result_columns(std::size_t length) const;

private:
    Plan plan_;  // Its tables are in the order that the passes read them.
};

}  // namespace gr::blindsnr::impairment
