// SPDX-License-Identifier: GPL-3.0-or-later
//
// The search from several starts: fitting.py and penalties.py.

#include "channel/fitting.h"

#include <numeric>

namespace gr::blindsnr::channel {
namespace {

constexpr int most_steps = 30, usual_steps = 6;
constexpr double enough = 0.2, slack = 2, patience = 0.02, surely = 50, clear = 4;
constexpr double blurred_chances = 3.5, blurred_phase = 2.3, mimicry = 0.025;
constexpr double impulse_cost = 6, off_axis_cost = 7;

double penalty_of(const Model& model, const Plan& plan, const Samples& samples) {
    const std::size_t rails = samples.rails;
    double sum = model.track_cost + impulse_cost * model.has_impulses();
    for (std::size_t a = 0; a < Part::count; ++a) {
        if (a == Part::log_odds && !model.has_impulses()) continue;
        sum += prior_weight[a] * square(model[a] - prior_mean[a]) / 2;
        if (model[a] != 0) sum += plan.costs[rails - 1][a];
    }
    if (rails == 1 || !samples.known.empty()) return sum;
    const Track& wander = model.wander[1];
    const double astray = std::transform_reduce(
        wander.begin(), wander.end(), 0.0, std::plus(),
        [&, per_sixth = 6 / plan.sector](double turn) {
            const double far = square((model[Part::phase] + turn) * per_sixth);
            return (far + 1 - std::abs(far - 1)) / 2;  // the lesser of it and 1, with no branch
        });
    return sum + off_axis_cost * astray / static_cast<double>(model.knots());
}

// Draws `there` back towards `here`, to this share of the way.
void shorten(const Model& here, Model& there, double share) {
    const auto mix = [&](double from, double& to) { to += (1 - share) * (from - to); };
    for (std::size_t a = 0; a < Part::count; ++a) mix(here[a], there[a]);
    for (const auto field :
         {&Model::log_impulse, &Model::log_across, &Model::track_cost, &Model::track_freedom}) {
        mix(here.*field, there.*field);
    }
    for (std::size_t t = 0; t < 2; ++t) {
        for (std::size_t k = 0; k < here.knots(); ++k) mix(here.wander[t][k], there.wander[t][k]);
    }
}

bool are_alike(const Model& one, const Model& other, double spacing) {
    double apart = 0, offsets = 0;
    for (std::size_t k = 0; k < one.knots(); ++k) {
        apart += square(one.size(k) - other.size(k)) +
                 square(other.size(k) * (one.phase(k) - other.phase(k)));
    }
    for (const std::size_t a : {Part::offset_i, Part::offset_q})
        offsets += square(one[a] - other[a]);
    const double near =
        std::max(square(other.sigma()) / 8, square(spacing * other[Part::size] / 8));
    return apart / static_cast<double>(one.knots()) + 16 * offsets < near;
}

// Memory that every step of a fit uses again.
struct Workspace {
    Expectation seen;
    Model tried{0};
};

struct Climber {
    Fit best;
    Model goal;
    double likelihood = -infinity, promised = 0, stride = 1;
    bool is_active = true;

    explicit Climber(const Model& start) : best{start}, goal(start) {}
    double likely() const { return best.value + promised / 2; }

    void drop_futile_impulses(const Plan& plan) {
        if (goal.has_impulses() && stride == 1 && best.impulse_gain + 2 * promised < impulse_cost &&
            goal[Part::size] * plan.spacing > clear * goal.sigma()) {
            goal[Part::log_odds] = no_impulses, likelihood = -infinity;
        }
    }

    void step(const Samples& samples, const Plan& plan, Stage stage, Workspace& space) {
        auto& [seen, tried] = space;
        tried = goal;
        if (stride < 1) shorten(best.model, tried, stride);
        expect(tried, samples, plan, seen);
        const double found = seen.sums.log_likelihood;
        const double reached = found - penalty_of(tried, plan, samples);
        const bool is_better = reached > best.value || found > likelihood + slack;
        if (is_better && stride < 1) goal = tried;
        stride = std::min(stride * (is_better ? 1.5 : 0.4), 1.0);
        if (!is_better) return;
        const Step taken = maximise(goal, seen, samples.rails, plan, stage);
        likelihood = found, promised = taken.promised;
        std::swap(best.model, tried);
        best.value = reached, best.variance = taken.variance, best.impulse_gain = seen.impulse_gain;
        best.phase_error = 1 / std::sqrt(seen.information[Part::phase][Part::phase]);
    }
};

// Gives the highest peak.
Fit climb(const std::vector<Model>& starts, const Samples& samples, const Plan& plan, Stage stage,
          Workspace& space) {
    std::vector<Climber> all(starts.begin(), starts.end());
    bool is_going = true;
    for (int step = 0; step < most_steps && is_going; ++step) {
        const auto is_active = [](const Climber& each) { return each.is_active; };
        if (stage == Stage::freeing && step > 1 &&
            std::count_if(all.begin(), all.end(), is_active) == 1) {
            std::find_if(all.begin(), all.end(), is_active)->drop_futile_impulses(plan);
        }
        const Stage now = step == 0 && stage == Stage::freeing ? Stage::first : stage;
        for (Climber& each : all) {
            if (each.is_active) each.step(samples, plan, now, space);
        }
        const Climber& leader = *std::max_element(
            all.begin(), all.end(), [](auto& a, auto& b) { return a.likely() < b.likely(); });
        const double least = enough * square(std::max(1.0 * step / usual_steps, 1.0));
        is_going = false;
        for (Climber& each : all) {
            const double hope = each.best.value + 2 * each.promised + slack +
                                patience * samples.count / square(1 + step);
            is_going |= each.is_active =
                each.is_active && hope > leader.likely() &&
                (each.promised * square(each.stride) > least || now == Stage::first) &&
                !(&each != &leader && step > 0 && are_alike(each.goal, leader.goal, plan.spacing));
        }
    }
    Climber& won = *std::max_element(all.begin(), all.end(),
                                     [](auto& a, auto& b) { return a.best.value < b.best.value; });
    if (won.promised <= enough) won.best.model = std::move(won.goal);
    return std::move(won.best);
}

}  // namespace

Fit fit(const Samples& samples, const Plan& plan, bool is_plain) {
    Workspace space;
    std::vector<Model> starts = passes().starts(samples, plan);
    if (is_plain) {
        Model& plain = starts[0];
        for (Track& track : plain.wander) track.assign(track.size(), 0);
        plain[Part::phase] = plain.track_cost = 0, plain[Part::log_odds] = no_impulses;
        return climb({plain}, samples, plan, Stage::settled, space);
    }
    if (!samples.known.empty() && samples.rails == 2) guide(starts, samples, plan);
    Fit best = climb(starts, samples, plan, Stage::freeing, space);
    const auto prefer = [&](const Model& simpler, double bonus) {
        Fit other = climb({simpler}, samples, plan, Stage::settled, space);
        if (other.value + bonus * samples.count > best.value) best = std::move(other);
    };
    const double apart = best.model[Part::size] * plan.spacing / best.model.sigma();
    if (plan.has_rings && best.model.is_uneven() && apart < blurred_chances) {
        Model simpler = best.model;
        simpler[Part::size] *= std::sqrt(simpler.energy(plan));
        std::fill(&simpler[Part::shaping], simpler.theta.end(), 0);
        prefer(simpler, mimicry);
    }
    const bool is_turned = best.model[Part::phase] != 0 || moves(best.model.wander[1]);
    if (plan.has_false_locks && is_turned) {
        Model simpler = best.model;
        simpler[Part::phase] = 0;
        simpler.wander[1].assign(simpler.knots(), 0);
        prefer(simpler, mimicry * (apart < blurred_phase));
    }
    if (best.model.has_impulses() && best.impulse_gain < surely) {
        Model simpler = best.model;
        simpler[Part::log_odds] = no_impulses;
        prefer(simpler, 0);
    }
    return best;
}

}  // namespace gr::blindsnr::channel
