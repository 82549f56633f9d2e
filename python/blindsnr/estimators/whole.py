"""What the estimates share that take the complex symbol whole, and not rail by rail."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from .. import checks, confidence, theory
from ..channel import Impairment
from ..constellations import Constellation
from ..kernels import Column
from ..samples import Symbols
from ..theory import Floats, Values
from .base import Estimate, plain

#: The columns that follow the kernels' own.
EVIDENCE, DECISION_ERROR, PHASE, LOCKED = range(len(Column), len(Column) + 4)

#: n times the variance of ln γ, for a constellation and each γ.
Scatter = Callable[[Constellation | None, Floats], Floats]


def table_of(count: Floats, power: Floats, gamma: Floats, *more: Any) -> Floats:
    """Laid out as QPSK's, with two rails of γ/2. λ is 1/N0, and `more` are the columns above."""
    gamma = np.minimum(gamma, theory.MAX_GAMMA) * (power > 0)
    # As for BPSK, a faint window is better overrated than underrated.
    scaled_as = np.maximum(gamma, 1.8 / np.sqrt(np.sqrt(np.maximum(count, 1))))
    scale = (1 + scaled_as) / np.where(power > 0, power, np.inf)
    return np.array([2 * count, 0 * count, power / 2, 0 * count, gamma / 2, scale, *more]).T


def ties(symbols: Symbols) -> Any:
    """The flags for zeros and for clipping, in each row. Neither is repaired here."""
    iq, most = symbols.view(np.float32), 8 + symbols.shape[1] // 40
    sizes = np.abs(iq)
    peak = np.fmax.reduce(sizes, axis=1, keepdims=True)
    flags = np.zeros(len(iq), np.int64)
    for impairment, tied in (
        (Impairment.ZEROS, sizes.view(np.int64) == 0),
        (Impairment.CLIPPING, sizes == peak),
    ):
        if np.count_nonzero(tied) > most:
            flags |= (tied.sum(axis=1) > most) * int(impairment)
    return flags * (peak[:, 0] > 0)


@lru_cache(maxsize=16)
def _ruler(scatter: Scatter, constellation: Constellation | None) -> tuple[Floats, Floats]:
    from scipy import integrate  # which takes a while

    gamma = theory.from_db(np.arange(-400, 651) / 10)
    slope = 1 / np.sqrt(scatter(constellation, gamma))
    return gamma, integrate.cumulative_trapezoid(slope, np.log(gamma), initial=0)


class WholeEstimate(Estimate):
    """`mu` and `sigma` are RMS values on one rail, `llr_scale` is 1/N0, and `q` is None."""

    scatter: Scatter

    @property
    def q(self) -> None:
        return None

    @property
    def sharpness(self) -> Floats:
        """The Es/N0 that the LLRs are for."""
        return np.maximum(2 * self.column(Column.POWER) * self.column(Column.LLR_SCALE) - 1, 0)

    @property
    def present(self) -> Values:
        """`EVIDENCE` is a standard score against noise alone."""
        threshold = -special.ndtri(self._settings.false_alarm)
        return plain((self.column(EVIDENCE) > threshold) & (self.n >= confidence.FEWEST_SAMPLES))

    @property
    def locked(self) -> Values:
        return plain(self.column(LOCKED) > 0)

    @property
    def phase(self) -> Values:
        return plain(self.column(PHASE).copy())

    def _decision_error(self) -> Floats:
        return np.where(self.column(Column.POWER) > 0, self.column(DECISION_ERROR), np.inf)

    @property
    def position(self) -> Floats:
        return np.interp(
            self.gamma, *_ruler(type(self).scatter, self._settings.constellation)
        ) / np.sqrt(2)

    def snr_interval(self, level: float = 0.95) -> tuple[Values, Values]:
        gamma, u = _ruler(type(self).scatter, self._settings.constellation)
        reach = -special.ndtri((1 - checks.probability("level", level)) / 2)
        reach = np.where(
            self.n >= confidence.FEWEST_SAMPLES, reach / np.sqrt(np.maximum(self.n - 2, 1)), np.inf
        )
        low, high = (
            np.interp(np.sqrt(2) * self.position + end, u, gamma) for end in (-reach, reach)
        )
        return plain(theory.to_db(low)), plain(theory.to_db(high))
