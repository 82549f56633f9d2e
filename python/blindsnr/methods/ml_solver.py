"""The point that the paper's ML iteration converges to, found by Halley's method.

The iteration (34) solves F(μ/σ²) = μ. That equation has a triple root at μ = 0, so the iteration
crawls at low SNR. Here that root is divided out: ψ = (F − μ)/μ³ is nearly a straight line in
x = μ⁴, and one or two steps find its zero. lib/methods.h has the same solver in C++.
"""

from __future__ import annotations

import numpy as np

from ..core.array_types import Floats
from .paper import LEAST_NOISE, TanhPass, gamma_from_signal_power

#: Bisection alone would reach double precision in this many passes.
MOST_PASSES = 60
#: The x = μ⁴ of −40 dB, which is the lowest SNR that is reported.
LOWEST_ROOT = 4e-8
#: A last step this small leaves an error near its cube, which is double precision's own.
FULL_PRECISION = 1e-4
#: One step may shrink x by this factor at most, since ψ is least straight near 0.
MOST_SHRINKAGE = 8
#: Far from the root, Halley's correction is unreliable, so it is held to this factor.
MOST_CORRECTION = 2


def converged(tanh_pass: TanhPass, ratio: Floats) -> Floats:
    """Return the γ that the paper's iteration ends at, or 0 if that is below −40 dB."""
    floor = np.full_like(ratio, LOWEST_ROOT)
    return solve(tanh_pass, ratio, ratio**2, floor, FULL_PRECISION)


def solve(
    tanh_pass: TanhPass, ratio: Floats, start: Floats, floor: Floats, tolerance: float
) -> Floats:
    """Return γ at the zero of ψ, or 0 where that lies below the floor.

    `start` and `floor` are values of x. A window stops after a step that moves γ by less than the
    fraction `tolerance`. Halley's method triples the digits, so about its cube is left.
    """
    # The root is bracketed, since μ ≤ A. A step that leaves the bracket becomes a bisection.
    low = np.zeros_like(ratio)
    high = np.minimum(ratio, 1 - LEAST_NOISE) ** 2
    root = np.minimum(np.maximum(start, floor), high)
    rows = np.arange(len(ratio))
    for _ in range(MOST_PASSES):
        x = root[rows]
        noise = 1 - np.sqrt(x)
        mu = np.sqrt(1 - noise)
        excess, step = _halley_step(mu, noise, *tanh_pass(rows, mu / noise))

        is_below_root = excess > 0
        low = np.where(is_below_root, x, low)
        high = np.where(is_below_root, high, x)
        is_settled = np.abs(step) < 2 * tolerance * noise  # Δγ/γ = (Δx/x)/(2σ²)
        proposal = x * (1 + step)
        is_accepted = is_settled | ((low < proposal) & (proposal < high))
        bisection = np.where(low > 0, (low + high) / 2, 0)
        proposal = np.where(is_accepted, proposal, bisection)
        proposal = np.maximum(proposal, np.maximum(x / MOST_SHRINKAGE, floor))

        has_vanished = ~is_below_root & (x <= floor)
        root[rows] = np.where(has_vanished, 0, proposal)
        is_done = has_vanished | (is_settled & (proposal > floor)) | (noise < 2 * LEAST_NOISE)
        rows, low, high, floor = (values[~is_done] for values in (rows, low, high, floor))
        if not len(rows):
            break
    return gamma_from_signal_power(np.sqrt(root))


def _halley_step(
    mu: Floats, noise: Floats, f0: Floats, f1: Floats, f2: Floats
) -> tuple[Floats, Floats]:
    """Return F − μ, and the step Δx/x from F and its derivatives. It is NaN where ψ rises."""
    theta1 = mu * (2 - noise) / noise**2  # μ·dθ/dμ
    theta2 = 2 * mu * (1 - noise) * (4 - noise) / noise**3  # μ²·d²θ/dμ²
    excess = f0 - mu
    excess1 = f1 * theta1 - mu  # μ·d(F − μ)/dμ
    excess2 = f2 * theta1**2 + f1 * theta2  # μ²·d²(F − μ)/dμ²
    slope = excess1 - 3 * excess  # 4μ³x·dψ/dx
    curvature = excess2 - 9 * excess1 + 21 * excess  # 16μ³x²·d²ψ/dx²
    newton = np.where(slope < 0, -4 * excess / slope, np.nan)
    correction = 1 + newton * curvature / (8 * slope)
    return excess, newton / np.clip(correction, 1 / MOST_CORRECTION, MOST_CORRECTION)
