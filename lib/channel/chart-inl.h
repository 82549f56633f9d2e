// SPDX-License-Identifier: GPL-3.0-or-later
//
// Blind searches for the phase and the gain: chart.py. Each row of a Chart's tables has been
// reversed and laid twice, so that a sample's log-likelihood at every phase is one run of it.

constexpr double chart_reach = 2.5, near_enough = 25;
constexpr std::size_t cells_a_span = 2;

// Symbols at unit gain, and their weights.
struct Polar {
    Tiled radius, angle, weight;
};

// Whether a position in a cell is one of the few that the gain and the noise are first judged from.
HWY_INLINE std::size_t stride_of_few(const Samples& samples) {
    return samples.cells * cell <= 256 ? 1 : 5;
}

// The log-likelihood at each phase of the grid, for each run of `span` cells.
std::vector<float> against_phase(const Plan& plan, const std::vector<float>& logs,
                                 const Samples& samples, const Polar& z, double gain,
                                 std::size_t span, std::size_t stride) {
    const std::size_t angles = plan.chart.angles;
    const V width = all(static_cast<double>(angles)),
            last = all(static_cast<double>(plan.chart.radii) - 1);
    const V per_row = all(static_cast<double>(plan.chart.radii) / chart_reach / gain),
            per_step = width / all(plan.sector);
    std::vector<float> found((samples.cells + span - 1) / span * angles);
    for (std::size_t first = 0; first < samples.cells; first += lanes) {
        const hn::RebindToSigned<Floats> ints;
        std::int32_t starts[cell][lanes];
        for (std::size_t p = 0; p < cell; p += stride) {
            const V row = hn::Floor(hn::Min(load(z.radius, place(first, p)) * per_row, last));
            const V steps = hn::Round(load(z.angle, place(first, p)) * per_step);
            const V column = steps - width * hn::Floor((steps + all(0.5)) / width);
            hn::StoreU(hn::ConvertTo(ints, (row + row + all(1)) * width - all(1) - column), ints,
                       starts[p]);
        }
        const hn::CappedTag<float, 8> d;
        for (std::size_t lane = 0; lane < std::min(lanes, samples.cells - first); ++lane) {
            const float* weights = &z.weight[place(first + lane, 0)];
            float* to = &found[(first + lane) / span * angles];
            for (std::size_t a = 0; a < angles; a += hn::Lanes(d)) {
                auto sum = hn::Zero(d);
                for (std::size_t p = 0; p < cell; p += stride) {
                    sum += hn::Set(d, weights[p * tile_cells]) *
                           hn::LoadU(d, logs.data() + starts[p][lane] + a);
                }
                hn::StoreU(sum + hn::LoadU(d, to + a), d, to + a);
            }
        }
    }
    return found;
}

// The straight lines that run highest over a surface, the best first; then perhaps the axis.
std::vector<Track> lines(const Plan& plan, const std::vector<float>& surface, std::size_t knots) {
    const std::size_t angles = plan.chart.angles, spans = surface.size() / angles;
    const double step = plan.sector / static_cast<double>(angles),
                 length = static_cast<double>(spans * cells_a_span * cell);
    const int most = static_cast<int>(std::min(1e-3 * length, 4.0) / (2 * step)),
              width = static_cast<int>(angles);
    std::vector<double> totals(static_cast<std::size_t>(2 * most + 1) * angles),
        profile(angles, -infinity);
    std::vector<int> rises(angles);
    const auto row = [&](int rise) HWY_ATTR {
        return &totals[static_cast<std::size_t>(rise + most) * angles];
    };
    for (int rise = -most; rise <= most; ++rise) {
        double* sums = row(rise);
        for (std::size_t span = 0; span < spans; ++span) {
            const double time = static_cast<double>(2 * span + 1) / static_cast<double>(spans) - 1;
            const int turned = static_cast<int>(std::floor(rise * time + 0.5)) % width;
            const auto shift = static_cast<std::size_t>(turned < 0 ? turned + width : turned);
            const float* from = &surface[span * angles];
            for (std::size_t a = shift; a < angles; ++a) sums[a - shift] += from[a];
            for (std::size_t a = 0; a < shift; ++a) sums[a + angles - shift] += from[a];
        }
        for (std::size_t a = 0; a < angles; ++a) {
            const double priced = sums[a] - 4.0 * (rise != 0);
            if (priced > profile[a]) profile[a] = priced, rises[a] = rise;
        }
    }
    std::vector<double> peaks(angles);
    for (std::size_t a = 0; a < angles; ++a) {
        const bool is_peak =
            profile[a] >= std::max(profile[(a + 1) % angles], profile[(a + angles - 1) % angles]);
        peaks[a] = is_peak ? profile[a] : -infinity;
    }

    const double highest = *std::max_element(peaks.begin(), peaks.end());
    std::vector<Track> found;
    bool has_axis = false;
    while (found.size() < 3) {
        const auto a =
            static_cast<std::size_t>(std::max_element(peaks.begin(), peaks.end()) - peaks.begin());
        if (!(std::exchange(peaks[a], -infinity) > highest - near_enough)) break;
        const double* sums = row(rises[a]);
        const double before = sums[(a + angles - 1) % angles], after = sums[(a + 1) % angles];
        const double bend =
            std::max(2 * (2 * sums[a] - before - after), 2 * std::abs(after - before) + 1e-6);
        const double middle = static_cast<double>(a) + (after - before) / bend;
        Track& line = found.emplace_back(knots);
        for (std::size_t k = 0; k < knots; ++k) {
            line[k] = step * (middle + rises[a] * (static_cast<double>(2 * cell * k) / length - 1));
        }
        has_axis |= static_cast<std::size_t>(std::abs(rises[a])) + std::min(a, angles - a) <= 1;
    }
    if (found.empty() || (!has_axis && row(0)[0] > highest - 2 * near_enough))
        found.emplace_back(knots);
    return found;
}

// The same for a random walk, by Viterbi's algorithm.
Track best_path(const Plan& plan, const std::vector<float>& surface, std::size_t knots) {
    const std::size_t angles = plan.chart.angles, spans = surface.size() / angles;
    const int width = static_cast<int>(angles), most = (width + 5) / 6;
    const hn::CappedTag<float, 8> d;
    std::vector<float> thrice(3 * angles), moves(surface.size()),
        totals(surface.data(), surface.data() + angles);
    const float per_usual = 24.0f / static_cast<float>(width);
    for (std::size_t span = 1; span < spans; ++span) {
        for (std::size_t a = 0; a < angles; ++a) {
            thrice[a] = thrice[a + angles] = thrice[a + 2 * angles] = totals[a] - totals[0];
        }
        for (std::size_t a = 0; a < angles; a += hn::Lanes(d)) {
            auto best = hn::Set(d, -HUGE_VALF), chosen = hn::Zero(d);
            for (int move = -most; move <= most; ++move) {
                const float size = static_cast<float>(move) * per_usual;
                const auto option =
                    hn::LoadU(d, &thrice[angles + a] - move) - hn::Set(d, size * size / 2);
                chosen =
                    hn::IfThenElse(option > best, hn::Set(d, static_cast<float>(move)), chosen);
                best = hn::Max(best, option);
            }
            hn::StoreU(chosen, d, &moves[span * angles + a]);
            hn::StoreU(best + hn::LoadU(d, &surface[span * angles + a]), d, &totals[a]);
        }
    }
    std::vector<int> steps(
        spans, static_cast<int>(std::max_element(totals.begin(), totals.end()) - totals.begin()));
    for (std::size_t span = spans; --span > 0;) {
        const auto a = static_cast<std::size_t>((steps[span] % width + width) % width);
        steps[span - 1] = steps[span] - static_cast<int>(moves[span * angles + a]);
    }
    Track path(knots);
    for (std::size_t k = 0; k < knots; ++k) {
        path[k] =
            (steps[std::min(k ? (k - 1) / 2 : 0, spans - 1)] + steps[std::min(k / 2, spans - 1)]) /
            2.0;
    }
    path = nearby(path);
    const Track counts = nearby(Track(knots, 1));
    for (std::size_t k = 0; k < knots; ++k) path[k] *= plan.sector / width / counts[k];
    return path;
}

// The factor that puts the samples best on the points, once this line is taken out of their phase.
double best_gain(const Plan& plan, const Samples& samples, Polar z, const Track& line) {
    const std::size_t stride = stride_of_few(samples);
    const double rise = line[1] - line[0];
    double weight = 0, best = -infinity, found = 1;
    for (std::size_t first = 0; first < samples.cells; first += lanes) {
        for (std::size_t p = 0; p < cell; p += stride) {
            const std::size_t at = place(first, p);
            store(load(z.angle, at) - all(line[first]) - all(rise) * (hn::Iota(tag, 0) + ramp(p)),
                  &z.angle[at]);
            weight += total(load(z.weight, at));
        }
    }
    for (const double gain : plan.chart.gains) {
        const auto logs =
            against_phase(plan, plan.chart.sharp_logs, samples, z, gain, samples.cells, stride);
        const double value = *std::max_element(logs.begin(), logs.end()) -
                             2 * std::log(gain) * weight - 6.0 * (gain != 1);
        if (value > best) best = value, found = gain;
    }
    return found;
}
