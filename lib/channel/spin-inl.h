// SPDX-License-Identifier: GPL-3.0-or-later
//
// The moments that tell a spinning carrier: spin.py.

RailShape rail_shape(const Model& model, const Samples& samples) {
    const auto squared = [&](std::size_t at) HWY_ATTR {
        const V y = Centred(model, samples, at).i * load(samples.usable, at);
        return hn::Min(y * y, all(outlying * outlying));
    };
    const double power = sum_over(samples, squared) / samples.count;
    const double fourth =
        sum_over(samples, [&](std::size_t at) HWY_ATTR { return squared(at) * squared(at); });
    const double filled = sum_over(samples, [&](std::size_t at) HWY_ATTR {
        return hn::IfThenElseZero(squared(at) < all(square(0.15) * power),
                                  load(samples.usable, at));
    });
    return {fourth / samples.count / square(power), filled / samples.count};
}

Harmonics harmonics(const Model& model, const Samples& samples, const Plan& plan) {
    const auto power_at = [&](std::size_t at) HWY_ATTR {
        const Centred z(model, samples, at);
        return norm(z.i, z.q);
    };
    const auto inside = [&](std::size_t at) HWY_ATTR {
        return hn::IfThenElseZero(power_at(at) < all(outlying * outlying),
                                  load(samples.usable, at));
    };
    const double count = std::max(sum_over(samples, inside), 1.0);
    const double power =
        sum_over(samples, [&](std::size_t at) HWY_ATTR { return inside(at) * power_at(at); }) /
        count;
    const V unit = all(1 / std::sqrt(power + 1e-30));
    V fourth = all(0), scatter = fourth;
    Phasor followed{fourth, fourth}, came = followed;
    walk(model, samples, [&](std::size_t at, const Gain& gain) HWY_ATTR {
        const Centred centred(model, samples, at);
        const V factor = unit * inside(at);
        const Phasor z{centred.i * factor, centred.q * factor};
        const Phasor raw = z.raised(plan.harmonic),
                     turned =
                         Phasor{gain.along(z.i, z.q), gain.across(z.i, z.q)}.raised(plan.harmonic);
        fourth += norm(z.i, z.q) * norm(z.i, z.q), scatter += norm(raw.i, raw.q);
        followed = {followed.i + turned.i, followed.q + turned.q};
        came = {came.i + raw.i, came.q + raw.q};
    });
    return {
        count, 2 - total(fourth) / count, std::hypot(total(followed.i), total(followed.q)) / count,
        std::hypot(total(came.i), total(came.q)) / count, std::sqrt(total(scatter) / 2) / count};
}
