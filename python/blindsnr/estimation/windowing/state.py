"""What a stream carries from one window to the next, whichever way it is cut."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.array_types import Indices, Symbols
from ...core.streams import Buffer
from ..channel import Impairment
from ..models import Windows
from ..pipeline import Estimation, PhaseHistory, Results, estimate_rows, resolve_ambiguity
from ..settings import Settings
from .group import Group, as_windows

#: An impulse is remembered for this many symbols.
MEMORY = 1 << 14
#: Clipping counts too, since it hides impulses.
_SIGNS_OF_IMPULSES = frozenset({Impairment.IMPULSES, Impairment.CLIPPING})
_NO_PHASE_HISTORY = PhaseHistory()


class LlrLimiter:
    """Limits the LLRs of a stream whose impulses recur. One wild sample changes no other window.

    A lone impulse that lands near another point leaves no trace in its own window, and at high SNR
    it gets an LLR of thousands with the wrong sign.
    """

    def __init__(self) -> None:
        # These are the places at which the last impulse, and the last repeated one, are forgotten.
        self._remembered_until = self._limited_until = 0
        self._is_repeat = False

    def stretches(self, group: Group) -> list[tuple[int, int]]:
        """Take the next windows, and return the stretches of the stream whose LLRs are limited."""
        offset, diagnostics = group.offset, group.results.diagnostics
        stretches = [(offset, self._limited_until)] if self._limited_until > offset else []
        rows = [row for row, each in diagnostics.items() if each.impairments & _SIGNS_OF_IMPULSES]
        starts = group.starts if rows else []
        for row in sorted(rows):
            start = starts[row]
            if not group.is_continued:  # A window that comes in pieces is no repeat of itself.
                self._is_repeat = self._remembered_until > start
            self._remembered_until = start + group.lengths[row] + MEMORY
            if self._is_repeat:
                self._limited_until = self._remembered_until
                joins_the_last = stretches and stretches[-1][1] >= start
                stretches.append(
                    (stretches.pop()[0] if joins_the_last else start, self._limited_until)
                )
        return stretches


class StreamState:
    """The place in the stream, the symbols that are kept, and the history of the channel."""

    def __init__(self) -> None:
        self._offset = 0
        self.forget()

    def forget(self) -> None:
        """Start afresh at this place, as at the start of a burst."""
        #: The symbols of the window that is being filled.
        self.held = Buffer()
        #: The window before that one, if there is any.
        self.past: list[Symbols] = []
        self._last_symbol: Any = np.nan
        self._limiter, self._phase = LlrLimiter(), _NO_PHASE_HISTORY

    def next_windows(self, estimation: Estimation) -> Group:
        """Move past windows that have been estimated from their own symbols."""
        results, runs, erased = estimation
        self.past = [runs[-1].symbols[-1]]
        results = self._resolved(results, runs, self._offset)
        return self._advance(
            Group(self._offset, results.lengths, results, runs, erased, results.settings)
        )

    def next_packets(self, packets: Symbols, settings: Settings) -> Group:
        """Move past rows of symbols that each stand alone, with no past and no future."""
        results, (run,), erased = estimate_rows(packets, settings)
        self.past = []
        group = self._advance(
            Group(self._offset, results.lengths, results, [run], erased, settings)
        )
        alone = run._replace(previous=np.full(len(packets), np.nan, packets.dtype))
        return group._replace(runs=[alone], limited=(), is_packets=True)

    def estimate_earlier(
        self, windows: Symbols, settings: Settings, lead: int, known: Indices | None = None
    ) -> Results:
        """Estimate windows that begin `lead` symbols before the present place."""
        results, runs, _ = estimate_rows(windows, settings, known)
        return self._resolved(results, runs, self._offset - lead)

    def next_with_results(
        self, results: Results, windows: Symbols, start: int, is_continued: bool = False
    ) -> Group:
        """Move past windows that borrow the results of others, and begin `start` after those."""
        settings, (count, length) = results.settings, windows.shape
        erased = windows.size - int(np.count_nonzero(np.isfinite(windows)))
        runs = [as_windows(windows, settings, start)]
        return self._advance(
            Group(self._offset, [length] * count, results, runs, erased, settings, (), is_continued)
        )

    def _resolved(self, results: Results, runs: list[Windows], offset: int) -> Results:
        settings = results.settings
        if settings.repairs and settings.constellation and settings.known is None:
            results, self._phase = resolve_ambiguity(results, runs, offset, self._phase)
        return results

    def _advance(self, group: Group) -> Group:
        self._offset += sum(group.lengths)
        if group.settings.repairs:
            limited = self._limiter.stretches(group)
            group = group._replace(limited=limited) if limited else group
        if group.settings.needs_previous_symbol:
            group = group._replace(runs=[self._with_previous(run) for run in group.runs])
        return group

    def _with_previous(self, run: Windows) -> Windows:
        previous = np.r_[self._last_symbol, run.symbols[:-1, -1]].astype(run.symbols.dtype)
        self._last_symbol = run.symbols[-1, -1]
        return run._replace(previous=previous)
