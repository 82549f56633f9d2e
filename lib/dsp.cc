// SPDX-License-Identifier: GPL-3.0-or-later
//
// The receivers' passes over their samples. This mirrors python/blindsnr/kernels/numpy_dsp.py.

#include <gnuradio/blindsnr/dsp.h>

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp.cc"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>

#include "simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::blindsnr::HWY_NAMESPACE {

// The samples that are rotated at once. Their angles stay in the first cache.
constexpr std::size_t tile = 512;
static_assert(tile % HWY_LANES(float) == 0 && tile % mixer_grain == 0);

// Converts cycles to radians within ±π, where single precision is enough.
HWY_INLINE float radians(double cycles) {
    constexpr double tau = 6.283185307179586;
    // Adding 1.5·2⁵² rounds a double to a whole number, and compilers vectorise that.
    constexpr double shifter = 0x1.8p52;
    return static_cast<float>(tau * (cycles - ((cycles + shifter) - shifter)));
}

// Rotates each tile of samples by the angles that `fill(first, count, angles)` writes for it.
template <class Fill>
HWY_INLINE void rotate_tiles(const Complex* samples, std::size_t total, Complex* out, Fill fill) {
    const Floats f;
    float angles[tile] = {};
    Complex padded[tile];
    for (std::size_t first = 0; first < total; first += tile) {
        const std::size_t count = std::min(tile, total - first);
        fill(first, count, angles);
        const bool is_whole = count == tile;
        if (!is_whole) std::copy_n(samples + first, count, padded);
        const auto* from = reinterpret_cast<const float*>(is_whole ? samples + first : padded);
        auto* to = reinterpret_cast<float*>(is_whole ? out + first : padded);
        for (std::size_t k = 0; k < count; k += hn::Lanes(f)) {
            const Vector angle = hn::LoadU(f, angles + k);
            const Vector cosine = hn::Cos(f, angle), sine = hn::Sin(f, angle);
            Vector i, q;
            hn::LoadInterleaved2(f, from + 2 * k, i, q);
            hn::StoreInterleaved2(hn::NegMulAdd(q, sine, hn::Mul(i, cosine)),
                                  hn::MulAdd(q, cosine, hn::Mul(i, sine)), f, to + 2 * k);
        }
        if (!is_whole) std::copy_n(padded, count, out + first);
    }
}

void rotate_pass(const Complex* samples, std::size_t total, const double* times, double frequency,
                 Complex* out) {
    rotate_tiles(samples, total, out, [=](std::size_t first, std::size_t count, float* angles) {
        for (std::size_t k = 0; k < count; ++k) {
            angles[k] = radians(frequency * times[first + k]);
        }
    });
}

void mix_pass(const Complex* samples, std::size_t total, const double* cycles, Complex* out) {
    rotate_tiles(samples, total, out, [=](std::size_t first, std::size_t count, float* angles) {
        for (std::size_t at = 0; at < count; at += mixer_grain) {
            const double* ends = cycles + (first + at) / mixer_grain;
            const float start = radians(ends[0]), step = radians((ends[1] - ends[0]) / mixer_grain);
            for (int k = 0; k < static_cast<int>(mixer_grain); ++k) {
                angles[at + k] = start + step * static_cast<float>(k);
            }
        }
    });
}

void interpolate_pass(const Complex* samples, std::size_t total, const double* times,
                      std::size_t count, double sps, Complex* out) {
    const auto last = static_cast<std::ptrdiff_t>(total) - 1;
    // No real position lies so far out, and one that did would overflow its index.
    constexpr double furthest = 1 << 30;
    for (std::size_t start = 0; start < count; start += tile) {
        // The weights have a loop of their own, which the compiler can vectorise.
        const std::size_t length = std::min(tile, count - start);
        float weights[4][tile];
        int wholes[tile];
        for (std::size_t k = 0; k < length; ++k) {
            const double position = std::min(furthest, std::max(-furthest, times[start + k] * sps));
            wholes[k] = static_cast<int>(position);
            weights[0][k] = static_cast<float>(position - wholes[k]);
        }
        for (std::size_t k = 0; k < length; ++k) {
            const float t = weights[0][k];
            const float outer = t * (t - 1) * (1.0f / 6), inner = (t + 1) * (t - 2) / 2;
            weights[0][k] = (2 - t) * outer, weights[1][k] = (t - 1) * inner;
            weights[2][k] = -t * inner, weights[3][k] = (t + 1) * outer;
        }
        for (std::size_t k = 0; k < length; ++k) {
            const std::ptrdiff_t first = std::max(wholes[k] - 1, 0);
            Complex sum = 0;
            for (int tap = 0; tap < 4; ++tap) {
                sum += weights[tap][k] * samples[std::min(first + tap, last)];
            }
            out[start + k] = sum;
        }
    }
}

void square_pass(const Complex* samples, std::size_t count, float* out) {
    const auto* iq = reinterpret_cast<const float*>(samples);
    for (std::size_t k = 0; k < count; ++k) {
        out[k] = iq[2 * k] * iq[2 * k] + iq[2 * k + 1] * iq[2 * k + 1];
    }
}

// By Horner's rule, from the highest power down.
HWY_INLINE Vector polynomial(Vector x, std::initializer_list<float> coefficients) {
    Vector sum = hn::Zero(Floats());
    for (const float each : coefficients) sum = hn::MulAdd(sum, x, hn::Set(Floats(), each));
    return sum;
}

// Abramowitz and Stegun's 9.8.1 serves below x = 3.75, and their 9.8.2 above. Each is good to 5e-7.
HWY_INLINE Vector log_bessel_of(Vector square) {
    const Floats f;
    const Vector edge = hn::Set(f, 3.75f), x = hn::Sqrt(square), large = hn::Max(x, edge);
    const Vector t = hn::Mul(square, hn::Set(f, 1 / (3.75f * 3.75f)));
    const Vector below = polynomial(
        t, {0.0045813f, 0.0360768f, 0.2659732f, 1.2067492f, 3.0899424f, 3.5156229f, 0.0f});
    const Vector above = polynomial(
        hn::Div(edge, large), {0.00392377f, -0.01647633f, 0.02635537f, -0.02057706f, 0.00916281f,
                               -0.00157565f, 0.00225319f, 0.01328592f, 0.39894228f});
    // The first gives I₀ − 1, and the second √x·exp(−x)·I₀. They share one logarithm.
    const auto is_small = hn::Lt(x, edge);
    const Vector one = hn::Set(f, 1);
    const Vector argument =
        hn::IfThenElse(is_small, hn::Add(below, one), hn::Div(above, hn::Sqrt(large)));
    // Near 1, what the argument lost to rounding is all that the logarithm lacks.
    const Vector lost = hn::Div(hn::Sub(below, hn::Sub(argument, one)), argument);
    const Vector rest = hn::IfThenElse(is_small, lost, x);
    return hn::Add(hn::Log(f, argument), rest);
}

void log_bessel_pass(const float* squares, std::size_t count, float* out) {
    const Floats f;
    std::size_t k = 0;
    for (; k + hn::Lanes(f) <= count; k += hn::Lanes(f)) {
        hn::StoreU(log_bessel_of(hn::LoadU(f, squares + k)), f, out + k);
    }
    float padded[HWY_LANES(float)] = {};
    std::copy(squares + k, squares + count, padded);
    hn::StoreU(log_bessel_of(hn::LoadU(f, padded)), f, padded);
    std::copy_n(padded, count - k, out + k);
}

}  // namespace gr::blindsnr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindsnr {

HWY_EXPORT(rotate_pass);
HWY_EXPORT(mix_pass);
HWY_EXPORT(interpolate_pass);
HWY_EXPORT(square_pass);
HWY_EXPORT(log_bessel_pass);

void rotate(const Complex* samples, std::size_t count, const double* times, double frequency,
            Complex* out) {
    HWY_DYNAMIC_DISPATCH(rotate_pass)(samples, count, times, frequency, out);
}

void mix(const Complex* samples, std::size_t count, const double* cycles, Complex* out) {
    HWY_DYNAMIC_DISPATCH(mix_pass)(samples, count, cycles, out);
}

void interpolate(const Complex* samples, std::size_t total, const double* times, std::size_t count,
                 double sps, Complex* out) {
    HWY_DYNAMIC_DISPATCH(interpolate_pass)(samples, total, times, count, sps, out);
}

void square_magnitudes(const Complex* samples, std::size_t count, float* out) {
    HWY_DYNAMIC_DISPATCH(square_pass)(samples, count, out);
}

void log_bessel(const float* squares, std::size_t count, float* out) {
    HWY_DYNAMIC_DISPATCH(log_bessel_pass)(squares, count, out);
}

// In the three that follow, each step needs the one before, so vectors would not help.

void moving_sum(const float* values, std::size_t count, std::size_t span, float* out) {
    // Two sums that only grow give exactly 0 over a silence, where one that also shrank would not.
    double entered = 0, left = 0;
    for (std::size_t k = 0; k < count + span; ++k) {
        if (k < count) entered += values[k];
        if (k >= span) left += values[k - span];
        out[k] = static_cast<float>(entered - left);
    }
}

Stretch best_stretch(const double* gains, std::size_t count) {
    Stretch best{0, 0, 0};
    double sum = 0, least = 0;
    for (std::size_t k = 0; k < count; ++k) {
        sum += gains[k];
        least = std::min(least, sum);
        if (sum - least > best.gain) best = {0, k + 1, sum - least};
    }
    // The start is sought afterwards, since a branch at each new least could not be predicted.
    sum = least = 0;
    for (std::size_t k = 0; k < best.end; ++k) {
        sum += gains[k];
        best.start = sum < least ? k + 1 : best.start;
        least = std::min(least, sum);
    }
    return best;
}

std::vector<std::size_t> partition(const double* counts, const double* energies, std::size_t places,
                                   double penalty) {
    std::vector<double> costs(places);
    std::vector<std::size_t> previous(places);
    for (std::size_t end = 1; end < places; ++end) {
        double least = std::numeric_limits<double>::infinity();
        for (std::size_t start = 0; start < end; ++start) {
            const double length = counts[end] - counts[start];
            const double power = (energies[end] - energies[start]) / length;
            const double cost = costs[start] + length * std::log(power);
            if (cost < least) least = cost, previous[end] = start;
        }
        costs[end] = least + penalty;
    }
    std::vector<std::size_t> chosen{places - 1};
    while (chosen.back()) chosen.push_back(previous[chosen.back()]);
    return {chosen.rbegin(), chosen.rend()};
}

}  // namespace gr::blindsnr
#endif
