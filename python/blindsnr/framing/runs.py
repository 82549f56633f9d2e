"""Frames that follow one another: the words before and the word after add to each one's evidence.

The sum runs as in Page's CUSUM test, one frame at a step, for every place at once. So there is no
lock to lose: after a slip, the evidence simply gathers somewhere else. Each place passes on only
its best hypothesis, which keeps the memory to six bytes for each symbol of a frame.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..core.array_types import Mask, Singles
from ..core.streams import Buffer

#: These are negative log priors in nats: that another frame follows, and that it follows rotated or
#: a little out of step.
_LINK, _SLIP = math.log(2), 4.0
#: The symbols by which a clock can slip.
OUT_OF_STEP = 2
#: One neighbour can supply _ONE_WORD of the threshold, and all earlier ones _ONE_RUN of it. So a
#: certain word cannot make a frame of whatever lies next to it, and a run ends when its words do.
_ONE_WORD, _ONE_RUN = 1 / 2, 3 / 4
#: So many short frames of one length may fill a full one.
_MOST_PARTS = 8
#: After a short frame, more are expected for so many full lengths.
_SHORT_FRAMES_RECUR = 64


class Hit(NamedTuple):
    """A place that passes for the word."""

    start: int  # the place of the first symbol after the word
    hypothesis: int
    ratio: float  # its own log-likelihood ratio
    evidence: float  # and with that of its neighbours
    is_rare: bool  # it would pass with no neighbours
    is_sure: bool  # its own ratio passes the threshold, which is a stricter test
    is_confirmed: bool = False  # the next word is where it should be


class Runs:
    """Takes each place's evidence in order. A place is decided once the next frame's word is in."""

    def __init__(self, period: int, threshold: float) -> None:
        self._period, self._threshold = period, threshold
        reach, most_shared = min(OUT_OF_STEP, period - 1), _ONE_WORD * threshold - _LINK
        self._cusum = kernels.CusumSettings(
            period, reach, _LINK, _SLIP, most_shared, _ONE_RUN * threshold
        )
        self._carried = Buffer(np.zeros(period + reach, np.float32))
        self._carried_by = Buffer(np.zeros(period + reach, np.int16))
        self._waiting: deque[Hit] = deque()  # those that pass, or that the next word could lift

    @property
    def settled(self) -> int:
        """No later Hit starts before this."""
        return self._waiting[0].start if self._waiting else self._carried.end

    def feed(self, ratios: Singles, is_rare: Mask) -> list[Hit]:
        """Take hypotheses × places, and return the Hits that those decide."""
        first, evidence = self._carried.end, self._with_earlier_words(ratios)
        may_pass = is_rare | (evidence > self._threshold - self._cusum.most_shared)
        hypotheses, places = np.divmod(np.flatnonzero(may_pass), ratios.shape[1])
        for place, hypothesis in sorted(zip(places.tolist(), hypotheses.tolist(), strict=True)):
            at = hypothesis, place
            ratio, total = ratios.item(at), evidence.item(at)
            is_sure = ratio > self._threshold
            self._waiting.append(Hit(first + place, hypothesis, ratio, total, is_rare[at], is_sure))
        decided = []
        while self._waiting and (due := self._waiting[0].start + self._period) < self._carried.end:
            next_ratios = ratios[:, due - first].tolist()
            decided.append(self._with_next_word(self._waiting.popleft(), next_ratios))
        return [hit for hit in decided if self._passes(hit)]

    def flush(self) -> list[Hit]:
        """At the end of the stream: the Hits that pass with no word after them."""
        waiting, self._waiting = self._waiting, deque()
        return [hit for hit in waiting if self._passes(hit)]

    def _passes(self, hit: Hit) -> bool:
        return hit.is_rare or hit.evidence > self._threshold

    def _with_next_word(self, hit: Hit, next_ratios: list[float]) -> Hit:
        next_ratio = next_ratios[hit.hypothesis]
        # A rotated word still shows where the frame ends, and NRZ-M inverts half of them.
        support = max(next_ratio, max(next_ratios) - _SLIP) - _LINK
        return hit._replace(
            evidence=hit.evidence + max(min(next_ratio - _LINK, self._cusum.most_shared), 0),
            is_confirmed=support > (1 - _ONE_RUN) * self._threshold,
        )

    def _with_earlier_words(self, ratios: Singles) -> Singles:
        """Return the evidence at the next places, and keep what they pass on to the next frame."""
        first = self._carried.end - self._period - self._cusum.reach
        for buffer, dtype in (self._carried, np.float32), (self._carried_by, np.int16):
            buffer.forget(first)
            buffer.append(np.zeros(ratios.shape[1], dtype))  # The kernel fills these in.
        places, evidence = slice(first, self._carried.end), np.empty_like(ratios)
        kernels.active.carry_evidence(
            ratios, self._cusum, self._carried[places], self._carried_by[places], evidence
        )
        return evidence


class Overlaps:
    """Takes the Hits in order, and decides which start a frame where they overlap.

    Of words that overlap, the best counts. A word within a frame starts a frame too, since the
    first may be short. The exception is a frame whose length the next word confirms, for a word
    within that is likely to be data. But short frames that add up to a full one confirm it as well.
    """

    def __init__(self, word_length: int, period: int, note_data: Callable[[Hit], None]) -> None:
        """`note_data` is told of each Hit that is taken as data."""
        self._word_length, self._period, self._note_data = word_length, period, note_data
        self._best: Hit | None = None  # of those whose words overlap
        self._latest: Hit | None = None
        self._confirmed: Hit | None = None
        self._lengths_vary_until = 0

    def settled(self, searched: int) -> int:
        """No later frame starts before this, once every Hit before `searched` is in."""
        return self._best.start if self._best else searched

    def feed(self, hits: list[Hit], searched: float) -> list[Hit]:
        """Return the Hits that start a frame. No later Hit starts before `searched`."""
        frames = []
        for hit in hits:
            frames += self._settle(hit.start)
            if self._is_data(hit):
                self._note_data(hit)
            elif not self._best or hit.evidence > self._best.evidence:
                self._best = hit
        return frames + self._settle(searched)

    def _lies_within(self, hit: Hit, frame: Hit) -> bool:
        return hit.start < frame.start + self._period - OUT_OF_STEP

    def _is_data(self, hit: Hit) -> bool:
        frame, latest = self._confirmed, self._latest
        if not (frame and self._lies_within(hit, frame)):
            # Frames that repeat can hold a likeness of the word, whose run shows in the last one.
            is_doubtful = not (hit.is_rare or hit.is_confirmed)
            return bool(
                is_doubtful and latest and latest.is_sure and self._lies_within(hit, latest)
            )
        if self._period // math.gcd(hit.start - frame.start, self._period) <= _MOST_PARTS:
            return False
        if hit.start < self._lengths_vary_until:
            return not hit.is_rare
        # A run on a pattern that only resembles the word must not shut the word itself out.
        return frame.is_sure or not hit.is_sure

    def _settle(self, place: float) -> list[Hit]:
        """The best Hit so far, if no word from this place on overlaps its own."""
        best, latest = self._best, self._latest
        if not best or place < best.start + self._word_length:
            return []
        if latest and latest.is_sure and best.is_sure and self._lies_within(best, latest):
            self._lengths_vary_until = best.start + _SHORT_FRAMES_RECUR * self._period
        self._best, self._latest = None, best
        if best.is_confirmed:
            self._confirmed = best
        return [best]
