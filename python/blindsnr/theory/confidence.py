"""How far an estimate can be trusted.

All of it rests on one statistic, a = A/√M₂, whatever the method. Every window has it for free,
its distribution is known at each SNR, and it is nearly as informative as the likelihood.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import theory
from ..core import checks
from ..core.array_types import Floats, Values
from ..core.docstrings import with_shared_parameters

#: The shortest window that the estimator takes.
MIN_WINDOW = 16
#: With fewer samples than this, noise cannot be told from a signal.
FEWEST_SAMPLES = 8


class _Ruler(NamedTuple):
    """A table over γ, with `u` the scale on which a has a standard deviation of 1/√n."""

    gamma: Floats
    a: Floats
    spread: Floats
    u: Floats


@cache
def _ruler() -> _Ruler:
    gamma = np.append(0, theory.from_db(np.arange(-400, 651) / 10))
    a, spread = np.sqrt(theory.h(gamma)), theory.ratio_spread(gamma)
    u = np.append(0, np.cumsum(2 * np.diff(a) / (spread[1:] + spread[:-1])))
    return _Ruler(gamma, a, spread, u)


def _noise_threshold(n: Floats, false_alarm: float) -> Floats:
    """The a that noise alone exceeds at this rate.

    Its mean, variance and skewness are series in 1/n; the quantile is Wilson and Hilferty's.
    """
    n = np.maximum(n, FEWEST_SAMPLES)
    mean = math.sqrt(theory.NOISE_RATIO) * (1 + 1 / (4 * n) + 1 / (32 * n**2))
    deviation = np.sqrt((1 - 3 / math.pi - 1 / (4 * math.pi * n)) / n)
    skew = -1.7618 / np.sqrt(n) * (1 - 2.3681 / n)
    z = -special.ndtri(false_alarm)
    return mean + deviation * 2 / skew * ((1 + skew * z / 6 - skew**2 / 36) ** 3 - 1)


def present(ratio: Floats, n: Floats, false_alarm: float) -> Values:
    """Whether n samples with this A²/M₂ are more than Gaussian noise."""
    return (n >= FEWEST_SAMPLES) & (np.sqrt(ratio) > _noise_threshold(n, false_alarm))


def position(ratio: Floats) -> Floats:
    """A²/M₂ on a scale where noise is 0, and n samples scatter by 1/√n at every SNR."""
    return np.interp(np.sqrt(ratio), _ruler().a, _ruler().u)


def gamma_at(ratio: Floats) -> Floats:
    """`theory.h_inverse`, from the table that the intervals use."""
    return np.interp(position(ratio), _ruler().u, _ruler().gamma)


def gamma_interval(ratio: Floats, n: Floats, level: float) -> tuple[Floats, Floats]:
    """A confidence interval for γ from n samples with this A²/M₂."""
    level = checks.probability("level", level)
    ruler = _ruler()
    two_sided = -special.ndtri((1 - level) / 2)
    one_sided = max(special.ndtri(level), 0)
    root_n = np.sqrt(np.maximum(n - 2, 1))
    bias = 1.2 / root_n  # from 0.94/√n on noise to 1.41/√n at high SNR
    observed = np.maximum(position(ratio) * root_n - bias, 0)
    # A truth near 0 cannot be underrated, so there the low end may take all of the risk.
    low = np.maximum(observed - two_sided, np.minimum(observed - one_sided, two_sided))
    low, high = (
        np.interp(end / root_n, ruler.u, ruler.gamma) for end in (low, observed + two_sided)
    )
    known = n >= FEWEST_SAMPLES
    return np.where(known, low, 0), np.where(known, high, theory.MAX_GAMMA)


def window_needed(snr_db: ArrayLike, within_db: float = 1.0, level: float = 0.95) -> Values:
    """Return the length of window that a given accuracy needs, for BPSK.

    Parameters
    ----------
    snr_db : array_like
        The true Es/N0 in dB.
    within_db : float
        The error that is allowed either way, in dB.
    level : float
        The share of all windows that must be within that error.

    Returns
    -------
    int or ndarray
        The length in symbols.

    Examples
    --------
    >>> window_needed(10, within_db=0.5)
    645
    """
    within_db = checks.positive("within_db", within_db)
    z = -special.ndtri((1 - checks.probability("level", level)) / 2)
    truth = np.asarray(snr_db, dtype=float)
    if not ((truth >= -30) & (truth <= 60)).all():
        checks.reject("snr_db", snr_db, "from -30 to 60")
    ruler = _ruler()
    # The errors are larger downwards than upwards, so the low side decides.
    here, below = (
        np.interp(theory.from_db(db), ruler.gamma, ruler.u) for db in (truth, truth - within_db)
    )
    needed = np.maximum(np.ceil(np.minimum((z / (here - below)) ** 2, 1e18)) + 3, MIN_WINDOW)
    return needed.astype(np.int64) if needed.ndim else int(needed)


@with_shared_parameters
def weakest_detectable(n: int, false_alarm: float = 1e-3, detection: float = 0.99) -> float:
    """Return the weakest BPSK signal that a window can tell from noise.

    Parameters
    ----------
    n : int
        The symbols in the window.
    {false_alarm}
    detection : float
        The probability that a window of the signal is reported as `present`.

    Returns
    -------
    float
        Es/N0 in dB.

    Examples
    --------
    >>> round(weakest_detectable(1024), 1)
    -2.3
    """
    count = np.array(checks.whole("n", n, MIN_WINDOW, 1 << 40), dtype=float)
    threshold = _noise_threshold(count, checks.probability("false_alarm", false_alarm))
    z = special.ndtri(checks.probability("detection", detection))
    ruler = _ruler()
    reached = ruler.a - z * ruler.spread / np.sqrt(count)
    return float(theory.to_db(np.interp(threshold, reached, ruler.gamma)))
