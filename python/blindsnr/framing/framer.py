"""From a stream of symbols, in chunks of any size, to its frames."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..core import streams
from ..core.array_types import Singles, Symbols
from ..estimation.pipeline import removed_phase
from ..estimation.windowing import Group, Windower
from .evidence import Detector
from .plan import Plan
from .runs import Hit, Overlaps, Runs

#: A word is demapped with the channel estimate from this many symbols into its frame. A burst often
#: starts with its word, and a window's edge can miss that start by as much.
_INTO_THE_FRAME = 16
#: The most symbols that are searched at once, which bounds the memory for their evidence.
_LONGEST_CHUNK = 1 << 16
#: A signal may last so many frame lengths, and at least so many symbols, before a word is overdue.
#: The second leaves room for a preamble in front of short frames.
_OVERDUE_FRAMES, _OVERDUE_SYMBOLS = 8, 4096
#: A word inside a frame is reported if random data would have matched it, by now, with less than
#: this probability.
_SIGNIFICANCE_LEVEL = 0.01


class AlignedFrame(NamedTuple):
    """One frame, with what was done to resolve its phase ambiguity."""

    start: int
    symbols: Symbols
    rotation: float  # the phase that was taken out, in radians
    is_mirrored: bool


class _Window(NamedTuple):
    end: int  # the place after its last symbol
    phase: float  # what was taken out of its symbols for their LLRs


class Framer:
    """Gives the same frames however the stream is cut."""

    def __init__(self, plan: Plan) -> None:
        self._plan, word = plan, plan.sought
        self._windower = Windower(plan.settings)
        self._windows = deque[_Window]()
        self._detector = Detector(word.patterns, plan.settings.bits, plan.probability)
        self._runs = Runs(plan.period, -math.log(plan.probability))
        self.notices = Notices(plan)
        self._overlaps = Overlaps(word.length, plan.period, self.notices.note_word_in_data)
        self._inset = min(_INTO_THE_FRAME, plan.frame_length - 1)
        self._lead = self._inset + word.patterns.shape[1] // plan.settings.bits
        self._symbols = streams.Buffer(np.full(self._lead + 1, np.nan, np.float32))
        #: Where each frame starts that the end of the stream cut short.
        self.cut_short: list[int] = []

    @property
    def settled(self) -> int:
        """No later frame holds a symbol from before this place."""
        return self._overlaps.settled(self._runs.settled) - self._plan.sought.length

    def feed(self, symbols: Symbols, last: bool = False) -> list[AlignedFrame]:
        """Take more of the stream; with `last`, the end of it."""
        frames: list[AlignedFrame] = []
        for chunk in streams.sliced(symbols, _LONGEST_CHUNK):
            self._symbols.append(chunk)
            frames += self._frames_in(self._windower.feed(chunk))
        if last:
            frames += self._frames_in(self._windower.cut())
            frames += self._cut_out(self._overlaps.feed(self._runs.flush(), math.inf))
        return frames

    def _frames_in(self, groups: list[Group]) -> list[AlignedFrame]:
        frames = []
        for group in groups:
            hits = self._overlaps.feed(self._search(group), self._runs.settled)
            self.notices.note_search(group, hits)
            frames += self._cut_out(hits)
        return frames

    def _search(self, group: Group) -> list[Hit]:
        """Test one place for each symbol of the group. Each window needs some symbols before it."""
        plan, starts = self._plan, group.starts
        for row, (start, length) in enumerate(zip(starts, group.lengths, strict=True)):
            self._windows.append(_Window(start + length, removed_phase(group.results, row)))
        leads = np.array([self._symbols[start - self._lead : start] for start in starts])
        lead_llrs = group.over(leads).llr().reshape(len(starts), -1)
        own_llrs, bits = group.llr(), plan.settings.bits

        # Every window follows its lead in one row, so that they share the cost of each call.
        parts, own_places = list[Singles](), list[slice]()
        for row, (start, length) in enumerate(zip(starts, group.lengths, strict=True)):
            first = start - group.offset
            parts += lead_llrs[row], own_llrs[first * bits : (first + length) * bits]
            place, too_early = first + row * self._lead, max(self._inset - start, 0)
            own_places.append(slice(place + too_early, place + length))
        ratios, is_rare = (
            np.concatenate([each[:, places] for places in own_places], axis=1)
            for each in self._detector.at_each_place(np.concatenate(parts))
        )
        return self._runs.feed(ratios, is_rare)

    def _cut_out(self, hits: list[Hit]) -> list[AlignedFrame]:
        last_whole = self._symbols.end - self._plan.frame_length
        self.cut_short += [hit.start for hit in hits if hit.start > last_whole]
        frames = [self._frame(hit) for hit in hits if hit.start <= last_whole]
        self._symbols.forget(self.settled - self._lead)
        while self._windows and self._windows[0].end < self.settled:
            self._windows.popleft()
        return frames

    def _frame(self, hit: Hit) -> AlignedFrame:
        plan, hypothesis = self._plan, self._plan.sought.hypotheses[hit.hypothesis]
        phase = next(each.phase for each in self._windows if hit.start + self._inset < each.end)
        first = hit.start - plan.keep_word * plan.sought.length
        symbols = hypothesis.undo(self._symbols[first - 1 : hit.start + plan.frame_length], phase)
        rotation = math.remainder(hypothesis.rotation + phase, 2 * math.pi)
        return AlignedFrame(hit.start, symbols, rotation, hypothesis.is_mirrored)


class Notices:
    """Gathers what a search has to tell its user, once each, until that is taken."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._signal = 0  # the symbols that held one
        self._awaits_a_word = self._awaits_an_overlap = True
        self._sentences: list[str] = []

    def take(self) -> list[str]:
        """Return the sentences that are waiting, and clear them."""
        sentences, self._sentences = self._sentences, []
        return sentences

    def note_search(self, group: Group, frames: list[Hit]) -> None:
        """Take the outcome of a search, to warn if a signal goes on with no word in it."""
        # A frame with neither mark may be a false alarm, which a wrong word gives too.
        if any(hit.is_sure or hit.is_confirmed for hit in frames):
            self._awaits_a_word = False
        if not self._awaits_a_word:
            return
        self._signal += int(np.dot(group.lengths, group.estimate.present))
        if self._signal > max(_OVERDUE_FRAMES * self._plan.period, _OVERDUE_SYMBOLS):
            self._awaits_a_word = False
            self._sentences.append(self._likely_causes())

    def note_word_in_data(self, hit: Hit) -> None:
        """Take a word that lay inside a frame, to warn if it is too good to be an accident."""
        trials = hit.start * len(self._plan.sought.hypotheses)
        if self._awaits_an_overlap and hit.ratio > math.log(trials / _SIGNIFICANCE_LEVEL):
            self._awaits_an_overlap = False
            self._sentences.append(
                f"the word before symbol {hit.start} lies within a full frame, so it is taken as "
                "data. If frames of two lengths follow one another there, make frame_length a "
                "few symbols longer than the longest."
            )

    def _likely_causes(self) -> str:
        settings = self._plan.settings
        causes = [
            "the word is another, or is sent in the other bit order",
            "it lies inside a convolutional code (use coded_word, or a name such as ccsds:coded)",
            "the link is differential or scrambled, so that it must be decoded first",
            f"the modulation is not {'oqpsk' if self._plan.is_offset else settings.name}",
            "the carrier is not locked, or the signal is too weak for this word",
        ]
        if settings.bits > 1:
            causes.append("the transmitter labels its points in another way")
        return (
            f"a signal has been present for {self._signal // self._plan.period} frame lengths, "
            f"and no sync word was found beyond doubt. Likely causes: {'; '.join(causes)}."
        )
