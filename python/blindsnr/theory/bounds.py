"""The Cramér-Rao bounds for any modulation, and the interval that they give with known symbols.

Beyond BPSK and QPSK, the bounds, the error rate and the information are integrated numerically.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import theory
from ..core import checks
from ..core.array_types import Floats, Values
from ..core.samples import BITS_PER_SYMBOL
from ..modulation import constellations, modulations
from ..modulation.constellations import Constellation

#: Beyond this many N0 of squared distance between points, the data is as good as known.
_CLEAR = 80
_LOWEST_DB = -10
#: In √N0. A point further from the one that was sent is improbable everywhere on the grid.
_REACH = 13.5


def ncrlb(
    parameter: str,
    gamma: ArrayLike,
    n: ArrayLike,
    data_aided: bool = False,
    *,
    modulation: Any = "bpsk",
    known: ArrayLike = 0,
) -> Values:
    """Return the normalised Cramér-Rao lower bound for an unbiased estimate from n symbols.

    Parameters
    ----------
    parameter : str
        mu, sigma, gamma, llr_scale, ber or mi. The bound for σ² is 4 times that for sigma.
    gamma : array_like
        Es/N0 as a ratio, not in dB.
    n : array_like
        The symbols in the window.
    data_aided : bool
        All the symbols are known.
    modulation : str, constellation or array_like
        As for `estimate`. Beyond BPSK and QPSK the bound is integrated numerically, from −10 dB up.
    known : array_like
        How many of the n symbols are known.

    Returns
    -------
    float or ndarray
        The least variance, over the square of the parameter's value.

    Examples
    --------
    >>> print(f"{ncrlb('gamma', 10.0, 1024, modulation='16qam'):.4f}")
    0.0037
    """
    modulation = modulations.checked(modulation)
    bound = _unmixed(parameter, gamma, n, data_aided, modulation)
    if not (np.less_equal(0, known) & np.less_equal(known, n)).all():
        checks.reject("known", known, "a count of symbols from 0 to n")
    if data_aided or not np.any(known):
        return bound
    # Information adds up over the symbols, so the bound shrinks as the parameter's variance does.
    blind, aided = (_covariance(gamma, each, modulation) for each in (False, True))
    share = np.divide(known, n)[..., None, None]
    mixed = np.linalg.inv((1 - share) * np.linalg.inv(blind) + share * np.linalg.inv(aided))
    slopes = {"mu": (1, 0), "sigma": (0, 1), "llr_scale": (int(modulation in BITS_PER_SYMBOL), -2)}
    slope = np.array(slopes.get(parameter.lower(), (2, -2)))
    return (bound * (slope @ mixed @ slope) / (slope @ blind @ slope))[()]


def _covariance(gamma: ArrayLike, data_aided: bool, modulation: str | Constellation) -> Floats:
    """The bound on ln μ and ln σ together, from one symbol. ln γ is twice their difference."""
    mu, sigma, both = (
        _unmixed(parameter, gamma, 1, data_aided, modulation)
        for parameter in ("mu", "sigma", "gamma")
    )
    shared = (mu + sigma - both / 4) / 2
    return np.moveaxis(np.array([[mu, shared], [shared, sigma]]), (0, 1), (-2, -1))


def _unmixed(
    parameter: str,
    gamma: ArrayLike,
    n: ArrayLike,
    data_aided: bool,
    modulation: str | Constellation,
) -> Values:
    # This call also checks the other arguments.
    bpsk = theory.ncrlb(parameter, gamma, n, data_aided)
    gamma, count = np.asarray(gamma, float), np.asarray(n, float)
    if modulation == "bpsk":
        return bpsk
    if modulation == "qpsk":
        return theory.ncrlb(parameter, gamma / 2, 2 * count, data_aided)
    if modulation in constellations.STEPS:
        checks.reject(
            "modulation",
            modulation,
            f"a coherent one for a bound, since {modulation} has none here",
        )
    if (gamma < 0.1).any():
        checks.reject("gamma", float(gamma.min()), f"0.1 or more for the bound of {modulation}")

    constellation = constellations.NAMED[modulation] if isinstance(modulation, str) else modulation
    bounds = of_points(constellation, gamma)
    four = dict(zip(bounds._fields, _if_known(gamma) if data_aided else bounds, strict=False))
    if (parameter := parameter.lower()) not in ("ber", "mi"):
        return (four[parameter] / count)[()]
    # As functions of γ, these take its bound times the square of their elasticity.
    above = of_points(constellation, gamma * 1.001)
    ratio = np.maximum(getattr(above, parameter), 1e-300) / np.maximum(
        getattr(bounds, parameter), 1e-300
    )
    return (four["gamma"] * (np.log(ratio) / np.log(1.001)) ** 2 / count)[()]


@lru_cache(maxsize=16)
def _information(modulation: str | Constellation) -> tuple[Floats, Floats, Floats]:
    """A grid of ln γ, and what an unknown and a known symbol tell of it there."""
    gamma = theory.from_db(np.arange(-40, 65.1, 0.25))
    blind, aided = (
        _unmixed("gamma", np.maximum(gamma, 0.1), 1, each, modulation) for each in (False, True)
    )
    below = np.minimum(gamma / 0.1, 1)  # Below γ = 0.1, the two go as γ⁴ and as γ.
    return np.log(gamma), below**4 / blind, below / aided


def interval(
    gamma: float, n: float, known: float, variance: float, level: float, modulation: Any
) -> Floats:
    """Return the low and the high γ, for one window of n symbols of which some are known.

    The interval is normal on the scale where the estimate's variance is constant. It is widened
    where the fit's own `variance` of ln γ exceeds the bound.
    """
    grid, blind, aided = _information(modulation)
    slope = np.sqrt((n - known) * blind + known * aided)
    log_gamma = np.log(gamma + 1e-9)
    stabilised = (slope.cumsum() - slope / 2) * (grid[1] - grid[0])
    error = max(np.sqrt(variance) * np.interp(log_gamma, grid, slope), 1)
    half_width = special.ndtri((1 + level) / 2) * error
    ends = np.interp(log_gamma, grid, stabilised) + np.array([-half_width, half_width])
    return np.exp(np.interp(ends, stabilised, grid))


class Bounds(NamedTuple):
    """The first four are n times the normalised Cramér-Rao bounds, with the data unknown."""

    gamma: Floats
    mu: Floats
    sigma: Floats
    llr_scale: Floats
    ber: Floats  # of the LLRs' signs
    mi: Floats  # bits in each LLR


def _integrate(constellation: Constellation, gamma: float) -> list[float]:
    """Over a grid of the noise about each point."""
    x, labels = constellation.array * math.sqrt(gamma), constellation.labels
    steps = np.arange(-4.5, 4.51, 0.25 if len(x) <= 32 else 0.5)
    w = (steps[:, None] + 1j * steps).ravel()
    # The grid is rotated, so that no row runs along a decision boundary.
    w = w[np.abs(w) < 4.51] * np.exp(0.4j)
    weights = np.exp(-(np.abs(w) ** 2))
    weights /= weights.sum()
    information = np.zeros((2, 2))
    wrong = 0.0
    lost = 0.0
    for sent in x:
        near = np.abs(x - sent) < _REACH
        # About the point that was sent, −|w − u|² is linear in these, but for a term in w alone.
        u = x[near] - sent
        terms = np.array([u.real, u.imag, np.abs(u) ** 2])
        logs = terms.T @ np.array([2 * w.real, 2 * w.imag, -np.ones(len(w))])
        probabilities = np.exp(np.maximum(logs, -60, out=logs), out=logs)  # none is above e^|w|²
        sums = np.vstack([terms, labels[near].T]) @ probabilities / probabilities.sum(axis=0)
        mean = sums[0] + 1j * sums[1]
        square = sums[2]
        ones = np.clip(sums[3:], 0, 1)
        # The slopes of the log-likelihood in ln g and ln N0.
        along = ((w - mean) * sent.conjugate() + w * mean.conj()).real - square
        distance = np.abs(w) ** 2 - 2 * (w * mean.conj()).real + square
        scores = np.array([2 * along, distance - 1])
        information += (scores * weights) @ scores.T / len(x)
        wrong += np.minimum(ones, 1 - ones).mean(axis=0) @ weights / len(x)
        lost += (special.entr(ones) + special.entr(1 - ones)).mean(axis=0) @ weights / len(x)
    slopes = np.array([[2, -1], [1, 0], [0, 0.5], [0, -1]])
    bounds = np.einsum("ka,ab,kb->k", slopes, np.linalg.inv(information), slopes)
    return [*bounds, max(wrong, 1e-30), 1 - lost / math.log(2)]


@lru_cache(maxsize=16)
def _curves(constellation: Constellation) -> Any:
    """A cubic spline over dB, of the logarithms of the Bounds."""
    from scipy import interpolate  # It is slow to import, and BPSK never needs it.

    top = max(10 * math.log10(_CLEAR / constellation.spacing**2), 0)
    db = np.linspace(_LOWEST_DB, min(top, 60), 40)
    values = [_integrate(constellation, gamma) for gamma in theory.from_db(db).tolist()]
    return interpolate.CubicSpline(db, np.log(np.abs(values)))


def of_points(constellation: Constellation, gamma: Floats) -> Bounds:
    """Return the bounds at each γ, interpolated in the constellation's table."""
    curves = _curves(constellation)
    db = 10 * np.log10(np.maximum(gamma, 1e-9))
    inside = np.clip(db, curves.x[0], curves.x[-1])
    # Below the table, each goes on as a power of γ.
    logs = curves(inside) + np.minimum(db - inside, 0)[..., None] * curves(curves.x[0], 1)
    interpolated = Bounds(*np.moveaxis(np.exp(logs), -1, 0))
    aided, is_clear = _if_known(gamma), db > inside
    four = [
        np.where(is_clear, known, blind) for known, blind in zip(aided, interpolated, strict=False)
    ]
    # Rare errors lie beyond the grid, and there the union bound is tight.
    union = _union_bound(constellation, gamma)
    ber = np.where(
        union < 1e-3,
        union,
        np.where(
            db < inside,
            0.5 - (0.5 - np.exp(curves(inside)[..., 4])) * 10 ** ((db - inside) / 20),
            interpolated.ber,
        ),
    )
    return Bounds._make([*four, ber, np.minimum(interpolated.mi, 1) * (gamma > 0)])


def _if_known(gamma: Floats) -> tuple[Floats, ...]:
    """The four bounds, were the data known."""
    gamma = np.maximum(gamma, 1e-9)
    return 1 + 2 / gamma, 0.5 / gamma, np.full_like(gamma, 0.25), np.ones_like(gamma)


@lru_cache(maxsize=16)
def _spectrum(constellation: Constellation) -> tuple[Floats, Floats]:
    """The nearer distances between points, and the share of bits that each makes wrong."""
    labels, near = constellation.labels, constellation.distances < 3 * constellation.spacing
    distances, which = np.unique(constellation.distances[near].round(4), return_inverse=True)
    return distances, np.bincount(
        which, (labels[:, None] != labels).sum(axis=2)[near]
    ) / labels.size


def _union_bound(constellation: Constellation, gamma: Floats) -> Floats:
    distances, shares = _spectrum(constellation)
    return (special.ndtr(-np.sqrt(gamma / 2)[..., None] * distances) * shares).sum(axis=-1)
