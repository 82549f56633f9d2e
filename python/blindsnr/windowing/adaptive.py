"""window="auto": windows that end where the channel changes."""

from __future__ import annotations

import numpy as np

from .. import segmentation
from ..samples import Symbols, rails
from ..settings import MIN_DELAY
from .batch import Batch
from .fixed import Fixed


class Adaptive(Fixed):
    def settle(self, symbols: Symbols) -> list[Batch]:
        found = self._segments(symbols[: self.span])
        if len(found) > 1 and len(found[-1]) < self.span // 2:
            found.pop()  # cut short by the frame, not by the signal: it opens the next frame
        return [self.ledger.own(segment[None], self.settings) for segment in found]

    def tail(self, symbols: Symbols) -> list[Batch]:
        if len(symbols) < MIN_DELAY:
            return super().tail(symbols)
        return [self.ledger.own(part[None], self.settings) for part in self._segments(symbols)]

    def _segments(self, symbols: Symbols) -> list[Symbols]:
        edges = segmentation.edges(rails(symbols, self.settings.modulation), self.settings.bits)
        return np.split(symbols, edges[1:-1])
