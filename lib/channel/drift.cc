// SPDX-License-Identifier: GPL-3.0-or-later
//
// A smooth envelope against one in steps: drift.py.

#include "channel/model.h"

#include <numeric>

namespace gr::blindsnr::channel {
namespace {

constexpr float tallest = 8;

// 0 for a symbol that is not finite.
std::vector<float> sizes_of(const float* symbols, std::size_t length, std::size_t rails) {
    std::vector<float> sizes((knots_of(length) - 1) * cell);
    if (rails == 1) {
        for (std::size_t k = 0; k < length; ++k) sizes[k] = std::abs(symbols[k]);
    } else {
        for (std::size_t k = 0; k < length; ++k) {
            sizes[k] =
                static_cast<float>(std::sqrt(square(symbols[2 * k]) + square(symbols[2 * k + 1])));
        }
    }
    for (float& size : sizes) size = size < HUGE_VALF ? size : 0;
    return sizes;
}

}  // namespace

double drift_evidence(const float* symbols, std::size_t rails, const std::size_t* edges,
                      std::size_t parts) {
    const std::size_t length = edges[parts], knots = knots_of(length);
    std::vector<float> sizes = sizes_of(symbols, length, rails);
    const auto usable_in = [&](std::size_t first, std::size_t end) {
        return static_cast<double>(
            std::count_if(&sizes[first], sizes.data() + end, [](float size) { return size > 0; }));
    };
    const double count = usable_in(0, length);
    if (count < 2) return -infinity;
    const auto sum_in = [&](std::size_t first, std::size_t end) {
        return std::transform_reduce(&sizes[first], sizes.data() + end, 0.0, std::plus(),
                                     [](double size) { return size; });
    };
    const auto mean = static_cast<float>(sum_in(0, length) / count);
    for (float& size : sizes) size = std::min(size / mean, tallest);

    Track sums(knots), counts(knots);
    double steps = 0;
    const auto first = std::find_if(sizes.begin(), sizes.end(), [](float x) { return x > 0; });
    float last = first == sizes.end() ? 0 : *first;
    for (std::size_t k = 0; k + 1 < knots; ++k) {
        float sum = 0, late_sum = 0, seen = 0, late_seen = 0, squares = 0;
        for (std::size_t p = 0; p < cell; ++p) {
            const float size = sizes[k * cell + p], ramp = (static_cast<float>(p) + 0.5f) / cell;
            if (!(size > 0)) continue;
            sum += size, late_sum += size * ramp, seen += 1, late_seen += ramp;
            squares += (size - last) * (size - last), last = size;
        }
        sums[k] += sum - late_sum, sums[k + 1] = late_sum;
        counts[k] += seen - late_seen, counts[k + 1] = late_seen;
        steps += squares;
    }
    const double per_scatter = 1 / (steps / (2 * (count - 1)) + 1e-9);
    double in_steps = -square(std::reduce(sums.begin(), sums.end())) / count;
    for (std::size_t part = 0; part < parts; ++part) {
        in_steps += square(sum_in(edges[part], edges[part + 1])) /
                    std::max(usable_in(edges[part], edges[part + 1]), 1.0);
    }
    for (std::size_t k = 0; k < knots; ++k) sums[k] *= per_scatter, counts[k] *= per_scatter;
    return passes().smooth(sums, counts).evidence - in_steps * per_scatter / 2;
}

}  // namespace gr::blindsnr::channel
