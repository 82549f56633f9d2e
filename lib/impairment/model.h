// SPDX-License-Identifier: GPL-3.0-or-later
//
// The model and the samples, as the parts of the fit hand them to one another.

#pragma once

#include <gnuradio/blindsnr/impairment.h>

#include <algorithm>
#include <cmath>

namespace gr::blindsnr::impairment {

inline constexpr double pi = 3.14159265358979324, infinity = HUGE_VAL;
inline constexpr double no_impulses = -200, outlier = 2.5;

inline double square(double x) {
    return x * x;
}

inline double expit(double x) {
    return 1 / (1 + std::exp(-x));
}

using Matrix = std::array<Parameters, Parameter::count>;

// A value at each knot.
using Track = std::vector<double>;

inline bool moves(const Track& track) {
    return std::any_of(track.begin(), track.end(), [](double x) { return x != 0; });
}

// Of value(k), over the knots.
template <class Value>
double weighted_mean(const Track& weights, Value value) {
    double sum = 0, total = 0;
    for (std::size_t k = 0; k < weights.size(); ++k) {
        sum += weights[k] * value(k);
        total += weights[k];
    }
    return sum / total;
}

// The sum over each knot and the two on either side.
inline Track moving_sum(const Track& values) {
    Track sums = values;
    for (std::size_t shift = 1; shift <= 2; ++shift) {
        for (std::size_t k = shift; k < values.size(); ++k) sums[k] += values[k - shift];
        for (std::size_t k = shift; k < values.size(); ++k) sums[k - shift] += values[k];
    }
    return sums;
}

struct Model : Scalars {
    Track tracks[2];  // of the amplitude, and of the phase

    explicit Model(std::size_t knots) : Scalars{}, tracks{Track(knots), Track(knots)} {}
    double& operator[](std::size_t parameter) { return theta[parameter]; }
    double operator[](std::size_t parameter) const { return theta[parameter]; }

    std::size_t knots() const { return tracks[0].size(); }
    double amplitude(std::size_t k) const {
        return std::max(theta[Parameter::amplitude] + tracks[0][k], 0.0);
    }
    double phase(std::size_t k) const { return theta[Parameter::phase] + tracks[1][k]; }
    double sigma() const { return std::exp(theta[Parameter::log_noise] / 2); }
    bool has_impulses() const { return theta[Parameter::log_odds] > no_impulses; }
    bool has_priors() const {
        return std::any_of(&theta[Parameter::shaping], theta.end(),
                           [](double x) { return x != 0; });
    }
    std::size_t point(std::size_t boost) const { return static_cast<std::size_t>(boosted[boost]); }

    std::vector<double> priors(const Plan& plan) const {
        const std::size_t count = plan.points.size();
        std::vector<double> values(count, 1 / static_cast<double>(count));
        if (!has_priors()) return values;
        for (std::size_t m = 0; m < count; ++m) {
            values[m] = -theta[Parameter::shaping] * std::norm(plan.points[m]);
        }
        for (std::size_t j = 0; j < boosted_points; ++j)
            values[point(j)] += theta[Parameter::boosts + j];
        double total = 0;
        for (double& each : values) total += each = std::exp(each);
        for (double& each : values) each /= total;
        return values;
    }

    // The mean of |x|².
    double energy(const Plan& plan) const {
        if (!plan.has_rings) return 1;
        return weighted_mean(priors(plan),
                             [&](std::size_t m) { return std::norm(plan.points[m]); });
    }
};

// A lane of a vector is a cell, so that sums over cells need no sums across lanes. Symbols are
// stored in tiles of 16 cells: the first symbol of each, then the second of each, and so on.
inline constexpr std::size_t tile_cells = 16, tile = tile_cells * cell;

constexpr std::size_t place(std::size_t which_cell, std::size_t position) {
    return which_cell / tile_cells * tile + position * tile_cells + which_cell % tile_cells;
}

// A value for each symbol, in whole tiles.
using Tiled = std::vector<float>;

struct Samples {
    std::size_t dimensions = 1, cells = 0;
    Tiled rail[2];      // a clipped sample lies at its level
    Tiled usable;       // 1 or 0
    Tiled censored[2];  // −1, 0 or 1; filled only if there are any
    Tiled known;        // the label of the point that was sent, or −1; empty if none is given
    double count = 0, censored_on[2] = {}, censored_on_any = 0, censored_on_all = 0;
    Track counts;  // of the usable symbols, shared between the knots

    std::size_t stored() const { return (cells + tile_cells - 1) / tile_cells * tile; }
};

// Timing error lands along BPSK's axis, so the noise across it is a matter of its own.
inline bool has_quadrature_noise(const Samples& samples, const Plan& plan) {
    return samples.dimensions == 2 && plan.is_bpsk && samples.censored_on[1] == 0;
}

// What the E-step's pass adds up over a window.
struct Sums {
    // At each knot: the score and its square; the complete-data square, and its mean under the
    // model.
    struct OfTrack {
        std::vector<float> scores, squares, complete_squares, information;
    } tracks[2];
    Parameters scores;
    Matrix products;
    std::vector<double> counts;
    double log_likelihood, log_background, impulses, impulse_energy, quadrature_energy,
        noise_squares, noise_information;

    void clear(std::size_t knots) {
        for (OfTrack& each : tracks) {
            for (auto* sums :
                 {&each.scores, &each.squares, &each.complete_squares, &each.information})
                sums->assign(knots, 0);
        }
        scores = {}, products = {};
        log_likelihood = log_background = impulses = impulse_energy = quadrature_energy = 0;
        noise_squares = noise_information = 0;
    }
};

// Where a window's LLRs go: times `scale`, and within ±limit.
struct Output {
    float* llrs;
    std::size_t length;  // in symbols
    double scale, limit;
};

struct Moved {
    double predicted, penalty, freedom;
};

// The steps that go over the samples or the knots, for one instruction set.
struct Passes {
    Inspection (*inspect)(const float* symbols, std::size_t length, const Plan&, Samples& samples);
    void (*observe)(const float* symbols, std::size_t length, const Inspection&, Samples& samples);
    Smoothed (*smooth)(const Track& scores, const Track& information, double track_penalty);
    Moved (*move_track)(Track& track, Track& scores, Track& weights, double longest,
                        double track_penalty);
    std::vector<Model> (*starts)(const Samples&, const Plan&);
    void (*add_up)(const Model&, const Samples&, const Plan&, Sums& sums);
    void (*llr)(const Model&, const Samples&, const Plan&, const Output& out);
    Residuals (*residuals)(const Model&, const Inspection&, const Samples&, const Plan&);
    Envelope (*envelope)(const Model&, const Samples&, const Plan&);
};

// For this processor.
const Passes& passes();

}  // namespace gr::blindsnr::impairment
