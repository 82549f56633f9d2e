"""What leaves the Windower: consecutive windows, their results, and their LLRs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core.array_types import Rows, Symbols
from ...core.samples import rails
from .. import pipeline
from ..models import Windows
from ..pipeline import Estimate, Results
from ..scaling import hold_up
from ..settings import Settings

#: The largest LLR where impulses recur. It stands for an error rate of 2·10⁻⁹, so it
#: costs no information.
_LIMIT = 20.0
_NO_LIMIT = float(np.finfo(np.float32).max)
_UNITY = np.ones(1)


def as_windows(symbols: Symbols, settings: Settings, start: int) -> Windows:
    """Return 2-D symbols that are to be demapped under the results of others."""
    rows = rails(symbols, settings.name) if settings.has_rails else symbols.view(np.float32)
    return Windows(symbols, rows, None, start)


class Group(NamedTuple):
    """Consecutive windows, which may differ in length, so that they share the cost of each call.

    The runs may be views of the samples that were fed in. Demap them before those are overwritten.
    """

    #: The place of the first symbol in the stream.
    offset: int
    #: The symbols in each window.
    lengths: Sequence[int]
    #: With no lookahead, or at the end of a stream, these come from other symbols than the runs'.
    results: Results
    runs: Sequence[Windows]
    #: The symbols that are not finite.
    erased: int
    settings: Settings
    #: The stretches of the stream whose LLRs are limited, because impulses recur there.
    limited: Sequence[tuple[int, int]] = ()
    #: This is more of a window that an earlier Group began.
    is_continued: bool = False
    #: Each window is a packet.
    is_packets: bool = False

    @property
    def estimate(self) -> Estimate:
        """The view of the results."""
        return Estimate(self.results)

    @property
    def symbol_count(self) -> int:
        """The symbols in all the windows."""
        return sum(self.lengths)

    @property
    def llr_count(self) -> int:
        """The LLRs of all the windows."""
        return sum(self.lengths) * self.settings.bits

    @property
    def starts(self) -> list[int]:
        """The place of each window's first symbol in the stream."""
        return [*accumulate(self.lengths[:-1], initial=self.offset)]

    def window(self, row: int) -> Symbols:
        """Return the symbols of one window."""
        for run in self.runs:
            if row < len(run.symbols):
                break
            row -= len(run.symbols)
        return run.symbols[row]

    def over(self, symbols: Symbols) -> Group:
        """Return other symbols, with a row for each window, under the same results."""
        lengths, runs = [symbols.shape[1]] * len(symbols), [as_windows(symbols, self.settings, 0)]
        return self._replace(lengths=lengths, runs=runs, limited=())

    def llr(self, out: Rows | None = None, unit: float = 1, limit: float | None = None) -> Rows:
        """Return the LLRs in multiples of `unit`, within ±limit or else the scaling's ceiling."""
        settings, scaling = self.settings, self.settings.rule
        factors = (-1 if settings.invert else 1) / unit
        limit = limit or min(scaling.ceiling / unit, _NO_LIMIT)
        if scaling.divisor:
            factors = factors / np.maximum(scaling.divisor, pipeline.usual_llr(self.results))
        if out is None:
            out = np.empty(self.llr_count, np.float32)
        # A scaling that divides has bounded the LLRs already.
        limited = () if scaling.divisor else self.limited
        if limited and self._lies_within(*limited[0]):  # This saves a second pass over the LLRs.
            limit, limited = min(limit, _LIMIT / unit), ()
        pipeline.write_llr(self.results, self.runs, factors, limit, out)
        for stretch in limited:
            first, last = (max(place - self.offset, 0) * settings.bits for place in stretch)
            if len(part := out[first:last]):
                # Scaling by 1 clips in one pass, where NumPy takes two slow ones.
                kernels.active.scale(part[None], _UNITY, _LIMIT / unit, part)
        if scaling.floor:
            hold_up(out, scaling.floor / unit)
        return out

    def _lies_within(self, start: int, end: int) -> bool:
        return start <= self.offset and self.offset + self.symbol_count <= end
