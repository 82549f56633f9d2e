"""The carrier's phase, by Viterbi and Viterbi's method."""

from __future__ import annotations

import numpy as np

from ..samples import Symbols
from ..theory import Floats
from . import averaging, matched


def without_data(z: Symbols, power: int) -> Symbols:
    """|z|² at `power` times the angle, which is 0 for BPSK on I and for QPSK on the diagonals."""
    square = z * z
    if power == 2:
        return square
    unit = square * (-1 / (z.real**2 + z.imag**2 + np.float32(1e-30)))
    return np.multiply(square, unit, out=unit)


def removed(z: Symbols, phasors: Symbols, power: int, cell: int, presence: Floats) -> Symbols:
    """`z` with its phase taken out, from `phasors` at `power` times that phase.

    They are summed over each `cell`, and weighed by a `presence` that spans them evenly.
    """
    edges = np.arange(0, len(z), cell)
    middles = edges + (cell - 1) / 2
    weights = np.interp(middles, np.linspace(0, len(z), len(presence)), presence)
    found = averaging.angles(np.add.reduceat(phasors, edges) * weights) / power
    return z * matched.phasors(np.interp(np.arange(len(z)), middles, -found))
