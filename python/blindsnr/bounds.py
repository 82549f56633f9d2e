"""The Cramér-Rao bounds, for any modulation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks, constellations, modulations, point_bounds, theory
from .theory import Values


def ncrlb(
    parameter: str,
    gamma: ArrayLike,
    n: ArrayLike,
    data_aided: bool = False,
    *,
    modulation: Any = "bpsk",
) -> Values:
    """The Cramér-Rao bound on variance/value² for an unbiased estimate from n symbols.

    `parameter` is mu, sigma, gamma, llr_scale, ber or mi. The bound for σ² is 4 times sigma's.
    Beyond BPSK and QPSK it is found by numerical integration, from −10 dB up.

    >>> print(f"{ncrlb('gamma', 10.0, 1024, modulation='16qam'):.4f}")
    0.0037
    """
    chosen = modulations.checked(modulation)
    bpsk = theory.ncrlb(parameter, gamma, n, data_aided)  # which checks the other arguments
    gamma, count = np.asarray(gamma, float), np.asarray(n, float)
    if chosen == "bpsk":
        return bpsk
    if chosen == "qpsk":
        return theory.ncrlb(parameter, gamma / 2, 2 * count, data_aided)
    if chosen in constellations.STEPS:
        checks.reject(
            "modulation", modulation, f"a coherent one for a bound, since {chosen} has none here"
        )
    if (gamma < 0.1).any():
        checks.reject("gamma", float(gamma.min()), f"0.1 or more for the bound of {chosen}")

    constellation = constellations.NAMED[chosen] if isinstance(chosen, str) else chosen
    found = point_bounds.bounds(constellation, gamma)
    four = dict(
        zip(found._fields, point_bounds.data_aided(gamma) if data_aided else found, strict=False)
    )
    if (parameter := parameter.lower()) not in ("ber", "mi"):
        return (four[parameter] / count)[()]
    # As functions of γ, these take its bound times the square of their elasticity.
    above = point_bounds.bounds(constellation, gamma * 1.001)
    ratio = np.maximum(getattr(above, parameter), 1e-300) / np.maximum(
        getattr(found, parameter), 1e-300
    )
    return (four["gamma"] * (np.log(ratio) / np.log(1.001)) ** 2 / count)[()]
