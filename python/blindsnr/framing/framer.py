"""From a stream of symbols, in pieces of any size, to its frames."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..samples import Symbols
from ..settings import MAX_WINDOW, Settings
from ..windowing import Batch, Windower
from . import evidence
from .runs import Hit, Runs
from .tape import Tape
from .word import Word

#: The share of the false alarms that is for lone words. Runs of chance matches take the rest.
_LONE = 0.7
#: LLRs times the word's that are handled at once, so that they stay in the cache.
_PIECE = 1 << 17


@dataclass(frozen=True)
class Plan:
    """The arguments that `frames` and the sync blocks share. A bad one raises ValueError."""

    #: Bits in the order that they are sent: "00011010", "0x1A", or a sequence.
    word: Any
    #: The symbols that follow each word.
    frame_length: int
    #: As for the LLR block, but none of the differential ones; or oqpsk, behind the receiver.
    modulation: Any = "bpsk"
    #: How often a place in noise or in random data is taken for a word.
    false_alarm: float = 1e-6
    #: Give each frame with its word in front.
    keep_word: bool = False
    #: Which stock block's reading of a constellation's symbol map to take.
    labels: str | None = None
    #: The longest window for the estimate of the channel.
    max_delay: int = 1024

    def __post_init__(self) -> None:
        self.__dict__.update(
            frame_length=checks.whole("frame_length", self.frame_length, 1, MAX_WINDOW),
            false_alarm=checks.probability("false_alarm", self.false_alarm),
            keep_word=checks.flag("keep_word", self.keep_word),
        )
        self.sought  # noqa: B018

    @cached_property
    def is_offset(self) -> bool:
        return isinstance(self.modulation, str) and self.modulation.lower() == "oqpsk"

    @cached_property
    def settings(self) -> Settings:
        """For the LLRs. The windows end at a burst's edges."""
        modulation = "qpsk" if self.is_offset else self.modulation
        return Settings(
            window="auto", max_delay=self.max_delay, modulation=modulation, labels=self.labels
        )

    @cached_property
    def sought(self) -> Word:
        if not (constellation := self.settings.constellation):
            raise ValueError(
                f"{self.settings.name} has no turn to settle: make its LLRs first, and find the "
                "word in those as real BPSK"
            )
        return Word(self.word, constellation, self.is_offset)

    @cached_property
    def chance(self) -> float:
        """The false-alarm rate for each guise."""
        return self.false_alarm / len(self.sought.guises)

    @property
    def doubts(self) -> list[str]:
        """What is worth a line in the log."""
        least = 0.5**self.sought.bits / (_LONE * self.chance) * self.false_alarm
        too_short = (
            f"chance matches a word of {self.sought.bits} bits more often than false_alarm allows, "
            "so it is found only where frames follow one another. For lone frames, set "
            f"false_alarm to {1.1 * least:.1e} or more."
        )
        return [*filter(None, [self.settings._doubt, too_short * (least >= self.false_alarm)])]


class Found(NamedTuple):
    start: int
    symbols: Symbols
    turn: float  # the phase that was taken out, in radians
    is_mirrored: bool


class Framer:
    """Gives the same frames however the stream is cut."""

    def __init__(self, plan: Plan, dtype: Any) -> None:
        self._plan, word, self._bits = plan, plan.sought, plan.settings.bits
        self._windower = Windower(plan.settings)
        self._period = word.length + plan.frame_length
        self._runs = Runs(len(word.guises), word.length, self._period, -math.log(plan.chance))
        self._symbols = Tape(word.length + 1, dtype)
        self._llrs = np.zeros(word.patterns.shape[1], np.float32)  # of the next place's word
        self._batches: deque[Batch] = deque()
        #: Where each frame starts that the end of the stream cut short.
        self.cut_short: list[int] = []

    @property
    def settled(self) -> int:
        """No later frame holds a symbol from before this place."""
        return self._runs.settled - self._plan.sought.length

    def feed(self, symbols: Symbols, last: bool = False) -> list[Found]:
        """Take more of the stream; with `last`, the end of it."""
        found, step = [], max(_PIECE // len(self._llrs), 1)
        for first in range(0, len(symbols) or 1, most := 1 << 16):
            self._symbols.append(piece := symbols[first : first + most])
            batches = self._windower.feed(piece, last and first + most >= len(symbols))
            if batches:
                self._batches += batches
                llrs = evidence.rounded(np.concatenate([batch.llr() for batch in batches]))
                for k in range(0, len(llrs), step * self._bits):
                    found += self._search(llrs[k : k + step * self._bits])
        if last:  # erasures, until every place is decided
            for _ in range(0, self._period + self._plan.sought.length + 1, step):
                found += self._search(np.zeros(step * self._bits, np.float32))
        return found

    def _search(self, llrs: Any) -> list[Found]:
        """Each new symbol's LLRs complete the place before it."""
        llrs, patterns = np.concatenate([self._llrs, llrs]), self._plan.sought.patterns
        self._llrs = llrs[-len(self._llrs) :]
        chance = _LONE * self._plan.chance
        hits = self._runs.feed(
            *evidence.at_each_place(llrs[: -self._bits], patterns, self._bits, chance)
        )
        last = self._symbols.end - self._plan.frame_length
        self.cut_short += [hit.start for hit in hits if last < hit.start <= self._symbols.end]
        found = [self._cut(hit) for hit in hits if hit.start <= last]
        self._symbols.forget(self.settled - 1)
        while len(self._batches) > 1 and self._batches[1].offset < self._runs.settled:
            self._batches.popleft()
        return found

    def _cut(self, hit: Hit) -> Found:
        plan = self._plan
        guise, first = (
            plan.sought.guises[hit.guise],
            hit.start - plan.keep_word * plan.sought.length,
        )
        batch = next(each for each in self._batches if hit.start <= each.offset + each.count)
        phase = batch.estimate._turn_taken_out(max(hit.start - 1 - batch.offset, 0) // batch.length)
        symbols = guise.undo(self._symbols[first - 1 : hit.start + plan.frame_length], phase)
        turn = math.remainder(guise.turn + phase, 2 * math.pi)
        return Found(hit.start, symbols, turn, guise.is_mirrored)
