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
        """Frames with no cut in them go together, as far as the first that has one."""
        span, end = self.span, 0
        while (
            end + span <= len(symbols)
            and len(found := self._segments(symbols[end : end + span])) == 1
        ):
            end += span
        batches = super().settle(symbols[:end]) if end else []
        if len(found) > 1:
            if len(found[-1]) < span // 2:
                found.pop()  # cut short by the frame, not by the signal: it opens the next frame
            batches += [self.ledger.own(segment[None], self.settings) for segment in found]
        return batches

    def tail(self, symbols: Symbols) -> list[Batch]:
        if len(symbols) < MIN_DELAY:
            return super().tail(symbols)
        return [self.ledger.own(part[None], self.settings) for part in self._segments(symbols)]

    def _segments(self, symbols: Symbols) -> list[Symbols]:
        settings = self.settings
        edges = segmentation.edges(
            rails(symbols, settings.modulation), settings.bits, settings.repairs
        )
        return np.split(symbols, edges[1:-1])
