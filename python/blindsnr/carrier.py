"""Whether the carrier is phase-locked. An unlocked one reads about +2 dB, however strong it is.

Re z² (BPSK) or −Re z⁴ (QPSK) is free of the data. At unit power its mean is the signal's share
of that power, or the square of it, times the cosine of 2 or 4 times the phase error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .kernels import formulas
from .samples import BITS_PER_SYMBOL, Symbols
from .theory import Floats, Values

#: Standard errors above chance. Noise or a spinning carrier passes once in 10,000 windows.
SIGNIFICANCE = 3.7


class _Alignment(NamedTuple):
    n: Floats
    mean: Floats
    error: Floats  # the standard error of the mean, were it 0
    kurtosis: Floats  # E|z|⁴/(E|z|²)²


def _alignment(symbols: Symbols, bits: int) -> _Alignment:
    usable = np.isfinite(symbols)
    z = np.where(usable, symbols, 0).astype(complex)
    count = np.maximum(usable.sum(axis=-1), 1)
    power = (z.real**2 + z.imag**2).sum(axis=-1) / count
    square = z * z / np.where(power > 0, power, 1)[..., None]
    along, across = square.real**2, square.imag**2
    aligned = square.real if bits == 1 else across - along
    error = np.sqrt((aligned**2).sum(axis=-1)) / count
    kurtosis = np.where(power > 0, (along + across).sum(axis=-1) / count, 2)
    return _Alignment(count, aligned.sum(axis=-1) / count, error, kurtosis)


def locked(symbols: Symbols, modulation: str, ratio: Floats) -> Values:
    """True where the symbols are seen to lie on the constellation, over the last axis.

    The mean must stand clear of chance, and reach half of what the rails' own A²/M₂ promises:
    a phase error under 30° for BPSK, or 15° for QPSK.
    """
    bits = BITS_PER_SYMBOL[modulation]
    seen = _alignment(symbols, bits)
    gamma = bits * formulas.am(ratio)
    promised = (gamma / (1 + gamma)) ** bits
    return (seen.mean > SIGNIFICANCE * seen.error) & (seen.mean > promised / 2)


def unlocked(symbols: Symbols, modulation: str) -> Values:
    """True where a signal is seen off the constellation. A faint one is neither this nor locked.

    The kurtosis, 2 − share², finds the signal at any phase.
    """
    bits = BITS_PER_SYMBOL[modulation]
    seen = _alignment(symbols, bits)
    least_share = np.sqrt(np.maximum(2 - seen.kurtosis - SIGNIFICANCE * 2 / np.sqrt(seen.n), 0))
    return (least_share > 0) & (seen.mean + 2 * seen.error < least_share**bits / 2)
