// SPDX-License-Identifier: GPL-3.0-or-later
//
// The search from several starts: fitting.py and penalties.py.

#include "channel/fitting.h"

namespace gr::blindsnr::channel {
namespace {

constexpr int most_steps = 30, usual_steps = 6;
constexpr double enough = 0.2, slack = 2, patience = 0.02, surely = 50;
constexpr double blurred_chances = 3.5, blurred_phase = 2.3, mimicry = 0.025;
constexpr double impulse_cost = 6, off_axis_cost = 7;

double penalty_of(const Model& model, const Plan& plan, std::size_t rails) {
    double sum = model.track_cost + impulse_cost * model.has_impulses(), astray = 0;
    for (std::size_t a = 0; a < Part::count; ++a) {
        if (a == Part::log_odds && !model.has_impulses()) continue;
        sum += prior_weight[a] * square(model[a] - prior_mean[a]) / 2;
        if (model[a] != 0) sum += plan.costs[rails - 1][a];
    }
    const double per_sixth = 6 / plan.sector;
    for (std::size_t k = 0; rails == 2 && k < model.knots(); ++k)
        astray += std::min(square(model.phase(k) * per_sixth), 1.0);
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

bool are_alike(const Model& one, const Model& other) {
    double apart = 0, offsets = 0;
    for (std::size_t k = 0; k < one.knots(); ++k) {
        apart += square(one.size(k) - other.size(k)) +
                 square(other.size(k) * (one.phase(k) - other.phase(k)));
    }
    for (const std::size_t a : {Part::offset_i, Part::offset_q})
        offsets += square(one[a] - other[a]);
    return apart / static_cast<double>(one.knots()) + 16 * offsets < square(other.sigma()) / 8;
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

    void step(const Samples& samples, const Plan& plan, Stage stage, Workspace& space) {
        auto& [seen, tried] = space;
        tried = goal;
        if (stride < 1) shorten(best.model, tried, stride);
        expect(tried, samples, plan, seen);
        const double found = seen.sums.log_likelihood;
        const double reached = found - penalty_of(tried, plan, samples.rails);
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
          double rival, Workspace& space) {
    std::vector<Climber> all(starts.begin(), starts.end());
    bool is_going = true;
    for (int step = 0; step < most_steps && is_going; ++step) {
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
                each.is_active && hope > std::max(leader.likely(), rival) &&
                (each.promised * square(each.stride) > least || now == Stage::first) &&
                !(&each != &leader && step > 0 && are_alike(each.goal, leader.goal));
        }
    }
    Climber& won = *std::max_element(all.begin(), all.end(),
                                     [](auto& a, auto& b) { return a.best.value < b.best.value; });
    if (won.promised <= enough) won.best.model = std::move(won.goal);
    return std::move(won.best);
}

}  // namespace

Fit fit(const Samples& samples, const Plan& plan) {
    Workspace space;
    Fit best =
        climb(passes().starts(samples, plan), samples, plan, Stage::freeing, -infinity, space);
    const auto prefer = [&](const Model& simpler, double bonus) {
        const double rival = best.value - bonus * samples.count;
        Fit other = climb({simpler}, samples, plan, Stage::settled, rival, space);
        if (other.value > rival) best = std::move(other);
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
    if (best.impulse_gain < surely) {
        Model simpler = best.model;
        simpler[Part::log_odds] = no_impulses;
        prefer(simpler, 0);
    }
    return best;
}

}  // namespace gr::blindsnr::channel
