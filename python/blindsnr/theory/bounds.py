"""The Cramér-Rao bounds, for any modulation, and the interval that they give with known symbols."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import theory
from ..core import checks
from ..core.array_types import Floats, Values
from ..core.samples import BITS_PER_SYMBOL
from ..modulation import constellations, modulations
from ..modulation.constellations import Constellation
from . import point_bounds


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
    bounds = point_bounds.bounds(constellation, gamma)
    four = dict(
        zip(bounds._fields, point_bounds.data_aided(gamma) if data_aided else bounds, strict=False)
    )
    if (parameter := parameter.lower()) not in ("ber", "mi"):
        return (four[parameter] / count)[()]
    # As functions of γ, these take its bound times the square of their elasticity.
    above = point_bounds.bounds(constellation, gamma * 1.001)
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
