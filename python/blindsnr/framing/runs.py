"""Frames that follow one another: the words before and the word after add to each one's evidence.

The sum runs as in Page's CUSUM test, one frame at a step, for every place and guise at once. So
there is no lock to lose: after a slip, the evidence simply gathers somewhere else.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..channel.model import Flags, Singles
from .tape import Tape

#: In nats: that another frame follows, and that it does so on another turn or a little out of step.
_LINK, _SLIP = math.log(2), 4.0
#: The symbols by which a clock can slip.
_OUT_OF_STEP = 2
#: The shares of the threshold that one neighbour can supply, and all those before. So a sure word
#: makes no frame of what merely lies next to it, and a run ends when its words do.
_ONE_WORD, _ONE_RUN = 1 / 2, 3 / 4


class Hit(NamedTuple):
    start: int  # the place of the first symbol after the word
    guise: int
    evidence: float
    is_confirmed: bool  # the next word is where it should be


class Runs:
    """Takes each place's evidence in order. A place is decided once the next frame's word is in."""

    def __init__(self, guises: int, word: int, period: int, threshold: float) -> None:
        self._word, self._period, self._threshold = word, period, threshold
        self._reach = min(_OUT_OF_STEP, period - 1)
        self._carried = Tape(np.zeros((guises, period + self._reach), np.float32))
        self._so_far, self._is_rare = (Tape(np.zeros((guises, 0), kind)) for kind in ("f4", bool))
        self._best: Hit | None = None  # of some whose words overlap
        self._free_from = 0
        #: No later Hit starts before this.
        self.settled = 0

    def feed(self, ratios: Singles, is_rare: Flags) -> list[Hit]:
        first, step = self._so_far.end, self._period - self._reach
        self._is_rare.append(is_rare)
        for k in range(0, ratios.shape[1], step):
            self._carry(ratios[:, k : k + step])

        skipped = min(max(self._period - first, 0), ratios.shape[1])
        places = slice(max(first - self._period, 0), max(self._so_far.end - self._period, 0))
        after = np.maximum(self._share(ratios[:, skipped:]), 0)
        evidence = self._so_far[places] + after
        passes = self._is_rare[places] | (evidence > self._threshold)
        hits: list[Hit] = []
        for k, guise in np.argwhere(passes.T).tolist() if passes.any() else ():
            is_confirmed = after[guise, k] > (1 - _ONE_RUN) * self._threshold
            hit = Hit(places.start + k, guise, evidence[guise, k], is_confirmed)
            hits += self._settle(hit.start)
            if hit.start >= self._free_from and (
                not self._best or hit.evidence > self._best.evidence
            ):
                self._best = hit
        hits += self._settle(places.stop)

        self.settled = self._best.start if self._best else places.stop
        self._carried.forget(places.stop - self._reach - (not places.stop) * self._period)
        self._so_far.forget(places.stop)
        self._is_rare.forget(places.stop)
        return hits

    def _share(self, ratios: Singles) -> Singles:
        """What words are worth to their neighbours."""
        return np.minimum(ratios, np.float32(_ONE_WORD * self._threshold)) - np.float32(_LINK)

    def _carry(self, ratios: Singles) -> None:
        """One step of the sum, for places that are less than a frame apart."""
        count, reach, first = ratios.shape[1], self._reach, self._carried.end - self._period
        earlier = self._carried[first - reach : first + count + reach]
        best = earlier.max(axis=0) - np.float32(_SLIP)
        before = np.maximum(earlier[:, reach : reach + count], 0)
        for shift in range(2 * reach + 1):
            np.maximum(before, best[shift : shift + count], out=before)
        self._so_far.append(before + ratios)
        carried = before + self._share(ratios)
        # All guises are held down together, which keeps what the run has told between them.
        excess = np.maximum(carried.max(axis=0) - np.float32(_ONE_RUN * self._threshold), 0)
        self._carried.append(carried - excess)

    def _settle(self, place: int) -> list[Hit]:
        """The best Hit so far, if no word from this place on overlaps its own.

        A frame that is confirmed holds no other. One that is not may have been cut short.
        """
        best = self._best
        if not best or place < best.start + self._word:
            return []
        self._best = None
        self._free_from = best.start + (self._period - self._reach) * best.is_confirmed
        return [best]
