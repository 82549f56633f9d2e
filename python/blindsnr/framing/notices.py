"""What a search has to tell its user, once each."""

from __future__ import annotations

import math

import numpy as np

from ..estimation.windowing import Group
from .plan import Plan
from .runs import Hit

#: A signal may last so many frame lengths, and at least so many symbols, before a word is overdue.
#: The second leaves room for a preamble in front of short frames.
_OVERDUE_FRAMES, _OVERDUE_SYMBOLS = 8, 4096
#: A word inside a frame is reported if random data would have matched it, by now, with less than
#: this probability.
_SIGNIFICANCE_LEVEL = 0.01


class Notices:
    """Gathers sentences for the log, until they are taken."""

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
