// SPDX-License-Identifier: GPL-3.0-or-later
//
// The Whittaker smoother: tracks.py. The reaches are solved side by side, by LDLᵀ.

constexpr std::size_t reaches = 8;
constexpr double track_cost = 3, per_memory2 = 1.0 / (128 * 128);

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

Smoothed smooth(const Track& scores, const Track& information) {
    const std::size_t count = scores.size();
    const auto n = static_cast<double>(count);
    const double usual = std::accumulate(information.begin(), information.end(), 0.0) / n;
    const double per_usual = 1 / usual, per_root = std::sqrt(per_usual),
                 total_weight = n * (1 + 1e-6);
    const double mean =
        std::accumulate(scores.begin(), scores.end(), 0.0) * per_root / total_weight;
    const auto weight = [&](std::size_t k) HWY_ATTR { return information[k] * per_usual + 1e-6; };

    // Row k of the factors, two rows on: the multipliers of the last two rows, 1/D, and L⁻¹·scores.
    struct Row {
        double near[reaches], far[reaches], per_pivot[reaches], side[reaches];
    };
    const std::unique_ptr<Row[]> rows(new Row[count + 4]);
    rows[0] = rows[1] = rows[count + 2] = rows[count + 3] = Row{};
    constexpr double stiffness[reaches] = {0x1p-4, 1, 0x1p4, 0x1p8, 0x1p12, 0x1p16, 0x1p20, 0x1p24};
    double gains[reaches] = {}, logs[reaches] = {}, products[reaches];
    std::fill_n(products, reaches, 1.0);
    const hn::CappedTag<double, reaches> d;
    for (std::size_t k = 0; k < count; ++k) {
        const Row &before = rows[k + 1], &earlier = rows[k];
        Row& row = rows[k + 2];
        const auto w = hn::Set(d, weight(k)),
                   side = hn::Set(d, scores[k] * per_root - weight(k) * mean);
        const auto on = hn::Set(d, penalty_at(k, 0, count)),
                   near = hn::Set(d, penalty_at(k, 1, count));
        const auto far = hn::Set(d, penalty_at(k, 2, count));
        for (std::size_t r = 0; r < reaches; r += hn::Lanes(d)) {
            const auto at = [&](const double* values) HWY_ATTR { return hn::LoadU(d, values + r); };
            const auto a2 = at(stiffness) * far, a1 = at(stiffness) * near - a2 * at(before.near);
            const auto l2 = a2 * at(earlier.per_pivot), l1 = a1 * at(before.per_pivot);
            const auto pivot = w + at(stiffness) * on - l2 * a2 - l1 * a1,
                       per_pivot = hn::Set(d, 1) / pivot;
            const auto y = side - l2 * at(earlier.side) - l1 * at(before.side);
            hn::StoreU(l1, d, row.near + r), hn::StoreU(l2, d, row.far + r);
            hn::StoreU(per_pivot, d, row.per_pivot + r), hn::StoreU(y, d, row.side + r);
            hn::StoreU(at(gains) + y * y * per_pivot, d, gains + r);
            hn::StoreU(at(products) * pivot, d, products + r);
        }
        if (k % 36 == 35 || k + 1 == count) {  // before a product can overflow
            for (std::size_t r = 0; r < reaches; ++r)
                logs[r] += std::log(std::exchange(products[r], 1));
        }
    }

    const double common = track_cost - (log_determinant(count) + std::log(total_weight)) / 2;
    std::size_t best = 0;
    double occam[reaches];
    for (std::size_t r = 0; r < reaches; ++r) {
        occam[r] =
            logs[r] / 2 + common - (n - 1) * 2 * 0.6931471805599453 * (static_cast<double>(r) - 1);
        if (gains[r] / 2 - occam[r] > gains[best] / 2 - occam[best]) best = r;
    }
    Smoothed found{Track(count), 0, 0, 0};
    if (!(gains[best] / 2 > occam[best])) return found;

    double next = 0, after = 0, fitted = 0;
    for (std::size_t k = count; k-- > 0;) {
        const double here = rows[k + 2].side[best] * rows[k + 2].per_pivot[best] -
                            rows[k + 3].near[best] * next - rows[k + 4].far[best] * after;
        after = std::exchange(next, here);
        fitted += weight(k) * here * here;
        found.track[k] = here * per_root;
    }
    found.cost = (gains[best] - fitted) / 2 + occam[best];
    found.freedom = n / std::sqrt(8 * std::sqrt(stiffness[best]) + 1);
    found.evidence = gains[best] / 2 - occam[best];
    return found;
}
