// SPDX-License-Identifier: GPL-3.0-or-later
//
// The E-step's pass over the samples: `_expect_piece` of posterior.py.

// The Parts in the order of their scores: those of real BPSK, then of complex BPSK, then the rest.
constexpr std::size_t scored[Part::count] = {Part::size,        Part::log_noise,  Part::log_odds,
                                             Part::offset_i,    Part::favours,    Part::phase,
                                             Part::offset_q,    Part::shaping,    Part::favours + 1,
                                             Part::favours + 2, Part::favours + 3};

// What the symbols of a vector of cells give, at each position in a cell.
struct Columns {
    V scores[Part::count][cell];
    V squares[2][cell], wanted[2][cell];  // for the size and the phase

    HWY_INLINE Columns() {}  // an implicit one is not compiled for the target, which NEON needs
};

// The sums that need no column.
struct Totals {
    V log_likelihood, log_calm, impulses, impulse_energy, across_energy, noise_squares,
        noise_wanted;
};

// Adds up the Columns and Totals of a window.
class Gatherer {
public:
    HWY_NOINLINE Gatherer(const Samples& samples, std::size_t parts, Sums& sums)
        : rails_(samples.rails), parts_(parts), sums_(sums) {
        sums.clear(samples.cells + 1 + tile_cells);
    }

    HWY_NOINLINE void take(const Columns& columns, const Totals& totals, std::size_t first) {
        const auto add = [&](V& sum, auto value) BLINDSNR_INLINED {
            V even = value(0), odd = value(1);
            for (std::size_t p = 2; p < cell; p += 2) even += value(p), odd += value(p + 1);
            sum = taken_ ? sum + (even + odd) : even + odd;
        };
        for (std::size_t a = 0; a < parts_; ++a) {
            V one[cell];
            std::copy_n(columns.scores[scored[a]], cell, one);
            add(scores_[a], [&](std::size_t p) BLINDSNR_INLINED { return one[p]; });
            for (std::size_t b = a; b < parts_; ++b) {
                const V* other = columns.scores[scored[b]];
                add(products_[a][b],
                    [&](std::size_t p) BLINDSNR_INLINED { return one[p] * other[p]; });
            }
        }
        for (std::size_t t = 0; t < rails_; ++t) {
            const V* score = columns.scores[t ? Part::phase : Part::size];
            const auto share = [&](std::vector<float>& knots, auto value)
                                   BLINDSNR_INLINED { add_to_knots(&knots[first], value); };
            share(sums_.tracks[t].scores, [&](std::size_t p) BLINDSNR_INLINED { return score[p]; });
            share(sums_.tracks[t].seen,
                  [&](std::size_t p) BLINDSNR_INLINED { return score[p] * score[p]; });
            share(sums_.tracks[t].squares,
                  [&](std::size_t p) BLINDSNR_INLINED { return columns.squares[t][p]; });
            share(sums_.tracks[t].wanted,
                  [&](std::size_t p) BLINDSNR_INLINED { return columns.wanted[t][p]; });
        }
        const V each[] = {totals.log_likelihood, totals.log_calm,      totals.impulses,
                          totals.impulse_energy, totals.across_energy, totals.noise_squares,
                          totals.noise_wanted};
        for (std::size_t k = 0; k < others; ++k)
            others_[k] = taken_ ? others_[k] + each[k] : each[k];
        if ((taken_ += lanes) == stretch) finish();
    }

    HWY_NOINLINE void finish() {
        if (!std::exchange(taken_, 0)) return;
        for (std::size_t a = 0; a < parts_; ++a) {
            sums_.scores[scored[a]] += total(scores_[a]);
            for (std::size_t b = a; b < parts_; ++b) {
                sums_.products[scored[b]][scored[a]] = sums_.products[scored[a]][scored[b]] +=
                    total(products_[a][b]);
            }
        }
        double* each[] = {&sums_.log_likelihood, &sums_.log_calm,      &sums_.impulses,
                          &sums_.impulse_energy, &sums_.across_energy, &sums_.noise_squares,
                          &sums_.noise_wanted};
        for (std::size_t k = 0; k < others; ++k) *each[k] += total(others_[k]);
    }

private:
    static constexpr std::size_t stretch = 8 * tile_cells;  // that is summed in single precision
    static constexpr std::size_t others = sizeof(Totals) / sizeof(V);
    V scores_[Part::count], products_[Part::count][Part::count], others_[others];
    const std::size_t rails_, parts_;
    std::size_t taken_ = 0;
    Sums& sums_;
};

template <class Density>
struct ExpectPass {
    static constexpr std::size_t rails = Density::rails;
    static constexpr bool is_bpsk = Density::is_bpsk, has_impulses = Density::kinds == 2;

    const Density density;
    const float has_across, share, usual_energy;
    std::size_t favoured[favoured_count];
    float priors[favoured_count];
    V counts[Density::room];

    HWY_INLINE ExpectPass(const Model& model, const Samples& samples, const Plan& plan)
        : density(model, samples, plan, true),
          has_across(fits_across(samples, plan)),
          share(static_cast<float>(expit(model[Part::log_odds]))),
          usual_energy(static_cast<float>(model.energy(plan))) {
        for (std::size_t j = 0; j < (is_bpsk ? 1 : favoured_count); ++j)
            priors[j] = std::exp(density.log_chances[favoured[j] = model.point(j)]);
        for (std::size_t m = 0; m < density.count(); ++m) counts[m] = all(0);
    }

    // A symbol's likelihood is exp(best)·sum.
    struct Likelihood {
        V best, sum, calm;
    };

    // Fills the columns at position p. The sums are weighed by chances that add up to `sum`.
    HWY_INLINE Likelihood take(std::size_t at, std::size_t p, const Gain& gain, Columns& columns,
                               Totals& totals) {
        const auto seen = density.symbols(at, gain);
        const V zero = all(0), usable = load(density.samples.usable, at);
        V best = all(-infinity);
        density.each_point([&](std::size_t m) BLINDSNR_INLINED {
            density.each_kind([&](std::size_t kind) BLINDSNR_INLINED {
                best = hn::Max(best, density.term(seen, kind, m).log);
            });
        });

        // Across BPSK's axis, the noise is the same whichever point was sent.
        constexpr bool may_have_across = is_bpsk && rails == 2;
        const V extra = all(density.extra) * seen.across, turn = extra * seen.along;
        const V across_energy = all(has_across * density.precision[0]) * seen.across * seen.across;
        const V freedom = may_have_across ? across_energy + all(2 - has_across) : all(rails);

        // Adding to −0 costs nothing, since the compiler may leave it out.
        const V none = all(-0.0);
        V scores[3] = {none, none, none}, squares[3] = {none, none, none};
        V of_kind[2] = {none, none}, of_point[Density::room];
        V wanted = none, energy = none, impulse_energy = none;
        Phasor pull{none, none};
        density.each_point([&](std::size_t m) BLINDSNR_INLINED {
            const Phasor x = density.point(seen, m);
            V whole = none, sharpness = none;
            density.each_kind([&](std::size_t kind) BLINDSNR_INLINED {
                const Term term = density.term(seen, kind, m);
                const V chance = term.factor * chance_or_none(term.log - best);
                const auto note = [&](std::size_t c, V score) BLINDSNR_INLINED {
                    const V weighed = chance * score;
                    scores[c] += weighed, squares[c] += weighed * score;
                };
                V outwards = term.pull.i * x.i, round = term.pull.q * x.i;
                if (!Density::is_flat) outwards += term.pull.q * x.q, round -= term.pull.i * x.q;
                round *= seen.size;
                note(0, outwards);
                if (rails == 2) note(1, may_have_across && !kind ? round + turn : round);
                if (kind == 0) note(2, term.energy - freedom);
                if (kind == 1) impulse_energy += chance * term.energy;
                pull.i += chance * term.pull.i, pull.q += chance * term.pull.q;
                whole += chance, of_kind[kind] += chance;
                sharpness += chance * all(density.precision[kind]);
            });
            const V size2 = all(is_bpsk ? 1 : std::norm(density.points[m]));
            of_point[m] = whole, wanted += sharpness * size2, energy += whole * size2;
        });

        const V sum = of_kind[0] + of_kind[1], weight = usable / sum;
        const V calm = of_kind[0] * weight, impulse = of_kind[1] * weight;
        V wanteds[3] = {wanted, wanted, calm * all((rails - has_across) / 2)};
        if constexpr (may_have_across) {
            const V across = of_kind[0] * extra;
            if (Density::turns_points) pull.i -= across * gain.sin;
            pull.q += Density::turns_points ? across * gain.cos : across;
            wanteds[1] += of_kind[0] * all(density.extra);
            totals.across_energy += calm * across_energy;
        }
        if (rails == 2 && !Density::turns_points) pull = pull * seen.axis;
        wanteds[1] *= seen.size * seen.size;
        squares[2] *= weight * all(0.25);
        for (std::size_t c = 0; Density::has_piles && c < 3; ++c) {
            const V sides = norm(seen.sides.i, seen.sides.q);
            wanteds[c] = hn::IfThenElse(sides > zero, squares[c], wanteds[c]);
        }

        for (std::size_t t = 0; t < rails; ++t) {
            columns.scores[t ? Part::phase : Part::size][p] = scores[t] * weight;
            columns.scores[Part::offset_i + t][p] = (t ? pull.q : pull.i) * weight;
            columns.squares[t][p] = squares[t] * weight, columns.wanted[t][p] = wanteds[t] * weight;
        }
        columns.scores[Part::log_noise][p] = scores[2] * weight * all(0.5);
        columns.scores[Part::log_odds][p] = has_impulses ? impulse - usable * all(share) : zero;
        // A known symbol says nothing of the points' chances.
        const V data = Density::has_known ? hn::IfThenElseZero(seen.label < zero, usable) : usable;
        const V data_weight = Density::has_known ? data * weight : weight;
        if constexpr (is_bpsk) {
            const V chance = favoured[0] ? of_point[1] : of_point[0];
            columns.scores[Part::favours][p] = chance * data_weight - data * all(priors[0]);
        } else {
            columns.scores[Part::shaping][p] = data * all(usual_energy) - energy * data_weight;
            for (std::size_t j = 0; j < favoured_count; ++j) {
                columns.scores[Part::favours + j][p] =
                    of_point[favoured[j]] * data_weight - data * all(priors[j]);
            }
            for (std::size_t m = 0; m < density.count(); ++m)
                counts[m] += of_point[m] * data_weight;
        }
        totals.noise_squares += squares[2], totals.noise_wanted += wanteds[2];
        if (has_impulses)
            totals.impulses += impulse, totals.impulse_energy += impulse_energy * weight;
        const auto is_usable = usable > zero;
        return {hn::IfThenElseZero(is_usable, best), hn::IfThenElse(is_usable, sum, all(1)),
                hn::IfThenElse(is_usable, calm, all(1))};
    }

    static HWY_NOINLINE void run(const Model& model, const Samples& samples, const Plan& plan,
                                 Sums& sums) {
        ExpectPass pass(model, samples, plan);
        Gatherer gatherer(samples, !is_bpsk ? Part::count : rails == 2 ? 7 : 5, sums);
        // One logarithm serves the product of a few symbols. A clipped one's factor can be tiny.
        constexpr std::size_t few = Density::has_piles ? 1 : 8;
        for (std::size_t first = 0; first < samples.cells; first += lanes) {
            const V zero = all(0);
            Columns columns;
            Totals totals{zero, zero, zero, zero, zero, zero, zero};
            Gain gain(model, first, rails == 2);
            for (std::size_t begin = 0; begin < cell; begin += few) {
                V sum = all(1), calm = all(1e12);
#pragma GCC unroll 1
                for (std::size_t p = begin; p < begin + few; ++p, gain.next()) {
                    const Likelihood found = pass.take(place(first, p), p, gain, columns, totals);
                    totals.log_likelihood += found.best, sum *= found.sum;
                    calm = hn::Max(calm * found.calm, all(1e-20));
                }
                totals.log_likelihood += log(sum);
                if (has_impulses) totals.log_calm += log(calm * all(1e-12));
            }
            gatherer.take(columns, totals, first);
        }
        gatherer.finish();
        sums.counts.resize(is_bpsk ? 0 : plan.points.size());
        for (std::size_t m = 0; m < sums.counts.size(); ++m) sums.counts[m] = total(pass.counts[m]);
    }
};

void add_up(const Model& model, const Samples& samples, const Plan& plan, Sums& sums) {
    const auto pass = samples.known.empty() ? compiled_for<ExpectPass>(model, samples, plan)
                                            : compiled_for<ExpectPass, true>(model, samples, plan);
    pass(model, samples, plan, sums);
}
