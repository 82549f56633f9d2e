"""The five estimators of Brännström and Rasmussen, in the paper's order and with its numbers.

The paper is "Non-Data-Aided Parameter Estimation in an Additive White Gaussian Noise Channel". Its
channel is y = μx + σw (3), and its SNR is γ = Es/N0 = μ²/(2σ²) (4). A is the mean of |y| (28), and
Mₖ is the mean of yᵏ (22).

The samples are taken to be scaled to M₂ = 1, so that σ² = 1 − μ² (23) and the receiver's gain drops
out. Each function works on many windows at once. lib/methods.h has the same formulas in C++.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.array_types import Floats, Indices, Values
from ..theory import NOISE_RATIO

#: A pass over the samples of some windows. Given θ = μ/σ² for each, it returns the right side of
#: (34), F(θ) = mean(y·tanh θy), and its first two derivatives in θ.
TanhPass = Callable[[Indices, Floats], tuple[Floats, Floats, Floats]]

#: The least σ², which keeps noiseless input finite. It lies far beyond the 60 dB cap on γ.
LEAST_NOISE = 1e-9


def gamma_from_signal_power(signal_power: Values) -> Values:
    """Return γ for a given μ², by (4) and (23)."""
    return signal_power / (2 * np.maximum(1 - signal_power, LEAST_NOISE))


def signal_power(gamma: Values) -> Values:
    """Return μ², the square of (24)."""
    return 2 * gamma / (1 + 2 * gamma)


def noise_power(gamma: Values) -> Values:
    """Return σ², the square of (25)."""
    return 1 / (1 + 2 * gamma)


def llr_scale(gamma: Values) -> Values:
    """Return the channel reliability constant λ = 2μ/σ² (26)."""
    return (8 * gamma * (1 + 2 * gamma)) ** 0.5


def cm(ratio: Floats) -> Floats:
    """Estimate γ from A²/M₂ by the conventional method (30), which takes A for μ."""
    return gamma_from_signal_power(ratio)


def ml(tanh_pass: TanhPass, ratio: Floats, iterations: int) -> Floats:
    """Estimate γ by maximum likelihood (35), after so many steps of (34) from μ = A."""
    every_row = np.arange(len(ratio))
    mu = np.sqrt(ratio)
    for _ in range(iterations):
        noise = np.maximum(1 - mu**2, LEAST_NOISE)
        mu, _, _ = tanh_pass(every_row, mu / noise)
    return gamma_from_signal_power(mu**2)


def mm(kurtosis: Floats) -> Floats:
    """Estimate γ from M₄/M₂² by the method of moments (37). It is 0 where M₄ > 3M₂²."""
    # With σ² = 1 − μ², (36) becomes M₄ = 3 − 2μ⁴.
    mu_to_the_fourth = np.maximum(3 - kurtosis, 0) / 2
    return gamma_from_signal_power(np.sqrt(mu_to_the_fourth))


def p2(ratio: Floats) -> Floats:
    """Estimate γ = h⁻¹(A²/M₂) (39) by the second-order polynomial (40), made for −3 to 3 dB."""
    decibels = -34.0516 / ratio**2 + 65.9548 / ratio - 23.6184
    return 10 ** (decibels / 10) / 2


def am(ratio: Floats) -> Floats:
    """Estimate γ = h⁻¹(A²/M₂) (39) by the absolute moment method (43). It is 0 below 2/π."""
    h1, h2, h3 = 0.6153, 1.5296, -0.6575
    shortfall = np.minimum(np.maximum((1 - ratio) / (1 - NOISE_RATIO), LEAST_NOISE), 1)
    return ((shortfall ** (1 / h3) - 1) / h1) ** (1 / h2)


def prior_of_plus_one(mean: Floats, mu: Floats) -> Floats:
    """Estimate q = Pr(x = +1) from M₁ and μ by (45), held from 0 to 1. It is ½ where μ is 0."""
    balance = mean / np.where(mu > 0, mu, np.inf)
    return np.clip((1 + balance) / 2, 0, 1)
