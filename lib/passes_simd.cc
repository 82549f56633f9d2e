// SPDX-License-Identifier: GPL-3.0-or-later
//
// Highway compiles this file once for each instruction set, and picks one at run time.
// Loads are unaligned and start at the window's first sample, so that a result never depends
// on where the window lies in memory. What does not fill a vector goes to the plain pass.

#include "passes.h"

#include <gnuradio/blindsnr/kernels.h>

#include <algorithm>
#include <cmath>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "passes_simd.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::blindsnr::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using Vector = hn::Vec<Floats>;

// Single-precision sums run over this many vectors, and are then added up in double.
constexpr std::size_t run = 64;

HWY_INLINE double total(Vector v) {
    return hn::GetLane(hn::SumOfLanes(Floats(), v));
}

template <bool with_higher>
MomentSums moments_of(const float* y, std::size_t n, double unit) {
    const Floats f;
    const std::size_t lanes = hn::Lanes(f), whole = n - n % (2 * lanes), stretch = run * lanes;
    const Vector one = hn::Set(f, 1), four = hn::Set(f, 4);
    const Vector per_pivot = hn::Set(f, static_cast<float>(unit));

    MomentSums sums = Plain::moments(y + whole, n - whole, unit, with_higher);
    sums.count += static_cast<double>(whole);
    for (std::size_t first = 0; first < whole; first += stretch) {
        Vector sum_y = hn::Zero(f), sum_d = sum_y, sum_d2 = sum_y, sum_higher = sum_y;
        // Two vectors to a step, so that the sums do not wait on each other.
        for (std::size_t i = first; i < std::min(first + stretch, whole); i += 2 * lanes) {
            const Vector ya = hn::LoadU(f, y + i), yb = hn::LoadU(f, y + i + lanes);
            const Vector a = hn::MulSub(hn::Abs(ya), per_pivot, one);
            const Vector b = hn::MulSub(hn::Abs(yb), per_pivot, one);
            sum_y = hn::Add(sum_y, hn::Add(ya, yb));
            sum_d = hn::Add(sum_d, hn::Add(a, b));
            sum_d2 = hn::Add(sum_d2, hn::MulAdd(a, a, hn::Mul(b, b)));
            if constexpr (with_higher) {
                const Vector a3 = hn::Mul(hn::Mul(a, a), a), b3 = hn::Mul(hn::Mul(b, b), b);
                const Vector both = hn::MulAdd(a3, hn::Add(a, four), hn::Mul(b3, hn::Add(b, four)));
                sum_higher = hn::Add(sum_higher, both);
            }
        }
        sums.y += total(sum_y);
        sums.d += total(sum_d);
        sums.d2 += total(sum_d2);
        if constexpr (with_higher) sums.higher += total(sum_higher);
    }
    return sums;
}

MomentSums moments_pass(const float* y, std::size_t n, double unit, bool higher) {
    return higher ? moments_of<true>(y, n, unit) : moments_of<false>(y, n, unit);
}

TanhSums tanh_pass(const float* y, std::size_t n, double unit, double theta) {
    const Floats f;
    const std::size_t lanes = hn::Lanes(f), whole = n - n % lanes, stretch = run * lanes;
    const Vector half = hn::Set(f, 0.5f), per_pivot = hn::Set(f, static_cast<float>(unit));
    const Vector two_theta = hn::Set(f, static_cast<float>(2 * theta));
    const Vector certain = hn::Set(f, 40);  // 1 − tanh is 1e-17 here, still far from denormal

    TanhSums sums = Plain::tanh(y + whole, n - whole, unit, theta);
    for (std::size_t first = 0; first < whole; first += stretch) {
        Vector sum_shortfall = hn::Zero(f), sum_slope = sum_shortfall, sum_bend = sum_shortfall;
        for (std::size_t i = first; i < std::min(first + stretch, whole); i += lanes) {
            const Vector r = hn::Mul(hn::Abs(hn::LoadU(f, y + i)), per_pivot);
            // 1 − tanh θr = 2/(1 + exp 2θr)
            const Vector odds = hn::Exp(f, hn::Min(hn::Mul(r, two_theta), certain));
            const Vector shortfall = hn::Div(r, hn::MulAdd(odds, half, half));
            const Vector soft = hn::Sub(r, shortfall);
            const Vector slope = hn::Mul(shortfall, hn::Add(r, soft));
            sum_shortfall = hn::Add(sum_shortfall, shortfall);
            sum_slope = hn::Add(sum_slope, slope);
            sum_bend = hn::MulAdd(slope, soft, sum_bend);
        }
        sums.shortfall += total(sum_shortfall);
        sums.slope += total(sum_slope);
        sums.bend += total(sum_bend);
    }
    return sums;
}

void scale_pass(const float* y, std::size_t n, double factor, float limit, float* out) {
    const Floats f;
    const std::size_t lanes = hn::Lanes(f), whole = n - n % lanes;
    const Vector by = hn::Set(f, static_cast<float>(factor));
    const Vector high = hn::Set(f, limit), low = hn::Set(f, -limit);
    const Vector largest = hn::Set(f, std::numeric_limits<float>::max());

    for (std::size_t i = 0; i < whole; i += lanes) {
        const Vector sample = hn::LoadU(f, y + i);
        const Vector held = hn::Min(hn::Max(hn::Mul(sample, by), low), high);
        hn::StoreU(hn::IfThenElseZero(hn::Le(hn::Abs(sample), largest), held), f, out + i);
    }
    // With the same rounded factor, a sample's LLR is the same wherever the call ends.
    Plain::scale(y + whole, n - whole, static_cast<float>(factor), limit, out + whole);
}

const char* target_name() {
    return hwy::TargetName(HWY_TARGET);
}

}  // namespace gr::blindsnr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindsnr {

HWY_EXPORT(moments_pass);
HWY_EXPORT(tanh_pass);
HWY_EXPORT(scale_pass);
HWY_EXPORT(target_name);

// A guess from the first few samples, which saves a pass. The caller checks that it was near.
double Simd::unit(const float* y, std::size_t n) {
    const std::size_t few = std::min<std::size_t>(n, 8);
    float sum = 0;
    for (std::size_t i = 0; i < few; ++i) sum += std::abs(y[i]);
    return sum > 0 ? static_cast<float>(few) / sum : 0;
}

MomentSums Simd::moments(const float* y, std::size_t n, double unit, bool higher) {
    return HWY_DYNAMIC_DISPATCH(moments_pass)(y, n, unit, higher);
}

TanhSums Simd::tanh(const float* y, std::size_t n, double unit, double theta) {
    return HWY_DYNAMIC_DISPATCH(tanh_pass)(y, n, unit, theta);
}

void Simd::scale(const float* y, std::size_t n, double factor, float limit, float* out) {
    HWY_DYNAMIC_DISPATCH(scale_pass)(y, n, factor, limit, out);
}

const char* simd_target() {
    return HWY_DYNAMIC_DISPATCH(target_name)();
}

}  // namespace gr::blindsnr
#endif
