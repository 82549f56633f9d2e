// SPDX-License-Identifier: GPL-3.0-or-later
//
// Compiles the passes once for each instruction set. Highway includes this file once for each.

#include "impairment/model.h"

#include <cstdint>
#include <memory>
#include <numeric>
#include <utility>

// The passes hold vectors in arrays and use operators, which vectors of no fixed size do not allow.
#define HWY_DISABLED_TARGETS \
    (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV | HWY_SSSE3 | HWY_AVX3_DL)
// Highway's inline GetIndex then differs from the other files'. Unoptimised, the linker would keep
// one for all, and this file could dispatch to a target that it lacks.
#define GetIndex GetIndexForImpairment
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "impairment/passes.cc"
#include <hwy/foreach_target.h>

#include "simd.h"

#include <hwy/contrib/math/math-inl.h>

// For a lambda in a pass, which must not cost a call.
#if HWY_COMPILER_MSVC
#define BLINDSNR_INLINED HWY_ATTR
#else
#define BLINDSNR_INLINED HWY_ATTR __attribute__((always_inline))
#endif

HWY_BEFORE_NAMESPACE();
namespace gr::blindsnr::HWY_NAMESPACE::impaired {

using namespace impairment;

#include "impairment/lanes-inl.h"

#include "impairment/inspection-inl.h"
#include "impairment/tracks-inl.h"

#include "impairment/phase_search-inl.h"
#include "impairment/density-inl.h"

#include "impairment/posterior-inl.h"
#include "impairment/envelope-inl.h"
#include "impairment/starts-inl.h"
#include "impairment/residuals-inl.h"

}  // namespace gr::blindsnr::HWY_NAMESPACE::impaired

namespace gr::blindsnr::HWY_NAMESPACE {

const impairment::Passes* impairment_passes() {
    using namespace impaired;
    static const Passes all = {inspect, observe, smooth,    move_track, starts,
                               add_up,  llr,     residuals, envelope};
    return &all;
}

}  // namespace gr::blindsnr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindsnr {

HWY_EXPORT(impairment_passes);

const impairment::Passes& impairment::passes() {
    return *HWY_DYNAMIC_DISPATCH(impairment_passes)();
}

}  // namespace gr::blindsnr
#endif
