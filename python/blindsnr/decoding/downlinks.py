"""From samples to the frames of those transmitters that send one kind of signal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from .. import theory
from ..core.array_types import Symbols
from ..core.streams import Buffer
from ..receivers.bursts import EDGE
from ..receivers.verdicts import NO_CARRIER, Poll, Verdicts
from .catalogue import Signal
from .ccsds import WeatherDeframer
from .deframing import Branch, Deframers, LlrDeframers, Located
from .demapping import Demapped, Demapper
from .records import Burst, Frame, Input

#: The square of a larger sample would overflow, and GNU Radio's Symbol Sync dies of that or of NaN.
_LARGEST = 1e15


@dataclass
class _Stretch:
    """A burst so far."""

    start: int
    end: int
    start_s: float
    end_s: float = 0
    poll: Poll = field(default_factory=Poll)
    has_a_frame: bool = False


class Downlink:
    """Our receiver, the deframers behind it, and the figures of each frame and burst."""

    def __init__(
        self, signal: Signal, demapper: Demapper, deframers: LlrDeframers | WeatherDeframer
    ) -> None:
        self._baud, self._demapper, self._deframers = signal.baud, demapper, deframers
        self._verdicts, self._seconds = Verdicts(), Buffer(np.empty(0))
        self._stretches = list[_Stretch]()
        #: The frames that were found, and that their code could not correct.
        self.failed = 0

    def feed(self, samples: Symbols, last: bool = False) -> list[Frame]:
        """Return the frames that the samples complete; with `last`, all that remain."""
        frames = []
        for demapped in self._demapper.feed(samples, last):
            self._note(demapped)
            frames += self._measured(self._deframers.take(demapped))
            for kept in self._verdicts, self._seconds:
                kept.forget(self._seconds.end - self._deframers.reach)
        return frames + self._measured(self._deframers.flush() if last else ())

    def close(self) -> None:
        """Stop the deframers' threads."""
        self._deframers.close()

    @property
    def bursts(self) -> list[Burst]:
        """All those so far."""
        bursts = []
        for each in self._stretches:
            _, doubts, figures = each.poll.verdict
            snr_db = float(theory.to_db(figures.gamma)) if figures and not doubts else None
            bursts.append(Burst(each.start_s, each.end_s, self._baud, snr_db, each.has_a_frame))
        return bursts

    def _note(self, demapped: Demapped) -> None:
        offset, seconds = demapped.start, demapped.seconds
        self._seconds.append(seconds)
        for start, end, verdict in demapped.signal:
            if not self._stretches or start > self._stretches[-1].end + EDGE:
                self._stretches.append(_Stretch(start, end, float(seconds[start - offset])))
            stretch = self._stretches[-1]
            stretch.end, stretch.end_s = end, float(seconds[end - offset - 1])
            stretch.poll.add(verdict, end - start)
            self._verdicts.add(start, [(0, verdict)])

    def _measured(self, located: Sequence[Located]) -> list[Frame]:
        """Give each frame its figures. One with no signal under it is noise that passed a check."""
        frames = []
        for transmitter, data, start, end, anchor in located:
            if not (stretches := self._stretches_between(start, end)):
                continue
            if data is None:
                self.failed += 1
                continue
            own = next((each for each in stretches if each.start <= anchor), stretches[-1])
            for stretch in stretches:  # A fade may have cut a long frame's burst into several.
                stretch.has_a_frame |= stretch is own or start < stretch.start < stretch.end < end
            start, end = max(start, own.start), min(end, own.end)
            carrier, doubts, figures = self._verdicts.over(start, end) or NO_CARRIER
            assert figures
            time_s = float(np.median(self._seconds[start:end]))
            carrier = None if self._demapper.is_fm_audio else carrier
            snr_db = float(theory.to_db(figures.gamma))
            frames.append(Frame(time_s, transmitter, data, snr_db, carrier, not doubts))
        return frames

    def _stretches_between(self, start: int, end: int) -> list[_Stretch]:
        """Return those that reach in between two places, with the latest first."""
        recent = takewhile(lambda stretch: stretch.end > start, reversed(self._stretches))
        return [stretch for stretch in recent if stretch.start < end]


class StockDownlink:
    """gr-satellites' own demodulators and deframers, which measure nothing."""

    failed, bursts = 0, ()

    def __init__(self, signal: Signal, branches: Sequence[Branch], source: Input) -> None:
        self._samp_rate, self._dtype = (
            source.samp_rate,
            np.float32 if source.is_real else np.complex64,
        )
        self._deframers = Deframers(
            branches, signal.baud, self._dtype, source.samp_rate / signal.baud
        )
        self._deframers.note_signal(0, math.inf)

    def feed(self, samples: Symbols, last: bool = False) -> list[Frame]:
        """Return the frames that the samples complete; with `last`, all that remain."""
        silence = np.zeros(self._deframers.reach * last, self._dtype)  # It pushes out what is held.
        finite = np.append(np.where(np.abs(samples) < _LARGEST, samples, 0), silence)
        return [
            Frame(max(start + end, 0) / 2 / self._samp_rate, transmitter, data or b"")
            for transmitter, data, start, end, _ in self._deframers.feed(finite)
        ]

    def close(self) -> None:
        """Stop the blocks' threads."""
        self._deframers.close()
