// SPDX-License-Identifier: GPL-3.0-or-later
//
// What the SIMD passes share. Highway includes this once for each instruction set.

#if defined(BLINDSNR_SIMD_H) == defined(HWY_TARGET_TOGGLE)
#ifdef BLINDSNR_SIMD_H
#undef BLINDSNR_SIMD_H
#else
#define BLINDSNR_SIMD_H
#endif

#include <hwy/highway.h>

#include <cstddef>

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

// 2^x for |x| < 126, to 2e-7. Highway's Exp serves any x, and makes the pass twice as slow.
HWY_INLINE Vector exp2(Vector x) {
    const Floats f;
    const hn::RebindToSigned<Floats> bits;
    // Adding 1.5·2²³ rounds x, and leaves the integer in the low bits.
    const Vector shifter = hn::Set(f, 12582912.0f), shifted = hn::Add(x, shifter);
    const Vector fraction = hn::Sub(x, hn::Sub(shifted, shifter));
    // The minimax polynomial for 2^fraction over ±½.
    Vector power = hn::MulAdd(hn::Set(f, 0.00132647269f), fraction, hn::Set(f, 0.00967151266f));
    power = hn::MulAdd(power, fraction, hn::Set(f, 0.0555073374f));
    power = hn::MulAdd(power, fraction, hn::Set(f, 0.240222421f));
    power = hn::MulAdd(power, fraction, hn::Set(f, 0.693146978f));
    power = hn::MulAdd(power, fraction, hn::Set(f, 1));
    const auto exponent = hn::ShiftLeft<23>(hn::BitCast(bits, shifted));
    return hn::BitCast(f, hn::Add(hn::BitCast(bits, power), exponent));
}

}  // namespace gr::blindsnr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
