// SPDX-License-Identifier: GPL-3.0-or-later
//
// The E-step, from the sums of its pass over the samples: `expect` of posterior.py.

#include "channel/fitting.h"

#include <numeric>

namespace gr::blindsnr::channel {
namespace {

double sum_of(const std::vector<float>& knots) {
    return std::reduce(knots.begin(), knots.end(), 1e-20);
}

void inform_track(const Sums::OfTrack& sums, std::size_t knots, Track& scores, Track& information) {
    scores.assign(sums.scores.data(), sums.scores.data() + knots);
    information.resize(knots);
    const float *seen = sums.seen.data(), *squares = sums.squares.data();
    // The sums run on past the last knot, with zeros.
    const auto inform = [&](std::size_t k, auto nearby) {
        information[k] =
            std::min(nearby(seen + k) / (nearby(squares + k) + 1e-20f), 1.0f) * sums.wanted[k];
    };
    inform(0, [](const float* x) { return x[0] + x[1] + x[2]; });
    inform(1, [](const float* x) { return x[-1] + x[0] + x[1] + x[2]; });
    for (std::size_t k = 2; k < knots; ++k)
        inform(k, [](const float* x) { return x[-2] + x[-1] + x[0] + x[1] + x[2]; });
}

}  // namespace

void expect(const Model& model, const Samples& samples, const Plan& plan, Expectation& found) {
    Sums& sums = found.sums;
    passes().add_up(model, samples, plan, sums);
    const Parameters& totals = sums.scores;
    found.has_across = fits_across(samples, plan);
    found.background = samples.count - sums.impulses;
    found.impulse_gain =
        -sums.log_calm - samples.count * std::log1p(std::exp(model[Part::log_odds]));

    Parameters diagonal, roots;
    for (std::size_t a = 0; a < Part::count; ++a) diagonal[a] = sums.products[a][a] + 1e-20;
    const double size_survives = diagonal[Part::size] / sum_of(sums.tracks[0].squares);
    const double noise_survives = diagonal[Part::log_noise] / (sums.noise_squares + 1e-20);
    diagonal[Part::log_noise] = noise_survives * (sums.noise_wanted + 1e-20);
    for (std::size_t t = 0; t < samples.rails; ++t) {
        const Sums::OfTrack& track = sums.tracks[t];
        inform_track(track, model.knots(), found.track_scores[t], found.track_information[t]);
        double& entry = diagonal[t ? Part::phase : Part::size];
        entry = (t ? entry / sum_of(track.squares) : size_survives) * sum_of(track.wanted);
    }
    const double across = sums.across_energy * std::exp(-model.log_across) - found.background;
    const double noise = 1 + (2 * totals[Part::log_noise] + found.has_across * across) /
                                 (static_cast<double>(samples.rails) * found.background + 1e-9);
    for (const std::size_t a : {Part::offset_i, Part::offset_q})
        diagonal[a] /= std::max(noise, 1e-9);
    diagonal[Part::log_odds] += std::max(-totals[Part::log_odds], 0.0) + sums.impulses / 8;
    for (std::size_t a = Part::favours; a < Part::count; ++a)
        diagonal[a] += std::max(-totals[a], 0.0) / 3;

    const double piled = samples.piled_on_any / samples.count, per_symbol = 0.999 / samples.count;
    const double coupling =
        std::clamp((piled + 1 - std::min(size_survives, noise_survives)) / 0.2, 0.0, 1.0);
    constexpr int groups[Part::count] = {0, 1, 2, 0, 0, 0, 3, 3, 3, 3, 3};
    for (std::size_t a = 0; a < Part::count; ++a) {
        const double factor =
            diagonal[a] / std::max(sums.products[a][a] - per_symbol * square(totals[a]), 1e-20);
        found.overstated[a] = piled > 0.02 ? factor : 1;
        roots[a] = std::sqrt(factor);
        for (std::size_t b = 0; b <= a; ++b) {
            const double centred = sums.products[a][b] - per_symbol * totals[a] * totals[b];
            found.information[a][b] = found.information[b][a] =
                centred * (groups[a] == groups[b] ? 1 : coupling) * roots[a] * roots[b];
        }
    }
}

}  // namespace gr::blindsnr::channel
