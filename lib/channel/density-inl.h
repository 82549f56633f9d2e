// SPDX-License-Identifier: GPL-3.0-or-later
//
// The model's density for a vector of symbols, and the LLRs from it: model.py.

// One point under one of the two Gaussians. Its density is factor·exp(log), which spares a
// logarithm for each clipped rail.
struct Term {
    V log, factor, pull[2], energy;
};

// Replaces one rail's part of a Term, where that rail is clipped, with that of the tail.
HWY_INLINE void censor(Term& term, V& pull, V error, V side, V per_sigma) {
    const V beyond = hn::Max(side * error * per_sigma, all(-8));
    // Mills' ratio at |beyond|, as a polynomial in s that is good to 7e-7.
    const V s = all(3) / (all(3) + hn::Abs(beyond));
    V ratio = all(-0.018476858);
    for (const double c : {0.155021877, -0.367673336, 0.237266017, 0.0494194964, 0.235996236,
                           0.295052811, 0.333375473, 0.333333104}) {
        ratio = ratio * s + all(c);
    }
    const V exponent = beyond * beyond * all(-0.5), bell = chance_of(exponent);
    const auto is_inside = beyond < all(0), is_piled = side != all(0);
    const V factor = hn::IfThenElse(is_inside, all(2.5066282746) - bell * ratio * s, ratio * s);
    const V hazard = hn::IfThenElse(is_inside, bell, all(1)) / factor;
    term.log += hn::IfThenElseZero(hn::AndNot(is_inside, is_piled), exponent);
    term.factor *= hn::IfThenElse(is_piled, factor / per_sigma, all(1));
    term.energy += hn::IfThenElseZero(is_piled, all(1) + beyond * hazard);
    pull += side * per_sigma * hazard;
}

// A `fixed` count of points lets the compiler unroll the loops over them; 0 is for any count.
template <std::size_t rails, std::size_t fixed>
struct Density {
    static constexpr std::size_t room = fixed ? fixed : most_points;
    const Model& model;
    const Samples& samples;
    const std::complex<float>* plan_points;
    const std::size_t any_count, kinds;
    const bool has_piles;
    float log_chances[room], precision[2], log_weight[2], extra;
    // These are for the latest vector of symbols.
    Term terms[2][room];
    V points[room][2], along, across;

    HWY_INLINE Density(const Model& fitted, const Samples& seen, const Plan& plan,
                       bool with_chances)
        : model(fitted),
          samples(seen),
          plan_points(plan.points.data()),
          any_count(plan.points.size()),
          kinds(model.has_impulses() ? 2 : 1),
          has_piles(samples.piled_on_any > 0) {
        std::fill_n(log_chances, count(), -std::log(static_cast<float>(count())));
        if (with_chances && model.is_uneven()) {
            const std::vector<double> chances = model.chances(plan);
            for (std::size_t m = 0; m < count(); ++m)
                log_chances[m] = static_cast<float>(std::log(chances[m]));
        }
        const double odds = model[Part::log_odds], log_calm = -std::log1p(std::exp(odds));
        precision[0] = static_cast<float>(std::exp(-model[Part::log_noise]));
        precision[1] = static_cast<float>(std::exp(-model.log_impulse));
        log_weight[0] =
            static_cast<float>(log_calm - (rails * model[Part::log_noise] + model.log_across) / 2);
        log_weight[1] = static_cast<float>(log_calm + odds - rails * model.log_impulse / 2);
        extra = static_cast<float>(precision[0] * std::expm1(-model.log_across));
    }

    HWY_INLINE std::size_t count() const { return fixed ? fixed : any_count; }

    // Fills the terms, and gives the greatest log among them.
    HWY_INLINE V evaluate(std::size_t at, const Gain& gain) {
        const V centred[2] = {load(samples.rail[0], at) - all(model[Part::offset_i]),
                              load(samples.rail[rails - 1], at) - all(model[Part::offset_q])};
        V bases[2] = {all(log_weight[0]), all(log_weight[1])}, sides[2] = {all(0), all(0)};
        if constexpr (rails == 2) {
            along = gain.along(centred[0], centred[1]),
            across = gain.across(centred[0], centred[1]);
            bases[0] -= all(extra / 2) * across * across;
        }
        for (std::size_t r = 0; r < rails && has_piles; ++r) sides[r] = load(samples.piled[r], at);

        V best = all(-infinity);
        for (std::size_t m = 0; m < count(); ++m) {
            const V i = all(plan_points[m].real()), q = all(plan_points[m].imag());
            points[m][0] = rails == 2 ? i * gain.cos - q * gain.sin : i;
            points[m][1] = i * gain.sin + q * gain.cos;
            V errors[2], seen[2] = {all(0), all(0)};
            for (std::size_t r = 0; r < rails; ++r) {
                errors[r] = centred[r] - gain.size * points[m][r];
                seen[r] = hn::IfThenElseZero(sides[r] == all(0), errors[r]);
            }
            const V squares = rails == 2 ? norm(seen[0], seen[1]) : seen[0] * seen[0];
            for (std::size_t kind = 0; kind < kinds; ++kind) {
                Term& term = terms[kind][m];
                const V sharpness = all(precision[kind]);
                term.energy = squares * sharpness, term.factor = all(1);
                term.log = bases[kind] + all(log_chances[m]) - term.energy * all(0.5);
                for (std::size_t r = 0; r < rails; ++r) {
                    term.pull[r] = seen[r] * sharpness;
                    if (has_piles)
                        censor(term, term.pull[r], errors[r], sides[r],
                               all(std::sqrt(precision[kind])));
                }
                best = hn::Max(best, term.log);
            }
        }
        return best;
    }

    // Over the points whose label has this value in the bit `mask`.
    HWY_INLINE void add_up(std::size_t mask, std::size_t value, V& best, V& sum) const {
        best = all(-infinity), sum = all(0);
        for (std::size_t kind = 0; kind < kinds; ++kind) {
            for (std::size_t m = 0; m < count(); m = ((m | mask) + 1) & ~mask)
                best = hn::Max(best, terms[kind][m | value].log);
        }
        for (std::size_t kind = 0; kind < kinds; ++kind) {
            for (std::size_t m = 0; m < count(); m = ((m | mask) + 1) & ~mask) {
                sum += terms[kind][m | value].factor * chance_of(terms[kind][m | value].log - best);
            }
        }
    }
};

template <std::size_t rails, std::size_t fixed>
HWY_NOINLINE void llr_of(const Model& model, const Samples& samples, const Plan& plan,
                         std::size_t length, float* out) {
    Density<rails, fixed> density(model, samples, plan, !plan.has_rails);
    const auto bits = static_cast<std::size_t>(std::log2(density.count()));
    const bool is_linear = fixed == 2 && density.kinds == 1 && !density.has_piles;
    for (std::size_t first = 0; first < samples.cells; first += lanes) {
        float llrs[cell][8][lanes];
        Gain gain(model, first, rails == 2);
        for (std::size_t p = 0; p < cell; ++p, gain.next()) {
            density.evaluate(place(first, p), gain);
            for (std::size_t bit = 0; bit < bits; ++bit) {
                V found = density.terms[0][1].log - density.terms[0][0].log;
                if (!is_linear) {
                    const std::size_t mask = density.count() >> (bit + 1);
                    V best[2], sums[2];
                    density.add_up(mask, 0, best[0], sums[0]);
                    density.add_up(mask, mask, best[1], sums[1]);
                    found = best[1] - best[0] + (log(sums[1]) - log(sums[0]));
                }
                store(hn::IfThenElseZero(load(samples.usable, place(first, p)) > all(0), found),
                      llrs[p][bit]);
            }
        }
        const std::size_t count = std::min(lanes * cell, length - first * cell);
        for (std::size_t bit = 0; bit < bits; ++bit) {
            float* to = out + first * cell * bits + bit;
            for (std::size_t k = 0; k < count; ++k) to[k * bits] = llrs[k % cell][bit][k / cell];
        }
    }
}

void llr(const Model& model, const Samples& samples, const Plan& plan, std::size_t length,
         float* out) {
    const auto chosen = samples.rails == 1        ? llr_of<1, 2>
                        : plan.points.size() == 2 ? llr_of<2, 2>
                                                  : llr_of<2, 0>;
    chosen(model, samples, plan, length, out);
}
