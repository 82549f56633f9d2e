"""The stream in segments: their length, and what each hands on to the next."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core import checks
from ..core.array_types import Mask, Symbols
from ..core.streams import Buffer
from ..modulation import modulations
from ..modulation.constellations import NAMED, STEPS, Constellation
from .fitting import Memory
from .segment import CONTEXT, MARGIN, Segment, Tally
from .selection import is_plainly_clean

#: The range of `max_delay`, in symbols.
MIN_DELAY, MAX_DELAY = 256, 1 << 20
#: At its working SNR, a denser constellation looks more like Gaussian noise, and so tells less
#: about the channel. The default segment has this many symbols for each point, within these limits.
_SYMBOLS_PER_POINT = 1024
_SHORTEST_DEFAULT, _LONGEST_DEFAULT = 1 << 13, 1 << 16
#: Beyond the ends of a stream, the filter sees erasures.
_NO_CONTEXT = np.full(CONTEXT, np.nan, np.float32)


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


class Equalizer:
    """Takes a stream in chunks of any size, and gives the same output however it was cut."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.tally = Tally()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._buffer = Buffer(_NO_CONTEXT)
        self._memory: Memory | None = None
        self._carried_output: Symbols = _NO_CONTEXT[:0]

    def feed(self, symbols: Symbols, last: bool = False) -> list[Symbols]:
        """Return the output of each segment that is complete. After `last`, a new stream begins."""
        segments = self._buffer.filled(symbols, CONTEXT + self._plan.delay)
        outputs = [self._next_segment(samples) for samples in segments]
        if last and len(self._buffer) > CONTEXT:
            outputs.append(self._last_segment())
        return outputs

    def whole(self, symbols: Symbols) -> Symbols:
        """Return the output for the last symbols of a stream, or for all of it."""
        return np.concatenate([symbols[:0], *self.feed(symbols, last=True)])

    def in_context(
        self, symbols: Symbols, is_live: Mask, kept: slice, is_steady: bool
    ) -> Symbols | None:
        """Equalize one of a receiver's segments, or return None if no filter helps.

        Those overlap, so each brings its own context and adds no delay. Only the `kept` symbols
        are tallied. With `is_steady`, the signal is on throughout them.
        """
        constellation = self._plan.constellation
        if is_steady and self._memory is None and is_plainly_clean(symbols[kept], constellation):
            return None
        padded = np.concatenate([_NO_CONTEXT, np.where(is_live, symbols, np.nan), _NO_CONTEXT])
        segment = Segment(padded, constellation, on_axis=True)
        output, self._memory, filtered = segment.equalized(segment.edges(), self._memory)
        self.tally = self.tally.including(filtered, kept.start, kept.stop)
        return np.where(is_live, output[: len(symbols)], symbols) if filtered else None

    def _next_segment(self, samples: Symbols) -> Symbols:
        segment = Segment(samples, self._plan.constellation)
        edges = segment.edges()
        if edges[-1] - edges[-2] < edges[-1] // 2:
            # Only the segment's end cut that stretch off, so it opens the next segment.
            edges.pop()
        output, self._memory, filtered = segment.equalized(
            edges, self._memory, self._carried_output
        )
        self.tally = self.tally.including(filtered, 0, edges[-1] - MARGIN)
        # The symbols about the last edge wait, in case a burst turns out to start there.
        output, self._carried_output = output[: -2 * MARGIN], output[-2 * MARGIN :]
        self._buffer.forget(self._buffer.start + len(output))
        return output

    def _last_segment(self) -> Symbols:
        segment = Segment(np.append(self._buffer.take(), _NO_CONTEXT), self._plan.constellation)
        output, _, filtered = segment.equalized(segment.edges(), self._memory, self._carried_output)
        self.tally = self.tally.including(filtered, 0, len(output))
        self._start_afresh()
        return output[:-MARGIN]
