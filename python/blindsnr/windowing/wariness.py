"""What one window's impulses say about the windows after it.

A lone impulse that lands near the other symbol leaves no trace in its own window, and at high SNR
gets an LLR of thousands with the wrong sign. So a stream whose impulses recur claims less.
One wild sample changes nothing outside its window.
"""

from __future__ import annotations

from ..channel import Impairment
from ..estimators import Estimate

#: The symbols that an impulse is remembered for.
MEMORY = 1 << 14
#: The largest LLR meanwhile. It stands for an error rate of 2·10⁻⁹, so it costs no information.
WARY_LLR = 20.0
#: Clipping counts too, since it hides impulses.
_SIGNS = int(Impairment.IMPULSES | Impairment.CLIPPING)


class Wariness:
    def __init__(self) -> None:
        # The symbols from which the last impulse, and the last that was a repeat, are forgotten.
        self._seen_until = self._wary_until = 0
        self._latest: Estimate | None = None
        self._is_repeat = False

    def spans(self, estimate: Estimate, offset: int, length: int) -> list[tuple[int, int]]:
        """The wary stretches of the windows from `offset` on, counted from there in symbols."""
        spans = [(0, self._wary_until - offset)] if self._wary_until > offset else []
        if estimate._verdicts is None:
            return spans
        is_new = estimate is not self._latest  # with no lookahead, a window may come in pieces
        self._latest = estimate
        for k, flags in enumerate(estimate.flags.tolist()):
            if not flags & _SIGNS:
                continue
            start = k * length
            if is_new:
                self._is_repeat = self._seen_until > offset + start
            self._seen_until = offset + start + length + MEMORY
            if self._is_repeat:
                self._wary_until = self._seen_until
                first = spans.pop()[0] if spans and spans[-1][1] >= start else start
                spans.append((first, self._wary_until - offset))
        return spans
