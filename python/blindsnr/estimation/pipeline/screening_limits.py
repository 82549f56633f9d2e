"""The range that each Statistic of a BPSK or QPSK window keeps in Gaussian noise.

Most ranges are left about once in a million clean windows, and two of them once in ten thousand.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ... import theory
from ...core.array_types import Floats
from ...kernels import BLOCK, Statistic

#: The false-alarm rate of a limit, and the standard errors that give about that.
_FALSE_ALARM, _STANDARD_ERRORS = 1e-6, 5.0
#: Noise that grows with the signal, as in a product of symbols, shows only as a slight skew. That
#: spoils the error rate. So from 10 dB down to −3 dB, which are these spreads, the limit is
#: tighter.
_TIGHT_STANDARD_ERRORS, _TIGHT_SPREADS = 2.7, (0.22, 0.69)
#: A fault that only a longer window could see is too small to matter.
_LONGEST = 1 << 16
#: Under this spread (11 dB) there are no errors to count. Then the noise's shape matters only if it
#: has a tail, so its other limits are wider. A moving gain matters only if 1024 samples show it.
_ERROR_FREE_SPREAD, _ERROR_FREE_WIDENING, _ERROR_FREE_LONGEST = 0.2, 5, 1024
_SPREADS = np.linspace(0, 1, 129)
_NO_LIMIT = 1e30


class _Magnitudes(NamedTuple):
    """The distribution of |y|, over a range of SNRs."""

    mu: Floats  # over A, as is σ
    sigma: Floats
    skewness: Floats
    skewness_error: Floats  # √n times the standard error, among windows of one spread
    kurtosis: Floats
    kurtosis_error: Floats


@cache
def _table() -> tuple[Floats, _Magnitudes]:
    """Integrate over the noise, for rising spreads. The errors come from the delta method."""
    mu = np.sqrt(2 * theory.from_db(np.r_[80, 30:-20:-0.25, -80]))[:, None]
    noise = np.linspace(-7, 7, 701)
    weights = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
    magnitude = np.abs(mu + noise)

    def mean(values: Floats) -> Floats:
        return np.einsum("gw,w->g", values, weights)[:, None]

    a = mean(magnitude)
    deviation = np.sqrt(mean((magnitude - a) ** 2))
    spread, d = deviation / a, (magnitude - a) / deviation
    d2 = d * d
    d3, d4 = d2 * d, d2 * d2  # Powers are slower, and would keep the first window waiting.
    skewness, kurtosis = mean(d3), mean(d4)

    def error(value: Floats, influence: Floats) -> Floats:
        # The limit is read at the measured spread, so what moves with the spread is no error.
        spread_influence = spread * (d2 / 2 - spread * d)
        rest = influence - np.gradient(value[:, 0], spread[:, 0])[:, None] * spread_influence
        return np.sqrt(mean((rest - mean(rest)) ** 2))

    skewness_error = error(skewness, d3 - 3 * d - 1.5 * skewness * d2)
    kurtosis_error = error(kurtosis, d4 - 4 * skewness * d - 2 * kurtosis * d2)
    columns = mu / a, 1 / a, skewness, skewness_error, kurtosis, kurtosis_error
    return spread[:, 0], _Magnitudes._make(values[:, 0] for values in columns)


def _at(spreads: Floats) -> _Magnitudes:
    grid, table = _table()
    return _Magnitudes._make(np.interp(spreads, grid, values) for values in table)


@lru_cache(maxsize=1024)
def for_length(n: int) -> Floats:
    """Return the `limits` of the kernels' `screen` for n samples, to an eighth of an octave."""
    return _limits(round(8 * math.log2(n)))


@lru_cache(maxsize=8)
def only(n: int, *statistics: Statistic) -> Floats:
    """Return `for_length(n)`, with no limit on any other statistic."""
    is_limited = np.isin(np.arange(len(Statistic)), statistics)
    return np.where(is_limited, for_length(n), [[-_NO_LIMIT], [_NO_LIMIT]])


@lru_cache(maxsize=64)
def most_block_variance(n: float) -> float:
    """Return the limit for the variance of block sums, over that of independent samples."""
    blocks = min(n, _LONGEST) / BLOCK
    return special.chdtri(blocks, 100 * _FALSE_ALARM) / blocks if blocks > 1 else _NO_LIMIT


@cache
def _limits(eighths: int) -> Floats:
    """Work out the limits. The terms in 1/√n and 1/n correct the normal law for short windows."""
    length = 2 ** (eighths / 8)
    n = min(length, _LONGEST)
    root_n = math.sqrt(n)
    low, high = limits = np.full((2, len(Statistic), len(_SPREADS)), _NO_LIMIT)
    low *= -1

    # Hard decisions have no spread. Noise alone has the most, with a standard error of 0.66/√n.
    low[Statistic.SPREAD] = 1e-5
    high[Statistic.SPREAD] = _table()[0][-1] + _STANDARD_ERRORS * 0.66 / root_n + 8 / n
    high[Statistic.ASYMMETRY] = (
        special.chdtri(3, 5 * _FALSE_ALARM) / (n - 4) if n > 24 else _NO_LIMIT
    )
    high[Statistic.AT_EXTREMES] = 7 + length / 4096  # A quantiser gives a few ties of its own.

    shape, is_error_free = _at(_SPREADS), _SPREADS < _ERROR_FREE_SPREAD
    widening = np.where(is_error_free, _ERROR_FREE_WIDENING, 1)
    skewness_range = _STANDARD_ERRORS * shape.skewness_error / root_n * widening
    low[Statistic.SKEWNESS] = shape.skewness - skewness_range * (1 + 0.8 / root_n)
    usual_high = shape.skewness + skewness_range * (1 + 14 / root_n)
    tight_range = _TIGHT_STANDARD_ERRORS * shape.skewness_error / root_n
    tight_high = shape.skewness + tight_range * (1 + 5 / root_n + 150 / n)
    is_tight = (_TIGHT_SPREADS[0] < _SPREADS) & (_TIGHT_SPREADS[1] > _SPREADS)
    high[Statistic.SKEWNESS] = np.where(is_tight, np.minimum(tight_high, usual_high), usual_high)
    kurtosis_range = _STANDARD_ERRORS * shape.kurtosis_error / root_n
    low[Statistic.KURTOSIS] = shape.kurtosis - kurtosis_range * widening * max(1 - 4 / root_n, 0.8)
    high[Statistic.KURTOSIS] = shape.kurtosis + kurtosis_range * (1 + 38 / root_n)

    # The limits on extremes must suit every SNR that could have given the measured spread.
    weak = _at(_SPREADS * (1 + 2 / root_n))
    strong = _at(_SPREADS / (1 + 2 / root_n))
    never_passed = -special.ndtri(_FALSE_ALARM / 2 / length)
    always_passed = -special.ndtri(min(2 * -math.log(_FALSE_ALARM / 2) / n, 0.999))
    high[Statistic.PEAK] = weak.mu + never_passed * weak.sigma
    low[Statistic.MINIMUM] = weak.mu - never_passed * weak.sigma
    if always_passed > -2:
        low[Statistic.LESSER_PEAK] = strong.mu + always_passed * strong.sigma
    density_at_zero = (
        np.exp(-((weak.mu / weak.sigma) ** 2) / 2) / weak.sigma / math.sqrt(2 * math.pi)
    )
    high[Statistic.ZERO_DENSITY] = 2 * density_at_zero  # Rounding towards 0 doubles it.
    low[Statistic.HEADROOM] = -special.ndtri(min(0.3 / length, 0.5))

    for where, count in ((~is_error_free, n), (is_error_free, min(n, _ERROR_FREE_LONGEST))):
        high[Statistic.BLOCK_VARIANCE, where] = most_block_variance(count)
        if n > 48:
            high[Statistic.DRIFT, where] = special.chdtri(6, _FALSE_ALARM) / (count - 4)
    return np.ascontiguousarray(limits.transpose(2, 0, 1))
