"""What one window's impulses say about the windows after it.

A lone impulse that lands near the other symbol leaves no trace in its own window, and at high SNR
gets an LLR of thousands with the wrong sign. So a stream that has shown impulses claims less.
"""

from __future__ import annotations

import numpy as np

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
        self._left = 0  # symbols until the last impulse is forgotten

    def spans(self, estimate: Estimate, count: int, length: int) -> list[tuple[int, int]]:
        """The stretches of the next `count` windows, in symbols, that follow impulses closely."""
        spans = [(0, self._left)] if self._left else []
        if estimate.all_flags & _SIGNS:
            for k in np.flatnonzero(estimate.flags & _SIGNS).tolist():
                start = spans.pop()[0] if spans and spans[-1][1] >= k * length else k * length
                spans.append((start, (k + 1) * length + MEMORY))
        if spans:
            self._left = max(spans[-1][1] - count * length, 0)
        return spans
