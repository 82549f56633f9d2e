"""The LLR limiter: what one window's impulses say about the windows after it.

A lone impulse that lands near another point leaves no trace in its own window, and at high SNR it
gets an LLR of thousands with the wrong sign. So a stream whose impulses recur has its LLRs limited.
One wild sample changes nothing outside its own window.
"""

from __future__ import annotations

from ..channel import Impairment
from .group import Group

#: An impulse is remembered for this many symbols.
MEMORY = 1 << 14
#: Clipping counts too, since it hides impulses.
_SIGNS_OF_IMPULSES = frozenset({Impairment.IMPULSES, Impairment.CLIPPING})


class LlrLimiter:
    """Follows one stream."""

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
