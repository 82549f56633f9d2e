"""The Windower as release 1.0.0 offered it, which gives its windows as 2-D arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Rows, Symbols
from ..estimation import Estimate, llr, windowing
from ..estimation.models import Windows
from ..estimation.pipeline.released import results_of
from ..estimation.settings import Settings
from ..estimation.windowing import Group

__all__ = ["Batch", "Windower", "llr"]


@dataclass(slots=True)
class Batch:
    """Windows of one length, with an estimate for each. See Group for the fields."""

    offset: int
    estimate: Estimate
    rows: Rows
    erased: int
    settings: Settings
    continued: bool = False
    _group: Group | None = None

    @property
    def length(self) -> int:
        """The symbols in each window."""
        return self.rows.shape[1] // self.settings.dimensions

    @property
    def count(self) -> int:
        """The symbols in all the windows."""
        return self.rows.size // self.settings.dimensions

    @property
    def starts(self) -> NDArray[np.int64]:
        """The place of each window's first symbol in the stream."""
        return self.offset + self.length * np.arange(len(self.rows))

    def llr(self, out: Rows | None = None, unit: float = 1, limit: float | None = None) -> Rows:
        """Return the LLRs in multiples of `unit`, within ±limit or else the scaling's ceiling."""
        lengths, runs = [self.length] * len(self.rows), [Windows(self.rows, self.rows, None)]
        of_rows = Group(self.offset, lengths, results_of(self.estimate), runs, 0, self.settings)
        return (self._group or of_rows).llr(out, unit, limit)


def _by_run(group: Group) -> list[Group]:
    """Return a group for each run, so that each has windows of one length."""
    if len(group.runs) == 1:
        return [group]
    groups, offset, first_row = [], group.offset, 0
    for run in group.runs:
        results = group.results.take(range(first_row, first_row + len(run.symbols)))
        erased = group.erased and int(np.count_nonzero(~np.isfinite(run.symbols)))
        groups.append(
            Group(offset, results.lengths, results, [run], erased, group.settings, group.limited)
        )
        offset, first_row = offset + run.symbols.size, first_row + len(results)
    return groups


class Windower(windowing.Windower):
    """It gives a Batch for each run of each Group."""

    def feed(self, symbols: Symbols, last: bool = False) -> list[Any]:
        """Take more of the stream, or with `last` its end, and return the finished windows."""
        return [
            Batch(g.offset, g.estimate, g.runs[0].rows, g.erased, g.settings, g.is_continued, g)
            for group in super().feed(symbols, last)
            for g in _by_run(group)
        ]
