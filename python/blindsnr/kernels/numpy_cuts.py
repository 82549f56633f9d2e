"""Binary segmentation, in NumPy. lib/cuts.cc mirrors this file."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Floats, Rows


def _log_likelihood(sums: Floats, gains: Floats) -> Floats:
    """Of the best-fitting channel, from the count, Σ|y| and Σy² on the first axis."""
    count, absolute, square = sums
    count, square = np.maximum(count, 1), np.maximum(square, 1e-100)
    shape = np.interp(absolute**2 / (count * square), *gains)
    return sums[0] * (shape - np.log(square / count) / 2)


def _cell_sums(samples: Rows, cell: int) -> Floats:
    """The count, Σ|y| and Σy² of each cell. The last cell takes what is left over."""
    terms = np.empty((3, len(samples)))
    usable = np.isfinite(samples)
    terms[0] = usable
    terms[1] = np.abs(samples if usable.all() else np.where(usable, samples, 0))
    np.square(terms[1], out=terms[2])
    return np.add.reduceat(terms, np.arange(0, len(samples) - cell + 1, cell), axis=1)


def _best_cut(cells: Floats, gains: Floats, penalty: float) -> int:
    """The cell that starts the second part, or 0 if no cut earns its penalty."""
    if cells.shape[1] < 4:
        return 0
    # Summed from each end, not subtracted, so that one huge sample cannot swamp the other side.
    before, after = _log_likelihood(np.stack([cells, cells[:, ::-1]], axis=1).cumsum(axis=2), gains)
    by_cut = before[1:-2] + after[-3:0:-1] - before[-1]
    best = int(by_cut.argmax())
    return best + 2 if by_cut[best] > penalty else 0


def find_cuts(
    rows: Rows, cell: int, gains: Floats, penalty: float, marks: NDArray[np.bool_]
) -> int:
    """Cut each row at its best place, and then each part in turn, for as long as a cut gains."""
    marks[:] = False
    for number, row in enumerate(rows):
        cells, parts = _cell_sums(row, cell), [(0, len(marks))]
        while parts:
            first, end = parts.pop()
            if cut := _best_cut(cells[:, first:end], gains, penalty):
                marks[first + cut] = True
                parts += [(first, first + cut), (first + cut, end)]
        if marks.any():
            return number
    return len(rows)
