"""What the equalizer is asked for, checked once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..core import checks
from ..modulation import modulations
from ..modulation.constellations import NAMED, STEPS, Constellation

#: The range of `max_delay`, in symbols.
MIN_DELAY, MAX_DELAY = 256, 1 << 20
#: At its working SNR, a denser constellation looks more like Gaussian noise, and so tells less
#: about the channel. The default segment has this many symbols for each point, within these limits.
_SYMBOLS_PER_POINT = 1024
_SHORTEST_DEFAULT, _LONGEST_DEFAULT = 1 << 13, 1 << 16


@dataclass(frozen=True)
class Plan:
    """The checked arguments of `equalize` and of the blocks."""

    modulation: Any = "bpsk"
    max_delay: int | None = None

    def __post_init__(self) -> None:
        modulation = modulations.checked(self.modulation)
        if modulation in STEPS:
            valid = "coherent to be equalized: behind a carrier loop, name its points instead"
            checks.reject("modulation", modulation, valid)
        self.__dict__.update(modulation=modulation)
        if self.max_delay is not None:
            delay = checks.whole("max_delay", self.max_delay, MIN_DELAY, MAX_DELAY, " or None")
            self.__dict__.update(max_delay=delay)

    @cached_property
    def constellation(self) -> Constellation:
        """The points. Their labels do not matter here."""
        return NAMED[self.modulation] if isinstance(self.modulation, str) else self.modulation

    @cached_property
    def delay(self) -> int:
        """The symbols in a segment, which is the most that the output lags the input."""
        usual = _SYMBOLS_PER_POINT * len(self.constellation.points)
        return self.max_delay or min(max(usual, _SHORTEST_DEFAULT), _LONGEST_DEFAULT)
