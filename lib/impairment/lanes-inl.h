// SPDX-License-Identifier: GPL-3.0-or-later
//
// Arithmetic on vectors whose lanes are cells, and the ways to walk a window with them.

using V = Vector;
constexpr Floats tag;
constexpr std::size_t lanes = hn::MaxLanes(tag);
static_assert(tile_cells % lanes == 0);

HWY_INLINE V all(double x) {
    return hn::Set(tag, static_cast<float>(x));
}
HWY_INLINE V load(const float* from) {
    return hn::LoadU(tag, from);
}
HWY_INLINE V load(const Tiled& from, std::size_t at) {
    return load(from.data() + at);
}
HWY_INLINE void store(V value, float* to) {
    hn::StoreU(value, tag, to);
}
HWY_INLINE V norm(V i, V q) {
    return i * i + q * q;
}
template <class Mask>
HWY_INLINE V one_if(Mask mask) {
    return hn::IfThenElseZero(mask, all(1));
}
HWY_INLINE float greatest(V v) {
    // Highway's emulated vectors give the lowest finite float for lanes that are all −∞.
    const float most = hn::GetLane(hn::MaxOfLanes(tag, v));
    return most == hwy::LowestValue<float>() ? -HUGE_VALF : most;
}

struct Phasor {
    V i, q;

    HWY_INLINE Phasor operator*(Phasor other) const {
        return {i * other.i - q * other.q, i * other.q + q * other.i};
    }
    HWY_INLINE Phasor raised(int order) const {
        Phasor power = *this;
        const auto zeros = hwy::Num0BitsAboveMS1Bit_Nonzero32(static_cast<std::uint32_t>(order));
        for (int bit = 30 - static_cast<int>(zeros); bit >= 0; --bit) {
            power = power * power;
            if (order >> bit & 1) power = power * *this;
        }
        return power;
    }
};

// exp(x) for x ≤ 0, held clear of the denormals, which are slow.
HWY_INLINE V clamped_exp(V x) {
    return exp2(hn::Max(x, all(-60)) * all(1.4426950408889634));
}

// The same where next to nothing must be nothing, or its square would be a denormal.
HWY_INLINE V exp_or_zero(V x) {
    return hn::IfThenElseZero(x > all(-30), exp2(x * all(1.4426950408889634)));
}

// ln x for a normal x, to 2e-7. Highway's Log serves any x, and is twice as slow.
HWY_INLINE V log(V x) {
    const hn::RebindToSigned<Floats> ints;
    const auto bits = hn::BitCast(ints, x);
    const auto octave = hn::ShiftRight<23>(hn::Sub(bits, hn::BitCast(ints, all(0.70710678))));
    const V f = hn::BitCast(tag, hn::Sub(bits, hn::ShiftLeft<23>(octave))) - all(1);
    V sum = all(-0.100078978);
    for (const double c : {0.160350055, -0.172087227, 0.199205987, -0.249746757, 0.333344926,
                           -0.500002754, 0.99999997}) {
        sum = sum * f + all(c);
    }
    return sum * f + hn::ConvertTo(tag, octave) * all(0.69314718056);
}

// The angle of I + jQ, to 3e-5.
HWY_INLINE V angle_of(V i, V q) {
    const V x = hn::Abs(i), y = hn::Abs(q);
    const V t = hn::Min(x, y) / hn::Max(hn::Max(x, y), all(1e-30));
    V sum = all(0.02186195);
    for (const double c : {-0.08716344, 0.1814452, -0.3305982, 0.9998833})
        sum = sum * t * t + all(c);
    const V first = hn::IfThenElse(y > x, all(pi / 2) - sum * t, sum * t);
    return hn::CopySign(hn::IfThenElse(i < all(0), all(pi) - first, first), q);
}

// Of value(at) over every stored symbol: in single precision for a few tiles at a time.
template <class Value>
HWY_INLINE double sum_over(const Samples& samples, Value value) {
    double sum = 0;
    for (std::size_t first = 0; first < samples.stored(); first += 4 * tile) {
        V even = all(0), odd = even;
        const std::size_t end = std::min(first + 4 * tile, samples.stored());
        for (std::size_t at = first; at < end; at += 2 * lanes) {
            even += value(at);
            odd += value(at + lanes);
        }
        sum += total(even + odd);
    }
    return sum;
}

template <class Value>
HWY_INLINE float greatest_over(const Samples& samples, Value value) {
    V even = all(-infinity), odd = even;
    for (std::size_t at = 0; at < samples.stored(); at += 2 * lanes) {
        even = hn::Max(even, value(at));
        odd = hn::Max(odd, value(at + lanes));
    }
    return greatest(hn::Max(even, odd));
}

// How far along its cell a symbol lies.
HWY_INLINE V ramp(std::size_t position) {
    return hn::Set(tag, (static_cast<float>(static_cast<int>(position)) + 0.5f) / cell);
}

// Shares value(position), for a vector of cells, between the knots on either side of each.
template <class Value>
HWY_INLINE void add_to_knots(float* knots, Value value) {
    V whole = value(0), late = whole * ramp(0);
    for (std::size_t position = 1; position < cell; ++position) {
        const V each = value(position);
        whole += each;
        late += each * ramp(position);
    }
    // Each knot gets the late share of the cell before it. That is shifted within the register,
    // since a load that straddles an earlier store stalls the processor.
    const hn::RebindToSigned<Floats> ints;
    const auto lane_before = hn::IndicesFromVec(tag, hn::Max(hn::Iota(ints, -1), hn::Zero(ints)));
    const V carried = hn::IfThenElse(hn::FirstN(tag, 1), hn::Set(tag, knots[0]),
                                     hn::TableLookupLanes(late, lane_before));
    store(late, knots + 1);
    store(carried + (whole - late), knots);
}

Track at_knots(const Samples& samples, const Tiled& values) {
    std::vector<float> sums(samples.cells + lanes);
    for (std::size_t first = 0; first < samples.cells; first += lanes) {
        add_to_knots(&sums[first],
                     [&](std::size_t p) HWY_ATTR { return load(values, place(first, p)); });
    }
    return {sums.data(), sums.data() + samples.cells + 1};
}

// The gain in a vector of cells, from one position to the next.
struct Gain {
    V amplitude, cos, sin, rise, step_cos, step_sin;

    HWY_INLINE Gain(const Model& model, std::size_t first, bool is_complex) {
        float amplitudes[lanes + 1], phases[lanes + 1];
        const auto copy = [&](std::size_t lane, std::size_t k) BLINDSNR_INLINED {
            amplitudes[lane] = static_cast<float>(model.amplitude(k));
            phases[lane] = static_cast<float>(model.phase(k));
        };
        if (const std::size_t last = model.knots() - 1; first + lanes <= last) {
            for (std::size_t lane = 0; lane <= lanes; ++lane) copy(lane, first + lane);
        } else {
            for (std::size_t lane = 0; lane <= lanes; ++lane)
                copy(lane, std::min(first + lane, last));
        }
        rise = (load(amplitudes + 1) - load(amplitudes)) * all(1.0 / cell);
        amplitude = load(amplitudes) + rise * all(0.5);
        cos = step_cos = all(1);
        sin = step_sin = all(0);
        if (!is_complex) return;
        V phasors[4];
        phasors_of(phases, phasors);
        cos = phasors[0], sin = phasors[1], step_cos = phasors[2], step_sin = phasors[3];
    }

    // It takes no member's address, so that the members can stay in registers.
    static HWY_NOINLINE void phasors_of(const float* phases, V* phasors) {
        const V step = (load(phases + 1) - load(phases)) * all(1.0 / cell);
        const V phase = load(phases) + step * all(0.5);
        phasors[0] = hn::Cos(tag, phase), phasors[1] = hn::Sin(tag, phase);
        phasors[2] = hn::Cos(tag, step), phasors[3] = hn::Sin(tag, step);
    }

    HWY_INLINE void next() {
        amplitude += rise;
        const V next_cos = cos * step_cos - sin * step_sin;
        sin = sin * step_cos + cos * step_sin;
        cos = next_cos;
    }

    HWY_INLINE V along(V i, V q) const { return i * cos + q * sin; }
    HWY_INLINE V across(V i, V q) const { return q * cos - i * sin; }
};

// Calls take(at, gain) for each vector of symbols.
template <class Take>
HWY_INLINE void walk(const Model& model, const Samples& samples, Take take) {
    for (std::size_t first = 0; first < samples.cells; first += lanes) {
        Gain gain(model, first, samples.dimensions == 2);
        for (std::size_t position = 0; position < cell; ++position, gain.next()) {
            take(place(first, position), gain);
        }
    }
}

// The samples about the offset. Real ones have 0 for Q.
struct Centred {
    V i, q;

    HWY_INLINE Centred(const Model& model, const Samples& samples, std::size_t at)
        : i(load(samples.rail[0], at) - all(model[Parameter::offset_i])),
          q(samples.dimensions == 2 ? load(samples.rail[1], at) - all(model[Parameter::offset_q])
                                    : all(0)) {}
};

// The point nearest to a symbol that the gain's phase has been taken out of.
struct Decision {
    V i, q, least;

    HWY_INLINE Decision(V along, V across, V amplitude, const Plan& plan)
        : i(all(0)), q(i), least(all(infinity)) {
        for (const auto& point : plan.points) {
            const V x = hn::Set(tag, point.real()), y = hn::Set(tag, point.imag());
            const V distance = norm(along - amplitude * x, across - amplitude * y);
            i = hn::IfThenElse(distance < least, x, i);
            q = hn::IfThenElse(distance < least, y, q);
            least = hn::Min(least, distance);
        }
    }
};
