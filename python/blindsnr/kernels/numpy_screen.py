"""The passes of the screening test for BPSK and QPSK, in NumPy. lib/screen.cc has the same."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Floats, Mask, Rows, Singles
from .interface import BLOCK, Column, Moment, MomentLimits, Statistic
from .pieces import pieces

#: DRIFT compares this many parts of a window.
_PARTS = 4
#: Two extremes mirror each other within this fraction, which allows for a byte's −128 and 127.
_MIRRORED = 1 / 120
#: The root of a Poisson count has a deviation of ½, so this takes about five off a count of zeros.
_ROOT_ALLOWANCE = 2.4
#: Unsigned bytes that are read as signed have a mean magnitude above this, and none beyond 128.
_WRAPPED_MEAN, _BYTE_LIMIT = 72, 128
_AMPLE_HEADROOM = 99
#: This keeps a noiseless window from dividing by 0.
_LEAST_VARIANCE = 1e-4


def _dot(a: NDArray[Any], b: NDArray[Any]) -> Floats:
    return np.einsum("...i,...i->...", a, b).astype(float)


def _sum(values: NDArray[Any]) -> NDArray[Any]:
    return np.einsum("...i->...", values)  # This is quicker than `sum` on short rows.


def squared_block_sums(values: NDArray[Any]) -> Floats:
    """Return the sum, over the whole blocks of the last axis, of the square of each block's sum."""
    blocks = values.shape[-1] // BLOCK
    sums = _sum(values[..., : blocks * BLOCK].reshape(*values.shape[:-1], blocks, BLOCK))
    return _dot(sums, sums)


def screen(rows: Rows, table: Floats, limits: Floats, is_flagged: Mask) -> int:
    """Compare each window's statistics with the limits, interpolated to its spread."""
    with np.errstate(all="ignore"):
        for piece in pieces(rows):
            measured = statistics(rows[piece], table[piece])
            place = np.fmin(measured[:, Statistic.SPREAD], 1) * (len(limits) - 1)
            row = np.minimum(place.astype(int), len(limits) - 2)
            bounds = limits[row] + (place - row)[:, None, None] * (limits[row + 1] - limits[row])
            passes = ((measured >= bounds[:, 0]) & (measured <= bounds[:, 1])).all(axis=1)
            is_flagged[piece] = ~passes & (table[piece, Column.POWER] > 0)
    return int(np.count_nonzero(is_flagged))


def statistics(rows: Rows, table: Floats) -> Floats:
    """Return a row of Statistic for each window."""
    count, _, power, ratio = table[:, : Column.GAMMA].T
    mean_magnitude = np.sqrt(ratio * power)
    has_erasures = (count < rows.shape[1]).any()
    y = rows / mean_magnitude.astype(np.float32)[:, None]
    if has_erasures:
        y[~np.isfinite(y)] = np.nan
    magnitudes = np.abs(y)
    spread = np.sqrt(np.maximum(1 / ratio - 1, 0))
    measured = _extremes(y, magnitudes, count) | _moments(y, magnitudes, has_erasures)

    peak = measured[Statistic.PEAK] * mean_magnitude
    may_be_bytes = (mean_magnitude > _WRAPPED_MEAN) & (peak < _BYTE_LIMIT + 0.5)
    headroom = (_BYTE_LIMIT / mean_magnitude - 1) / spread
    measured[Statistic.HEADROOM] = np.where(may_be_bytes, headroom, _AMPLE_HEADROOM)
    measured[Statistic.SPREAD] = spread
    return np.transpose([measured[statistic] for statistic in Statistic])


def _extremes(y: Singles, magnitudes: Singles, count: Floats) -> dict[Statistic, Floats]:
    top = np.fmax.reduce(y, axis=1, initial=-np.inf)
    bottom = np.fmin.reduce(y, axis=1, initial=np.inf)
    peak = np.maximum(top, -bottom)
    at_extremes = np.zeros(len(y))
    rows = np.abs(top + bottom) < peak * _MIRRORED
    at_extremes[rows] = ((y[rows] == top[rows, None]) | (y[rows] == bottom[rows, None])).sum(axis=1)

    minimum = np.fmin.reduce(magnitudes, axis=1, initial=np.inf).astype(float)
    zero_density, rows = np.zeros(len(y)), minimum == 0
    if rows.any():
        with_zeros = magnitudes[rows]
        step = np.where(with_zeros > 0, with_zeros, np.inf).min(axis=1)
        sure_zeros = np.maximum(np.sqrt((with_zeros == 0).sum(axis=1)) - _ROOT_ALLOWANCE, 0) ** 2
        minimum[rows] = step / 2
        zero_density[rows] = sure_zeros / (step * count[rows])
    return {
        Statistic.AT_EXTREMES: at_extremes,
        Statistic.PEAK: peak,
        Statistic.LESSER_PEAK: np.minimum(top, -bottom),
        Statistic.MINIMUM: minimum,
        Statistic.ZERO_DENSITY: zero_density,
    }


def _moments(y: Singles, magnitudes: Singles, has_erasures: bool) -> dict[Statistic, Floats]:
    """Measure the moments of d = |y| − 1, over whole parts. This overwrites `magnitudes`."""
    part_length = y.shape[1] // _PARTS
    used = _PARTS * part_length
    deviations = np.subtract(magnitudes, 1, out=magnitudes)
    d, sign = deviations[:, :used], np.copysign(np.float32(1), y[:, :used])
    count = np.full(len(y), used)
    if has_erasures:
        count = np.isfinite(d).sum(axis=1)
        sign[np.isnan(d)] = 0
        deviations[np.isnan(deviations)] = 0
    square, by_part = d * d, (len(y), _PARTS, part_length)
    part_means = _PARTS * _sum(d.reshape(by_part)) / count[:, None]
    part_squares = _PARTS * _sum(square.reshape(by_part)) / count[:, None]
    d1, d2 = part_means.mean(axis=1), part_squares.mean(axis=1)
    d3, d4 = _dot(square, d) / count, _dot(square, square) / count
    s = _sum(sign) / count
    sd = _dot(sign, d) / count
    sd2 = _dot(sign, square) / count

    # d² is regressed on d, so that the terms of each χ² are uncorrelated.
    slope = d3 / d2
    residual_variance = np.abs(d4 - d2**2 - slope * d3)
    part_means -= d1[:, None]
    part_squares -= d2[:, None] + slope[:, None] * part_means
    drift = _dot(part_means, part_means) / d2 + _dot(part_squares, part_squares) / residual_variance
    asymmetry = s**2 + sd**2 / d2 + (sd2 - d2 * s - slope * sd) ** 2 / residual_variance
    return {
        Statistic.ASYMMETRY: asymmetry,
        Statistic.SKEWNESS: (d3 - 3 * d1 * d2) / d2**1.5,
        Statistic.KURTOSIS: (d4 - 4 * d1 * d3) / d2**2,
        Statistic.BLOCK_VARIANCE: squared_block_sums(deviations) / count / d2,
        Statistic.DRIFT: drift / _PARTS,
    }


def split(iq: Rows, limits: Floats, rails: Rows, table: Floats) -> None:
    """Split in float32, and measure again in float64 where that overflowed or met an erasure."""
    dimensions = 2 if rails.shape == iq.shape else 1
    with np.errstate(all="ignore"):
        for piece in pieces(iq):
            i, q, out, moments = iq[piece, 0::2], iq[piece, 1::2], rails[piece], table[piece]
            out[:, ::dimensions], out[:, dimensions - 1 :: dimensions] = q, i
            moments[:] = _complex_moments(i, q, np.full(len(i), i.shape[1]))
            power = moments[:, Moment.POWER]
            redone = ~((power > 1e-30) & (power < 1e30))
            if redone.any():
                usable = np.isfinite(i) & np.isfinite(q)
                out[np.repeat(~usable, dimensions, axis=1)] = np.nan
                i, q = (np.where(usable, rail, 0)[redone].astype(float) for rail in (i, q))
                moments[redone] = np.nan_to_num(_complex_moments(i, q, usable[redone].sum(axis=1)))
            excess = _excess(moments, MomentLimits(*limits), dimensions == 2)
            moments[:, Moment.EXCESS] = excess * (moments[:, Moment.POWER] > 0)


def _complex_moments(i: NDArray[Any], q: NDArray[Any], count: NDArray[Any]) -> Floats:
    """Return rows of Moment. In place of EXCESS, they have the block variance of Im z⁴."""
    power = (_dot(i, i) + _dot(q, q)) / count
    i, q = (rail / np.sqrt(power).astype(rail.dtype)[:, None] for rail in (i, q))
    square_re, square_im = i * i - q * q, 2 * i * q
    re2, im2 = square_re * square_re, square_im * square_im
    abs4, fourth_re = re2 + im2, re2 - im2
    sums = [
        *(_sum(q), _sum(square_re), _sum(square_im), _sum(fourth_re)),
        *(2 * _dot(square_re, square_im), _sum(abs4), _dot(abs4, abs4)),
        *(_dot(fourth_re, fourth_re), 4 * squared_block_sums(square_re * square_im)),
    ]
    return np.transpose([count, power, *(total / count for total in sums)])


def _excess(moments: Floats, limits: MomentLimits, is_qpsk: bool) -> Floats:
    """Return the worst of four squared standard scores, each over its limit."""
    m = dict(zip(Moment, moments.T, strict=True))
    count, signal_squared = m[Moment.COUNT], np.clip(2 - m[Moment.ABS4], 0, 1)  # S², by M2M4
    if is_qpsk:
        real, imaginary = -m[Moment.FOURTH_RE], m[Moment.FOURTH_IM]
        real_square, whole_square = m[Moment.FOURTH_RE2], m[Moment.ABS8]
        shortfall = signal_squared - real
        shortfall_variance = np.abs(real_square - real**2)
    else:
        real, imaginary = m[Moment.SQUARE_RE], m[Moment.SQUARE_IM]
        real_square, whole_square = (m[Moment.ABS4] + m[Moment.FOURTH_RE]) / 2, m[Moment.ABS4]
        shortfall = signal_squared - real * np.abs(real)
        shortfall_variance = np.abs(real_square - real**2) * 4 * real**2
    shortfall_variance += 3 * (1 - signal_squared)  # This is about the variance of M2M4's own S².
    imaginary_variance = whole_square - real_square
    q_variance = (1 - m[Moment.SQUARE_RE]) / 2
    blocks = count / BLOCK
    block_limit = 1 + (limits.block_scale * np.sqrt(blocks) + limits.block_shift) / blocks
    negligible = 0 if is_qpsk else limits.negligible * count
    squares_and_limits = (
        (m[Moment.EXCESS] * is_qpsk, count * block_limit * imaginary_variance),
        (imaginary**2, np.maximum(limits.rotation * imaginary_variance, negligible * real**2)),
        (m[Moment.MEAN_IM] ** 2, np.maximum(limits.offset * q_variance, negligible)),
        (np.maximum(shortfall, 0) ** 2, limits.shortfall * shortfall_variance),
    )
    ratios = [square / (limit + _LEAST_VARIANCE) for square, limit in squares_and_limits]
    return count * np.max(ratios, axis=0)
