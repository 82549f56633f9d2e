"""Windows as counts in a few dozen cells, which is all that the wider model is fitted to.

A cell's chance is a difference of the model's distribution function. So clipped samples are just
an end cell that is open, and integer samples are just cells that never split a level.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..kernels import Rows
from ..theory import Floats

Counts = NDArray[np.intp]

#: Each symbol's samples are cut at quantiles that are evenly spaced in σ, out to the last sample.
_LEVELS = np.linspace(-1, 1, 13)
#: Where a cut falls between two samples. The outermost keep near the last, to show how far it is.
_LEAN = np.tile([0.15, *[0.5] * (len(_LEVELS) - 2), 0.85], 2)
#: Equal samples at an extreme that could be a pile.
PILE = 3


class Cells(NamedTuple):
    edges: Floats  # rising; the end cells are open
    counts: Floats


class Start(NamedTuple):
    """A rough fit, from quantiles."""

    mu: Floats
    sigma: Floats
    offset: Floats
    ones: Floats


@dataclass
class Sorted:
    """Each window's usable samples in order, followed by NaN."""

    y: Floats
    n: Counts
    step: Floats  # the least gap between two values: the quantiser's step, if there is one
    levels: Counts  # different values
    zeros: Counts  # left out as erasures

    @classmethod
    def of(cls, rows: Rows) -> Sorted:
        y = np.sort(np.where(np.isfinite(rows), rows, np.float32(np.nan))).astype(float)
        gaps = np.diff(y)
        apart = gaps > 0
        step = np.where(apart, gaps, np.inf).min(axis=1, initial=1e39)
        found = cls(y, (y == y).sum(axis=1), step, apart.sum(axis=1) + 1, np.zeros(len(y), np.intp))
        found._erase_zeros()
        return found

    def _erase_zeros(self) -> None:
        """All but as many as the levels beside 0 hold, if there are far more than that."""
        steps = np.array([-4.5, -1.5, -1e-9, 1e-9, 1.5, 4.5])
        far, near, first, end, near_end, far_end = self.below(np.outer(self.step, steps)).T
        zeros = end - first
        usual = np.maximum((near_end - near - zeros) / 2, (far_end - far - zeros) / 8)
        # Rounding towards 0 doubles that level.
        for k in np.flatnonzero((zeros > 2 * usual + 4 * np.sqrt(usual)) & (zeros < self.n)):
            self.zeros[k] = gone = zeros[k] - round(usual[k])
            self.y[k, first[k] :] = np.r_[self.y[k, first[k] + gone :], np.full(gone, np.nan)]
        self.n = self.n - self.zeros

    def at(self, ranks: NDArray[Any]) -> Floats:
        """The samples of these ranks, a row or one rank to a window."""
        index = np.clip(ranks.astype(np.intp).T, 0, self.n - 1)
        return self.y[np.arange(len(self.y)), index].T

    def below(self, values: Floats) -> Counts:
        """How many samples are no greater than each of a row of values."""
        return np.array(
            [y.searchsorted(row, "right") for y, row in zip(self.y, values, strict=True)]
        )

    def ends(self) -> tuple[Floats, Counts]:
        """The least and the greatest sample, and how many equal each."""
        ends = self.at(np.outer(self.n, [0, 1]))
        inside = self.below(ends + np.outer(self.step, [0, -0.5]))
        return ends, np.column_stack([inside[:, 0], self.n - inside[:, 1]])

    def split(self) -> Counts:
        """The rank that best parts two clusters (Otsu), with impulses held in."""
        low, high = self.at(np.outer(self.n, [0.03, 0.97])).T
        n, rank = self.n[:, None], np.arange(1, self.y.shape[1] + 1)
        sums = np.fmax(np.minimum(self.y, high[:, None]) - low[:, None], 0).cumsum(axis=1)
        between = (rank * (sums[:, -1:] / n) - sums) ** 2 / (rank * (n - rank))
        return np.where(rank < n, between, -1).argmax(axis=1) + 1

    def start(self, split: Counts) -> Start:
        """Taking the first `split` samples for −1, and the rest for +1."""
        shares, above = np.array([0.02, 0.16, 0.5, 0.84, 0.98]), self.n - split
        lower, upper = (
            self.at(np.outer(split, shares)),
            self.at(split[:, None] + np.outer(above, shares)),
        )
        use_upper = np.where(above > split, upper[:, 3] > upper[:, 1], lower[:, 3] == lower[:, 1])
        larger = np.where(use_upper[:, None], upper, lower)  # unless that one is all in a pile
        halves = np.diff(larger[:, 1:4])
        is_cut = halves.min(axis=1) < halves.max(axis=1) / 2  # by a clip level
        width = np.where(is_cut, halves.max(axis=1), halves.mean(axis=1))
        width = np.where(width > 0, width, np.maximum(larger[:, 4] - larger[:, 0], self.step) / 3)
        mu, offset = (upper[:, 2] - lower[:, 2]) / 2, (upper[:, 2] + lower[:, 2]) / 2
        return Start(mu, width, offset, (above + 1) / (self.n + 2))

    def cells(self, split: Counts) -> Cells:
        sides = (split[:, None], (self.n - split)[:, None])
        lower, upper = (
            np.rint(side * special.ndtr(_LEVELS * -special.ndtri(1 / np.maximum(side, 2))))
            for side in sides
        )
        ranks = self.below(self.at(np.hstack([lower, sides[0] + upper]) - 1))  # past any ties
        last, least = self.at(ranks - 1), self.step[:, None] / 2
        gaps = self.at(ranks) - last
        between = last + np.clip(gaps * _LEAN, least, np.maximum(gaps - least, least))
        half = np.outer(self.step, [0.5, -0.5])
        gap = self.at(np.add.outer(split, [-1, 0])) + half
        # The end cells are empty, unless they hold a pile.
        ends, equal = self.ends()
        ends += np.where(equal >= PILE, half, -half)
        edges = np.hstack([ends, np.clip(np.hstack([between, gap]), ends[:, :1], ends[:, 1:])])
        edges.sort(axis=1)
        counts = np.diff(self.below(edges), prepend=0, append=self.n[:, None])
        return Cells(edges, counts.astype(float))
