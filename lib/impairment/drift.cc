// SPDX-License-Identifier: GPL-3.0-or-later
//
// The smoother on its own, and a smooth envelope against one in steps: estimation/segmentation.py.

#include "impairment/model.h"

#include <numeric>

namespace gr::blindsnr::impairment {
namespace {

// 0 for a symbol that is not finite.
std::vector<float> magnitudes_of(const float* symbols, std::size_t length, std::size_t dimensions) {
    std::vector<float> magnitudes((knots_of(length) - 1) * cell);
    if (dimensions == 1) {
        for (std::size_t k = 0; k < length; ++k) magnitudes[k] = std::abs(symbols[k]);
    } else {
        for (std::size_t k = 0; k < length; ++k) {
            magnitudes[k] =
                static_cast<float>(std::sqrt(square(symbols[2 * k]) + square(symbols[2 * k + 1])));
        }
    }
    for (float& magnitude : magnitudes) magnitude = magnitude < HUGE_VALF ? magnitude : 0;
    return magnitudes;
}

}  // namespace

Smoothed smoothed_track(const Track& scores, const Track& information, double track_penalty) {
    return passes().smooth(scores, information, track_penalty);
}

double drift_evidence(const float* symbols, std::size_t dimensions, const std::size_t* edges,
                      std::size_t parts, float tallest, double track_penalty) {
    const std::size_t length = edges[parts], knots = knots_of(length);
    std::vector<float> magnitudes = magnitudes_of(symbols, length, dimensions);
    const auto usable_in = [&](std::size_t first, std::size_t end) {
        return static_cast<double>(std::count_if(&magnitudes[first], magnitudes.data() + end,
                                                 [](float magnitude) { return magnitude > 0; }));
    };
    const double count = usable_in(0, length);
    if (count < 2) return -infinity;
    const auto sum_in = [&](std::size_t first, std::size_t end) {
        return std::transform_reduce(&magnitudes[first], magnitudes.data() + end, 0.0, std::plus(),
                                     [](double magnitude) { return magnitude; });
    };
    const auto mean = static_cast<float>(sum_in(0, length) / count);
    for (float& magnitude : magnitudes) magnitude = std::min(magnitude / mean, tallest);

    Track sums(knots), counts(knots);
    double steps = 0;
    const auto first =
        std::find_if(magnitudes.begin(), magnitudes.end(), [](float x) { return x > 0; });
    float last = first == magnitudes.end() ? 0 : *first;
    for (std::size_t k = 0; k + 1 < knots; ++k) {
        float sum = 0, late_sum = 0, usable = 0, late_usable = 0, squares = 0;
        for (std::size_t p = 0; p < cell; ++p) {
            const float magnitude = magnitudes[k * cell + p],
                        ramp = (static_cast<float>(p) + 0.5f) / cell;
            if (!(magnitude > 0)) continue;
            sum += magnitude, late_sum += magnitude * ramp, usable += 1, late_usable += ramp;
            squares += (magnitude - last) * (magnitude - last), last = magnitude;
        }
        sums[k] += sum - late_sum, sums[k + 1] = late_sum;
        counts[k] += usable - late_usable, counts[k + 1] = late_usable;
        steps += squares;
    }
    const double per_variance = 1 / (steps / (2 * (count - 1)) + 1e-9);
    double in_steps = -square(std::reduce(sums.begin(), sums.end())) / count;
    for (std::size_t part = 0; part < parts; ++part) {
        in_steps += square(sum_in(edges[part], edges[part + 1])) /
                    std::max(usable_in(edges[part], edges[part + 1]), 1.0);
    }
    for (std::size_t k = 0; k < knots; ++k) sums[k] *= per_variance, counts[k] *= per_variance;
    return smoothed_track(sums, counts, track_penalty).evidence - in_steps * per_variance / 2;
}

}  // namespace gr::blindsnr::impairment
