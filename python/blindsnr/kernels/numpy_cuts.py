"""The search for a cut, and the impulses that must not cause one, in NumPy.

lib/cuts.cc and lib/impulses.cc have the same. An impulse stands out from the samples before it,
around it and after it. A burst does not.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Floats, Rows

#: A sample is compared with three groups of this many: its own, and the one on either side.
_GROUP = 32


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


def erase_impulses(samples: Rows, certain: float, possible: float, out: Rows) -> bool:
    """Measure in half widths of a group's middle 68%, which is σ for Gaussian noise."""
    count = len(samples) // _GROUP
    magnitudes = np.abs(samples[: count * _GROUP]).reshape(count, _GROUP)
    magnitudes[(magnitudes == 0) | (magnitudes == np.inf)] = np.nan
    ranks = np.isfinite(magnitudes).sum(axis=1)[:, None] * [16, 50, 84] // 100
    low, median, high = np.take_along_axis(np.sort(magnitudes), ranks, axis=1).T
    neighbours = np.clip(np.arange(count) + np.array([[-1], [0], [1]]), 0, count - 1)
    # One group can be narrow by accident, so none counts as narrower than the median of the three.
    widths = (high - low)[neighbours]
    half_widths = np.maximum(widths, np.sort(widths, axis=0)[1]) / 2
    with np.errstate(all="ignore"):
        distances = np.abs(magnitudes - median[neighbours, None])
        deviations = np.where(distances == 0, 0, distances / half_widths[..., None])
        least = np.fmin.reduce(deviations, axis=0)
    if not (least > certain).any():
        return False
    out[:] = samples
    out[np.flatnonzero(least > possible)] = np.nan
    return True
