// SPDX-License-Identifier: GPL-3.0-or-later
//
// The search for a sync word. `Backend` in python/blindsnr/kernels/interface.py says what each pass
// does, and defines each field.

#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::blindsnr {

// `WordModel`, with the shapes of its arrays.
struct Word {
    const float* patterns;  // hypotheses × width
    std::size_t hypotheses, width, stride;
    const float* tables;  // 2 × (2·largest + 1)
    std::size_t largest;
    float flaw_penalty;
};

// There are at least as many LLRs as the word's width. Both outputs are hypotheses × places.
void match_word(const float* llrs, std::size_t count, const Word& word, float* ratios,
                float* scores);

struct CusumSettings {
    std::size_t period, reach;
    float link, slip, most_shared, most_carried;
};

// `carried` and `carried_by` have `period + reach + places` items, and `reach` is under `period`.
void carry_evidence(const float* ratios, std::size_t hypotheses, std::size_t places,
                    CusumSettings cusum, float* carried, std::int16_t* carried_by, float* evidence);

}  // namespace gr::blindsnr
