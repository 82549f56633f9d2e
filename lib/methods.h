// SPDX-License-Identifier: GPL-3.0-or-later
//
// The estimators, for one window at unit power: M₂ = 1, so σ² = 1 − μ². Numbers in brackets are the
// paper's equations. python/blindsnr/methods explains each step, and holds every threshold. A
// method need not be here: one that is only in Python runs on NumPy.

#pragma once

#include <gnuradio/blindsnr/kernels.h>

#include <algorithm>
#include <cmath>

namespace gr::blindsnr {

// F(θ) = mean(y·tanh θy), F′(θ) and F″(θ). A `TanhPass` maps θ = μ/σ² to these.
struct TanhMeans {
    double f0, f1, f2;
};

struct Methods : FitThresholds {
    // With A²/M₂ for μ², this is CM (30).
    double gamma_from_signal_power(double signal_power) const {
        return signal_power / (2 * std::max(1 - signal_power, least_noise));
    }

    static double signal_power_of(double gamma) { return 2 * gamma / (1 + 2 * gamma); }

    // λ (26).
    static double llr_scale(double gamma) { return std::sqrt(8 * gamma * (1 + 2 * gamma)); }

    double unbiased(double gamma, double n) const {
        if (n <= 3) return 0;
        gamma *= (n - 3) / n;
        gamma -= residual_bias / (n * (1 + 2 * gamma));
        return std::max(gamma, reported_floor / std::sqrt(std::sqrt(n)));
    }

    // MM (37).
    double mm(double kurtosis) const {
        return gamma_from_signal_power(std::sqrt(std::max(3 - kurtosis, 0.0) / 2));
    }

    // P2 (40).
    static double p2(double ratio) {
        return std::pow(10, (-34.0516 / (ratio * ratio) + 65.9548 / ratio - 23.6184) / 10) / 2;
    }

    // AM (43). The powers are taken in `Real`: in double, they cost as much as 1024 samples'
    // moments.
    template <class Real>
    double am(double ratio) const {
        constexpr double noise_ratio = 0.63661977236758134;  // 2/π
        constexpr Real h1 = Real(0.6153), h2 = Real(1.5296), h3 = Real(-0.6575);
        const Real shortfall =
            Real(std::clamp((1 - ratio) * (1 / (1 - noise_ratio)), least_noise, 1.0));
        return std::pow((std::pow(shortfall, 1 / h3) - 1) * (1 / h1), 1 / h2);
    }

    // Halley's step Δx/x on ψ = (F − μ)/μ³ in x = μ⁴; NaN where ψ slopes the wrong way.
    double halley(double mu, double noise, TanhMeans f) const {
        const double theta1 = mu * (2 - noise) / (noise * noise);
        const double theta2 = 2 * mu * (1 - noise) * (4 - noise) / (noise * noise * noise);
        const double excess = f.f0 - mu;
        const double excess1 = f.f1 * theta1 - mu;
        const double excess2 = f.f2 * theta1 * theta1 + f.f1 * theta2;
        const double slope = excess1 - 3 * excess;
        const double curvature = excess2 - 9 * excess1 + 21 * excess;
        if (!(slope < 0)) return NAN;
        const double newton = -4 * excess / slope;
        return newton / std::clamp(1 + newton * curvature / (8 * slope), 1 / most_correction,
                                   most_correction);
    }

    // γ at the root of F(μ/σ²) = μ, searching in x = μ⁴; 0 where the search passes `floor`.
    template <class TanhPass>
    double solve(TanhPass tanh_pass, double ratio, double start, double floor,
                 double last_step) const {
        const double most_signal = std::min(ratio, 1 - least_noise);
        double low = 0, high = most_signal * most_signal;
        double x = std::min(std::max(start, floor), high);
        for (int pass = 0; pass < most_passes; ++pass) {
            const double noise = 1 - std::sqrt(x), mu = std::sqrt(1 - noise);
            const TanhMeans f = tanh_pass(mu / noise);
            const bool rising = f.f0 > mu;
            if (!rising && x <= floor) return 0;
            (rising ? low : high) = x;

            const double step = halley(mu, noise, f);
            const bool settled = std::abs(step) < 2 * last_step * noise;
            double proposal = x * (1 + step);
            if (!settled && !(low < proposal && proposal < high)) {
                proposal = low > 0 ? (low + high) / 2 : 0;
            }
            x = std::max({proposal, x / most_shrinkage, floor});
            if ((settled && x > floor) || noise < 2 * least_noise) break;
        }
        return gamma_from_signal_power(std::sqrt(x));
    }

    // ML (34, 35).
    template <class TanhPass>
    double ml_iterated(TanhPass tanh_pass, double ratio, int iterations) const {
        double mu = std::sqrt(ratio);
        for (int k = 0; k < iterations; ++k) {
            mu = tanh_pass(mu / std::max(1 - mu * mu, least_noise)).f0;
        }
        return gamma_from_signal_power(mu * mu);
    }

    template <class TanhPass>
    double ml_converged(TanhPass tanh_pass, double ratio) const {
        return solve(tanh_pass, ratio, ratio * ratio, lowest_root, full_precision);
    }

    template <class TanhPass>
    double automatic(TanhPass tanh_pass, double ratio, double n) const {
        if (n <= 3) return 0;
        const double signal_power =
            ratio > cm_is_closer ? ratio : signal_power_of(am<float>(ratio));
        return unbiased(solve(tanh_pass, ratio, signal_power * signal_power,
                              solver_floor / std::sqrt(n), tolerance),
                        n);
    }

    double automatic_llr_gamma(double gamma, double n) const {
        return std::max(gamma, llr_floor / std::sqrt(std::sqrt(n)));
    }
};

}  // namespace gr::blindsnr
