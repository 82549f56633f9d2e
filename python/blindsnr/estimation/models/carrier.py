"""The M-th power estimator for BPSK and QPSK: the carrier's phase, and whether it is locked.

The harmonic, z² for BPSK or −z⁴ for QPSK, is free of the data. At unit power, the magnitude of its
mean is the signal's power S for BPSK, or S² for QPSK. Its angle is 2 or 4 times the phase error.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from ... import kernels
from ...core.array_types import Floats, Rows, Symbols, Values
from ...core.samples import BITS_PER_SYMBOL
from ...kernels import Moment, MomentLimits
from ...methods import paper

#: Noise or an unlocked carrier passes this many standard errors once in 10,000 windows.
SIGNIFICANCE = 3.7
#: The screening test of complex symbols. Together, these flag one clean window in 100,000.
SCREENING_LIMITS = np.array(
    MomentLimits(
        rotation=22, offset=25, shortfall=20, negligible=0.01, block_scale=5.3, block_shift=9
    )
)
_COLUMNS, _EXCESS = len(Moment), int(Moment.EXCESS)


class Alignment:
    """The moments of complex symbols, from one pass along the last axis.

    If `rails` is given, the pass also fills it as `samples.rails` would.
    """

    def __init__(self, symbols: Symbols, modulation: str, rails: Rows | None = None) -> None:
        self._bits = BITS_PER_SYMBOL[modulation]
        length = symbols.shape[-1]
        self._table = table = np.empty((*symbols.shape[:-1], _COLUMNS))
        iq = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
        if symbols.ndim != 2:
            table = table.reshape(-1, _COLUMNS)
            iq = iq.reshape(len(table), 2 * length)
        if rails is None:
            rails = np.empty((len(table), length), np.float32)
        kernels.active.split(iq, SCREENING_LIMITS, rails, table)

    @staticmethod
    def joined(parts: Sequence[Alignment]) -> Alignment:
        """Return the windows of several as one."""
        table = np.concatenate([part._table for part in parts])  # noqa: SLF001 (this class)
        return Alignment._with_table(parts[0], table)

    def __getitem__(self, index: Any) -> Alignment:
        return self._with_table(self._table[(*np.index_exp[index], slice(None))])

    def _with_table(self, table: Floats) -> Alignment:
        other = copy(self)
        other._table = table  # noqa: SLF001 (this class)
        return other

    def _moment(self, moment: Moment) -> Floats:
        return self._table[..., moment]

    @property
    def n(self) -> Floats:
        """The finite symbols, and at least 1."""
        return np.maximum(self._moment(Moment.COUNT), 1)

    @property
    def power(self) -> Floats:
        """The mean of |z|²."""
        return self._moment(Moment.POWER)

    @property
    def square(self) -> Values:
        """The mean of z², at unit power."""
        return self._moment(Moment.SQUARE_RE) + 1j * self._moment(Moment.SQUARE_IM)

    @property
    def mean(self) -> Values:
        """The mean of the harmonic, at unit power."""
        if self._bits == 1:
            return self.square
        return -self._moment(Moment.FOURTH_RE) - 1j * self._moment(Moment.FOURTH_IM)

    @property
    def _real_error(self) -> Floats:
        """The standard error of the real part of `mean`, if its true value were 0."""
        if self._bits == 1:
            mean_square = (self._moment(Moment.ABS4) + self._moment(Moment.FOURTH_RE)) / 2
        else:
            mean_square = self._moment(Moment.FOURTH_RE2)
        return np.sqrt(mean_square / self.n)

    @property
    def phase(self) -> Values:
        """The phase error in radians, towards the nearest axis."""
        return np.angle(self.mean) / (2 * self._bits)

    @property
    def clarity(self) -> Floats:
        """The magnitude of `mean` in standard errors. Noise passes t once in exp(t²) windows."""
        mean_square = self._moment(Moment.ABS4 if self._bits == 1 else Moment.ABS8)
        return np.abs(self.mean) * np.sqrt(self.n / np.maximum(mean_square, 1e-30))

    @property
    def coherence(self) -> Floats:
        """1 where all symbols lie on the constellation, at any steady phase, and 0 for noise."""
        return self.clarity / np.sqrt(self.n)

    @property
    def share(self) -> Floats:
        """The signal's fraction S of the power at any phase, from E|z|⁴ = 2 − S² (M2M4)."""
        return self._signal_fraction(0)

    def _signal_fraction(self, errors_below: float) -> Floats:
        """Return S, less so many standard errors. On noise, that of E|z|⁴ is 2/√n."""
        kurtosis = np.where(self.power > 0, self._moment(Moment.ABS4), 2)
        squared = 2 - kurtosis - errors_below * 2 / np.sqrt(self.n)
        return np.sqrt(np.minimum(np.maximum(squared, 0), 1))

    def locked(self, ratio: Floats) -> Values:
        """Tell where the symbols are seen to lie on the constellation.

        The harmonic must be significant, and reach half of what the rails' own A²/M₂ predicts. That
        is a phase error under 30° for BPSK, or 15° for QPSK.
        """
        gamma = self._bits * paper.am(ratio)
        predicted, real = (gamma / (1 + gamma)) ** self._bits, self.mean.real
        return (real > SIGNIFICANCE * self._real_error) & (real > predicted / 2)

    def unlocked(self) -> Values:
        """Tell where a signal is seen off the constellation. A faint one is neither."""
        least_signal = self._signal_fraction(SIGNIFICANCE)
        falls_short = self.mean.real + 2 * self._real_error < least_signal**self._bits / 2
        return (least_signal > 0) & falls_short

    def has_frequency_offset(self) -> Values:
        """Tell where a signal lies off the constellation at every phase: a frequency offset."""
        predicted = self.share**self._bits
        falls_short = np.abs(self.mean) < np.minimum(
            predicted / 2, predicted - 3 * self._real_error
        )
        return (self._signal_fraction(SIGNIFICANCE) > 0) & falls_short

    def is_flagged(self) -> Values:
        """Tell where the screening test finds a rotation or an offset. It needs `rails` filled."""
        return self._table[..., _EXCESS] > 1
