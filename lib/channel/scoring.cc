// SPDX-License-Identifier: GPL-3.0-or-later
//
// The M-step, by Fisher scoring: scoring.py.

#include "channel/fitting.h"

#include <numeric>

namespace gr::blindsnr::channel {
namespace {

const double most_odds = std::log(0.3 / 0.7), least_impulse = 2 * std::log(3),
             least_log_noise = std::log(1e-8);
constexpr double usual_impulse = 64, its_weight = 0.1, hysteresis = 0.25, least_across = 3e-4;

double dot(const Parameters& a, const Parameters& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

double quadratic(const Matrix& matrix, const Parameters& vector) {
    double sum = 0;
    for (std::size_t a = 0; a < Part::count; ++a) {
        if (vector[a] != 0) sum += vector[a] * dot(matrix[a], vector);
    }
    return sum;
}

// Stepwise regression on the quadratic model, by the sweep operator.
struct Regression {
    Matrix matrix;
    Parameters sides, freed = {};
    bool is_free[Part::count] = {};

    Regression(const Parameters& theta, const Parameters& slopes, const Matrix& information,
               const Parameters& costs, int changes)
        : matrix(information) {
        const auto is_optional = [&](std::size_t a) { return costs[a] > 0 && costs[a] < infinity; };
        for (std::size_t a = 0; a < Part::count; ++a) freed[a] = is_optional(a) ? theta[a] : 0;
        for (std::size_t a = 0; a < Part::count; ++a)
            sides[a] = slopes[a] + dot(information[a], freed);
        for (std::size_t a = 0; a < Part::count; ++a) {
            if (costs[a] == 0 || freed[a] != 0) sweep(a, costs);
        }
        for (; changes > 0; --changes) {
            std::size_t best = Part::count;
            double most = hysteresis;
            for (std::size_t a = 0; a < Part::count; ++a) {
                if (!is_optional(a)) continue;
                const double gain = square(sides[a]) / (2 * std::abs(matrix[a][a])) - costs[a];
                if ((is_free[a] ? -gain : gain) > most) most = std::abs(gain), best = a;
            }
            if (best == Part::count) break;
            sweep(best, costs);
        }
    }

    // The rows of parameters that stay as they are would never be read.
    void sweep(std::size_t part, const Parameters& costs) {
        const double per_pivot = 1 / matrix[part][part], side = sides[part] * per_pivot;
        Parameters row = matrix[part];
        for (double& each : row) each *= per_pivot;
        for (std::size_t a = 0; a < Part::count; ++a) {
            if (costs[a] == infinity) continue;
            const double column = matrix[a][part];
            for (std::size_t b = 0; b < Part::count; ++b) matrix[a][b] -= column * row[b];
            sides[a] -= column * side;
            matrix[a][part] = -column * per_pivot;
        }
        matrix[part] = row, sides[part] = side;
        matrix[part][part] = per_pivot;
        is_free[part] ^= true;
    }
};

Step move_parameters(Model& model, const Expectation& seen, std::size_t rails, const Plan& plan,
                     Stage stage) {
    Parameters slopes, step, longest, costs = plan.costs[rails - 1];
    Matrix information = seen.information;
    for (std::size_t a = 0; a < Part::count; ++a) {
        slopes[a] = seen.sums.scores[a] - prior_weight[a] * (model[a] - prior_mean[a]);
        information[a][a] += prior_weight[a] + 1e-3;
        if (model[a] == 0 && costs[a] > 0 && stage != Stage::freeing) costs[a] = infinity;
    }
    const double freedom =
        (static_cast<double>(rails) - seen.has_across) * seen.background / 2 + 1e-9;
    const double log_ratio = std::log(std::max(1 + slopes[Part::log_noise] / freedom, 1e-9));
    slopes[Part::log_noise] = freedom * log_ratio;
    const bool is_most = model[Part::log_odds] >= most_odds && slopes[Part::log_odds] > 0;
    if (is_most || !model.has_impulses() || stage == Stage::first) costs[Part::log_odds] = infinity;
    const Regression found(model.theta, slopes, information, costs, stage == Stage::first ? 0 : 2);

    const double sigma = model.sigma(), size = model[Part::size];
    longest.fill(2.5);
    longest[Part::shaping] = 0.5, longest[Part::log_noise] = 1 + std::abs(log_ratio);
    longest[Part::size] = std::min(sigma, size / 2),
    longest[Part::offset_i] = longest[Part::offset_q] = sigma;
    longest[Part::phase] = std::min(sigma / size, plan.sector / 6);
    double excess = 1;
    for (std::size_t a = 0; a < Part::count; ++a) {
        step[a] = (found.is_free[a] ? found.sides[a] : 0) - found.freed[a];
        excess = std::max(excess, std::abs(step[a] / longest[a]));
    }
    for (std::size_t a = 0; a < Part::count; ++a) model[a] += step[a] /= excess;
    model[Part::log_odds] = std::min(model[Part::log_odds], most_odds);
    model[Part::log_noise] = std::max(model[Part::log_noise], least_log_noise);

    Parameters slope = {};
    slope[Part::size] = 2 / std::max(size, 0.8 * sigma) * std::sqrt(seen.overstated[Part::size]);
    slope[Part::log_noise] = -std::sqrt(seen.overstated[Part::log_noise]);
    const double shrunk = std::min(step[Part::log_noise], 0.0);
    const double beyond = information[Part::log_noise][Part::log_noise] *
                          (std::expm1(shrunk) - shrunk - square(shrunk) / 2);
    return {quadratic(information, step) / 2 + beyond,
            std::max(quadratic(found.matrix, slope), 1e-12)};
}

double move_tracks(Model& model, Expectation& seen, std::size_t rails, double sector, Stage stage) {
    double promised = model.track_cost = model.track_freedom = 0;
    for (std::size_t t = 0; t < rails; ++t) {
        if (stage == Stage::settled && !moves(model.wander[t])) continue;
        const Moved found =
            passes().move_track(model.wander[t], seen.track_scores[t], seen.track_information[t],
                                t ? sector / 4 : infinity);
        promised += found.promised;
        model.track_cost += found.cost, model.track_freedom += found.freedom;
    }
    return promised;
}

double move_other_noises(Model& model, const Scalars& old, const Expectation& seen,
                         std::size_t rails) {
    const Sums& sums = seen.sums;
    const double log_noise = model[Part::log_noise],
                 shrunk = old.theta[Part::log_noise] - log_noise;
    const double energy =
        sums.impulse_energy / static_cast<double>(rails) * std::exp(old.log_impulse - log_noise);
    const double ratio = (energy + its_weight * usual_impulse) / (sums.impulses + its_weight);
    model.log_impulse = log_noise + std::max(std::log(ratio), least_impulse);
    const double across =
        sums.across_energy / (seen.background + 1e-9) * std::exp(log_noise + shrunk);
    const double least = std::min(least_across, std::exp(log_noise));
    model.log_across =
        seen.has_across * std::min(std::log(std::max(across, least)) - log_noise, 7.0);
    return (sums.impulses * square(model.log_impulse - old.log_impulse) +
            seen.has_across * seen.background *
                square(model.log_across - old.log_across - shrunk)) /
           4;
}

double favour_anew(Model& model, const std::vector<double>& counts, const Plan& plan) {
    const double count = std::accumulate(counts.begin(), counts.end(), 0.0);
    std::vector<double> surprises = model.chances(plan);
    for (std::size_t m = 0; m < counts.size(); ++m) {
        surprises[m] =
            2 * square(std::max(std::sqrt(counts[m]) - std::sqrt(count * surprises[m]), 0.0));
    }
    for (std::size_t j = 0; j < favoured_count; ++j) surprises[model.point(j)] = 0;
    const auto most = std::max_element(surprises.begin(), surprises.end());
    const double *favours = &model[Part::favours],
                 *idle = std::min_element(favours, favours + favoured_count);
    if (*idle != 0 || !(*most > plan.costs[1][Part::favours] / 2)) return 0;
    model.favoured[idle - favours] = static_cast<double>(most - surprises.begin());
    return *most;
}

}  // namespace

Step maximise(Model& model, Expectation& seen, std::size_t rails, const Plan& plan, Stage stage) {
    const Scalars old = model;
    Step step = move_parameters(model, seen, rails, plan, stage);
    step.promised += move_tracks(model, seen, rails, plan.sector, stage);
    step.promised += move_other_noises(model, old, seen, rails);
    if (plan.points.size() > favoured_count) {
        for (std::size_t a = Part::favours; a < Part::count; ++a)
            model[a] = std::max(model[a], 0.0);
        if (stage != Stage::settled) step.promised += favour_anew(model, seen.sums.counts, plan);
    }
    return step;
}

}  // namespace gr::blindsnr::channel
