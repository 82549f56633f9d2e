// SPDX-License-Identifier: GPL-3.0-or-later
//
// The goodness-of-fit statistics: statistics.py and draws.py. A Plan's sequence is tiled.

constexpr std::size_t bins = 18, parts_of_a_window = 8, impulse_every = 8, lag = 4;

// The model with its tracks laid over the draws.
Model stretched(const Model& model, double length) {
    Model result(knots_of(draw_count));
    static_cast<Scalars&>(result) = model;
    const double stride = length / draw_count, last = static_cast<double>(model.knots() - 1);
    for (std::size_t t = 0; t < 2; ++t) {
        const Track& track = model.tracks[t];
        if (!moves(track)) continue;
        for (std::size_t k = 0; k < result.knots(); ++k) {
            const double where = std::min(static_cast<double>(k) * stride, last);
            const std::size_t before = std::min(static_cast<std::size_t>(where), model.knots() - 2);
            result.tracks[t][k] = track[before] + (where - static_cast<double>(before)) *
                                                      (track[before + 1] - track[before]);
        }
    }
    return result;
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
HWY_INLINE Errors count_errors(const Model& model, const Inspection& inspection, const Plan& plan,
                               std::size_t dimensions, std::size_t cells, double length,
                               const float* usables, Source source) {
    Errors errors;
    Tally tallies[2][error_kinds];
    const double parts_a_cell = cell * parts_of_a_window / length;
    const V zero = all(0), per_sigma = all(1 / model.sigma()),
            step = all(inspection.quantiser_step);
    for (std::size_t first = 0; first < cells; first += lanes) {
        Gain gain(model, first, dimensions == 2);
        V squares[2] = {zero, zero}, symbols[2] = {zero, zero}, fourths[2] = {zero, zero};
        V earlier[cell], sum = zero, shared = zero, pairs = zero;
        for (std::size_t p = 0; p < cell; ++p, gain.next()) {
            const std::size_t at = place(first, p), kind = !usables && p % impulse_every == 0;
            const V usable = usables ? load(usables + at) : all(1);
            const float* dither = &plan.sequence[3 * draw_count + at % draw_count];
            Phasor z = source(at, p, gain);
            z.i += step * (load(dither) - all(0.5));
            if (dimensions == 2) z.q += step * (load(dither + draw_count) - all(0.5));
            const V along = dimensions == 2 ? gain.along(z.i, z.q) : z.i;

            const auto note = [&](std::size_t which, V error) BLINDSNR_INLINED {
                const V bin =
                    hn::Min(hn::Max(error + error + all(bins / 2.0), zero), all(bins - 1));
                tallies[kind][which].add(hn::IfThenElse(usable > zero, bin, all(bins)));
            };
            V outward = (hn::Abs(along) - gain.amplitude) * per_sigma;
            if (!plan.is_bpsk) {
                const V across = gain.across(z.i, z.q);
                const Decision x(along, across, gain.amplitude, plan);
                const V i = (along - gain.amplitude * x.i) * per_sigma,
                        q = (across - gain.amplitude * x.q) * per_sigma;
                const V towards = x.i + all(1e-15),
                        per_norm = all(1) / hn::Sqrt(norm(towards, x.q));
                outward = (i * towards + q * x.q) * per_norm;
                note(1, (q * towards - i * x.q) * per_norm);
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
        errors.sum += total(sum), errors.shared += total(shared), errors.pairs += total(pairs);
        const V parts = hn::Min(
            hn::Floor((hn::Iota(tag, 0.5f) + all(static_cast<double>(first))) * all(parts_a_cell)),
            all(parts_of_a_window - 1));
        const auto last = static_cast<std::size_t>(greatest(parts));
        for (std::size_t kind = 0; kind < (usables ? 1 : 2); ++kind) {
            errors.fourths[kind] += total(fourths[kind]);
            for (auto part = static_cast<std::size_t>(hn::GetLane(parts)); part <= last; ++part) {
                const auto is_in = parts == all(static_cast<double>(part));
                errors.squares[kind][part] += total(hn::IfThenElseZero(is_in, squares[kind]));
                errors.symbols[kind][part] += total(hn::IfThenElseZero(is_in, symbols[kind]));
            }
        }
    }
    for (std::size_t kind = 0; kind < (usables ? 1 : 2); ++kind) {
        for (std::size_t which = 0; which < (plan.is_bpsk ? 1 : error_kinds); ++which)
            errors.counts[kind][which] = tallies[kind][which].flush();
    }
    return errors;
}

Errors errors_of_draws(const Model& model, const Inspection& inspection, const Plan& plan,
                       std::size_t dimensions) {
    std::vector<double> below = model.priors(plan);
    std::partial_sum(below.begin(), below.end(), below.begin());
    const double impulse = std::exp(model.log_impulse / 2), sigma = model.sigma();
    const float widths[2][2] = {
        {static_cast<float>(sigma), static_cast<float>(sigma * std::exp(model.log_quadrature / 2))},
        {static_cast<float>(impulse), static_cast<float>(impulse)}};
    const V lows[2] = {all(inspection.low[0] - model[Parameter::offset_i]),
                       all(inspection.low[1] - model[Parameter::offset_q])};
    const V highs[2] = {all(inspection.high[0] - model[Parameter::offset_i]),
                        all(inspection.high[1] - model[Parameter::offset_q])};
    const auto draw = [&](std::size_t at, std::size_t p, const Gain& gain) HWY_ATTR {
        const float *even = &plan.sequence[at], *width = widths[p % impulse_every == 0];
        Phasor x{all(plan.points[0].real()), all(plan.points[0].imag())};
        for (std::size_t m = 1; m < plan.points.size(); ++m) {
            const auto is_past = load(even) > all(below[m - 1]);
            x = {hn::IfThenElse(is_past, all(plan.points[m].real()), x.i),
                 hn::IfThenElse(is_past, all(plan.points[m].imag()), x.q)};
        }
        Phasor z{gain.amplitude * x.i + all(width[0]) * load(even + draw_count),
                 gain.amplitude * x.q + all(width[1]) * load(even + 2 * draw_count)};
        if (dimensions == 2) z = z * Phasor{gain.cos, gain.sin};
        return Phasor{hn::Min(hn::Max(z.i, lows[0]), highs[0]),
                      hn::Min(hn::Max(z.q, lows[1]), highs[1])};
    };
    return count_errors(model, inspection, plan, dimensions, draw_count / cell, draw_count, nullptr,
                        draw);
}

HWY_INLINE double centre_of(std::size_t bin) {
    return (static_cast<double>(bin) - (bins - 1) / 2.0) / 2;
}

Residuals::Shape shape_of(const Histogram& counted, Histogram expected, double count) {
    Residuals::Shape shape{};
    for (std::size_t bin = 0; bin < bins; ++bin) {
        const double here = counted[bin], mean = count * (expected[bin] + 0.5 / draw_count);
        const double deviance = 2 * ((here > 0 ? here * std::log(here / mean) : 0) - here + mean);
        shape.deviance += deviance;
        if (std::abs(centre_of(bin)) > 2 && here > mean) shape.tail_deviance += deviance;
        expected[bin] += 2e-5;
    }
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
        const double per_norm = 1 / std::sqrt(against(polynomial));
        for (std::size_t bin = 0; bin < bins; ++bin) {
            scores[order] += counted[bin] * (polynomial[bin] *= per_norm);
            power[bin] *= std::clamp(centre_of(bin), -3.0, 3.0);
        }
    }
    shape.skewness = square(scores[3]) / count;
    shape.kurtosis = square(scores[4]) / count;
    return shape;
}

Residuals residuals(const Model& model, const Inspection& inspection, const Samples& samples,
                    const Plan& plan) {
    const Model over_draws = stretched(model, inspection.length);
    const Errors drawn = errors_of_draws(over_draws, inspection, plan, samples.dimensions);
    const Errors errors =
        count_errors(model, inspection, plan, samples.dimensions, samples.cells, inspection.length,
                     samples.usable.data(), [&](std::size_t at, std::size_t, const Gain&) HWY_ATTR {
                         const Centred z(model, samples, at);
                         return Phasor{z.i, z.q};
                     });
    constexpr double impulses = draw_count / impulse_every;
    const double probability = expit(model[Parameter::log_odds]), count = samples.count;
    const auto weighted = [&](double background, double impulse) HWY_ATTR {
        return (1 - probability) / (draw_count - impulses) * background +
               probability / impulses * impulse;
    };

    // These are sums over the window's parts, of the excess mean square error e and the amplitude
    // a.
    constexpr std::size_t knots = draw_count / cell / parts_of_a_window;
    double drawn_mean = 0, squares = 0, sum_e = 0, sum_a = 0, sum_ee = 0, sum_aa = 0, sum_ea = 0;
    for (std::size_t part = 0; part < parts_of_a_window; ++part) {
        const double expected = weighted(drawn.squares[0][part], drawn.squares[1][part]),
                     n = errors.symbols[0][part];
        const double e = errors.squares[0][part] / std::max(n, 1.0) - expected * parts_of_a_window;
        double a = -over_draws[Parameter::amplitude];
        for (std::size_t k = 1; k <= knots; ++k)
            a += over_draws.amplitude(part * knots + k) / knots;
        drawn_mean += expected, squares += errors.squares[0][part];
        sum_e += n * e, sum_a += n * a, sum_ee += n * e * e, sum_aa += n * a * a,
            sum_ea += n * e * a;
    }
    const double variance =
        weighted(drawn.fourths[0], drawn.fourths[1]) - square(drawn_mean) + 1e-9;
    const double explained = square(std::max(sum_ea - sum_e * sum_a / count, 0.0)) /
                             (sum_aa - sum_a * sum_a / count + 1e-9);
    const double squared_mean = square(errors.sum / count), pairs = std::max(errors.pairs, 1.0);
    const double coefficient = std::max(errors.shared / pairs - squared_mean, 0.0) /
                               (squares / count - squared_mean + 1e-9);
    Residuals result{(sum_ee - sum_e * sum_e / count) / variance,
                     explained / variance,
                     2 * pairs * square(coefficient),
                     squares / count,
                     {}};

    for (std::size_t kind = 0; kind < (plan.is_bpsk ? 1 : error_kinds); ++kind) {
        const double per_symbol = kind == 2 ? 2 : 1;
        Histogram expected;
        for (std::size_t bin = 0; bin < bins; ++bin)
            expected[bin] =
                weighted(drawn.counts[0][kind][bin], drawn.counts[1][kind][bin]) / per_symbol;
        result.shapes[kind] = shape_of(errors.counts[0][kind], expected, per_symbol * count);
    }
    return result;
}
