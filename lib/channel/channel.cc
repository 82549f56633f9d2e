// SPDX-License-Identifier: GPL-3.0-or-later
//
// Windows in, rows of verdicts out; and back from those to LLRs.

#include "channel/judging.h"

#include <cstring>
#include <numeric>

namespace gr::blindsnr::channel {
namespace {

constexpr std::size_t verdict_size = sizeof(Verdict) / sizeof(double);
constexpr double fewest = 8;

// Each row reversed, and laid twice.
std::vector<float> for_turning(const std::vector<float>& logs, std::size_t angles) {
    std::vector<float> found(2 * logs.size());
    for (std::size_t k = 0; k < found.size(); ++k)
        found[k] = logs[k / (2 * angles) * angles + angles - 1 - k % angles];
    return found;
}

bool is_finite(const Verdict& found, const Model& model) {
    double sum = found.gamma + found.variance + found.evidence + found.straying +
                 model.log_impulse + model.log_across;
    sum = std::accumulate(model.theta.begin(), model.theta.end(), sum);
    for (const Track& track : model.wander) sum = std::accumulate(track.begin(), track.end(), sum);
    return std::isfinite(sum);
}

}  // namespace

double track_evidence(const double* scores, const double* information, std::size_t knots) {
    return passes().smooth({scores, scores + knots}, {information, information + knots}).evidence;
}

Channel::Channel(Plan plan) : plan_(std::move(plan)) {
    Chart& chart = plan_.chart;
    chart.logs = for_turning(chart.logs, chart.angles);
    chart.sharp_logs = for_turning(chart.sharp_logs, chart.angles);
    const std::vector<float> rows = plan_.sequence;
    for (std::size_t k = 0; k < rows.size(); ++k)
        plan_.sequence[place(k / cell, k % cell)] = rows[k];
}

std::size_t Channel::bits() const {
    return static_cast<std::size_t>(std::log2(plan_.points.size()));
}

void Channel::examine(Windows windows, std::size_t rails, double* verdicts) const {
    const std::size_t length = windows.length / rails, knots = knots_of(length);
    Samples samples;
    samples.rails = rails;
    for (std::size_t k = 0; k < windows.count; ++k, verdicts += verdict_columns(length)) {
        Verdict found{};
        Model model(knots);
        const Inspection seen =
            passes().inspect(windows.samples + k * windows.length, length, samples);
        found.seen = seen;
        const bool is_fit = seen.is_hard == 0 && seen.count >= fewest;
        if (is_fit) found.model = model = judge(found, samples, plan_);
        if (!is_fit || !is_finite(found, model)) {
            found = {}, model = Model(knots);
            found.flags = seen.is_hard != 0 ? Impairment::clipping : Impairment::misfit;
            found.distrusted = true;
        }
        std::memcpy(verdicts, &found, sizeof found);
        for (std::size_t t = 0; t < 2; ++t)
            std::copy_n(model.wander[t].data(), knots, verdicts + verdict_size + t * knots);
    }
}

void Channel::llr(Windows windows, std::size_t rails, const double* verdicts, float* out) const {
    const std::size_t length = windows.length / rails, knots = knots_of(length);
    Samples samples;
    samples.rails = rails;
    Model model(knots);
    for (std::size_t k = 0; k < windows.count; ++k, verdicts += verdict_columns(length)) {
        Verdict found;
        std::memcpy(&found, verdicts, sizeof found);
        static_cast<Scalars&>(model) = found.model;
        for (double& point : model.favoured) {
            if (!(point >= 0 && point < static_cast<double>(plan_.points.size()))) point = 0;
        }
        for (std::size_t t = 0; t < 2; ++t)
            std::copy_n(verdicts + verdict_size + t * knots, knots, model.wander[t].data());
        passes().observe(windows.samples + k * windows.length, length, found.seen, samples);
        passes().llr(model, samples, plan_, {out + k * length * bits(), length, 1, infinity});
    }
}

}  // namespace gr::blindsnr::channel
