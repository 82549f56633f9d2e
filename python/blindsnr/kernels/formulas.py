"""The estimators, from the moments of many windows at once. lib/estimators.h mirrors this file.

Everything here is at unit power, M₂ = 1, so that σ² = 1 − μ² and gain has no say.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..theory import NOISE_RATIO, Floats

#: For some windows and a θ = μ/σ² for each: F(θ) = mean(y·tanh θy), F′(θ) and F″(θ).
TanhPass = Callable[[NDArray[np.intp], Floats], tuple[Floats, Floats, Floats]]

#: Keeps noiseless input finite, far above the cap on γ.
LEAST_NOISE = 1e-9
MOST_PASSES = 60


def gamma_from_share(share: Floats) -> Floats:
    """γ from μ², the signal's share of the power. With A² for μ², this is the CM estimate."""
    return share / (2 * np.maximum(1 - share, LEAST_NOISE))


def share_from_gamma(gamma: Floats) -> Floats:
    return 2 * gamma / (1 + 2 * gamma)


def llr_scale(gamma: Floats) -> Floats:
    """λ = 2μ/σ²."""
    return np.sqrt(8 * gamma * (1 + 2 * gamma))


def mm(kurtosis: Floats) -> Floats:
    """From M₄ = 3 − 2μ⁴."""
    return gamma_from_share(np.sqrt(np.maximum(3 - kurtosis, 0) / 2))


def p2(ratio: Floats) -> Floats:
    """The second-order polynomial fit to h⁻¹, good from −3 to 3 dB."""
    return 10 ** ((-34.0516 / ratio**2 + 65.9548 / ratio - 23.6184) / 10) / 2


def am(ratio: Floats) -> Floats:
    """The paper's closed-form fit to h⁻¹."""
    h1, h2, h3 = 0.6153, 1.5296, -0.6575
    shortfall = np.clip((1 - ratio) / (1 - NOISE_RATIO), LEAST_NOISE, 1)
    return ((shortfall ** (1 / h3) - 1) / h1) ** (1 / h2)


def ml_iterated(tanh_pass: TanhPass, ratio: Floats, iterations: int) -> Floats:
    """The paper's iteration μ ← F(μ/σ²), from μ = A."""
    every = np.arange(len(ratio))
    mu = np.sqrt(ratio)
    for _ in range(iterations):
        mu = tanh_pass(every, mu / np.maximum(1 - mu**2, LEAST_NOISE))[0]
    return gamma_from_share(mu**2)


def ml_converged(tanh_pass: TanhPass, ratio: Floats) -> Floats:
    """Where the paper's iteration ends up, or 0 if that is below −40 dB."""
    return _solve(tanh_pass, ratio, ratio**2, np.full_like(ratio, 4e-8), tolerance=1e-4)


def auto(tanh_pass: TanhPass, ratio: Floats, n: Floats) -> Floats:
    """ML solved from the AM estimate, less its bias. Fewer than four samples give 0.

    Noise alone scatters γ by about n^(−1/4). ML collapses to 0 at random well inside that, so
    the search stops there, and 0.35·n^(−1/4) is the least that is reported.
    """
    start = np.where(ratio > 0.9, ratio, share_from_gamma(am(ratio))) ** 2  # CM is closer there
    gamma = _solve(tanh_pass, ratio, start, 0.4 / np.sqrt(n), tolerance=0.06)
    return less_bias(gamma, n)


def less_bias(gamma: Floats, n: Floats, faint_worth: Floats | None = None) -> Floats:
    """What `auto` reports for an ML estimate from n samples. Known ones are worth more near 0."""
    least = 0.35 / np.sqrt(np.sqrt(n if faint_worth is None else faint_worth))
    gamma = gamma * (n - 3) / n  # the bias of 1/σ², exact at high SNR
    gamma -= 2.5 / (n * (1 + 2 * gamma))  # what is left near 0 dB, fitted by simulation
    return np.where(n > 3, np.maximum(gamma, least), 0)


def auto_llr_gamma(gamma: Floats, n: Floats) -> Floats:
    """The γ that `auto` scales by: no lower than n samples can tell from noise.

    A decoder loses far more to an underrated window than to a slightly overrated one.
    """
    return np.maximum(gamma, 0.9 / np.sqrt(np.sqrt(n)))


def _solve(
    tanh_pass: TanhPass, ratio: Floats, start: Floats, floor: Floats, tolerance: float
) -> Floats:
    """γ at the root of F(μ/σ²) = μ, searching in x = μ⁴; 0 where the search passes `floor`.

    It stops after a step that moves γ by less than `tolerance`, relatively. Halley's method
    triples the digits at each step, so the error left is near the cube of that.
    """
    low, high = np.zeros_like(ratio), np.minimum(ratio, 1 - LEAST_NOISE) ** 2
    root = np.minimum(np.maximum(start, floor), high)
    active = np.arange(len(ratio))
    for _ in range(MOST_PASSES):
        x = root[active]
        noise = 1 - np.sqrt(x)
        mu = np.sqrt(1 - noise)
        excess, step = _halley(mu, noise, *tanh_pass(active, mu / noise))

        rising = excess > 0
        low, high = np.where(rising, x, low), np.where(rising, high, x)
        settled = np.abs(step) < 2 * tolerance * noise
        proposal = x * (1 + step)
        stray = ~settled & ~((low < proposal) & (proposal < high))
        proposal = np.where(stray, np.where(low > 0, (low + high) / 2, 0), proposal)
        proposal = np.maximum(proposal, np.maximum(x / 8, floor))

        vanished = ~rising & (x <= floor)
        root[active] = np.where(vanished, 0, proposal)
        going = ~(vanished | (settled & (proposal > floor)) | (noise < 2 * LEAST_NOISE))
        active, low, high, floor = active[going], low[going], high[going], floor[going]
        if not len(active):
            break
    return gamma_from_share(np.sqrt(root))


def _halley(mu: Floats, noise: Floats, f0: Floats, f1: Floats, f2: Floats) -> tuple[Floats, Floats]:
    """F − μ, and Halley's step Δx/x on ψ = (F − μ)/μ³; NaN where ψ slopes the wrong way.

    F − μ has a triple root at 0, which is why the paper's iteration crawls at low SNR.
    ψ has none, and is nearly straight in x = μ⁴.
    """
    theta1 = mu * (2 - noise) / noise**2  # μ·dθ/dμ
    theta2 = 2 * mu * (1 - noise) * (4 - noise) / noise**3  # μ²·d²θ/dμ²
    excess = f0 - mu
    excess1 = f1 * theta1 - mu
    excess2 = f2 * theta1**2 + f1 * theta2
    slope = excess1 - 3 * excess  # 4μ³x·dψ/dx
    bend = excess2 - 9 * excess1 + 21 * excess  # 16μ³x²·d²ψ/dx²
    newton = np.where(slope < 0, -4 * excess / slope, np.nan)
    return excess, newton / np.clip(1 + newton * bend / (8 * slope), 0.5, 2)
