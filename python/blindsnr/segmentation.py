"""Where the channel changes, for window="auto": binary segmentation by penalised likelihood."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from . import theory
from .channel.clearing import cleared
from .kernels import Rows
from .theory import Floats

#: The log-likelihood, in nats, that a cut must gain. From 6 to 11 serves about equally well.
PENALTY = 9.0
#: Cuts fall between cells of this many symbols, and leave two cells or more on each side.
CELL = 8


@cache
def _shape_table() -> tuple[Floats, Floats]:
    """Against A²/M₂: the nats a sample by which BPSK fits better than noise of the same power."""
    gamma = np.append(0, theory.from_db(np.arange(-15, 60.1, 0.5)))
    return theory.h(gamma), np.log1p(2 * gamma) / 2 - theory.mi(gamma) * math.log(2)


def _log_likelihood(sums: Floats) -> Floats:
    """Of the best-fitting channel, from the count, Σ|y| and Σy² on the first axis."""
    count, absolute, square = sums
    count, square = np.maximum(count, 1), np.maximum(square, 1e-100)
    shape = np.interp(absolute**2 / (count * square), *_shape_table())
    return sums[0] * (shape - np.log(square / count) / 2)


def _cell_sums(samples: Rows, cell: int) -> Floats:
    """The count, Σ|y| and Σy² of each cell. The last cell takes what is left over."""
    terms = np.empty((3, len(samples)))
    usable = np.isfinite(samples)
    terms[0] = usable
    terms[1] = np.abs(samples if usable.all() else np.where(usable, samples, 0))
    np.square(terms[1], out=terms[2])
    return np.add.reduceat(terms, np.arange(0, len(samples) - cell + 1, cell), axis=1)


def _best_cut(cells: Floats) -> int:
    """The cell that starts the second part, or 0 if no cut earns its penalty."""
    if cells.shape[1] < 4:
        return 0
    # Summed from each end, not subtracted, so that one huge sample cannot swamp the other side.
    before, after = _log_likelihood(np.stack([cells, cells[:, ::-1]], axis=1).cumsum(axis=2))
    gains = before[1:-2] + after[-3:0:-1] - before[-1]
    best = int(gains.argmax())
    return best + 2 if gains[best] > PENALTY else 0


def edges(samples: Rows, bits: int = 1, robust: bool = False) -> list[int]:
    """0, each symbol at which the channel changes, and the end; `bits` samples to a symbol.

    With `robust`, an impulse, an offset or clipping is no change.
    """
    symbols = len(samples) // bits
    if symbols < 4 * CELL:
        return [0, symbols]
    cells = _cell_sums(samples, CELL * bits)
    if not _best_cut(cells):
        return [0, symbols]
    if robust and (clear := cleared(samples)) is not samples:
        cells = _cell_sums(clear, CELL * bits)
    starts, parts = [0], [(0, cells.shape[1])]
    while parts:
        first, end = parts.pop()
        if cut := _best_cut(cells[:, first:end]):
            starts.append(first + cut)
            parts += [(first, first + cut), (first + cut, end)]
    return [CELL * start for start in sorted(starts)] + [symbols]
