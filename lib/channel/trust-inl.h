// SPDX-License-Identifier: GPL-3.0-or-later
//
// Whether a fitted model holds: trust.py, and the draws of draws.py. A Plan's sequence is tiled.

constexpr std::size_t bins = 18, error_kinds = 3, parts_of_a_window = 8, impulse_every = 8, lag = 4;

// The model with its tracks laid over the draws.
Model stretched(const Model& model, double length) {
    Model found(knots_of(draw_count));
    static_cast<Scalars&>(found) = model;
    const double stride = length / draw_count, last = static_cast<double>(model.knots() - 1);
    for (std::size_t t = 0; t < 2; ++t) {
        const Track& track = model.wander[t];
        if (!moves(track)) continue;
        for (std::size_t k = 0; k < found.knots(); ++k) {
            const double where = std::min(static_cast<double>(k) * stride, last);
            const std::size_t before = std::min(static_cast<std::size_t>(where), model.knots() - 2);
            found.wander[t][k] = track[before] + (where - static_cast<double>(before)) *
                                                     (track[before + 1] - track[before]);
        }
    }
    return found;
}

using Histogram = std::array<double, bins>;

// A histogram in the making. Bins wait as bytes, and are then counted a whole vector of bytes at a
// time.
class Tally {
public:
    // A bin of `bins` is not counted.
    HWY_INLINE void add(V bin) {
        const hn::Rebind<std::uint8_t, Floats> bytes;
        hn::StoreU(hn::DemoteTo(bytes, hn::ConvertTo(hn::RebindToSigned<Floats>(), bin)), bytes,
                   waiting_ + used_);
        if ((used_ += lanes) == sizeof waiting_) flush();
    }

    HWY_NOINLINE const Histogram& flush() {
        const hn::ScalableTag<std::uint8_t> d;
        for (; used_ % hn::Lanes(d); ++used_) waiting_[used_] = bins;
        for (std::uint8_t bin = 0; bin < bins; ++bin) {
            std::size_t count = 0;
            for (std::size_t at = 0; at < used_; at += hn::Lanes(d))
                count += hn::CountTrue(d, hn::LoadU(d, waiting_ + at) == hn::Set(d, bin));
            counts_[bin] += static_cast<double>(count);
        }
        used_ = 0;
        return counts_;
    }

private:
    std::uint8_t waiting_[draw_count];
    std::size_t used_ = 0;
    Histogram counts_{};
};

// Errors against hard decisions. The second of each pair is for the draws that are impulses.
struct Errors {
    Histogram counts[2][error_kinds] = {};
    double squares[2][parts_of_a_window] = {}, symbols[2][parts_of_a_window] = {}, fourths[2] = {};
    double sum = 0, shared = 0, pairs = 0;  // for errors `lag` apart
};

// source(at, gain) gives the symbols about the offset.
template <class Source>
HWY_INLINE Errors count_errors(const Model& model, const Inspection& seen, const Plan& plan,
                               std::size_t rails, std::size_t cells, double length,
                               const float* usables, Source source) {
    Errors found;
    Tally tallies[2][error_kinds];
    const double parts_a_cell = cell * parts_of_a_window / length;
    const V zero = all(0), per_sigma = all(1 / model.sigma()), step = all(seen.step);
    for (std::size_t first = 0; first < cells; first += lanes) {
        Gain gain(model, first, rails == 2);
        V squares[2] = {zero, zero}, symbols[2] = {zero, zero}, fourths[2] = {zero, zero};
        V earlier[cell], sum = zero, shared = zero, pairs = zero;
        for (std::size_t p = 0; p < cell; ++p, gain.next()) {
            const std::size_t at = place(first, p), kind = !usables && p % impulse_every == 0;
            const V usable = usables ? load(usables + at) : all(1);
            const float* dither = &plan.sequence[3 * draw_count + at % draw_count];
            Phasor z = source(at, p, gain);
            z.i += step * (load(dither) - all(0.5));
            if (rails == 2) z.q += step * (load(dither + draw_count) - all(0.5));
            const V along = rails == 2 ? gain.along(z.i, z.q) : z.i;

            const auto note = [&](std::size_t which, V error) BLINDSNR_INLINED {
                const V bin =
                    hn::Min(hn::Max(error + error + all(bins / 2.0), zero), all(bins - 1));
                tallies[kind][which].add(hn::IfThenElse(usable > zero, bin, all(bins)));
            };
            V outward = (hn::Abs(along) - gain.size) * per_sigma;
            if (!plan.is_bpsk) {
                const V across = gain.across(z.i, z.q);
                const Decision x(along, across, gain.size, plan);
                const V i = (along - gain.size * x.i) * per_sigma,
                        q = (across - gain.size * x.q) * per_sigma;
                const V towards = x.i + all(1e-15),
                        per_size = all(1) / hn::Sqrt(norm(towards, x.q));
                outward = (i * towards + q * x.q) * per_size;
                note(1, (q * towards - i * x.q) * per_size);
                note(2, i * hn::CopySign(all(1), x.i)), note(2, q * hn::CopySign(all(1), x.q));
            }
            note(0, outward);
            sum += earlier[p] = hn::Min(hn::Max(outward, all(-3)), all(3)) * usable;
            if (usables && p >= lag) {
                shared += earlier[p] * earlier[p - lag];
                pairs += usable * load(usables + place(first, p - lag));
            }
            const V held = hn::Min(outward * outward, all(9)) * usable;
            squares[kind] += held, symbols[kind] += usable, fourths[kind] += held * held;
        }
        found.sum += total(sum), found.shared += total(shared), found.pairs += total(pairs);
        const V parts = hn::Min(
            hn::Floor((hn::Iota(tag, 0.5f) + all(static_cast<double>(first))) * all(parts_a_cell)),
            all(parts_of_a_window - 1));
        const auto last = static_cast<std::size_t>(greatest(parts));
        for (std::size_t kind = 0; kind < (usables ? 1 : 2); ++kind) {
            found.fourths[kind] += total(fourths[kind]);
            for (auto part = static_cast<std::size_t>(hn::GetLane(parts)); part <= last; ++part) {
                const auto is_in = parts == all(static_cast<double>(part));
                found.squares[kind][part] += total(hn::IfThenElseZero(is_in, squares[kind]));
                found.symbols[kind][part] += total(hn::IfThenElseZero(is_in, symbols[kind]));
            }
        }
    }
    for (std::size_t kind = 0; kind < (usables ? 1 : 2); ++kind) {
        for (std::size_t which = 0; which < (plan.is_bpsk ? 1 : error_kinds); ++which)
            found.counts[kind][which] = tallies[kind][which].flush();
    }
    return found;
}

Errors errors_of_draws(const Model& model, const Inspection& seen, const Plan& plan,
                       std::size_t rails) {
    std::vector<double> below = model.chances(plan);
    std::partial_sum(below.begin(), below.end(), below.begin());
    const double impulse = std::exp(model.log_impulse / 2), sigma = model.sigma();
    const float widths[2][2] = {
        {static_cast<float>(sigma), static_cast<float>(sigma * std::exp(model.log_across / 2))},
        {static_cast<float>(impulse), static_cast<float>(impulse)}};
    const V lows[2] = {all(seen.low[0] - model[Part::offset_i]),
                       all(seen.low[1] - model[Part::offset_q])};
    const V highs[2] = {all(seen.high[0] - model[Part::offset_i]),
                        all(seen.high[1] - model[Part::offset_q])};
    const auto draw = [&](std::size_t at, std::size_t p, const Gain& gain) HWY_ATTR {
        const float *even = &plan.sequence[at], *width = widths[p % impulse_every == 0];
        Phasor x{all(plan.points[0].real()), all(plan.points[0].imag())};
        for (std::size_t m = 1; m < plan.points.size(); ++m) {
            const auto is_past = load(even) > all(below[m - 1]);
            x = {hn::IfThenElse(is_past, all(plan.points[m].real()), x.i),
                 hn::IfThenElse(is_past, all(plan.points[m].imag()), x.q)};
        }
        Phasor z{gain.size * x.i + all(width[0]) * load(even + draw_count),
                 gain.size * x.q + all(width[1]) * load(even + 2 * draw_count)};
        if (rails == 2) z = z * Phasor{gain.cos, gain.sin};
        return Phasor{hn::Min(hn::Max(z.i, lows[0]), highs[0]),
                      hn::Min(hn::Max(z.q, lows[1]), highs[1])};
    };
    return count_errors(model, seen, plan, rails, draw_count / cell, draw_count, nullptr, draw);
}

HWY_INLINE double centre_of(std::size_t bin) {
    return (static_cast<double>(bin) - (bins - 1) / 2.0) / 2;
}

double skewness_and_kurtosis(const Histogram& counted, const Histogram& expected, double count) {
    Histogram basis[5], power;
    power.fill(1);
    double scores[5] = {};
    for (std::size_t order = 0; order < 5; ++order) {
        Histogram& polynomial = basis[order] = power;
        const auto against = [&](const Histogram& other) HWY_ATTR {
            double sum = 0;
            for (std::size_t bin = 0; bin < bins; ++bin)
                sum += expected[bin] * other[bin] * polynomial[bin];
            return sum;
        };
        for (std::size_t lower = 0; lower < order; ++lower) {
            const double part = against(basis[lower]);
            for (std::size_t bin = 0; bin < bins; ++bin)
                polynomial[bin] -= part * basis[lower][bin];
        }
        const double per_size = 1 / std::sqrt(against(polynomial));
        for (std::size_t bin = 0; bin < bins; ++bin) {
            scores[order] += counted[bin] * (polynomial[bin] *= per_size);
            power[bin] *= std::clamp(centre_of(bin), -3.0, 3.0);
        }
    }
    const double skew = square(scores[3]) / count, flat = square(scores[4]) / count;
    return std::max(skew, 0.65 * (skew + flat));
}

struct Change {
    double any, with_size;
};

Change change_of(const Errors& errors, const Errors& drawn, const double* weights,
                 const Model& over_draws) {
    const auto mixed = [&](double calm, double impulses)
                           HWY_ATTR { return weights[0] * calm + weights[1] * impulses; };
    constexpr std::size_t knots = draw_count / cell / parts_of_a_window;
    double mean = 0, count = 0, excess = 0, sizes = 0, excess2 = 0, sizes2 = 0, both = 0;
    for (std::size_t part = 0; part < parts_of_a_window; ++part) {
        const double wanted = mixed(drawn.squares[0][part], drawn.squares[1][part]),
                     n = errors.symbols[0][part];
        const double more = errors.squares[0][part] / std::max(n, 1.0) - wanted * parts_of_a_window;
        double size = -over_draws[Part::size];
        for (std::size_t k = 1; k <= knots; ++k) size += over_draws.size(part * knots + k) / knots;
        mean += wanted, count += n, excess += n * more, sizes += n * size;
        excess2 += n * more * more, sizes2 += n * size * size, both += n * more * size;
    }
    const double variance = mixed(drawn.fourths[0], drawn.fourths[1]) - mean * mean + 1e-9;
    const double rise = square(std::max(both - excess * sizes / count, 0.0)) /
                        (sizes2 - sizes * sizes / count + 1e-9);
    return {(excess2 - excess * excess / count) / variance, rise / variance};
}

double mean_square(const Errors& errors, double count) {
    return std::accumulate(std::begin(errors.squares[0]), std::end(errors.squares[0]), 0.0) / count;
}

double memory_of(const Errors& errors, double count) {
    const double mean2 = square(errors.sum / count), pairs = std::max(errors.pairs, 1.0);
    const double variance = mean_square(errors, count) - mean2;
    return 2 * pairs * square(std::max(errors.shared / pairs - mean2, 0.0) / (variance + 1e-9));
}

Failures test(const Model& model, const Inspection& seen, const Samples& samples,
              const Plan& plan) {
    const Model over_draws = stretched(model, seen.length);
    const Errors drawn = errors_of_draws(over_draws, seen, plan, samples.rails);
    const Errors errors =
        count_errors(model, seen, plan, samples.rails, samples.cells, seen.length,
                     samples.usable.data(), [&](std::size_t at, std::size_t, const Gain&) HWY_ATTR {
                         const Centred z(model, samples, at);
                         return Phasor{z.i, z.q};
                     });
    constexpr double impulses = draw_count / impulse_every, tolerated = 2 * 0.004;
    const double share = expit(model[Part::log_odds]),
                 weights[2] = {(1 - share) / (draw_count - impulses), share / impulses};

    double least = infinity;
    for (std::size_t k = 0; k < model.knots(); ++k) least = std::min(least, model.size(k));
    const double margin = least * plan.spacing / 2 / model.sigma();
    const double concern = 1 - 0.96 * std::clamp((margin - 4.3) / 0.7, 0.0, 1.0);
    const double clarity = square(square(std::min(model.sigma() / seen.step, 1.0)));
    const Change change = change_of(errors, drawn, weights, over_draws);
    const bool is_changing = concern * std::max(change.any, memory_of(errors, samples.count)) >
                                 std::max(36.0, 3 * tolerated * samples.count) ||
                             concern * change.with_size > std::max(9.5, tolerated * samples.count);
    Failures found{false, is_changing, margin > 2.3, mean_square(errors, samples.count) < 0.3};
    for (std::size_t kind = 0; kind < (plan.is_bpsk ? 1 : error_kinds); ++kind) {
        const double each = kind == 2 ? 2 : 1, count = each * samples.count;
        Histogram counted, expected;
        double deviance = 0, any_shape = 0;
        for (std::size_t bin = 0; bin < bins; ++bin) {
            const double here = counted[bin] = errors.counts[0][kind][bin];
            expected[bin] = (weights[0] * drawn.counts[0][kind][bin] +
                             weights[1] * drawn.counts[1][kind][bin]) /
                                each +
                            2e-5;
            const double wanted = count * (expected[bin] - 2e-5 + 0.5 / draw_count);
            const double term =
                2 * clarity * ((here > 0 ? here * std::log(here / wanted) : 0) - here + wanted);
            deviance += term;
            any_shape +=
                term * std::max(0.5 * (std::abs(centre_of(bin)) > 2 && here > wanted), concern);
        }
        const double smooth_shape = clarity * concern *
                                    skewness_and_kurtosis(counted, expected, count) /
                                    (1 + !plan.is_bpsk * std::min(count / draw_count, 1.0) / 2);
        found.is_misshapen |= any_shape > std::max(55.0, bins + 3 * tolerated * count) ||
                              smooth_shape > std::max(9.5, tolerated * count);
        found.is_slight &= deviance < 2 * count * 0.06;
    }
    return found;
}
