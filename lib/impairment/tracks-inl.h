// SPDX-License-Identifier: GPL-3.0-or-later
//
// The Whittaker smoother: kernels/numpy_whittaker.py. The bandwidths are solved side by side, by
// LDLᵀ.

constexpr std::size_t bandwidths = 8;
constexpr double per_memory2 = 1.0 / (128 * 128);

// The entry of the penalty's matrix that lies `band` to the left of the diagonal, in this row.
HWY_INLINE double penalty_at(std::size_t row, std::size_t band, std::size_t count) {
    const double ends_here = row >= 2, is_inside = row >= 1 && row + 1 < count;
    if (band == 2) return ends_here;
    if (band == 1) return -2 * (ends_here + is_inside) - per_memory2 * (row >= 1);
    return ends_here + 4 * is_inside + (row + 2 < count) +
           per_memory2 * ((row >= 1) + (row + 1 < count));
}

// Of the penalty with a knot pinned, in closed form: that of a chain of n slopes, each of which
// leaks, is 2·tanh(φ/2)·sinh(nφ) with 2·cosh φ = 2 + leak.
HWY_INLINE double log_determinant(std::size_t count) {
    static const double phi = std::acosh(1 + per_memory2 / 2), first = std::log(std::tanh(phi / 2));
    const double angle = static_cast<double>(count - 1) * phi;
    return first + angle + std::log1p(-std::exp(-2 * angle));
}

Smoothed smooth(const Track& scores, const Track& information, double track_penalty) {
    const std::size_t count = scores.size();
    const auto n = static_cast<double>(count);
    const double per_mean = n / std::reduce(information.begin(), information.end()),
                 per_root = std::sqrt(per_mean), total_weight = n * (1 + 1e-6);
    const double mean = std::reduce(scores.begin(), scores.end()) * per_root / total_weight;
    const auto weight = [&](std::size_t k) HWY_ATTR { return information[k] * per_mean + 1e-6; };

    // Row k of the factors: the multipliers of the last two rows, and D⁻¹L⁻¹·scores.
    struct Row {
        double near[bandwidths], far[bandwidths], side[bandwidths];
    };
    const std::unique_ptr<Row[]> rows(new Row[count + 2]);
    rows[count] = rows[count + 1] = Row{};
    constexpr double stiffness[bandwidths] = {0x1p-4, 1,      0x1p4,  0x1p8,
                                              0x1p12, 0x1p16, 0x1p20, 0x1p24};
    constexpr hn::CappedTag<double, bandwidths> d;
    constexpr std::size_t width = hn::MaxLanes(d);
    // What a row needs of the last two. Each row waits on a division, so this stays in registers.
    struct Chain {
        hn::Vec<decltype(d)> near, per_pivot[2], side[2], gain, product;

        HWY_INLINE Chain() {
            const hn::CappedTag<double, bandwidths> doubles;
            near = per_pivot[0] = per_pivot[1] = side[0] = side[1] = gain = hn::Zero(doubles);
            product = hn::Set(doubles, 1);
        }
    } chains[bandwidths / width];
    const auto one = hn::Set(d, 1);
    double gains[bandwidths], logs[bandwidths] = {};
    constexpr std::size_t safe = 34;  // rows before a product can overflow
    for (std::size_t begin = 0; begin < count; begin += safe) {
        for (std::size_t k = begin; k < std::min(begin + safe, count); ++k) {
            const auto penalty = [&](std::size_t band) BLINDSNR_INLINED {
                const bool is_inner = k >= 2 && k + 2 < count;
                return hn::Set(d, is_inner ? penalty_at(2, band, 5) : penalty_at(k, band, count));
            };
            const auto w = hn::Set(d, weight(k)),
                       side = hn::Set(d, scores[k] * per_root - weight(k) * mean);
#pragma GCC unroll 8
            for (std::size_t r = 0; r < bandwidths; r += width) {
                Chain& last = chains[r / width];
                const auto stiff = hn::LoadU(d, stiffness + r);
                const auto a2 = stiff * penalty(2), a1 = stiff * penalty(1) - a2 * last.near;
                const auto l2 = a2 * last.per_pivot[1], l1 = a1 * last.per_pivot[0];
                const auto pivot = w + stiff * penalty(0) - l2 * a2 - l1 * a1;
                const auto y = side - l2 * last.side[1] - l1 * last.side[0], per = one / pivot;
                hn::StoreU(l1, d, rows[k].near + r), hn::StoreU(l2, d, rows[k].far + r);
                hn::StoreU(y * per, d, rows[k].side + r);
                last.near = l1, last.gain += y * per * y, last.product *= pivot;
                last.per_pivot[1] = last.per_pivot[0], last.per_pivot[0] = per;
                last.side[1] = last.side[0], last.side[0] = y;
            }
        }
#pragma GCC unroll 8
        for (std::size_t r = 0; r < bandwidths; r += width) {
            // Not std::exchange: it is compiled for no target, so it cannot return a wide vector.
            const auto more = hn::Log(d, chains[r / width].product);
            chains[r / width].product = one;
            hn::StoreU(hn::LoadU(d, logs + r) + more, d, logs + r);
            hn::StoreU(chains[r / width].gain, d, gains + r);
        }
    }

    const double common = track_penalty - (log_determinant(count) + std::log(total_weight)) / 2;
    std::size_t best = 0;
    double occam[bandwidths];
    for (std::size_t r = 0; r < bandwidths; ++r) {
        occam[r] =
            logs[r] / 2 + common - (n - 1) * 2 * 0.6931471805599453 * (static_cast<double>(r) - 1);
        if (gains[r] / 2 - occam[r] > gains[best] / 2 - occam[best]) best = r;
    }
    Smoothed smoothed{Track(count), 0, 0, 0};
    if (!(gains[best] / 2 > occam[best])) return smoothed;

    double next = 0, after = 0, fitted = 0;
    for (std::size_t k = count; k-- > 0;) {
        const double here =
            rows[k].side[best] - rows[k + 2].far[best] * after - rows[k + 1].near[best] * next;
        after = std::exchange(next, here);
        fitted += weight(k) * here * here;
        smoothed.track[k] = here * per_root;
    }
    smoothed.penalty = (gains[best] - fitted) / 2 + occam[best];
    smoothed.freedom = n / std::sqrt(8 * std::sqrt(stiffness[best]) + 1);
    smoothed.evidence = gains[best] / 2 - occam[best];
    return smoothed;
}

// One track's part of the M-step, in steps no longer than `longest`.
Moved move_track(Track& track, Track& scores, Track& weights, double longest,
                 double track_penalty) {
    const std::size_t count = track.size();
    for (std::size_t k = 0; k < count; ++k) scores[k] += (weights[k] += 1e-9) * track[k];
    Smoothed smoothed = smooth(scores, weights, track_penalty);
    Track &steps = smoothed.track, &terms = scores;
    for (std::size_t k = 0; k < count; ++k) terms[k] = weights[k] * (steps[k] -= track[k]);
    if (smoothed.evidence > 0) {
        const double mean =
            std::reduce(terms.begin(), terms.end()) / std::reduce(weights.begin(), weights.end());
        for (double& step : steps) step = std::min(std::max(step - mean, -longest), longest);
    }
    for (std::size_t k = 0; k < count; ++k) terms[k] = weights[k] * square(steps[k]);
    for (std::size_t k = 0; k < count; ++k) track[k] += steps[k];
    return {std::reduce(terms.begin(), terms.end()) / 2, smoothed.penalty, smoothed.freedom};
}
