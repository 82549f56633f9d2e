// SPDX-License-Identifier: GPL-3.0-or-later
//
// The E-step: posterior.py.

// What the symbols of a vector of cells give, a column at a time. The scores come first.
struct Column {
    enum : std::size_t {
        squares = Part::count,  // of the scores of the size, the phase and the noise
        wanted = squares + 3,
        log_likelihood = wanted + 3,
        impulses,
        impulse_energy,
        log_calm,
        across_energy,
        count
    };
};
constexpr std::size_t checked[3] = {Part::size, Part::phase, Part::log_noise};

// Sums over a window, from which `conclude` makes an Expectation.
struct Sums {
    double columns[Column::count] = {}, products[Part::count][Part::count] = {};
    Track seen[2], squares[2], wanted[2];
};

void conclude(const Model& model, const Samples& samples, Sums& sums, Expectation& found) {
    const double* totals = sums.columns;
    std::copy_n(totals, Part::count, found.scores.begin());
    found.log_likelihood = totals[Column::log_likelihood];
    found.impulses = totals[Column::impulses];
    found.background = samples.count - found.impulses;
    found.impulse_energy = totals[Column::impulse_energy] / static_cast<double>(samples.rails);
    found.impulse_gain =
        -totals[Column::log_calm] - samples.count * std::log1p(std::exp(model[Part::log_odds]));
    found.across_energy = totals[Column::across_energy];
    for (std::size_t t = 0; t < samples.rails; ++t) {
        const Track seen = nearby(sums.seen[t]), squares = nearby(sums.squares[t]);
        found.track_information[t].resize(seen.size());
        for (std::size_t k = 0; k < seen.size(); ++k) {
            found.track_information[t][k] =
                std::min(seen[k] / (squares[k] + 1e-20), 1.0) * sums.wanted[t][k];
        }
    }

    Parameters diagonal, roots;
    for (std::size_t a = 0; a < Part::count; ++a) diagonal[a] = sums.products[a][a] + 1e-20;
    double survives = infinity;
    for (std::size_t c = 0; c < 3; ++c) {
        const double squares = totals[Column::squares + c] + 1e-20;
        if (checked[c] != Part::phase)
            survives = std::min(survives, diagonal[checked[c]] / squares);
        diagonal[checked[c]] *= (totals[Column::wanted + c] + 1e-20) / squares;
    }
    const double across = found.across_energy * std::exp(-model.log_across) - found.background;
    const double noise = 1 + (2 * totals[Part::log_noise] + found.has_across * across) /
                                 (static_cast<double>(samples.rails) * found.background + 1e-9);
    for (const std::size_t a : {Part::offset_i, Part::offset_q})
        diagonal[a] /= std::max(noise, 1e-9);
    diagonal[Part::log_odds] += std::max(-totals[Part::log_odds], 0.0) + found.impulses / 8;
    for (std::size_t a = Part::favours; a < Part::count; ++a)
        diagonal[a] += std::max(-totals[a], 0.0) / 3;

    const double piled = samples.piled_on_any / samples.count;
    const double coupling = std::clamp((piled + 1 - survives) / 0.2, 0.0, 1.0),
                 per_symbol = 0.999 / samples.count;
    constexpr int groups[Part::count] = {0, 1, 2, 0, 0, 0, 3, 3, 3, 3, 3};
    for (std::size_t a = 0; a < Part::count; ++a) {
        const double factor =
            diagonal[a] / std::max(sums.products[a][a] - per_symbol * square(totals[a]), 1e-20);
        found.overstated[a] = piled > 0.02 ? factor : 1;
        roots[a] = std::sqrt(factor);
        for (std::size_t b = 0; b <= a; ++b) {
            const double centred = sums.products[b][a] - per_symbol * totals[a] * totals[b];
            found.information[a][b] = found.information[b][a] =
                centred * (groups[a] == groups[b] ? 1 : coupling) * roots[a] * roots[b];
        }
    }
}

template <std::size_t rails, std::size_t fixed>
struct Posterior {
    Density<rails, fixed> density;
    const Plan& plan;
    const bool has_across;
    const std::size_t favours;
    float share, usual_energy, priors[favoured_count];
    V columns[Column::count][cell], sums[cell], counts[Density<rails, fixed>::room];

    HWY_INLINE Posterior(const Model& model, const Samples& samples, const Plan& chosen,
                         bool across)
        : density(model, samples, chosen, true),
          plan(chosen),
          has_across(across),
          favours(std::min(density.count() - 1, favoured_count)),
          share(static_cast<float>(expit(model[Part::log_odds]))),
          usual_energy(static_cast<float>(model.energy(plan))) {
        for (std::size_t j = 0; j < favours; ++j)
            priors[j] = std::exp(density.log_chances[model.point(j)]);
        for (std::size_t m = 0; m < density.count(); ++m) counts[m] = all(0);
    }

    // Fills the columns at position p.
    HWY_INLINE void take(std::size_t at, std::size_t p, const Gain& gain) {
        const Samples& samples = density.samples;
        const V zero = all(0), best = density.evaluate(at, gain), usable = load(samples.usable, at);
        V of_kind[2] = {zero, zero};
        for (std::size_t kind = 0; kind < density.kinds; ++kind) {
            for (std::size_t m = 0; m < density.count(); ++m) {
                Term& term = density.terms[kind][m];
                // Next to nothing is nothing, or its square would be a denormal.
                const V behind = term.log - best;
                of_kind[kind] += term.factor =
                    hn::IfThenElseZero(behind > all(-30), term.factor * chance_of(behind));
            }
        }
        const V sum = of_kind[0] + of_kind[1], weight = usable / sum;
        const V calm = of_kind[0] * weight, impulse = of_kind[1] * weight;

        V across_energy = zero, turn = zero, freedom = all(rails), pull[2] = {zero, zero},
          wanted_across = zero;
        if (rails == 2 && has_across) {
            const V extra = all(density.extra) * density.across;
            across_energy = all(density.precision[0]) * density.across * density.across;
            turn = extra * density.along, freedom = across_energy + all(1);
            pull[0] -= calm * extra * gain.sin, pull[1] = calm * extra * gain.cos;
            wanted_across = calm * all(density.extra);
        }
        V scores[3] = {zero, zero, zero}, squares[3] = {zero, zero, zero};
        V wanted = zero, energy = zero, impulse_energy = zero,
          of_point[Density<rails, fixed>::room];
        const auto note = [&](std::size_t c, V chance, V score) HWY_ATTR {
            scores[c] += chance * score;
            squares[c] += chance * score * score;
        };
        for (std::size_t m = 0; m < density.count(); ++m) {
            const V* x = density.points[m];
            V sharpness = of_point[m] = zero;
            for (std::size_t kind = 0; kind < density.kinds; ++kind) {
                const Term& term = density.terms[kind][m];
                const V chance = term.factor * weight;
                of_point[m] += chance, sharpness += chance * all(density.precision[kind]);
                for (std::size_t r = 0; r < rails; ++r) pull[r] += chance * term.pull[r];
                if constexpr (rails == 2) {
                    note(0, chance, term.pull[0] * x[0] + term.pull[1] * x[1]);
                    note(1, chance,
                         gain.size * (term.pull[1] * x[0] - term.pull[0] * x[1]) +
                             (kind ? zero : turn));
                } else {
                    note(0, chance, term.pull[0] * x[0]);
                }
                if (kind == 0) note(2, chance, (term.energy - freedom) * all(0.5));
                if (kind == 1) impulse_energy += chance * term.energy;
            }
            const V size2 = all(std::norm(density.plan_points[m]));
            wanted += sharpness * size2, energy += of_point[m] * size2;
            if constexpr (!fixed) counts[m] += of_point[m];
        }

        V wanteds[3] = {wanted, (wanted + wanted_across) * gain.size * gain.size * all(rails - 1),
                        calm * all(has_across ? 0.5 : rails / 2.0)};
        if (density.has_piles) {
            const V sides = norm(load(samples.piled[0], at), load(samples.piled[rails - 1], at));
            for (std::size_t c = 0; c < 3; ++c)
                wanteds[c] = hn::IfThenElse(sides > zero, squares[c], wanteds[c]);
        }
        for (std::size_t c = 0; c < 3; ++c) {
            columns[checked[c]][p] = scores[c];
            columns[Column::squares + c][p] = squares[c],
                                      columns[Column::wanted + c][p] = wanteds[c];
        }
        columns[Part::offset_i][p] = pull[0], columns[Part::offset_q][p] = pull[1];
        columns[Part::log_odds][p] = impulse - usable * all(share);
        columns[Part::shaping][p] = usable * all(usual_energy) - energy;
        for (std::size_t j = 0; j < favours; ++j) {
            columns[Part::favours + j][p] =
                of_point[density.model.point(j)] - usable * all(priors[j]);
        }
        columns[Column::log_likelihood][p] = best, sums[p] = sum;
        columns[Column::across_energy][p] = calm * across_energy;
        columns[Column::impulses][p] = impulse, columns[Column::impulse_energy][p] = impulse_energy;
        columns[Column::log_calm][p] = calm + (all(1) - usable);
    }

    // The logarithms come last, in a loop of their own, where one need not wait for another.
    HWY_INLINE void take_logs(std::size_t first) {
        for (std::size_t p = 0; p < cell; ++p) {
            V& found = columns[Column::log_likelihood][p];
            found = (found + log(sums[p])) * load(density.samples.usable, place(first, p));
        }
        for (V& calm : columns[Column::log_calm])
            calm = density.kinds == 2 ? log(calm + all(1e-26)) : all(0);
    }
};

template <std::size_t rails, std::size_t fixed>
HWY_NOINLINE void expect_of(const Model& model, const Samples& samples, const Plan& plan,
                            Expectation& found) {
    found.has_across = rails == 2 && plan.is_bpsk && samples.piled_on[1] == 0;
    Posterior<rails, fixed> posterior(model, samples, plan, found.has_across != 0);
    const auto& columns = posterior.columns;
    std::size_t live[Column::count], parts = 0, count = 0;  // the columns that are not all 0
    for (std::size_t c = 0; c < Column::count; ++c) {
        const bool is_idle = c < Part::count && (plan.costs[rails - 1][c] == infinity ||
                                                 (c == Part::log_odds && !model.has_impulses()));
        if (!is_idle) live[count++] = c, parts += c < Part::count;
    }
    Sums sums;
    for (std::size_t t = 0; t < rails; ++t) {
        for (Track* each :
             {&found.track_scores[t], &sums.seen[t], &sums.squares[t], &sums.wanted[t]}) {
            each->assign(model.knots(), 0);
        }
    }

    constexpr std::size_t stretch = 8 * tile_cells;  // that is summed in single precision
    for (std::size_t begin = 0; begin < samples.cells; begin += stretch) {
        V totals[Column::count], products[Part::count][Part::count];
        for (V& each : totals) each = all(0);
        for (std::size_t a = 0; a < parts; ++a) {
            for (std::size_t b = a; b < parts; ++b) products[a][b] = all(0);
        }
        for (std::size_t first = begin; first < std::min(begin + stretch, samples.cells);
             first += lanes) {
            Gain gain(model, first, rails == 2);
            for (std::size_t p = 0; p < cell; ++p, gain.next())
                posterior.take(place(first, p), p, gain);
            posterior.take_logs(first);
            const auto add = [&](V& sum, auto value) HWY_ATTR {
                V even = value(0), odd = value(1);
                for (std::size_t p = 2; p < cell; p += 2) even += value(p), odd += value(p + 1);
                sum += even + odd;
            };
            for (std::size_t a = 0; a < count; ++a) {
                const V* one = columns[live[a]];
                add(totals[a], [&](std::size_t p) HWY_ATTR { return one[p]; });
                for (std::size_t b = a; b < parts; ++b) {
                    add(products[a][b],
                        [&](std::size_t p) HWY_ATTR { return one[p] * columns[live[b]][p]; });
                }
            }
            for (std::size_t t = 0; t < rails; ++t) {
                const V* score = columns[checked[t]];
                add_to_knots(found.track_scores[t], first,
                             [&](std::size_t p) HWY_ATTR { return score[p]; });
                add_to_knots(sums.seen[t], first,
                             [&](std::size_t p) HWY_ATTR { return score[p] * score[p]; });
                add_to_knots(sums.squares[t], first, [&](std::size_t p) HWY_ATTR {
                    return columns[Column::squares + t][p];
                });
                add_to_knots(sums.wanted[t], first, [&](std::size_t p) HWY_ATTR {
                    return columns[Column::wanted + t][p];
                });
            }
        }
        for (std::size_t a = 0; a < count; ++a) {
            sums.columns[live[a]] += total(totals[a]);
            for (std::size_t b = a; b < parts; ++b)
                sums.products[live[a]][live[b]] += total(products[a][b]);
        }
    }
    found.counts.resize(plan.points.size());
    for (std::size_t m = 0; m < plan.points.size(); ++m)
        found.counts[m] = total(posterior.counts[m]);
    conclude(model, samples, sums, found);
}

void expect(const Model& model, const Samples& samples, const Plan& plan, Expectation& found) {
    const auto chosen = samples.rails == 1        ? expect_of<1, 2>
                        : plan.points.size() == 2 ? expect_of<2, 2>
                                                  : expect_of<2, 0>;
    chosen(model, samples, plan, found);
}
