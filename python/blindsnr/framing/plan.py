"""What to search for: checked once, and never changed after."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..core import checks
from ..estimation.settings import MAX_WINDOW, Settings
from .evidence import LONE_SHARE
from .hypotheses import Word


@dataclass(frozen=True)
class Plan:
    """The checked arguments of the sync blocks and of `frames`, which describes them."""

    word: Any
    frame_length: int
    modulation: Any = "bpsk"
    false_alarm: float = 1e-6
    keep_word: bool = False
    labels: str | None = None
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
        """Whether the modulation is offset QPSK."""
        return isinstance(self.modulation, str) and self.modulation.lower() == "oqpsk"

    @cached_property
    def settings(self) -> Settings:
        """The settings for the LLRs, with windows that end at a burst's edges."""
        modulation = "qpsk" if self.is_offset else self.modulation
        return Settings(
            window="auto", max_delay=self.max_delay, modulation=modulation, labels=self.labels
        )

    @cached_property
    def sought(self) -> Word:
        """The word as symbols, with each way that it can arrive."""
        if not (constellation := self.settings.constellation):
            raise ValueError(
                f"{self.settings.name} has no rotation to settle: make its LLRs first, and find "
                "the word in those as real BPSK"
            )
        return Word(self.word, constellation, self.is_offset)

    @property
    def period(self) -> int:
        """The symbols from one word to the next, where frames follow one another."""
        return self.sought.length + self.frame_length

    @cached_property
    def probability(self) -> float:
        """The probability of a false alarm, for each hypothesis."""
        return self.false_alarm / len(self.sought.hypotheses)

    @property
    def doubts(self) -> list[str]:
        """What is worth a line in the log."""
        least = 0.5**self.sought.bits * len(self.sought.hypotheses) / LONE_SHARE
        too_short = (
            f"chance matches a word of {self.sought.bits} bits more often than false_alarm allows, "
            "so it is found only where frames follow one another. For lone frames, set "
            f"false_alarm to {1.1 * least:.1e} or more."
        )
        return [
            *filter(None, [self.settings.label_warning, too_short * (least >= self.false_alarm)])
        ]
