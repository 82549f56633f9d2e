// SPDX-License-Identifier: GPL-3.0-or-later
//
// Each window goes to the SIMD passes, and again to the reference ones if it turns out awkward:
// erasures, silence, an extreme gain, or an SNR too faint for single precision.

#include <gnuradio/blindsnr/kernels.h>

#include "methods.h"
#include "passes.h"

#include <optional>

namespace gr::blindsnr {
namespace {

template <class Passes>
class Window {
public:
    Window(const float* y, std::size_t n, Method method)
        : y_(y),
          n_(n),
          method_(method),
          unit_(Passes::unit(y, n)),
          sums_(Passes::moments(y, n, unit_, method == Method::mm)),
          per_sample_(1 / std::max(sums_.count, 1.0)),
          d1_(sums_.d * per_sample_),
          d2_(sums_.d2 * per_sample_),
          power_(1 + 2 * d1_ + d2_) {}

    // Whether single precision was enough.
    bool well_conditioned() const {
        const bool all_finite = sums_.count == static_cast<double>(n_) &&
                                std::isfinite(sums_.y + sums_.d2 + sums_.higher);
        const bool pivot_near =
            d1_ * d1_ <= 64 * (d2_ - d1_ * d1_) + 1e-9 && power_ > 1e-2 && power_ < 1e4;
        return all_finite && pivot_near && suits_float(unit_);
    }

    Fit fit(const Methods& methods, int iterations) const {
        if (unit_ == 0) return {sums_.count, 0, 0, 0, 0, 0};
        const double ratio = (1 + d1_) * (1 + d1_) / power_;
        const double rms = std::sqrt(power_) / unit_;
        const double gamma = std::min(estimate(methods, ratio, iterations), methods.max_gamma);
        const double scaled_as =
            method_ == Method::automatic ? methods.automatic_llr_gamma(gamma, sums_.count) : gamma;
        const double llr_scale = methods.llr_scale(scaled_as) / rms;
        return {sums_.count, sums_.y * per_sample_, rms * rms, ratio, gamma, llr_scale};
    }

private:
    double estimate(const Methods& methods, double ratio, int iterations) const {
        const auto tanh_pass = [this](double theta) { return tanh_means(theta); };
        switch (method_) {
            case Method::cm:
                return methods.gamma_from_signal_power(ratio);
            case Method::mm:
                return methods.mm(kurtosis());
            case Method::am:
                return methods.template am<typename Passes::Real>(ratio);
            case Method::p2:
                return methods.p2(ratio);
            case Method::ml:
                return iterations == converge ? methods.ml_converged(tanh_pass, ratio)
                                              : methods.ml_iterated(tanh_pass, ratio, iterations);
            case Method::automatic:
                break;
        }
        return methods.automatic(tanh_pass, ratio, sums_.count);
    }

    double kurtosis() const {
        return (1 + 4 * d1_ + 6 * d2_ + sums_.higher * per_sample_) / (power_ * power_);
    }

    TanhMeans tanh_means(double theta) const {
        const double to_rms = 1 / std::sqrt(power_);
        const TanhSums sums = Passes::tanh(y_, n_, unit_, theta * to_rms);
        return {to_rms * (1 + d1_ - sums.shortfall * per_sample_),
                to_rms * to_rms * sums.slope * per_sample_,
                -2 * to_rms * to_rms * to_rms * sums.curvature * per_sample_};
    }

    const float* y_;
    std::size_t n_;
    Method method_;
    double unit_;
    MomentSums sums_;
    double per_sample_, d1_, d2_, power_;  // means of d, d² and (1 + d)²
};

Fit fit_either_way(const Window<Simd>& window, const float* y, std::size_t n, Method method,
                   const Methods& methods, int iterations) {
    if (window.well_conditioned() && !(method == Method::ml && iterations == converge)) {
        const Fit result = window.fit(methods, iterations);
        if (result.gamma == 0 || result.gamma >= methods.faint_gamma) return result;
    }
    return Window<Reference>(y, n, method).fit(methods, iterations);
}

}  // namespace

std::size_t fit(Windows windows, Method method, int iterations, const FitThresholds& thresholds,
                Fit* fits) {
    const Methods methods{thresholds};
    // The moments of a group, and then its formulas: that way the processor overlaps the
    // divisions and powers of one window with those of the next.
    constexpr std::size_t group_size = 16;
    const std::size_t n = windows.length;
    std::size_t erased = 0;
    for (std::size_t first = 0; first < windows.count; first += group_size) {
        const std::size_t count = std::min(group_size, windows.count - first);
        const float* y = windows.samples + first * n;
        std::optional<Window<Simd>> group[group_size];
        for (std::size_t k = 0; k < count; ++k) group[k].emplace(y + k * n, n, method);
        for (std::size_t k = 0; k < count; ++k) {
            fits[first + k] = fit_either_way(*group[k], y + k * n, n, method, methods, iterations);
            erased += n - static_cast<std::size_t>(fits[first + k].count);
        }
    }
    return erased;
}

void scale(Windows windows, const double* scales, float limit, float* out, std::ptrdiff_t stride) {
    for (std::size_t k = 0; k < windows.count; ++k) {
        const std::size_t first = k * windows.length;
        const double factor = scales[static_cast<std::ptrdiff_t>(k) * stride];
        const auto pass = factor == 0 || suits_float(factor) ? Simd::scale : Reference::scale;
        pass(windows.samples + first, windows.length, factor, limit, out + first);
    }
}

}  // namespace gr::blindsnr
