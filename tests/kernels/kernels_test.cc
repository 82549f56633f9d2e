// SPDX-License-Identifier: GPL-3.0-or-later
//
// The SIMD passes against the reference ones, and the kernels against the truth, on every
// instruction set that this processor has. It needs no Python, so it also runs under the
// sanitizers and under qemu: see scripts/test-kernels.

#include <gnuradio/blindsnr/dsp.h>
#include <gnuradio/blindsnr/impairment.h>
#include <gnuradio/blindsnr/kernels.h>
#include <gnuradio/blindsnr/words.h>

#include "passes.h"

#include <hwy/highway.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <limits>
#include <random>
#include <vector>

namespace {

using namespace gr::blindsnr;
using Samples = std::vector<float>;

constexpr float largest = std::numeric_limits<float>::max();
constexpr Method methods[] = {Method::automatic, Method::cm, Method::mm,
                              Method::am,        Method::p2, Method::ml};
int passed = 0, failed = 0;

void expect_near(const char* what, double got, double wanted, double tolerance) {
    if (std::abs(got - wanted) <= tolerance) {
        ++passed;
    } else if (++failed < 20) {
        std::printf("FAILED on %s: %s is %.9g, not %.9g\n", simd_target(), what, got, wanted);
    }
}

Samples bpsk(std::mt19937& random, std::size_t n, double snr_db, double gain = 1) {
    std::normal_distribution<double> noise(0, std::sqrt(0.5 / std::pow(10, snr_db / 10)));
    Samples y(n);
    for (float& sample : y) {
        const double sent = random() % 2 ? 1 : -1;
        sample = static_cast<float>(gain * (sent + noise(random)));
    }
    return y;
}

Fit fit_one(const Samples& y, Method method, int iterations = 10) {
    Fit result;
    // These are Python's, in the order of BLINDSNR_FIT_THRESHOLDS.
    const FitThresholds thresholds{1e6,  0.05, 1e-9, 0.35, 0.9,  0.4, 0.9,
                                   0.06, 2.5,  60,   4e-8, 1e-4, 8,   2};
    fit({y.data(), 1, y.size()}, method, iterations, thresholds, &result);
    return result;
}

void passes_match_the_plain_reference(std::mt19937& random) {
    for (const std::size_t n : {1, 3, 15, 16, 17, 33, 63, 64, 1023, 1024, 1025, 5000}) {
        for (const double gain : {1e-12, 1.0, 1e12}) {
            const Samples y = bpsk(random, n, 0, gain);
            const double unit = Simd::unit(y.data(), n), tolerance = 2e-6 * static_cast<double>(n);
            const MomentSums simd = Simd::moments(y.data(), n, unit, true);
            const MomentSums reference = Reference::moments(y.data(), n, unit, true);
            expect_near("count", simd.count, reference.count, 0);
            expect_near("sum of y", simd.y * unit, reference.y * unit, tolerance);
            expect_near("sum of d", simd.d, reference.d, tolerance);
            expect_near("sum of d2", simd.d2, reference.d2, tolerance);
            expect_near("higher sum", simd.higher, reference.higher, 10 * tolerance);

            for (const double theta : {1e-3, 0.3, 2.0, 50.0, 1e9}) {
                const TanhSums got = Simd::tanh(y.data(), n, unit, theta);
                const TanhSums wanted = Reference::tanh(y.data(), n, unit, theta);
                expect_near("shortfall", got.shortfall, wanted.shortfall, tolerance);
                expect_near("slope", got.slope, wanted.slope, tolerance);
                expect_near("curvature", got.curvature, wanted.curvature, tolerance);
            }
        }
    }
}

void screening_passes_match_the_plain_reference(std::mt19937& random) {
    for (const std::size_t n : {1, 4, 19, 20, 64, 67, 68, 71, 1023, 1024, 5000}) {
        Samples y = bpsk(random, 2 * n, 3, 10);
        for (float& sample : y) sample = std::round(sample);
        const double unit = 0.1, tolerance = 1e-5 * static_cast<double>(n);
        const ShapeSums got = Simd::shape(y.data(), n, unit),
                        wanted = Reference::shape(y.data(), n, unit);
        for (const auto sum : {&ShapeSums::count, &ShapeSums::d3, &ShapeSums::d4, &ShapeSums::sd,
                               &ShapeSums::sd2, &ShapeSums::left_out, &ShapeSums::block_squares}) {
            expect_near("shape sum", got.*sum, wanted.*sum, tolerance);
        }
        for (std::size_t part = 0; part < parts; ++part) {
            expect_near("part's d", got.d[part], wanted.d[part], tolerance);
            expect_near("part's d2", got.d2[part], wanted.d2[part], tolerance);
        }
        for (const auto end : {&ShapeSums::top, &ShapeSums::bottom, &ShapeSums::least}) {
            expect_near("extreme", got.*end, wanted.*end, 0);
        }
        const TieSums ties = Simd::ties(y.data(), n, 10, -9),
                      plain_ties = Reference::ties(y.data(), n, 10, -9);
        expect_near("ties", ties.extremes, plain_ties.extremes, 0);
        expect_near("zeros", ties.zeros, plain_ties.zeros, 0);
        expect_near("step", std::fmin(ties.step, 99), std::fmin(plain_ties.step, 99), 0);

        for (const int count : {1, 2}) {
            Samples rails(n * static_cast<std::size_t>(count)), plain_rails = rails;
            const ComplexSums a = Simd::split(y.data(), n, unit, count, rails.data());
            const ComplexSums b = Reference::split(y.data(), n, unit, count, plain_rails.data());
            expect_near("rails", rails == plain_rails, 1, 0);
            using C = ComplexSums;
            for (const auto sum :
                 {&C::count, &C::q, &C::abs2, &C::square_re, &C::square_im, &C::fourth_re,
                  &C::fourth_im, &C::abs4, &C::abs8, &C::fourth_re2, &C::block_squares}) {
                expect_near("circle sum", a.*sum, b.*sum, 100 * tolerance);
            }
        }
    }
}

void points_are_fitted_and_demapped(std::mt19937& random) {
    for (const std::size_t count : {2, 8, 256}) {
        Samples circle;
        for (std::size_t m = 0; m < count; ++m) {
            const double angle =
                6.283185307179586 * static_cast<double>(m) / static_cast<double>(count);
            circle.insert(circle.end(), {static_cast<float>(std::cos(angle)),
                                         static_cast<float>(std::sin(angle))});
        }
        const auto bits = static_cast<std::size_t>(std::log2(count));
        for (const std::size_t n : {1, 17, 1500}) {
            std::normal_distribution<float> noise(0, 0.1f);  // 17 dB
            Samples iq, out(n * bits);
            for (std::size_t k = 0; k < n; ++k) {
                const std::size_t m = random() % count;
                iq.insert(iq.end(),
                          {circle[2 * m] + noise(random), circle[2 * m + 1] + noise(random)});
            }
            iq[2 * n - 1] = NAN;
            PointsFit result;
            fit_points({iq.data(), 1, 2 * n}, {circle.data(), count}, &result);
            expect_near("symbols", result.count, static_cast<double>(n - 1), 0);
            if (n > 1000) expect_near("N0", result.noise * result.power, 0.02, 5 * 0.0007);

            Samples errors(2 * n);
            posterior_errors(iq.data(), n - 1, {circle.data(), count}, 1, 0.02, errors.data());
            for (std::size_t k = 0; k + 1 < std::min<std::size_t>(n, 17); ++k) {
                double sum = 0, error = 0;
                for (std::size_t m = 0; m < count; ++m) {
                    const double i = iq[2 * k] - circle[2 * m],
                                 q = iq[2 * k + 1] - circle[2 * m + 1];
                    sum += std::exp(-50 * (i * i + q * q));
                    error += std::exp(-50 * (i * i + q * q)) * q;
                }
                expect_near("posterior error", errors[2 * k + 1], error / sum, 1e-5);
            }

            const Map map{1, 0, 50, 1};
            demap({iq.data(), 1, 2 * n}, {circle.data(), count}, &map, largest, out.data());
            for (std::size_t k = 0; k < std::min<std::size_t>(n, 17) * bits; ++k) {
                const float* z = &iq[k / bits * 2];
                double halves[2] = {};
                for (std::size_t m = 0; m < count; ++m) {
                    const double apart = std::hypot(z[0] - circle[2 * m], z[1] - circle[2 * m + 1]);
                    halves[m >> (bits - 1 - k % bits) & 1] += std::exp(-50 * apart * apart);
                }
                expect_near("LLR of a point", out[k],
                            std::isnan(z[1]) ? 0 : std::log(halves[1] / halves[0]), 1e-3);
            }
        }
    }
}

// PSK's plan, with a lookup table, a sequence and thresholds that are rough but will do.
impairment::Kernel psk_kernel(std::size_t count, std::mt19937& random) {
    impairment::Plan plan{};
    plan.sector = 6.283185307179586 / static_cast<double>(count);
    plan.spacing = 2 * std::sin(plan.sector / 2);
    plan.harmonic = static_cast<int>(count);
    plan.is_bpsk = plan.has_rails = count == 2;
    for (std::size_t m = 0; m < count; ++m)
        plan.points.push_back(
            -std::polar(1.0f, static_cast<float>(plan.sector * static_cast<double>(m))));
    const double never = HUGE_VAL, more = count == 2 ? never : 5;
    plan.penalties[0] = {0, 0, 0, never, 5, never, never, 3, never, never, never};
    plan.penalties[1] = {0, 0, 0, 4.5, 5, 5, never, 3, more, more, more};
    plan.prior_mean = {0, 0, -4.5};
    plan.prior_precision = {0, 0, 0.2, 0, 0, 0, 0.2, 0.1, 0.1, 0.1, 0.1};
    plan.table = {4, 16, {}, {}, {1}, plan.spacing / 4};
    for (int k = 0; k < 4 * 16; ++k)
        plan.table.logs.push_back(static_cast<float>(std::cos(k * 6.283185307179586 / 16)));
    plan.table.sharp_logs = plan.table.logs;
    for (std::size_t k = 0; k < 5 * impairment::draw_count; ++k) {
        const bool is_noise = k / impairment::draw_count == 1 || k / impairment::draw_count == 2;
        plan.sequence.push_back(is_noise ? std::normal_distribution<float>()(random)
                                         : std::uniform_real_distribution<float>()(random));
    }

    // A significance or a penalty of about 3 suits most of the thresholds.
#define SET_TO_THREE(name) plan.name = 3;
    BLINDSNR_THRESHOLDS(SET_TO_THREE)
    plan.fewest_usable = 8, plan.most_steps = 30, plan.usual_steps = 6, plan.rival_margin = 25;
    plan.certain_impulses = plan.prior_impulse_ratio = 50, plan.impulse_penalty = 6;
    plan.start_log_odds = -4, plan.most_log_odds = -1, plan.least_log_noise = -18;
    plan.tolerance = plan.same_peak = plan.full_coupling = plan.hysteresis =
        plan.prior_impulse_count = 0.2;
    plan.rarest_cluster = plan.early_allowance = plan.overlap_penalty = plan.heavy_clipping = 0.02;
    plan.steepest_line = plan.least_quadrature_noise = 1e-3;
    return impairment::Kernel(plan);
}

// Fits one window, and returns its γ, or 0 if there was no fit. `out` gets its LLRs.
double fit_and_demap(const impairment::Kernel& kernel, const Samples& y, std::size_t rails,
                     Samples& out, const float* known = nullptr, double factor = 1,
                     double limit = HUGE_VAL) {
    const std::size_t length = y.size() / rails;
    std::vector<double> row(kernel.result_columns(length));
    kernel.fit({y.data(), 1, y.size()}, rails, known, false, row.data());
    impairment::Statistics statistics;
    std::memcpy(&statistics, row.data(), sizeof statistics);
    out.assign(length * kernel.bits(), 0);
    const impairment::Optimum optimum = statistics.optimum;
    if (!std::isfinite(optimum.log_likelihood + optimum.log_gamma_variance + optimum.signal_power +
                       statistics.phases.residual))
        return 0;
    const double* model =
        &row[sizeof statistics / sizeof(double) + (std::size_t{1} << kernel.bits())];
    kernel.llr({y.data(), 1, y.size()}, rails, {{0, model, statistics.inspection, factor}}, limit,
               out.data());
    impairment::Scalars scalars;
    std::memcpy(&scalars, model, sizeof scalars);
    const double absorbed =
        scalars.track_freedom / (static_cast<double>(rails) * statistics.inspection.count);
    return optimum.signal_power * (1 - absorbed) /
           (2 * std::exp(scalars.theta[impairment::Parameter::log_noise]));
}

void the_impairment_model_follows_a_spoiled_channel(std::mt19937& random) {
    std::normal_distribution<double> noise(0, 0.05);  // 23 dB
    for (const auto& [count, rails] : {std::pair<std::size_t, std::size_t>{2, 1}, {2, 2}, {8, 2}}) {
        const impairment::Kernel kernel = psk_kernel(count, random);
        for (const std::size_t n : {700, 1024, 2501}) {
            Samples y, out;
            std::vector<std::size_t> sent;
            for (std::size_t k = 0; k < n; ++k) {
                const double swing = std::sin(static_cast<double>(k) * 6.283185307179586 / 350);
                const double angle = 6.283185307179586 *
                                     static_cast<double>(sent.emplace_back(random() % count)) /
                                     static_cast<double>(count);
                const auto z =
                    -std::polar(1 + 0.15 * swing, angle + 0.1 * swing * (rails == 2)) + 0.1;
                for (std::size_t r = 0; r < rails; ++r) {
                    y.push_back(static_cast<float>(
                        1e9 * std::min((r ? z.imag() : z.real()) + noise(random), 1.2)));
                }
            }
            y[3] = NAN;
            const double gamma = fit_and_demap(kernel, y, rails, out);
            expect_near("followed SNR", 10 * std::log10(gamma), 23.06, 5 * 0.24);
            double wrong = 0;
            for (std::size_t k = 0, bits = kernel.bits(); k < out.size(); ++k) {
                wrong += out[k] * (sent[k / bits] >> (bits - 1 - k % bits) & 1 ? 1 : -1) < 0;
            }
            expect_near("wrong bits", wrong, 0, 0);

            // Pilots, among numbers that are no label.
            const float unknown[] = {-1, NAN, 1e30f, static_cast<float>(count)};
            Samples known(n);
            for (std::size_t k = 0; k < n; ++k)
                known[k] = k % 5 ? unknown[k % 4] : static_cast<float>(sent[k]);
            const double aided = fit_and_demap(kernel, y, rails, out, known.data());
            expect_near("aided SNR", 10 * std::log10(aided), 23.06, 5 * 0.24);
        }
        for (int trial = 0; trial < 100; ++trial) {
            Samples y = bpsk(random, rails * (16 + random() % 300), 10), out;
            for (std::size_t left = random() % y.size(); left > 0; --left) {
                const auto bits = static_cast<std::uint32_t>(trial % 3 ? random() : 0);
                std::memcpy(&y[random() % y.size()], &bits, sizeof bits);
            }
            const double gamma = fit_and_demap(kernel, y, rails, out);
            double sum = gamma;
            for (const float llr : out) sum += llr;
            const std::size_t edges[] = {0, 8, y.size() / rails};
            impairment::drift_evidence(y.data(), rails, edges, 2, 8, 3);
            erase_impulses(y.data(), y.size(), 7, 3, Samples(y.size()).data());
            expect_near("finiteness of the impairment model", std::isfinite(sum), 1, 0);
        }
    }
}

void an_offset_is_taken_out_of_the_llrs(std::mt19937& random) {
    constexpr std::size_t n = 1001;
    const impairment::Kernel kernel = psk_kernel(2, random);
    for (const std::size_t rails : {1, 2}) {
        Samples y = bpsk(random, n, 6), iq(n * rails), out;
        for (std::size_t k = 0; k < n; ++k) iq[k * rails] = y[k] + 0.5f;
        const double gamma = fit_and_demap(kernel, iq, rails, out, nullptr, -2, 20);
        expect_near("repaired SNR", 10 * std::log10(gamma), 6, 5 * 0.22);
        for (std::size_t k = 0; k < n; ++k) {
            const double wanted = std::clamp(-2 * 4 * gamma * y[k], -20.0, 20.0);
            expect_near("repaired LLR", out[k], wanted, 5 * 0.36);  // This is the offset's error.
        }
    }
}

void impulses_and_drifts_are_told_from_steps(std::mt19937& random) {
    for (const std::size_t n : {31, 700, 4096}) {
        Samples y = bpsk(random, n, 20), out(n), fading = y;
        for (std::size_t k = 0; k < n; ++k) {
            y[k] *= k < n / 2 ? 1 : 4;
            fading[k] *= 1 + 3 * static_cast<float>(k) / static_cast<float>(n);
        }
        y[1] = NAN, y[2] = 0, y[3] = INFINITY;
        const std::size_t edges[] = {0, n / 2, n};
        expect_near("step", impairment::drift_evidence(y.data(), 1, edges, 2, 8, 3) < 0, 1, 0);
        if (n < 32) {
            expect_near("too few for an impulse", erase_impulses(y.data(), n, 7, 3, out.data()), 0,
                        0);
            continue;
        }
        expect_near("drift", impairment::drift_evidence(fading.data(), 1, edges, 2, 8, 3) > 0, 1,
                    0);
        expect_near("a step is no impulse", erase_impulses(y.data(), n, 7, 3, out.data()), 0, 0);
        y[100] = 3;
        expect_near("impulse",
                    erase_impulses(y.data(), n, 7, 3, out.data()) && std::isnan(out[100]), 1, 0);
    }
}

void a_step_in_the_gain_is_cut(std::mt19937& random) {
    Samples y = bpsk(random, 2 * 803, -40);
    for (std::size_t i = 803 + 400; i < y.size(); ++i) y[i] *= 100;
    y[900] = NAN;
    const double ratios[] = {0.6, 1}, gains[] = {0, 0};
    bool marks[100];
    expect_near(
        "first window cut",
        static_cast<double>(find_cuts({y.data(), 2, 803}, {8, ratios, gains, 2, 20}, marks)), 1, 0);
    for (std::size_t k = 0; k < 100; ++k) expect_near("cut", marks[k], k == 50, 0);
}

void estimates_find_the_truth(std::mt19937& random) {
    for (const double snr_db : {0.0, 10.0, 50.0}) {
        const Samples y = bpsk(random, 1 << 16, snr_db);
        for (const Method method : {Method::automatic, Method::mm, Method::ml}) {
            // Five standard errors of the worst of them, MM at 0 dB.
            expect_near("SNR", 10 * std::log10(fit_one(y, method, converge).gamma), snr_db, 0.3);
        }
    }
}

void erasures_are_left_out(std::mt19937& random) {
    const Samples clean = bpsk(random, 100, 3);
    for (const float bad : {NAN, INFINITY, -INFINITY}) {
        for (const std::size_t position : {0, 40, 100}) {
            Samples y = clean, out(clean.size() + 1);
            y.insert(y.begin() + static_cast<std::ptrdiff_t>(position), bad);
            for (const Method method : methods) {
                const Fit result = fit_one(y, method);
                expect_near("count", result.count, 100, 0);
                expect_near("gamma", result.gamma, fit_one(clean, method).gamma, 1e-4);
                scale({y.data(), 1, y.size()}, &result.llr_scale, 2, out.data());
                for (std::size_t i = 0; i < y.size(); ++i) {
                    const double held = std::fmax(-2, std::fmin(2, result.llr_scale * y[i]));
                    expect_near("LLR", out[i], i == position ? 0 : held, 1e-6);
                }
            }
        }
    }
}

void silence_and_noiseless_input() {
    expect_near("silent scale", fit_one(Samples(64, 0), Method::automatic).llr_scale, 0, 0);
    for (const float level : {1e-44f, 0.3f, largest}) {
        for (const Method method : {Method::automatic, Method::mm, Method::am, Method::ml}) {
            expect_near("noiseless gamma", fit_one(Samples(64, level), method).gamma, 1e6, 0);
        }
    }
}

// Each step has one branch that is far likelier than the rest, from the phase that the bits give.
void the_trellis_follows_its_bits_and_phases(std::mt19937& random) {
    for (const std::size_t phases : {3, 9, 16, 25, 33, 64}) {
        const std::size_t steps = 100, shift = random() % phases;
        std::vector<Branch> metrics(steps * branch_count), sent(metrics), posteriors(metrics);
        std::size_t bit = 0, phase = random() % phases;
        for (std::size_t step = 0; step < steps; ++step) {
            const std::size_t next = random() % 2, place = step * branch_count + 2 * bit + next;
            const double angle =
                2 * M_PI * static_cast<double>(phase) / static_cast<double>(phases);
            sent[place] = {static_cast<float>(std::cos(angle)), static_cast<float>(std::sin(angle)),
                           1};
            metrics[place] = {20 * sent[place].cosine, 20 * sent[place].sine, 0};
            bit = next;
            phase = (phase + bit * shift) % phases;
        }
        Samples evidence(steps);
        forward_backward(metrics.data(), steps, {phases, shift, 0.001f, 1e-6f}, posteriors.data(),
                         evidence.data());
        for (std::size_t k = 0; k < sent.size(); ++k) {
            expect_near("a branch's probability", posteriors[k].one, sent[k].one, 1e-3);
            expect_near("its cosine", posteriors[k].cosine, sent[k].cosine, 0.02);
            expect_near("its sine", posteriors[k].sine, sent[k].sine, 0.02);
        }
        expect_near("the evidence", evidence.back(), 20 - std::log(2), 0.05);
    }
}

// Each array has just the length that it needs, so that the sanitizers see any step beyond it.
void a_tone_is_mixed_down_and_interpolated() {
    constexpr double frequency = 0.031;
    const auto tone = [](double time) { return std::polar(2.0, 2 * M_PI * frequency * time); };
    for (const std::size_t n : {1, 3, 15, 16, 17, 511, 512, 513, 2000}) {
        std::vector<Complex> samples(n), rotated(n), mixed(n), between(n);
        std::vector<double> times(n), cycles((n - 1) / mixer_grain + 2);
        for (std::size_t k = 0; k < n; ++k) {
            times[k] = static_cast<double>(k);
            samples[k] = tone(times[k]);
        }
        for (std::size_t k = 0; k < cycles.size(); ++k) {
            cycles[k] = 1e6 - frequency * static_cast<double>(k * mixer_grain);
        }
        Samples squares(n);
        rotate(samples.data(), n, times.data(), -frequency, rotated.data());
        mix(samples.data(), n, cycles.data(), mixed.data());
        square_magnitudes(samples.data(), n, squares.data());
        interpolate(samples.data(), n, times.data(), n, 0.7, between.data());
        for (std::size_t k = 0; k < n; ++k) {
            expect_near("a rotated tone's error", std::abs(rotated[k] - 2.0f), 0, 1e-5);
            expect_near("a mixed tone's error", std::abs(mixed[k] - 2.0f), 0, 1e-5);
            expect_near("its power", squares[k], 4, 1e-5);
            if (k < 2 || n < 15) continue;
            const Complex error = between[k] - Complex(tone(0.7 * times[k]));
            expect_near("an interpolated tone's error", std::abs(error), 0, 1e-4);
        }
        for (const double time : {-1e300, -1e6, 1e6, HUGE_VAL, double{NAN}}) {
            interpolate(samples.data(), n, &time, 1, 1, between.data());
            expect_near("a value far outside", std::abs(between[0]), 2, 1e-5);
        }
    }
}

void the_bessel_function_is_its_series() {
    for (const std::size_t n : {1, 15, 16, 17, 300}) {
        Samples squares(n), logs(n);
        for (std::size_t k = 0; k < n; ++k) squares[k] = 0.01f * static_cast<float>(k * k);
        log_bessel(squares.data(), n, logs.data());
        for (std::size_t k = 0; k < n; ++k) {
            double sum = 1, term = 1;
            for (int m = 1; m < 100; ++m) sum += term *= squares[k] / (4.0 * m * m);
            expect_near("ln I0", logs[k], std::log(sum), 2e-6 * std::log(sum));
        }
    }
    const float bad[] = {NAN, HUGE_VALF};
    float logs[2];
    log_bessel(bad, 2, logs);
    expect_near("ln I0 of a bad value", std::isfinite(logs[0]) || std::isfinite(logs[1]), 0, 0);
}

void a_step_is_found_in_the_power() {
    const Samples powers{1, 1, 9, 9, 9, 1};
    Samples sums(powers.size() + 2);
    moving_sum(powers.data(), powers.size(), 2, sums.data());
    expect_near("the moving sums", sums == Samples{1, 2, 10, 18, 18, 10, 1, 0}, 1, 0);

    const std::vector<double> gains{-1, -1, 7, -1, 7, -1};
    const auto [start, end, gain] = best_stretch(gains.data(), gains.size());
    expect_near("the best stretch", start == 2 && end == 5 && gain == 13, 1, 0);

    const std::vector<double> counts{0, 50, 100, 150, 200}, energies{0, 50, 100, 550, 1000};
    const auto places = partition(counts.data(), energies.data(), counts.size(), 7);
    expect_near("the partition", places == std::vector<std::size_t>{0, 2, 4}, 1, 0);

    for (const std::size_t knots : {1, 2, 3, 40}) {
        const std::vector<double> level(knots, 1);
        expect_near("a level track", impairment::smoothed_track(level, level, 3).evidence, 0, 0);
    }
}

// Each bit that agrees gains 1 nat, and each that does not loses 3, or 1 in a flawed word.
void a_run_of_words_gathers_evidence(std::mt19937& random) {
    const Samples tables{-3, 0, 1, -1, 0, 1};
    for (const std::size_t stride : {1, 2, 3}) {
        for (const std::size_t period : {41, 256, 700}) {
            const std::size_t width = 40 * stride, places = 2 * period + 1;
            Samples patterns = bpsk(random, 2 * width, 200),
                    llrs = bpsk(random, stride * 2 * period + width, 200, 5);
            for (std::size_t place = 0; place < places; place += period) {
                std::copy_n(&patterns[width], width, &llrs[place * stride]);
            }
            llrs.front() *= -1;
            Samples ratios(2 * places), scores(ratios), evidence(ratios),
                carried(period + 2 + places);
            std::vector<std::int16_t> carried_by(carried.size());
            const Word word{patterns.data(), 2, width, stride, tables.data(), 1, 1.5f};
            match_word(llrs.data(), llrs.size(), word, ratios.data(), scores.data());
            const auto bits = static_cast<double>(width);
            expect_near("a flawed word's ratio", ratios[places], bits - 3.5, 0);
            expect_near("an intact word's ratio", ratios.back(), bits, 0);
            expect_near("its score", scores.back(), bits / std::sqrt(1 + bits), 1e-4);
            carry_evidence(ratios.data(), 2, places, {period, 2, 1, 4, 6, 10}, carried.data(),
                           carried_by.data(), evidence.data());
            expect_near("the second word's evidence", evidence[places + period], bits + 6, 0);
            expect_near("the third's", evidence.back(), bits + 10, 0);
            expect_near("its hypothesis", carried_by.back(), 1, 0);
        }
    }
}

void any_bit_pattern_gives_finite_output(std::mt19937& random) {
    for (int trial = 0; trial < 500; ++trial) {
        Samples y = bpsk(random, 1 + random() % 100, 0), out(y.size());
        for (std::size_t left = 1 + random() % y.size(); left > 0; --left) {
            const auto bits = static_cast<std::uint32_t>(random());
            std::memcpy(&y[random() % y.size()], &bits, sizeof bits);
        }
        for (const Method method : methods) {
            const Fit result = fit_one(y, method, trial % 2 ? 10 : converge);
            scale({y.data(), 1, y.size()}, &result.llr_scale, largest, out.data());
            double sum =
                result.mean + result.power + result.ratio + result.gamma + result.llr_scale;
            for (const float llr : out) sum += llr;
            Moments circle;
            split({y.data(), 1, y.size() / 2 * 2}, 2, {22, 25, 20, 0.01, 5.3, 9}, out.data(),
                  &circle);
            sum += circle.power + circle.abs8 + circle.excess;
            expect_near("finiteness", std::isfinite(sum), 1, 0);

            const double closed[2][2][statistic_count] = {};
            bool is_flagged = false;
            screen({y.data(), 1, y.size()}, &result, {closed, 2}, &is_flagged);
            expect_near("is_flagged under closed limits", is_flagged, result.power > 0, 0);
        }
    }
}

}  // namespace

int main() {
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
        hwy::SetSupportedTargetsForTest(target);
        std::printf("%s\n", simd_target());
        expect_near("target", std::strcmp(simd_target(), hwy::TargetName(target)), 0, 0);
        std::mt19937 random(1);
        passes_match_the_plain_reference(random);
        screening_passes_match_the_plain_reference(random);
        points_are_fitted_and_demapped(random);
        the_impairment_model_follows_a_spoiled_channel(random);
        an_offset_is_taken_out_of_the_llrs(random);
        impulses_and_drifts_are_told_from_steps(random);
        a_step_in_the_gain_is_cut(random);
        estimates_find_the_truth(random);
        erasures_are_left_out(random);
        the_trellis_follows_its_bits_and_phases(random);
        a_tone_is_mixed_down_and_interpolated();
        the_bessel_function_is_its_series();
        a_step_is_found_in_the_power();
        a_run_of_words_gathers_evidence(random);
        silence_and_noiseless_input();
        any_bit_pattern_gives_finite_output(random);
    }
    std::printf("%d checks held, %d did not\n", passed, failed);
    return failed > 0;
}
