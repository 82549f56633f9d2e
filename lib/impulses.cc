// SPDX-License-Identifier: GPL-3.0-or-later
//
// Impulses, told by order statistics. This mirrors python/blindsnr/kernels/numpy_cuts.py.

#include <gnuradio/blindsnr/kernels.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace gr::blindsnr {
namespace {

constexpr std::size_t group_size = 32, side_by_side = 16;

// The median of a group's magnitudes, and the half width of their middle 68%. NaN if it has none.
struct Group {
    float middle, width;
};

// Batcher's merge exchange has no branch on the values, so it sorts many groups at once.
void sort_columns(float (&rows)[group_size][side_by_side]) {
    for (std::size_t p = group_size / 2; p > 0; p /= 2) {
        for (std::size_t q = group_size, r = 0, d = p; d > 0; q /= 2, d = q - p, r = p) {
            for (std::size_t i = 0; i + d < group_size; ++i) {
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

std::vector<Group> groups_of(const float* magnitudes, std::size_t count) {
    std::vector<Group> groups(count);
    for (std::size_t first = 0; first < count; first += side_by_side) {
        const std::size_t batch = std::min(side_by_side, count - first);
        float rows[group_size][side_by_side] = {};
        for (std::size_t k = 0; k < batch; ++k) {
            for (std::size_t i = 0; i < group_size; ++i)
                rows[i][k] = magnitudes[(first + k) * group_size + i];
        }
        sort_columns(rows);
        for (std::size_t k = 0; k < batch; ++k) {
            std::size_t zeros = 0;
            while (zeros < group_size && rows[zeros][k] == 0) ++zeros;
            const auto at = [&](std::size_t percent) {
                return zeros < group_size ? rows[zeros + (group_size - zeros) * percent / 100][k]
                                          : NAN;
            };
            groups[first + k] = {at(50), (at(84) - at(16)) / 2};
        }
    }
    return groups;
}

// The magnitudes that are within so many half widths of one of three groups.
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

    int is_beyond(float magnitude) const {
        int is_near = magnitude == 0;
        for (std::size_t j = 0; j < 3; ++j)
            is_near |= std::abs(magnitude - middles_[j]) <= reaches_[j];
        return !is_near;
    }

private:
    float middles_[3], reaches_[3];
};

}  // namespace

bool erase_impulses(const float* samples, std::size_t length, float certain, float possible,
                    float* out) {
    const std::size_t count = length / group_size;
    std::vector<float> magnitudes(count * group_size);
    for (std::size_t i = 0; i < magnitudes.size(); ++i) {
        const float magnitude = std::abs(samples[i]);
        magnitudes[i] = magnitude < HUGE_VALF ? magnitude : 0;
    }
    const std::vector<Group> groups = groups_of(magnitudes.data(), count);
    int is_sure = 0;
    for (std::size_t k = 0; k < count && !is_sure; ++k) {
        const Usual usual(groups, k, certain);
        for (std::size_t i = 0; i < group_size; ++i)
            is_sure |= usual.is_beyond(magnitudes[k * group_size + i]);
    }
    if (!is_sure) return false;
    std::copy_n(samples, length, out);
    for (std::size_t k = 0; k < count; ++k) {
        const Usual usual(groups, k, possible);
        for (std::size_t i = k * group_size; i < (k + 1) * group_size; ++i)
            out[i] = usual.is_beyond(magnitudes[i]) ? NAN : out[i];
    }
    return true;
}

}  // namespace gr::blindsnr
