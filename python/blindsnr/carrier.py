"""Whether the carrier is phase-locked. An unlocked one reads about +2 dB, however strong it is.

Re z² (BPSK) or −Re z⁴ (QPSK) is free of the data. At unit power its mean is the signal's share
of that power, or the square of it, times the cosine of 2 or 4 times the phase error.
"""

from __future__ import annotations

import numpy as np

from .kernels import formulas
from .samples import BITS_PER_SYMBOL, Symbols
from .theory import Floats, Values

#: Standard errors above chance. Noise or a spinning carrier passes once in 10,000 windows.
SIGNIFICANCE = 3.7


class Alignment:
    """One pass over complex symbols, along the last axis, that answers both questions."""

    def __init__(self, symbols: Symbols, modulation: str) -> None:
        self._bits = BITS_PER_SYMBOL[modulation]
        usable = np.isfinite(symbols)
        z = np.where(usable, symbols, 0).astype(complex)
        self._n = n = np.maximum(usable.sum(axis=-1), 1)
        power = (z.real**2 + z.imag**2).sum(axis=-1) / n
        square = z * z / np.where(power > 0, power, 1)[..., None]
        along, across = square.real**2, square.imag**2
        aligned = square.real if self._bits == 1 else across - along
        self._mean = aligned.sum(axis=-1) / n
        self._error = np.sqrt((aligned**2).sum(axis=-1)) / n  # of the mean, were that 0
        self._kurtosis = np.where(power > 0, (along + across).sum(axis=-1) / n, 2)

    def locked(self, ratio: Floats) -> Values:
        """True where the symbols are seen to lie on the constellation.

        The mean must stand clear of chance, and reach half of what the rails' own A²/M₂ promises:
        a phase error under 30° for BPSK, or 15° for QPSK.
        """
        gamma = self._bits * formulas.am(ratio)
        promised = (gamma / (1 + gamma)) ** self._bits
        return (self._mean > SIGNIFICANCE * self._error) & (self._mean > promised / 2)

    def unlocked(self) -> Values:
        """True where a signal is seen off the constellation. A faint one is neither.

        The kurtosis, E|z|⁴/(E|z|²)² = 2 − share², finds the signal at any phase.
        """
        chance = SIGNIFICANCE * 2 / np.sqrt(self._n)
        least_share = np.sqrt(np.maximum(2 - self._kurtosis - chance, 0))
        return (least_share > 0) & (self._mean + 2 * self._error < least_share**self._bits / 2)
