// SPDX-License-Identifier: GPL-3.0-or-later
//
// The search for a sync word, with a lane for each place. This mirrors
// python/blindsnr/kernels/numpy_words.py.

#include <gnuradio/blindsnr/words.h>

#include <algorithm>
#include <cmath>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "words.cc"
#include <hwy/foreach_target.h>

#include "simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::blindsnr::HWY_NAMESPACE {

// The places that are worked on at once, so that their terms stay in the first cache.
constexpr std::size_t tile = 512;
static_assert(tile % HWY_LANES(float) == 0);

// What an LLR adds to each sum, if the word's bit is a 1. For a 0, the LLR is negated first.
enum Term { intact, flawed, agreement, term_count };

void match_pass(const float* llrs, std::size_t count, const Word& word, float* ratios,
                float* scores) {
    const Floats f;
    const std::size_t places = (count - word.width) / word.stride + 1;
    // There is a row of terms for each bit of a symbol and each sign, and a column for each symbol.
    const std::size_t columns = tile + word.width / word.stride + 1, row = term_count * columns;
    std::vector<float> terms(2 * word.stride * row);
    std::vector<std::vector<std::size_t>> taps(word.hypotheses);
    for (std::size_t k = 0; k < word.hypotheses * word.width; ++k) {
        const std::size_t bit = k % word.width;
        if (word.patterns[k] == 0) continue;
        taps[k / word.width].push_back((2 * (bit % word.stride) + (word.patterns[k] < 0)) * row +
                                       bit / word.stride);
    }

    const auto largest = static_cast<float>(word.largest);
    const float* if_intact = word.tables + word.largest;
    const float* if_flawed = if_intact + 2 * word.largest + 1;
    for (std::size_t first = 0; first < places; first += tile) {
        for (std::size_t bit = 0; bit < word.stride; ++bit) {
            float *one = terms.data() + 2 * bit * row, *zero = one + row;
            std::size_t at = first * word.stride + bit;
            for (std::size_t k = 0; k < columns && at < count; ++k, at += word.stride) {
                const long steps = std::lrint(std::min(largest, std::max(-largest, llrs[at])));
                one[intact * columns + k] = if_intact[steps];
                one[flawed * columns + k] = if_flawed[steps];
                one[agreement * columns + k] = static_cast<float>(steps);
                zero[intact * columns + k] = if_intact[-steps];
                zero[flawed * columns + k] = if_flawed[-steps];
                zero[agreement * columns + k] = static_cast<float>(-steps);
            }
        }
        const std::size_t length = std::min(tile, places - first);
        for (std::size_t hypothesis = 0; hypothesis < word.hypotheses; ++hypothesis) {
            float own_ratios[tile], own_scores[tile];
            for (std::size_t k = 0; k < length; k += hn::Lanes(f)) {
                Vector as_intact = hn::Zero(f), as_flawed = hn::Set(f, -word.flaw_penalty);
                Vector sum = hn::Zero(f), squares = hn::Set(f, 1);
                for (const std::size_t tap : taps[hypothesis]) {
                    const float* from = terms.data() + tap + k;
                    as_intact = hn::Add(as_intact, hn::LoadU(f, from + intact * columns));
                    as_flawed = hn::Add(as_flawed, hn::LoadU(f, from + flawed * columns));
                    const Vector steps = hn::LoadU(f, from + agreement * columns);
                    sum = hn::Add(sum, steps);
                    squares = hn::MulAdd(steps, steps, squares);
                }
                hn::StoreU(hn::Max(as_intact, as_flawed), f, own_ratios + k);
                hn::StoreU(hn::Div(sum, hn::Sqrt(squares)), f, own_scores + k);
            }
            std::copy_n(own_ratios, length, ratios + hypothesis * places + first);
            std::copy_n(own_scores, length, scores + hypothesis * places + first);
        }
    }
}

// Its loops are plain enough for the compiler to vectorise.
void carry_pass(const float* ratios, std::size_t hypotheses, std::size_t places,
                CusumSettings cusum, float* carried, std::int16_t* carried_by, float* evidence) {
    const std::size_t step = std::min(tile, cusum.period - cusum.reach);
    for (std::size_t first = 0; first < places; first += step) {
        const std::size_t length = std::min(step, places - first);
        float after_a_slip[tile], best[tile];
        std::int16_t best_by[tile];
        std::fill_n(after_a_slip, length, 0.0f);
        for (std::size_t shift = 0; shift <= 2 * cusum.reach; ++shift) {
            for (std::size_t k = 0; k < length; ++k) {
                after_a_slip[k] =
                    std::max(after_a_slip[k], carried[first + shift + k] - cusum.slip);
            }
        }
        std::fill_n(best, length, -HUGE_VALF);
        std::fill_n(best_by, length, std::int16_t{0});
        const std::size_t earlier = first + cusum.reach, own = earlier + cusum.period;
        for (std::size_t hypothesis = 0; hypothesis < hypotheses; ++hypothesis) {
            const auto number = static_cast<std::int16_t>(hypothesis);
            const std::size_t at = hypothesis * places + first;
            for (std::size_t k = 0; k < length; ++k) {
                const float is_same = carried_by[earlier + k] == number;
                const float before = std::max(after_a_slip[k], carried[earlier + k] * is_same);
                const float ratio = ratios[at + k];
                const float sum = before + std::min(ratio - cusum.link, cusum.most_shared);
                evidence[at + k] = before + ratio;
                best_by[k] = sum >= best[k] ? number : best_by[k];
                best[k] = std::max(best[k], sum);
            }
        }
        for (std::size_t k = 0; k < length; ++k) {
            carried[own + k] = std::min(best[k], cusum.most_carried);
        }
        std::copy_n(best_by, length, carried_by + own);
    }
}

}  // namespace gr::blindsnr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindsnr {

HWY_EXPORT(match_pass);
HWY_EXPORT(carry_pass);

void match_word(const float* llrs, std::size_t count, const Word& word, float* ratios,
                float* scores) {
    HWY_DYNAMIC_DISPATCH(match_pass)(llrs, count, word, ratios, scores);
}

void carry_evidence(const float* ratios, std::size_t hypotheses, std::size_t places,
                    CusumSettings cusum, float* carried, std::int16_t* carried_by,
                    float* evidence) {
    HWY_DYNAMIC_DISPATCH(carry_pass)
    (ratios, hypotheses, places, cusum, carried, carried_by, evidence);
}

}  // namespace gr::blindsnr
#endif
