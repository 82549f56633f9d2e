// SPDX-License-Identifier: GPL-3.0-or-later
//
// Compiles the passes once for each instruction set. Highway includes this file once for each.

#include "channel/model.h"

#include <cstdint>
#include <memory>
#include <numeric>
#include <utility>

// The passes hold vectors in arrays and use operators, which vectors of no fixed size do not allow.
#define HWY_DISABLED_TARGETS \
    (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV | HWY_SSSE3 | HWY_AVX3_DL)
// Highway's inline GetIndex then differs from the other files'. Unoptimised, the linker would keep
// one for all, and this file could dispatch to a target that it lacks.
#define GetIndex GetIndexForChannel
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/passes.cc"
#include <hwy/foreach_target.h>

#include "simd.h"

#include <hwy/contrib/math/math-inl.h>

// For a lambda in a pass, which must not cost a call.
#define BLINDSNR_INLINED HWY_ATTR __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace gr::blindsnr::HWY_NAMESPACE::wide {

using namespace channel;

#include "channel/lanes-inl.h"

#include "channel/inspection-inl.h"
#include "channel/tracks-inl.h"

#include "channel/chart-inl.h"
#include "channel/density-inl.h"

#include "channel/posterior-inl.h"
#include "channel/spin-inl.h"
#include "channel/starts-inl.h"
#include "channel/trust-inl.h"

}  // namespace gr::blindsnr::HWY_NAMESPACE::wide

namespace gr::blindsnr::HWY_NAMESPACE {

const channel::Passes* channel_passes() {
    using namespace wide;
    static const Passes all = {inspect, observe, smooth, move_track, starts,
                               add_up,  llr,     test,   rail_shape, harmonics};
    return &all;
}

}  // namespace gr::blindsnr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindsnr {

HWY_EXPORT(channel_passes);

const channel::Passes& channel::passes() {
    return *HWY_DYNAMIC_DISPATCH(channel_passes)();
}

}  // namespace gr::blindsnr
#endif
