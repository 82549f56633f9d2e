// SPDX-License-Identifier: GPL-3.0-or-later
//
// The three passes over a window's samples, each in two forms. `Plain` is the reference: double
// precision, any input. `Simd` is single precision; it agrees to about 1e-6 on finite samples
// within a few orders of magnitude of the pivot, and a NaN or an overflow shows in its sums.

#pragma once

#include <cstddef>

namespace gr::blindsnr {

// Sums about a pivot near the mean magnitude, with d = |y|/pivot − 1.
// At 50 dB the noise is 5e-6 of the power, and M₂ − A² would lose it to rounding.
struct MomentSums {
    double count = 0;
    double y = 0;
    double d = 0;
    double d2 = 0;
    double higher = 0;  // 4d³ + d⁴, on request
};

// With r = |y|/pivot and t = tanh θr.
struct TanhSums {
    double shortfall = 0;  // r(1 − t), summed in place of r·t to keep its digits at high SNR
    double slope = 0;      // r²(1 − t²)
    double bend = 0;       // r³(1 − t²)t
};

// `unit` is 1/pivot. `Simd` needs it, and `factor`, to be a normal float.
struct Plain {
    using Real = double;
    static double unit(const float* y, std::size_t n);
    static MomentSums moments(const float* y, std::size_t n, double unit, bool higher);
    static TanhSums tanh(const float* y, std::size_t n, double unit, double theta);
    static void scale(const float* y, std::size_t n, double factor, float limit, float* out);
};

struct Simd {
    using Real = float;
    static double unit(const float* y, std::size_t n);
    static MomentSums moments(const float* y, std::size_t n, double unit, bool higher);
    static TanhSums tanh(const float* y, std::size_t n, double unit, double theta);
    static void scale(const float* y, std::size_t n, double factor, float limit, float* out);
};

}  // namespace gr::blindsnr
