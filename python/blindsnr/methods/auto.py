"""Our default method: the ML estimate, less its bias, and held above what noise alone gives.

On N samples of noise alone, an estimate of γ scatters by about N^(−1/4), and ML falls to 0 at
random well inside that range. The three floors here are multiples of that scatter.
"""

from __future__ import annotations

import numpy as np

from ..core.array_types import Floats, Values
from ..core.numerics import at_least
from . import ml_solver, paper

#: The least γ that is reported, in units of N^(−1/4).
REPORTED_FLOOR = 0.35
#: The least γ that LLRs are scaled for, in the same units. It is higher, because a decoder loses
#: far more to an underrated window than to a slightly overrated one.
LLR_FLOOR = 0.9
#: The solver gives up below this μ⁴, in units of N^(−1/2). That is just under the reported floor.
SOLVER_FLOOR = 0.4
#: Above this A²/M₂ (about 6.5 dB), CM lies closer to the ML estimate than AM does.
CM_IS_CLOSER = 0.9
#: A last step of this size leaves an error near its cube, 0.001 dB.
TOLERANCE = 0.06
#: The bias that remains near 0 dB is this over N(1 + 2γ). It was fitted by simulation.
RESIDUAL_BIAS = 2.5


def auto(tanh_pass: paper.TanhPass, ratio: Floats, n: Floats) -> Floats:
    """Estimate γ from n samples with this A²/M₂. Fewer than four samples give 0."""
    signal_power = np.where(ratio > CM_IS_CLOSER, ratio, paper.signal_power(paper.am(ratio)))
    floor = SOLVER_FLOOR / np.sqrt(n)
    return unbiased(ml_solver.solve(tanh_pass, ratio, signal_power**2, floor, TOLERANCE), n)


def unbiased(gamma: Values, n: Values, floor_count: Values = None) -> Values:
    """Return what is reported for an ML estimate from n samples.

    Known symbols lower the floor. Then `floor_count` is the number of blind samples that would
    tell a faint signal from noise as well.
    """
    floor = REPORTED_FLOOR * (n if floor_count is None else floor_count) ** -0.25
    # At high SNR, Nσ̂²/σ² is χ² with N − 1 degrees of freedom, so 1/σ̂² is N/(N − 3) too high.
    gamma = gamma * (n - 3) / n
    gamma = gamma - RESIDUAL_BIAS / (n * (1 + 2 * abs(gamma)))
    return at_least(gamma, floor) * (n > 3)


def llr_gamma(gamma: Values, n: Values) -> Values:
    """Return the γ that the LLRs of n samples are scaled for."""
    return at_least(gamma, LLR_FLOOR * n**-0.25)
