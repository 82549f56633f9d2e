// SPDX-License-Identifier: GPL-3.0-or-later
//
// Binary segmentation. This mirrors python/blindsnr/kernels/numpy_cuts.py.

#include <gnuradio/blindsnr/kernels.h>

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace gr::blindsnr {
namespace {

struct Sums {
    double count = 0, absolute = 0, square = 0;

    Sums& operator+=(const Sums& more) {
        count += more.count;
        absolute += more.absolute;
        square += more.square;
        return *this;
    }
};

Sums sums_of(const float* y, std::size_t n) {
    Sums sums{static_cast<double>(n), 0, 0};
    for (std::size_t i = 0; i < n; ++i) {
        const double size = std::abs(y[i]);
        sums.absolute += size;
        sums.square += size * size;
    }
    if (std::isfinite(sums.absolute)) return sums;
    sums = {};
    for (std::size_t i = 0; i < n; ++i) {
        if (std::isfinite(y[i])) sums += sums_of(y + i, 1);
    }
    return sums;
}

class Cutter {
public:
    Cutter(const Search& search, std::size_t count)
        : cells(count), search_(search), before_(count), slopes_(search.knots) {
        for (std::size_t k = 0; k + 1 < search.knots; ++k) {
            slopes_[k] = (search.worths[k + 1] - search.worths[k]) /
                         (search.ratios[k + 1] - search.ratios[k]);
        }
    }

    // The cell that starts the second part, or 0 if no cut earns its penalty.
    std::size_t best_cut(std::size_t first, std::size_t end) {
        if (end - first < 4) return 0;
        // Summed from each end, so that one huge sample cannot swamp the other side.
        Sums left, right = cells[end - 1];
        for (std::size_t k = first; k < end; ++k) before_[k] = log_likelihood(left += cells[k]);
        std::size_t best = 0;
        double most = -HUGE_VAL;
        for (std::size_t k = end - 2; k >= first + 2; --k) {
            const double gain =
                before_[k - 1] + log_likelihood(right += cells[k]) - before_[end - 1];
            if (gain >= most) most = gain, best = k;
        }
        return most > search_.penalty ? best : 0;
    }

    std::vector<Sums> cells;

private:
    double log_likelihood(const Sums& sums) {
        const double count = std::max(sums.count, 1.0), square = std::max(sums.square, 1e-100);
        const double ratio =
            std::max(sums.absolute * sums.absolute / (count * square), search_.ratios[0]);
        // One cut's ratio is close to the last one's, so the knot is found by walking.
        while (ratio < search_.ratios[knot_]) --knot_;
        while (knot_ + 1 < search_.knots && ratio >= search_.ratios[knot_ + 1]) ++knot_;
        const double worth =
            search_.worths[knot_] + slopes_[knot_] * (ratio - search_.ratios[knot_]);
        return sums.count * (worth - std::log(square / count) / 2);
    }

    const Search& search_;
    std::vector<double> before_, slopes_;
    std::size_t knot_ = 0;
};

}  // namespace

std::size_t find_cuts(Windows windows, const Search& search, bool* marks) {
    const std::size_t count = windows.length / search.cell;
    Cutter cutter(search, count);
    std::fill_n(marks, count, false);
    for (std::size_t window = 0; window < windows.count; ++window) {
        const float* y = windows.samples + window * windows.length;
        for (std::size_t k = 0; k < count; ++k) {
            const std::size_t first = k * search.cell;  // the last cell takes what is left over
            cutter.cells[k] =
                sums_of(y + first, k + 1 < count ? search.cell : windows.length - first);
        }
        bool is_cut = false;
        for (std::vector<std::pair<std::size_t, std::size_t>> parts{{0, count}}; !parts.empty();) {
            const auto [first, end] = parts.back();
            parts.pop_back();
            if (const std::size_t cut = cutter.best_cut(first, end)) {
                is_cut = marks[cut] = true;
                parts.insert(parts.end(), {{first, cut}, {cut, end}});
            }
        }
        if (is_cut) return window;
    }
    return windows.count;
}

}  // namespace gr::blindsnr
