"""The AWGN fit and the LLRs of any constellation, in NumPy. lib/points*.cc have the same.

The samples are scaled to unit power. If the point x was sent, the error is e = z − gx.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Floats, Rows
from ..core.numerics import exp_in_place
from .interface import PointStatistics, Score
from .numpy_screen import squared_block_sums

#: Symbols times points that are handled at once, so that they stay in the cache.
_PIECE = 1 << 16
#: N0 stays within float32's digits, and g clear of 0, where the likelihood is flat.
_LEAST_NOISE, _LEAST_GAIN = 1e-7, 0.2
_MOST_PASSES = 30
#: Hard decisions are a good start while N0 is under this times the squared minimum distance.
_DECISIONS_HOLD = 0.11
#: The likelihood is taken to curve down by at least this much, so that every step goes uphill.
_LEAST_CURVATURE = 0.02
#: A scaled sample is held within this, so that its square fits float32.
_LARGEST = 1e6


class _Means(NamedTuple):
    """Means over the symbols of posterior moments of d = |e|², u = Re(e·x̄), and |x|²."""

    d: float
    u: float
    energy: float
    d_variance: float
    u_variance: float
    covariance: float


class _Posterior(NamedTuple):
    """The first three are points × symbols."""

    probabilities: Floats
    squared_errors: Floats
    correlations: NDArray[np.complex128]  # z·x̄
    log_sums: Floats  # ln Σ exp(−|e|²/N0), for each symbol

    @classmethod
    def of(cls, z: NDArray[Any], x: NDArray[Any], gain: float, noise: float) -> _Posterior:
        error = z - gain * x[:, None]
        d = error.real**2 + error.imag**2
        nearest = d.min(axis=0)
        weights = exp_in_place((nearest - d) / noise)
        total = weights.sum(axis=0)
        return cls(weights / total, d, z * x.conj()[:, None], np.log(total) - nearest / noise)

    def mean(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.einsum("mi,mi->i", self.probabilities, values)


def _pieces(z: NDArray[Any], points: NDArray[Any]) -> Iterator[slice]:
    step = _PIECE // len(points)
    return (slice(first, first + step) for first in range(0, len(z), step))


def _means(z: NDArray[Any], x: NDArray[Any], gain: float, noise: float) -> _Means:
    sums, energies = np.zeros(len(_Means._fields)), np.abs(x[:, None]) ** 2
    for piece in _pieces(z, x):
        posterior = _Posterior.of(z[piece], x, gain, noise)
        d, u = posterior.squared_errors, posterior.correlations.real - gain * energies
        mean_d, mean_u = posterior.mean(d), posterior.mean(u)
        d, u = d - mean_d, u - mean_u
        covariances = posterior.mean(d * d), posterior.mean(u * u), posterior.mean(d * u)
        terms = mean_d, mean_u, posterior.probabilities * energies, *covariances
        sums += [term.sum() for term in terms]
    return _Means(*(sums / len(z)).tolist())


def _start(z: NDArray[Any], x: NDArray[Any]) -> tuple[float, float, float]:
    """Return g and N0 to start from, and the relative power of the decision errors.

    They come from hard decisions where the points stand clear of the noise, and else from M2M4.
    """
    hard = _means(z, x, 1, 1e-30)
    energy = max(hard.energy, 1e-9)
    gain, error = 1 + hard.u / energy, hard.d - hard.u**2 / energy  # by least squares
    decision_error = max(error, 0) / max(gain**2 * hard.energy, 1e-9)
    noise, distances = max(error, _LEAST_NOISE), np.abs(x[:, None] - x)
    if noise < _DECISIONS_HOLD * distances[distances > 0].min() ** 2:
        return gain, noise, decision_error
    # E|z|⁴ = 2 − S²(2 − E|x|⁴). That says nothing of S if the points are nearly Gaussian too.
    flatness = 2 - np.mean(np.abs(x) ** 4)
    signal = math.sqrt(max(2 - np.mean(np.abs(z) ** 4), 0) / flatness) if flatness > 0.1 else 0.5
    noise = min(max(1 - signal, 1.5 * noise), 0.8)  # Hard decisions always read the noise too low.
    return math.sqrt(1 - noise), noise, decision_error


def _newton_step(means: _Means, gain: float, noise: float) -> tuple[float, float, float]:
    """Return the steps in g and in ln N0, and n times the variance of ln(g²/N0).

    gg, gn and nn are the observed information by Louis's formula: that of the complete data, less
    the posterior covariance of the scores.
    """
    slope_g, slope_n = 2 * means.u / noise, means.d / noise - 1
    gg = max(2 * means.energy / noise - 4 * means.u_variance / noise**2, _LEAST_CURVATURE / noise)
    gn = slope_g - 2 * means.covariance / noise**2
    nn = means.d / noise - means.d_variance / noise**2
    schur = max(nn - gn * gn / gg, _LEAST_CURVATURE * gain**8)
    # A step may halve N0, but may not raise it far past the samples' whole power of 1.
    longest_rise = 0.4 * min(1, 2 - 2 * noise) + 0.02
    step_n = min(max((slope_n - gn / gg * slope_g) / schur, -0.7), longest_rise)
    step_g = min(max((slope_g - gn * step_n) / gg, -0.3 * gain), 0.3 * gain)
    return step_g, step_n, 4 / gain**2 / gg + (1 + 2 / gain * gn / gg) ** 2 / schur


def _scores(
    z: NDArray[Any],
    times: Floats,
    x: NDArray[Any],
    posterior: _Posterior,
    gain: float,
    noise: float,
) -> Floats:
    """Return a row for each Score, and a column for each symbol."""
    d, slope = posterior.squared_errors / noise, 2 * gain / noise
    radial = posterior.mean(posterior.correlations.real)
    tangential = posterior.mean(posterior.correlations.imag)
    tangential_variance = posterior.mean((posterior.correlations.imag - tangential) ** 2)
    phase = slope * tangential
    lock = slope * radial - slope**2 * tangential_variance
    error = (z - gain * (posterior.probabilities * x[:, None]).sum(axis=0)) / math.sqrt(noise)
    energy = (posterior.probabilities * np.abs(x[:, None]) ** 2).sum(axis=0)
    mean_d = posterior.mean(d)
    scores = {
        Score.PHASE: phase,
        Score.LOCK: lock,
        Score.JITTER: phase**2 - lock,
        Score.OFFSET_RE: error.real,
        Score.OFFSET_IM: error.imag,
        Score.TAILS: posterior.mean(d * d) - 4 * mean_d + 2,
        Score.ENERGY: energy - 1,
        Score.NOISE_TREND: (mean_d - 1) * times,
        Score.GAIN: (radial - gain * energy) / math.sqrt(noise),
        Score.CORE: posterior.mean(exp_in_place(-4 * d)) - 1 / 5,
    }
    return np.array([scores[score] for score in Score])


def _fit_one(z: NDArray[Any], x: NDArray[Any]) -> PointStatistics:
    n, power = len(z), np.mean(z.real**2 + z.imag**2)
    z = z / math.sqrt(power)
    gain, noise, decision_error = _start(z, x)
    for _ in range(_MOST_PASSES):
        step_g, step_n, variance = _newton_step(_means(z, x, gain, noise), gain, noise)
        old_gain, old_noise = gain, noise
        gain = max(gain + step_g, _LEAST_GAIN)
        noise = max(noise * math.exp(step_n), _LEAST_NOISE)
        # Newton's next step would be about the square of this one, so 2% of γ is converged.
        gamma_change = 2 * abs(gain / old_gain - 1) + abs(noise / old_noise - 1)
        if gamma_change < 0.02 and (gain - old_gain) ** 2 < 1e-3 * noise:
            break

    sums, squares = np.zeros((2, len(Score)))
    block_sums = np.zeros(2)
    point_counts = np.zeros(len(x))
    log_sum = 0.0
    certainty = 0.0
    for piece in _pieces(z, x):
        posterior = _Posterior.of(z[piece], x, gain, noise)
        times = (np.arange(*piece.indices(n)) + 0.5) / n - 0.5
        scores = _scores(z[piece], times, x, posterior, gain, noise)
        sums += scores.sum(axis=1)
        squares += (scores**2).sum(axis=1)
        block_sums += squared_block_sums(scores[[Score.GAIN, Score.PHASE]])
        point_counts += posterior.probabilities.sum(axis=1)
        log_sum += posterior.log_sums.sum()
        certainty += (posterior.probabilities**2).sum()
    # The root of a Poisson count has a deviation of ½. Soft decisions scatter less than that.
    worst_count = 2 * np.abs(np.sqrt(point_counts) - math.sqrt(n / len(x))).max()
    return PointStatistics(
        count=n,
        power=power,
        gain=gain,
        noise=noise,
        log_gamma_variance=variance / n,
        decision_error=decision_error,
        evidence=log_sum / n + 1 - math.log(len(x) * noise),
        gain_block_variance=block_sums[0] / n,
        phase_block_variance=block_sums[1] / n,
        imbalance=worst_count / math.sqrt(max(certainty / n - 1 / len(x), 0.01)),
        means=sums / n,
        mean_squares=squares / n,
    )


def fit_points(iq: Rows, points: Rows, table: Floats) -> None:
    """Fit each window's finite symbols by maximum likelihood, with Newton's method."""
    x = points.view(np.complex64)[:, 0].astype(complex)
    for symbols, row in zip(iq.view(np.complex64), table, strict=True):
        z = symbols[np.isfinite(symbols)].astype(complex)
        row[:] = np.hstack(_fit_one(z, x)) if z.any() else np.r_[len(z), np.zeros(len(row) - 1)]


def posterior_errors(iq: Rows, points: Rows, gain: float, noise: float, out: Rows) -> float:
    """Weight the points by their posterior probabilities."""
    x, total = points.view(np.complex64)[:, 0], 0.0
    z, errors = iq.view(np.complex64).ravel(), out.view(np.complex64).reshape(-1)
    for piece in _pieces(z, x):
        posterior = _Posterior.of(z[piece], x, gain, noise)
        errors[piece] = z[piece] - gain * (x @ posterior.probabilities)
        total += float(posterior.log_sums.sum(dtype=float))
    return total / max(len(z), 1)


def demap(iq: Rows, points: Rows, maps: Floats, limit: float, out: Rows) -> None:
    """Work out each bit's LLR as a difference of two log-sum-exps over the points."""
    bits = len(points).bit_length() - 1
    i, q = points.astype(float).T[..., None]
    windows = zip(
        iq.view(np.complex64), maps, out.reshape(len(iq), iq.shape[1] // 2, bits), strict=True
    )
    with np.errstate(all="ignore"):
        for symbols, (inverse_re, inverse_im, gamma, factor), llrs in windows:
            for piece in _pieces(symbols, points):
                z = np.nan_to_num(symbols[piece].astype(complex)) * complex(inverse_re, inverse_im)
                re = np.clip(z.real, -_LARGEST, _LARGEST)
                im = np.clip(z.imag, -_LARGEST, _LARGEST)
                logs = gamma * (2 * (re * i + im * q) - i * i - q * q)
                for bit in range(bits):
                    halves = logs.reshape(1 << bit, 2, -1, len(z))  # The second axis is the bit.
                    peak = halves.max(axis=(0, 2), keepdims=True)
                    totals = exp_in_place((halves - peak).astype(np.float32)).sum(axis=(0, 2))
                    zero, one = peak[0, :, 0] + np.log(totals)
                    llrs[piece, bit] = np.clip(factor * (one - zero), -limit, limit)
                llrs[piece][~np.isfinite(symbols[piece])] = 0
