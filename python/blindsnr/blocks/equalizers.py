"""Symbols in, equalized symbols out: equalizer_ff and equalizer_cc."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .. import checks
from ..docstrings import with_shared_parameters
from ..equalizer import Equalizer, Plan
from .scheduler.buffers import LONG_PACKET, room_maker
from .scheduler.holding import FlushedBlock
from .scheduler.shell import Shell


def checked_plan(complex_input: bool, modulation: Any, max_delay: int | None = None) -> Plan:
    """Return a Plan that suits a block's input type."""
    plan = Plan(modulation, max_delay)
    if not complex_input and plan.modulation != "bpsk":
        valid = "bpsk for float input (others need complex input)"
        checks.reject("modulation", str(plan.modulation), valid)
    return plan


class _EqualizerCore(FlushedBlock):
    def __init__(self, name: str, plan: Plan, dtype: type, length_tag_key: str | None) -> None:
        super().__init__(name, dtype, dtype)
        self.plan = plan
        self._length_key = pmt.intern(length_tag_key) if length_tag_key else pmt.PMT_NIL
        if length_tag_key:
            self.buffers.make_room_for(LONG_PACKET)
        self._begin_stream()

    def _begin_stream(self) -> None:
        super()._begin_stream()
        self._equalizer = Equalizer(self.plan, self.in_type)
        #: The output so far of a packet that is not yet whole, and the place where that will end.
        self._packet: list[NDArray[Any]] = []
        self._packet_end: int | None = None
        self._has_just_resumed = False
        #: The symbols that were dropped, by which the output's places lag the input's.
        self._dropped = 0

    def _resume_stream(self) -> None:
        super()._resume_stream()
        self._has_just_resumed = True

    def _feed(self, symbols: NDArray[Any], is_last: bool) -> None:
        place, starts = self._read, self._packet_starts()
        if self._has_just_resumed and len(symbols):
            self._has_just_resumed = False
            if place in starts and self._packet_end is not None:
                self._drop_the_packet()
        for start, length in (*starts.items(), (self._read + len(symbols), 0)):
            while place < start:
                end = min(start, self._packet_end or start)
                self._equalize(symbols[place - self._read : end - self._read])
                place = end
                if place == self._packet_end:
                    self._flush()
            if length:
                self._flush()
                self._packet_end = start + length
                self.check_room_for(length)
        if is_last:
            self._flush()

    def _unreleased_symbols(self) -> int:
        return self._read - self._dropped - self._items_out

    def _packet_starts(self) -> dict[int, int]:
        """Return the length of each packet that starts in the new input, by its place."""
        lengths = (
            (place, self.packet_length(tag))
            for place, tag in self._tags
            if place >= self._read and pmt.eq(tag.key, self._length_key)
        )
        return {place: length for place, length in lengths if length}

    def _equalize(self, symbols: NDArray[Any]) -> None:
        for output in self._equalizer.feed(symbols):
            if self._packet_end is None:
                self._give_with_tags(output)
            else:
                self._packet.append(output)

    def _flush(self) -> None:
        output = np.concatenate([*self._packet, self._equalizer.flush()])
        if len(output):
            self._give_with_tags(output, 1 if self._packet_end is None else len(output))
        self._packet, self._packet_end = [], None

    def _give_with_tags(self, output: NDArray[Any], packet_length: int = 1) -> None:
        end = self._dropped + self._items_out + len(output)
        while self._tags and self._tags[0][0] < end:
            place, tag = self._tags.popleft()
            self.backlog.pass_on(place - self._dropped, tag)
        self._give(output, packet_length)

    def _drop_the_packet(self) -> None:
        """An unlock took the rest of it, so its length tag would claim items of the next."""
        count = self._unreleased_symbols()
        self.log.warn(f"dropping {count} symbols of a packet that an unlock cut short")
        self._dropped += count
        self._equalizer.flush()
        self._packet, self._packet_end = [], None
        while self._tags[0][0] < self._read:
            self._tags.popleft()


@with_shared_parameters
class equalizer_ff(Shell):
    """Remove intersymbol interference from real BPSK samples, one a symbol.

    The output is what `blindsnr.equalize` returns. Every tag stays on its symbol.

    Parameters
    ----------
    {equalizer.modulation, equalizer.max_delay, equalizer.length_tag_key}
    """

    _dtype: type = np.float32
    _core: _EqualizerCore

    def __init__(
        self,
        modulation: Any = "bpsk",
        *,
        max_delay: int | None = None,
        length_tag_key: str | None = None,
    ) -> None:
        plan = checked_plan(self._dtype is np.complex64, modulation, max_delay)
        if not isinstance(length_tag_key, str | None):
            checks.reject("length_tag_key", length_tag_key, "a string or None")
        super().__init__(_EqualizerCore(type(self).__name__, plan, self._dtype, length_tag_key))
        if reader := room_maker(self._core.in_type.itemsize, plan.delay):
            self.connect(self, reader)
            self._parts.append(reader)

    def max_delay(self) -> int:
        """Return the most symbols that are held back."""
        return self._core.plan.delay


@with_shared_parameters
class equalizer_cc(equalizer_ff):
    """Remove intersymbol interference from complex symbols, and keep their phase.

    The output is what `blindsnr.equalize` returns. Every tag stays on its symbol.

    Parameters
    ----------
    {equalizer.modulation, equalizer.max_delay, equalizer.length_tag_key}
    """

    _dtype = np.complex64
