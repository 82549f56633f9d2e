"""From a stream of symbols, in pieces of any size, to its frames."""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..samples import Symbols
from ..windowing import Batch, Windower
from . import evidence
from .plan import Plan
from .runs import Hit, Runs
from .tape import Tape

#: A word is seen through the channel of its frame, at so many symbols in. A burst often starts
#: with its word, and a window's edge can miss that by as much.
_INTO_THE_FRAME = 16
#: Symbols that are taken at once.
_PIECE = 1 << 15


class Found(NamedTuple):
    start: int
    symbols: Symbols
    turn: float  # the phase that was taken out, in radians
    is_mirrored: bool


class Framer:
    """Gives the same frames however the stream is cut."""

    def __init__(self, plan: Plan, dtype: Any) -> None:
        self._plan, word = plan, plan.sought
        self._windower, self._batches = Windower(plan.settings), deque[Batch]()
        self._period = word.length + plan.frame_length
        self._runs = Runs(len(word.guises), word.length, self._period, -math.log(plan.chance))
        self._inset = min(_INTO_THE_FRAME, plan.frame_length - 1)
        self._lead = self._inset + word.patterns.shape[1] // plan.settings.bits
        self._symbols = Tape(np.full(self._lead + 1, np.nan, dtype))
        #: Where each frame starts that the end of the stream cut short.
        self.cut_short: list[int] = []

    @property
    def settled(self) -> int:
        """No later frame holds a symbol from before this place."""
        return self._runs.settled - self._plan.sought.length

    def feed(self, symbols: Symbols, last: bool = False) -> list[Found]:
        """Take more of the stream; with `last`, the end of it."""
        found: list[Found] = []
        for first in range(0, len(symbols) or 1, _PIECE):
            self._symbols.append(piece := symbols[first : first + _PIECE])
            for batch in self._windower.feed(piece, last and first + _PIECE >= len(symbols)):
                self._batches.append(batch)
                found += self._cut_out(self._search(batch))
        if last:  # no evidence either way, until every place is decided
            shape = len(self._plan.sought.guises), self._period + self._lead + 1
            found += self._cut_out(self._runs.feed(np.zeros(shape, "f4"), np.zeros(shape, bool)))
        return found

    def _search(self, batch: Batch) -> list[Hit]:
        """Each window judges a place for each of its symbols, and so needs some from before it."""
        plan, starts = self._plan, batch.starts.tolist()
        leads = np.array([self._symbols[start - self._lead : start] for start in starts])
        llrs = np.hstack(
            [each.llr().reshape(len(starts), -1) for each in (batch._over(leads), batch)]
        )
        llrs = llrs[:, : -(self._inset + 1) * plan.settings.bits]
        ratios, is_rare = evidence.at_each_place(
            llrs, plan.sought.patterns, plan.settings.bits, plan.lone_chance
        )
        too_early = max(self._inset - batch.offset, 0)
        return self._runs.feed(ratios[:, too_early:], is_rare[:, too_early:])

    def _cut_out(self, hits: list[Hit]) -> list[Found]:
        end = self._symbols.end
        last = end - self._plan.frame_length
        self.cut_short += [hit.start for hit in hits if last < hit.start <= end]
        found = [self._frame(hit) for hit in hits if hit.start <= last]
        self._symbols.forget(self.settled - self._lead)
        while len(self._batches) > 1 and self._batches[1].offset < self._runs.settled:
            self._batches.popleft()
        return found

    def _frame(self, hit: Hit) -> Found:
        plan, seen_at = self._plan, hit.start + self._inset
        batch = next(each for each in self._batches if seen_at < each.offset + each.count)
        phase = batch.estimate._turn_taken_out((seen_at - batch.offset) // batch.length)
        guise, first = (
            plan.sought.guises[hit.guise],
            hit.start - plan.keep_word * plan.sought.length,
        )
        symbols = guise.undo(self._symbols[first - 1 : hit.start + plan.frame_length], phase)
        turn = math.remainder(guise.turn + phase, 2 * math.pi)
        return Found(hit.start, symbols, turn, guise.is_mirrored)
