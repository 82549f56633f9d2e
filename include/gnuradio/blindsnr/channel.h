// SPDX-License-Identifier: GPL-3.0-or-later
//
// The wider model: its fit, its verdict on a window, and its LLRs. The reference is the package
// python/blindsnr/channel, which defines each field and gives the reasons for each step.

#pragma once

#include <gnuradio/blindsnr/kernels.h>

#include <array>
#include <complex>
#include <vector>

namespace gr::blindsnr::channel {

// Symbols from one knot of a track to the next.
inline constexpr std::size_t cell = 16;
inline constexpr std::size_t favoured_count = 4, draw_count = 2048;

constexpr std::size_t knots_of(std::size_t length) {
    return (length + cell - 1) / cell + 1;
}

// Those that are fitted together. There is a favour for each favoured point.
struct Part {
    enum : std::size_t { size, log_noise, log_odds, phase, offset_i, offset_q, shaping, favours };
    static constexpr std::size_t count = favours + favoured_count;
};
using Parameters = std::array<double, Part::count>;

// A Model but for its tracks.
struct Scalars {
    Parameters theta;
    double favoured[favoured_count], log_impulse, log_across, track_cost, track_freedom;
};

struct Inspection {
    double unit, low[2], high[2], step, zeros, count, piled, length, peak, is_hard, known,
        last_known;
};

// A row of a table of verdicts is one of these, and then the knots of the size and of the phase.
struct Verdict {
    Scalars model;
    Inspection seen;
    double flags, distrusted, is_rough, gamma, noise, variance, mean_phase, rate, straying;
    double phase_error, evidence, adopted, plain_gamma, decision_error, branch, is_carried;
    double correlation;
};

constexpr std::size_t verdict_columns(std::size_t length) {
    return sizeof(Verdict) / sizeof(double) + 2 * knots_of(length);
}

// One sample's log-likelihood, over radii × angles within a sector.
struct Chart {
    std::size_t radii, angles;  // the second is a multiple of 8
    std::vector<float> logs, sharp_logs;
    std::vector<double> gains;
    double sigma;
};

// All that the fit needs to know of a constellation.
struct Plan {
    std::vector<std::complex<float>> points;  // 2 to 256, at unit mean power
    double spacing, sector;
    int harmonic;
    bool is_bpsk, has_rails, has_rings, has_false_locks;
    Parameters costs[2];  // for real samples, and for complex
    Chart chart;
    std::vector<float> sequence;  // five rows of `draw_count`
};

// The nats by which a smooth track fits the symbols' envelope better than a level for each of
// `parts` does. `edges` rise from 0 to the count of symbols.
double drift_evidence(const float* symbols, std::size_t rails, const std::size_t* edges,
                      std::size_t parts);

class Channel {
public:
    explicit Channel(Plan plan);

    // `rails` floats make a symbol. Fills a row of `verdicts` for each window. `known` may hold a
    // label for each symbol; any other number means unknown. With `is_plain`, no part is freed.
    void examine(Windows windows, std::size_t rails, double* verdicts, const float* known = nullptr,
                 bool is_plain = false) const;

    // The same for the `suspect` windows of BPSK or QPSK. Where the wider fit is the better one,
    // it is `adopted`, and takes the place of the plain one in `fits`.
    void repair(Windows windows, std::size_t rails, const bool* suspect, blindsnr::Fit* fits,
                double* verdicts) const;

    // Writes each symbol's LLRs under its window's model, top bit first; 0 for an erasure.
    void llr(Windows windows, std::size_t rails, const double* verdicts, float* out) const;

    // The LLRs that a decoder gets, for the windows that were adopted: each times its
    // window's scale, and within ±limit. The other windows' are left as they are.
    void adopted_llr(Windows windows, std::size_t rails, const double* verdicts,
                     const double* scales, float limit, float* out) const;

    std::size_t bits() const;

private:
    Plan plan_;  // with its tables in the order that the passes read them
};

}  // namespace gr::blindsnr::channel
