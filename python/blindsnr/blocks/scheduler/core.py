"""A Windower inside GNU Radio's scheduler: the part that the LLR blocks and the probes share."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import pmt
from numpy.typing import NDArray

from ... import kernels
from ...windowing import Group, Windower
from ..report import Pmt
from ..settings import BlockSettings
from ..state import State
from .buffers import StallWatch
from .holding import HoldingBlock


class StreamCore(HoldingBlock):
    """A subclass says what a Group becomes."""

    ports: tuple[str, ...] = ("estimate",)
    gives_llrs = True

    def __init__(self, name: str, settings: BlockSettings, out_type: type) -> None:
        in_type = np.complex64 if settings.complex_input else np.float32
        super().__init__(name, in_type, out_type, settings.bits)
        self.state = State(settings, self.log, self.gives_llrs)
        if kernels.native_fault:  # pip hides what the build said, so the log repeats it.
            self.log.info(f"running on NumPy, since {kernels.native_fault}: see `blindsnr doctor`")

        self._length_key, self._reset_key = (
            pmt.intern(key) if key else pmt.PMT_NIL
            for key in (settings.length_tag_key, settings.reset_tag_key)
        )
        self.listened: dict[str, Pmt] = {}
        for port in self.ports:
            self.message_port_register_out(pmt.intern(port))
        self._stall = StallWatch()
        self._publish = self.message_port_pub
        self._begin_stream()

    def _begin_stream(self) -> None:
        self._windower = Windower(self.state.settings)
        self._has_just_resumed = False
        super()._begin_stream()

    def _resume_stream(self) -> None:
        super()._resume_stream()
        self._has_just_resumed = True

    def _is_holding(self) -> bool:
        return self._windower.waiting > 0

    def _held_symbols(self) -> int:
        # A probe passes no symbols on, so none is lost with it.
        unsent = len(self.backlog) // self.state.settings.bits
        return self._windower.waiting + unsent if self.gives_llrs else 0

    def size(self, group: Group) -> int:
        """How many items the group becomes."""
        raise NotImplementedError

    def emit(self, group: Group, settings: BlockSettings, out: NDArray[Any]) -> None:
        """Fill `out` with those items, and send their tags and messages."""
        raise NotImplementedError

    def forward(self, tag: Any, symbol: int, packet: int) -> None:
        """Pass on the upstream tag of that symbol. It is a length tag if `packet` is not 0."""

    def publish(self, port: str, messages: Any) -> None:
        """Send messages on a port that has a listener."""
        for message in messages:
            self._publish(self.listened[port], message)

    def start(self) -> bool:
        """Note which ports have a listener, so that the others cost nothing."""
        ports = {name: pmt.intern(name) for name in self.ports}
        self.listened = {
            name: port
            for name, port in ports.items()
            if not pmt.is_null(self.message_subscribers(port))
        }
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Return the input that is needed, and warn if a window cannot be filled."""
        needed, waiting = super().forecast(noutput_items, ninputs), self._windower.waiting
        if needed[0] and self.gives_llrs and self._stall.has_just_stalled(self._read, waiting):
            self.log.warn(
                f"the input has paused, with {waiting} symbols held for their window. If the "
                "source waits for these LLRs, see 'When a flowgraph stalls' in the manual."
            )
        return needed

    def _take(self, symbols: NDArray[Any], out: NDArray[Any]) -> int:
        if self._has_just_resumed and len(symbols):
            self._has_just_resumed = False
            self._drop_a_broken_packet()
        windower = self._windower
        windower.settings = settings = self.state.settings
        count = windower.aligned(min(len(symbols), len(out) // settings.bits or 1))
        is_last = self._is_last(count == len(symbols))

        groups, fed = [], 0
        for position, packet, repeats in self._cuts(count):
            groups += windower.feed_groups(symbols[fed:position]) + windower.cut_groups(
                packet, repeats
            )
            fed = position
        groups += windower.feed_groups(symbols[fed:count], is_last)
        self._read += count

        written = 0
        for group in groups:
            size = self.size(group)
            if self.backlog or written + size > len(out):
                place = np.empty(size, self.out_type)
                self.backlog.add(place, size // len(group.lengths) if group.is_packets else 1)
            else:
                place = out[written : written + size]
                written += size
            self.state.note(group)
            self.emit(group, cast(BlockSettings, group.settings), place)
        self._consume(count)  # This comes last, since the groups read the input's memory.
        return written

    def _drop_a_broken_packet(self) -> None:
        """If the input resumes with a new packet, the unlock took the rest of the one in hand.

        Its length tag would then claim items of the next, and the reader would lose its place.
        """
        first = self._read - self._read_origin
        if not any(pmt.eq(tag.key, self._length_key) for tag in self._tags_in(0, first, first + 1)):
            return
        if dropped := self._windower.drop_packet():
            self.log.warn(f"dropping {dropped} symbols of a packet that an unlock cut short")
            self._read -= dropped
            self._read_origin -= dropped
            self.backlog.forget_tags_from(self._read * self.state.settings.bits)

    def _cuts(self, count: int) -> list[list[int]]:
        """Forward the next `count` items' tags, and return where they cut.

        With each place comes the length of a packet or 0, and how many such lie end to end.
        """
        cuts: dict[int, int] = {}
        first = self._read - self._read_origin
        for tag in self._tags_in(0, first, first + count):
            position = tag.offset - first
            key = tag.key
            packet = 0
            if pmt.eq(key, self._length_key):
                packet = self.packet_length(tag)
            if packet or pmt.eq(key, self._reset_key):
                cuts[position] = packet or cuts.get(position, 0)
            self.forward(tag, self._read + position, packet)
        runs: list[list[int]] = []
        for position, packet in sorted(cuts.items()):
            if runs and runs[-1][1] == packet and runs[-1][0] + packet * runs[-1][2] == position:
                runs[-1][2] += 1
            else:
                runs.append([position, packet, 1])
        return runs
