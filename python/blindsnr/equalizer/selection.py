"""Which taps to use: one step of Fisher scoring, with forward selection on its quadratic model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.array_types import Floats, Symbols
from ..modulation.constellations import Constellation
from .stretch import REACH, TAPS, Stretch

#: The nats that each real part of a tap must gain. Noise gives one in 22 that much.
TAP_PENALTY = 2.0
#: A gain of fewer nats a symbol than this is at most 0.03 dB for a strong signal.
NEGLIGIBLE = 0.003
#: A gradient is significant if the square of one standard score passes this, which happens to one
#: clean stretch in 3000; or if their mean square passes 1 by this many standard errors.
_ONE_SCORE_LIMIT, _MEAN_SQUARE_LIMIT = 20.0, 6.0
#: With this many symbols, any interference that is not negligible is significant.
_ENOUGH = 1 << 13
#: The covariance is summed in float32, so its diagonal is raised by this fraction.
_RIDGE = 1e-5
#: A step may shrink the centre tap to this, which doubles its own length.
_LEAST_CENTRE_TAP = 0.5
#: Only a fit to degenerate samples, such as BPSK with nothing on I, reaches a tap of this size.
_LARGEST_TAP = 100


class Step(NamedTuple):
    """The best θ on the quadratic model."""

    theta: Floats
    #: The nats that it should gain, after the penalties.
    gain: float


def neighbour_taps(theta: Floats) -> Floats:
    """Return θ with 0 for the centre tap, which only sets the gain and the phase."""
    neighbours = theta.copy()
    neighbours[REACH::TAPS] = 0
    return neighbours


def penalty(theta: Floats) -> float:
    """Return the nats that a filter must gain to be worth its taps."""
    return TAP_PENALTY * int(np.count_nonzero(neighbour_taps(theta)))


def score_energy(scores: Symbols) -> float:
    """Return the sum of the squared scores on one rail."""
    return float(np.vdot(scores, scores).real) / (scores.itemsize // 4)


def is_significant(stretch: Stretch, scores: Symbols) -> bool:
    """Apply the score test, as if the samples were white. It costs far less than a step."""
    powers = stretch.powers + _RIDGE * stretch.powers.max()
    squares = neighbour_taps(
        stretch.gradient(scores) ** 2 / (score_energy(scores) * powers + 1e-30)
    )
    freedom = len(squares) * (TAPS - 1) / TAPS
    excess = squares.sum() - freedom  # This is twice the nats that a step would gain.
    is_diffuse = excess > _MEAN_SQUARE_LIMIT * np.sqrt(2 * freedom)
    is_sizeable = max(excess, squares.max()) > NEGLIGIBLE * stretch.count
    return bool(is_sizeable and (is_diffuse or squares.max() > _ONE_SCORE_LIMIT))


def is_plainly_clean(symbols: Symbols, constellation: Constellation) -> bool:
    """Apply the score test to hard decisions, which costs a tenth of a fit.

    It is only for BPSK or QPSK that is on its axes, steady and finite, as the receiver's is.
    """
    is_bpsk = constellation.name == "bpsk"
    if len(symbols) < 2 * TAPS:
        return False
    symbols = symbols[-_ENOUGH:]
    stretch = Stretch(symbols, np.ones(len(symbols) - 2 * REACH, bool), is_bpsk)
    rails = stretch.used(stretch.samples).view(np.float32)
    decisions = np.copysign(np.float32(1), rails)
    errors = rails - decisions * ((rails @ decisions) / np.float32(len(rails)))
    return not is_significant(stretch, errors if is_bpsk else errors.view(np.complex64))


def step(stretch: Stretch, theta: Floats, scores: Symbols) -> Step:
    """Take one step from θ. The real part of the centre tap stays at 1."""
    gradient, covariance = stretch.gradient(scores), stretch.covariance
    along_output = covariance @ theta  # A contrast is flat in the direction of θ itself.
    curvature = covariance - np.outer(along_output, along_output) / (theta @ along_output + 1e-30)
    curvature += np.eye(len(theta)) * (_RIDGE * covariance[0, 0] + 1e-30)
    curvature *= score_energy(scores) + 1e-30

    free = theta - stretch.identity
    slope_at_identity = gradient + curvature @ free
    selected = _forward_selection(curvature, slope_at_identity)
    new_free = np.zeros(len(theta))
    new_free[selected] = np.linalg.solve(
        curvature[np.ix_(selected, selected)], slope_at_identity[selected]
    )
    change = new_free - free
    gain = float(gradient @ change - change @ curvature @ change / 2)

    # Holding the centre tap has put a part along θ into the change. The step proper lacks that, so
    # its centre tap is no longer 1, and the other taps are divided by it.
    centre_tap = 1 - float(along_output @ change) / (float(along_output @ theta) + 1e-30)
    new_free[selected] = free[selected] + change[selected] / max(centre_tap, _LEAST_CENTRE_TAP)
    if not np.abs(new_free).max() < _LARGEST_TAP:
        return Step(theta, 0)
    return Step(stretch.identity + new_free, gain - penalty(new_free) + penalty(free))


def _forward_selection(curvature: Floats, slope: Floats) -> list[int]:
    """Take the parameter that gains the most, until none is worth its penalty."""
    curvature, slope = curvature.copy(), slope.copy()
    is_open = np.arange(len(slope)) != REACH
    selected: list[int] = []

    def select(best: int) -> None:
        column = curvature[best] / curvature[best, best]
        slope[:] -= column * slope[best]
        curvature[:] -= column[:, None] * curvature[best]
        is_open[best] = False
        selected.append(best)

    if len(slope) > TAPS:
        select(TAPS + REACH)  # The phase has no penalty.
    while True:
        gains = is_open * slope**2 / (2 * np.maximum(curvature.diagonal(), 1e-30))
        if not gains.max() > TAP_PENALTY:
            return selected
        select(int(gains.argmax()))
