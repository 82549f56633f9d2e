// SPDX-License-Identifier: GPL-3.0-or-later
//
// The cheap check that each window gets. It mirrors python/blindsnr/kernels/numpy_screen.py.

#include <gnuradio/blindsnr/kernels.h>

#include "passes.h"

#include <algorithm>
#include <array>

namespace gr::blindsnr {
namespace {

using Signs = std::array<double, sign_count>;

bool is_even(const ShapeSums& sums) {
    return std::abs(sums.top + sums.bottom) < std::max(sums.top, -sums.bottom) / 120;
}

Signs signs_of(const ShapeSums& sums, const TieSums& ties, const Fit& found, double unit) {
    const double per_sample = 1 / sums.count;
    double d1 = 0, d2 = 0;
    for (std::size_t part = 0; part < parts; ++part) {
        d1 += sums.d[part] * per_sample;
        d2 += sums.d2[part] * per_sample;
    }
    const double d3 = sums.d3 * per_sample, d4 = sums.d4 * per_sample;
    const double per_d2 = 1 / d2;

    // Each quarter's d, and the part of its d² that d does not predict, against the whole's.
    const double slope = d3 * per_d2, per_rest = 1 / std::abs(d4 - d2 * d2 - slope * d3);
    double levels = 0, widths = 0;
    for (std::size_t part = 0; part < parts; ++part) {
        const double level = parts * sums.d[part] * per_sample - d1;
        const double width = parts * sums.d2[part] * per_sample - d2 - slope * level;
        levels += level * level;
        widths += width * width;
    }

    const double sd = sums.sd * per_sample;  // and y is s + sd
    const double s = (found.mean * found.count - sums.left_out) * unit * per_sample - sd;
    const double flare = sums.sd2 * per_sample - d2 * s - slope * sd;

    const double top = sums.top * unit, depth = -sums.bottom * unit, peak = std::max(top, depth);
    double floor = sums.least * unit, zeros = 0;
    if (floor == 0) {
        const double beyond_chance = std::max(std::sqrt(ties.zeros) - 2.4, 0.0);
        floor = ties.step * unit / 2;
        zeros = beyond_chance * beyond_chance / (2 * floor * found.count);
    }
    const double spread = std::sqrt(std::max(1 / found.ratio - 1, 0.0));
    return {spread,
            s * s + sd * sd * per_d2 + flare * flare * per_rest,
            is_even(sums) ? ties.extremes : 0,
            (d3 - 3 * d1 * d2) * per_d2 * std::sqrt(per_d2),
            (d4 - 4 * d1 * d3) * per_d2 * per_d2,
            peak,
            std::min(top, depth),
            floor,
            zeros,
            sums.wander * per_sample * per_d2,
            (levels * per_d2 + widths * per_rest) / parts,
            72 * unit < 1 && peak < 128.5 * unit ? (128 * unit - 1) / spread : 99};
}

bool within(const Signs& signs, Limits limits) {
    const double last = static_cast<double>(limits.rows - 1);
    const double place = signs[0] < 1 ? signs[0] * last : last;
    const std::size_t row = std::min(static_cast<std::size_t>(place), limits.rows - 2);
    static_assert(sign_count % 4 == 0);
    return between(signs.data(), sign_count, limits.ranges[row][0],
                   place - static_cast<double>(row));
}

double doubt_of(const Circle& c, double wander, bool is_qpsk) {
    const double along = is_qpsk ? -c.fourth_re : c.square_re;
    const double across = is_qpsk ? c.fourth_im : c.square_im;
    const double size2 = is_qpsk ? c.size8 : c.size4;
    const double along2 = is_qpsk ? c.fourth_re2 : (c.size4 + c.fourth_re) / 2;
    const double share2 = std::clamp(2 - c.size4, 0.0, 1.0);
    const double shortfall = std::max(share2 - (is_qpsk ? along : along * std::abs(along)), 0.0);
    const double scatter = std::abs(along2 - along * along) * (is_qpsk ? 1 : 4 * along * along);
    const double blocks = c.count / block, most = 1 + (5.3 * std::sqrt(blocks) + 9) / blocks;
    const double slight = is_qpsk ? 0 : 0.01 * c.count;
    return c.count *
           std::max(
               {wander / (c.count * most * (size2 - along2) + 1e-4),
                across * across / (std::max(22 * (size2 - along2), slight * along * along) + 1e-4),
                c.mean_im * c.mean_im / (std::max(12.5 * (1 - c.square_re), slight) + 1e-4),
                shortfall * shortfall / (20 * (scatter + 3 * (1 - share2)) + 1e-4)});
}

}  // namespace

std::size_t screen(Windows windows, const Fit* fits, Limits limits, bool* suspect) {
    // In groups, as `fit` goes, so that the divisions of one window overlap those of the next.
    constexpr std::size_t group_size = 16;
    const std::size_t n = windows.length;
    std::size_t suspects = 0;
    double units[group_size];
    ShapeSums shapes[group_size];
    TieSums ties[group_size];
    for (std::size_t first = 0; first < windows.count; first += group_size) {
        const std::size_t count = std::min(group_size, windows.count - first);
        const Fit* found = fits + first;
        for (std::size_t k = 0; k < count; ++k) {
            units[k] = found[k].power > 0 ? 1 / std::sqrt(found[k].ratio * found[k].power) : 0;
        }
        for (std::size_t k = 0; k < count; ++k) {
            const float* y = windows.samples + (first + k) * n;
            const bool is_plain = found[k].count < static_cast<double>(n) || !suits_float(units[k]);
            const ShapeSums& shape = shapes[k] =
                (is_plain ? Plain::shape : Simd::shape)(y, n, units[k]);
            if (is_even(shape) || shape.least == 0) {
                ties[k] = (is_plain ? Plain::ties : Simd::ties)(y, n, shape.top, shape.bottom);
            }
        }
        for (std::size_t k = 0; k < count; ++k) {
            suspect[first + k] =
                units[k] > 0 && !within(signs_of(shapes[k], ties[k], found[k], units[k]), limits);
            suspects += suspect[first + k];
        }
    }
    return suspects;
}

void split(Windows windows, int rail_count, float* rails, Circle* circles) {
    const std::size_t n = windows.length / 2;
    for (std::size_t k = 0; k < windows.count; ++k) {
        const float* iq = windows.samples + k * windows.length;
        float* out = rails + k * n * static_cast<std::size_t>(rail_count);
        double unit = Simd::unit(iq, 2 * n);
        CircleSums sums;
        if (suits_float(unit)) sums = Simd::split(iq, n, unit, rail_count, out);
        const bool all_finite = sums.count == static_cast<double>(n) && std::isfinite(sums.size8);
        if (!all_finite || !(sums.size2 > 1e-2 * sums.count)) {
            unit = Plain::unit(iq, 2 * n);
            sums = Plain::split(iq, n, unit, rail_count, out);
        }
        circles[k] = {sums.count, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0};
        if (!(sums.size2 > 0)) continue;
        const double per_symbol = 1 / sums.count, per_power = sums.count / sums.size2;
        const double by2 = per_symbol * per_power, by4 = by2 * per_power;
        const double by8 = by4 * per_power * per_power;
        circles[k] = {sums.count,
                      sums.size2 * per_symbol / (unit * unit),
                      sums.q * per_symbol * std::sqrt(per_power),
                      sums.square_re * by2,
                      sums.square_im * by2,
                      sums.fourth_re * by4,
                      sums.fourth_im * by4,
                      sums.size4 * by4,
                      sums.size8 * by8,
                      sums.fourth_re2 * by8,
                      0};
        circles[k].doubt = doubt_of(circles[k], sums.wander * by8, rail_count == 2);
    }
}

}  // namespace gr::blindsnr
