// SPDX-License-Identifier: GPL-3.0-or-later

#include "passes.h"

#include <algorithm>
#include <cmath>

namespace gr::blindsnr {

double Plain::unit(const float* y, std::size_t n) {
    double count = 0, sum = 0;
    for (std::size_t i = 0; i < n; ++i) {
        if (!std::isfinite(y[i])) continue;
        count += 1;
        sum += std::abs(y[i]);
    }
    return sum > 0 ? count / sum : 0;
}

MomentSums Plain::moments(const float* y, std::size_t n, double unit, bool higher) {
    MomentSums sums;
    for (std::size_t i = 0; i < n; ++i) {
        if (!std::isfinite(y[i])) continue;
        const double d = std::abs(y[i]) * unit - 1;
        sums.count += 1;
        sums.y += y[i];
        sums.d += d;
        sums.d2 += d * d;
        if (higher) sums.higher += d * d * d * (4 + d);
    }
    return sums;
}

TanhSums Plain::tanh(const float* y, std::size_t n, double unit, double theta) {
    TanhSums sums;
    for (std::size_t i = 0; i < n; ++i) {
        if (!std::isfinite(y[i])) continue;
        const double r = std::abs(y[i]) * unit;
        const double odds = std::exp(std::max(-2 * theta * r, -100.0));
        const double shortfall = 2 * r * odds / (1 + odds);
        const double slope = shortfall * (2 * r - shortfall);
        sums.shortfall += shortfall;
        sums.slope += slope;
        sums.bend += slope * (r - shortfall);
    }
    return sums;
}

void Plain::scale(const float* y, std::size_t n, double factor, float limit, float* out) {
    for (std::size_t i = 0; i < n; ++i) {
        const double scaled = std::isfinite(y[i]) ? factor * y[i] : 0;
        out[i] = static_cast<float>(std::clamp<double>(scaled, -limit, limit));
    }
}

}  // namespace gr::blindsnr
