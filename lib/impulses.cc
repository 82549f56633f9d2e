// SPDX-License-Identifier: GPL-3.0-or-later
//
// Impulses, told by order statistics. This mirrors python/blindsnr/kernels/numpy_impulses.py.

#include <gnuradio/blindsnr/kernels.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace gr::blindsnr {
namespace {

constexpr std::size_t around = 32, side_by_side = 16;
constexpr float beyond_doubt = 7, doubtful = 3;

// The median of a group's sizes, and the half width of their middle 68%. NaN if it has none.
struct Group {
    float middle, width;
};

// Batcher's merge exchange has no branch on the values, so it sorts many groups at once.
void sort_columns(float (&rows)[around][side_by_side]) {
    for (std::size_t p = around / 2; p > 0; p /= 2) {
        for (std::size_t q = around, r = 0, d = p; d > 0; q /= 2, d = q - p, r = p) {
            for (std::size_t i = 0; i + d < around; ++i) {
                if ((i & p) != r) continue;
                float* __restrict low = rows[i], * __restrict high = rows[i + d];
#pragma GCC unroll 1
                for (std::size_t k = 0; k < side_by_side; ++k) {
                    const float a = low[k], b = high[k];
                    low[k] = a < b ? a : b, high[k] = a > b ? a : b;
                }
            }
        }
    }
}

std::vector<Group> groups_of(const float* sizes, std::size_t count) {
    std::vector<Group> found(count);
    for (std::size_t first = 0; first < count; first += side_by_side) {
        const std::size_t some = std::min(side_by_side, count - first);
        float rows[around][side_by_side] = {};
        for (std::size_t k = 0; k < some; ++k) {
            for (std::size_t i = 0; i < around; ++i) rows[i][k] = sizes[(first + k) * around + i];
        }
        sort_columns(rows);
        for (std::size_t k = 0; k < some; ++k) {
            std::size_t zeros = 0;
            while (zeros < around && rows[zeros][k] == 0) ++zeros;
            const auto at = [&](std::size_t percent) {
                return zeros < around ? rows[zeros + (around - zeros) * percent / 100][k] : NAN;
            };
            found[first + k] = {at(50), (at(84) - at(16)) / 2};
        }
    }
    return found;
}

// The sizes that are within so many half widths of one of three groups.
class Usual {
public:
    Usual(const std::vector<Group>& groups, std::size_t k, float reach) {
        const Group near[] = {groups[k ? k - 1 : 0], groups[k],
                              groups[std::min(k + 1, groups.size() - 1)]};
        std::array<float, 3> widths;
        for (std::size_t j = 0; j < 3; ++j)
            widths[j] = std::isnan(near[j].width) ? HUGE_VALF : near[j].width;
        const float least = std::max(std::min(widths[0], widths[1]),
                                     std::min(std::max(widths[0], widths[1]), widths[2]));
        for (std::size_t j = 0; j < 3; ++j)
            middles_[j] = near[j].middle, reaches_[j] = reach * std::max(widths[j], least);
    }

    int is_beyond(float size) const {
        int is_near = size == 0;
        for (std::size_t j = 0; j < 3; ++j) is_near |= std::abs(size - middles_[j]) <= reaches_[j];
        return !is_near;
    }

private:
    float middles_[3], reaches_[3];
};

}  // namespace

bool erase_impulses(const float* samples, std::size_t length, float* out) {
    const std::size_t count = length / around;
    std::vector<float> sizes(count * around);
    for (std::size_t i = 0; i < sizes.size(); ++i) {
        const float size = std::abs(samples[i]);
        sizes[i] = size < HUGE_VALF ? size : 0;
    }
    const std::vector<Group> groups = groups_of(sizes.data(), count);
    int is_sure = 0;
    for (std::size_t k = 0; k < count && !is_sure; ++k) {
        const Usual usual(groups, k, beyond_doubt);
        for (std::size_t i = 0; i < around; ++i) is_sure |= usual.is_beyond(sizes[k * around + i]);
    }
    if (!is_sure) return false;
    std::copy_n(samples, length, out);
    for (std::size_t k = 0; k < count; ++k) {
        const Usual usual(groups, k, doubtful);
        for (std::size_t i = k * around; i < (k + 1) * around; ++i)
            out[i] = usual.is_beyond(sizes[i]) ? NAN : out[i];
    }
    return true;
}

}  // namespace gr::blindsnr
