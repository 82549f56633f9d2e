"""Whether the carrier is phase-locked. An unlocked one reads about +2 dB, however strong it is."""

from __future__ import annotations

import numpy as np

from .kernels import formulas
from .samples import BITS_PER_SYMBOL, Symbols
from .theory import Floats, Values

#: Standard deviations above chance. Noise or a spinning carrier passes once in 10,000 windows.
SIGNIFICANCE = 3.7


def locked(symbols: Symbols, modulation: str, ratio: Floats) -> Values:
    """True where the symbols lie on the constellation, over the last axis.

    Re z² (BPSK) or −Re z⁴ (QPSK) is free of the data. Its mean must stand clear of chance, and
    reach half of what the rails' own A²/M₂ promises: a phase error under 30° or 15°.
    """
    bits = BITS_PER_SYMBOL[modulation]
    usable = np.isfinite(symbols)
    z = np.where(usable, symbols, 0).astype(complex)
    count = np.maximum(usable.sum(axis=-1), 1)
    power = (z.real**2 + z.imag**2).sum(axis=-1) / count
    square = z * z / np.where(power > 0, power, 1)[..., None]
    aligned = square.real if bits == 1 else square.imag**2 - square.real**2

    gamma = bits * formulas.am(ratio)
    promised = (gamma / (1 + gamma)) ** bits
    total, chance = aligned.sum(axis=-1), np.sqrt((aligned**2).sum(axis=-1))
    return (total > SIGNIFICANCE * chance) & (total > count * promised / 2)
