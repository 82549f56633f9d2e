"""Samples in, frames out: a downlink for each kind of signal that a satellite sends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..core import checks
from ..core.array_types import Symbols
from . import gr_satellites
from .catalogue import ConcatenatedCode, Satellite, Signal, Transmitter
from .ccsds import WeatherDeframer
from .deframing import Branch, LlrDeframers
from .demapping import RECEIVERS, Demapper
from .downlinks import Downlink, StockDownlink
from .records import Burst, Frame, Input

#: Each burst of PSK has a sign of its own, and a receiver may invert FSK. So both are deframed.
_SIGNS = 1, -1


class Decoder:
    """Takes a stream in chunks of any size, and gives the same frames however it was cut.

    It raises ValueError if the input can hold none of the satellite's transmitters.
    """

    def __init__(self, satellite: Satellite, source: Input) -> None:
        checks.positive("samp_rate", source.samp_rate)
        self._source, self._downlinks = source, list[Downlink | StockDownlink]()
        self._is_weather = isinstance(satellite.transmitters[0].framing, ConcatenatedCode)
        #: What the user should know: the transmitters that are left out, or not received by us.
        self.notes = list[str]()
        by_signal = defaultdict[Signal, list[Transmitter]](list)
        for transmitter in satellite.transmitters:
            by_signal[transmitter.signal].append(transmitter)
        for signal, transmitters in by_signal.items():
            try:
                self._add_downlink(signal, transmitters)
            except ValueError as error:
                self.notes.append(f"{_listed(transmitters)} cannot be received: {error}")
        if not self._downlinks:
            raise ValueError(f"{satellite.name}: {'; '.join(self.notes)}")

    def feed(self, samples: Symbols, last: bool = False) -> list[Frame]:
        """Return the frames that the samples complete; with `last`, all that remain."""
        frames = (frame for each in self._downlinks for frame in each.feed(samples, last))
        return sorted(frames, key=lambda frame: frame.time_s)

    def close(self) -> None:
        """Stop the deframers' threads."""
        for downlink in self._downlinks:
            downlink.close()

    @property
    def failed(self) -> int | None:
        """The frames that could not be corrected. None for deframers, which do not tell."""
        return sum(downlink.failed for downlink in self._downlinks) if self._is_weather else None

    @property
    def bursts_with_no_frame(self) -> list[Burst]:
        """Each receiver may see something of a burst, so those that overlap are taken as one."""
        merged = list[Burst]()
        for burst in sorted(each for downlink in self._downlinks for each in downlink.bursts):
            if merged and burst.start_s < merged[-1].end_s:
                earlier = merged.pop()
                clearest = max(earlier, burst, key=_clarity)
                end_s = max(earlier.end_s, burst.end_s)
                burst = clearest._replace(start_s=earlier.start_s, end_s=end_s)
            merged.append(burst)
        return [burst for burst in merged if not burst.has_a_frame]

    def _add_downlink(self, signal: Signal, transmitters: Sequence[Transmitter]) -> None:
        source = self._source
        if signal.modulation not in RECEIVERS:
            build = partial(gr_satellites.demodulator_and_deframer, signal=signal, source=source)
            if branches := self._branches(transmitters, [build]):
                self._downlinks.append(StockDownlink(signal, branches, source))
                self.notes.append(
                    f"we have no receiver for {signal.modulation}, so gr-satellites' demodulator "
                    f"takes {_listed(transmitters)}, and gives no Es/N0"
                )
            return
        demapper, (name, _, framing) = Demapper(signal, source), transmitters[0]
        if isinstance(framing, ConcatenatedCode):
            deframer = WeatherDeframer(name, RECEIVERS[signal.modulation], framing)
            self._downlinks.append(Downlink(signal, demapper, deframer))
            return
        builders = [partial(gr_satellites.deframer, sign=sign) for sign in _SIGNS]
        if branches := self._branches(transmitters, builders):
            self._downlinks.append(Downlink(signal, demapper, LlrDeframers(branches, signal.baud)))

    def _branches(
        self, transmitters: Sequence[Transmitter], builders: Sequence[Callable[[Any], Any]]
    ) -> list[Branch]:
        branches = []
        for name, _, framing in transmitters:
            try:
                branches += [Branch(name, build(framing)) for build in builders]
            except (ImportError, ValueError, KeyError, TypeError) as error:
                self.notes.append(f"gr-satellites cannot deframe {name!r}: {error}")
        return branches


def _listed(transmitters: Sequence[Transmitter]) -> str:
    return " and ".join(repr(each.name) for each in transmitters)


def _clarity(burst: Burst) -> tuple[bool, bool, float]:
    return burst.has_a_frame, burst.snr_db is not None, burst.snr_db or 0
