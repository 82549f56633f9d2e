// SPDX-License-Identifier: GPL-3.0-or-later
//
// Windows in, rows of verdicts out; and back from those to LLRs.

#include "channel/judging.h"
#include "channel/outputs.h"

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

// One window at a time: its samples, its verdict and its model.
struct Window {
    const Plan& plan;
    const std::size_t length, knots, columns;
    Samples samples;
    Verdict found{};
    Model model;

    Window(Windows windows, std::size_t rails, const Plan& chosen)
        : plan(chosen),
          length(windows.length / rails),
          knots(knots_of(length)),
          columns(verdict_columns(length)),
          model(knots) {
        samples.rails = rails;
    }

    void know(const float* labels) {
        samples.known.assign(samples.stored(), -1);
        for (std::size_t k = 0; k < length; ++k) {
            const std::size_t at = place(k / cell, k % cell);
            const bool is_label =
                labels[k] >= 0 && labels[k] < static_cast<float>(plan.points.size());
            if (!is_label || samples.usable[at] == 0) continue;
            samples.known[at] = std::floor(labels[k]);
            found.seen.known += 1, found.seen.last_known = static_cast<double>(k);
        }
    }

    void examine(const float* symbols, const float* known = nullptr, bool is_plain = false) {
        found = {};
        const Inspection seen = found.seen = passes().inspect(symbols, length, samples);
        if (known) know(known);
        const bool is_fit = seen.is_hard == 0 && seen.count >= fewest;
        if (is_fit) found.model = model = judge(found, samples, plan, is_plain);
        if (is_fit && is_finite(found, model)) return;
        found = {}, model = Model(knots);
        found.flags = seen.is_hard != 0 ? Impairment::clipping : Impairment::misfit;
        found.distrusted = true;
    }

    void write(double* row) const {
        std::memcpy(row, &found, sizeof found);
        for (std::size_t t = 0; t < 2; ++t)
            std::copy_n(model.wander[t].data(), knots, row + verdict_size + t * knots);
    }

    void read(const double* row) {
        std::memcpy(&found, row, sizeof found);
        static_cast<Scalars&>(model) = found.model;
        for (double& point : model.favoured) {
            if (!(point >= 0 && point < static_cast<double>(plan.points.size()))) point = 0;
        }
        for (std::size_t t = 0; t < 2; ++t)
            std::copy_n(row + verdict_size + t * knots, knots, model.wander[t].data());
    }

    void llr(const float* symbols, double scale, double limit, float* out) {
        passes().observe(symbols, length, found.seen, samples);
        passes().llr(model, samples, plan, {out, length, scale, limit});
    }
};

}  // namespace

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

void Channel::examine(Windows windows, std::size_t rails, double* verdicts, const float* known,
                      bool is_plain) const {
    Window window(windows, rails, plan_);
    for (std::size_t k = 0; k < windows.count; ++k) {
        window.examine(windows.samples + k * windows.length,
                       known ? known + k * window.length : nullptr, is_plain);
        window.write(verdicts + k * window.columns);
    }
}

void Channel::repair(Windows windows, std::size_t rails, const bool* suspect, blindsnr::Fit* fits,
                     double* verdicts) const {
    Window window(windows, rails, plan_);
    for (std::size_t k = 0; k < windows.count; ++k) {
        if (!suspect[k]) continue;
        const float* symbols = windows.samples + k * windows.length;
        window.examine(symbols);
        repair_rails(window.found, window.model, symbols, window.length, rails, plan_, fits[k]);
        window.write(verdicts + k * window.columns);
    }
}

void Channel::llr(Windows windows, std::size_t rails, const double* verdicts, float* out) const {
    Window window(windows, rails, plan_);
    for (std::size_t k = 0; k < windows.count; ++k) {
        window.read(verdicts + k * window.columns);
        window.llr(windows.samples + k * windows.length, 1, infinity,
                   out + k * window.length * bits());
    }
}

void Channel::adopted_llr(Windows windows, std::size_t rails, const double* verdicts,
                          const double* scales, float limit, float* out) const {
    Window window(windows, rails, plan_);
    for (std::size_t k = 0; k < windows.count; ++k) {
        window.read(verdicts + k * window.columns);
        if (window.found.adopted == 0) continue;
        believe(window.found, window.model, plan_);
        window.llr(windows.samples + k * windows.length, scales[k], limit,
                   out + k * window.length * bits());
    }
}

}  // namespace gr::blindsnr::channel
