"""A Windower inside GNU Radio's scheduler: the part that the LLR blocks and the probes share."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np
import pmt
from numpy.typing import NDArray

from .. import kernels
from ..estimation.windowing import DiscriminatorWatch, Group, Windower
from ..receivers.verdicts import Verdicts
from . import verdict_tags
from .report import Pmt
from .scheduler.buffers import StallWatch
from .scheduler.holding import HoldingBlock, tag_key
from .scheduler.lifetime import release_with
from .scheduler.shell import Shell
from .settings import BlockSettings
from .state import State, WindowControls


class StreamCore(HoldingBlock):
    """A subclass says what a Group becomes."""

    ports: tuple[str, ...] = ("estimate",)

    def __init__(self, name: str, settings: BlockSettings, out_type: type) -> None:
        in_type = np.complex64 if settings.complex_input else np.float32
        super().__init__(name, in_type, out_type, settings.bits, settings.length_tag_key)
        self.state = State(settings, self.log, self.passes_symbols)
        if kernels.native_fault:  # pip hides what the build said, so the log repeats it.
            self.log.info(f"running on NumPy, since {kernels.native_fault}: see `blindsnr doctor`")

        self._reset_key = tag_key(settings.reset_tag_key)
        self.listened: dict[str, Pmt] = {}
        for port in self.ports:
            self.message_port_register_out(pmt.intern(port))
        self._stall = StallWatch()
        self._publish = self.message_port_pub
        self._begin_stream()

    def _begin_stream(self) -> None:
        self._windower, self._verdicts = Windower(self.state.settings), Verdicts()
        self.state.discriminator = DiscriminatorWatch()
        super()._begin_stream()

    def _unreleased_symbols(self) -> int:
        return self._windower.waiting

    def _drop_packet(self) -> int:
        return self._windower.drop_packet()

    def size(self, group: Group) -> int:
        """How many items the group becomes."""
        raise NotImplementedError

    def emit(self, group: Group, settings: BlockSettings, out: NDArray[Any]) -> None:
        """Fill `out` with those items, and send their tags and messages."""
        raise NotImplementedError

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
        if needed[0] and self.passes_symbols and self._stall.has_just_stalled(self._read, waiting):
            self.log.warn(
                f"the input has paused, with {waiting} symbols held for their window. If the "
                "source waits for these LLRs, see 'When a flowgraph stalls' in the manual."
            )
        return needed

    def _wanted(self, available: int, room: int) -> int:
        self._windower.settings = self.state.settings
        return self._windower.aligned(min(available, room // self._rate or 1))

    def _feed(self, symbols: NDArray[Any], is_last: bool, out: NDArray[Any]) -> int:
        windower, groups, fed = self._windower, [], 0
        if self._tags.between(self._read, math.inf):
            self._verdicts.add(self._read, verdict_tags.verdicts_in(self, len(symbols)))
        for index, packet, repeats in _in_runs(self._cuts(self._reset_key)):
            groups += windower.feed(symbols[fed:index]) + windower.cut(packet, repeats)
            fed = index
        groups += windower.feed(symbols[fed:], is_last)
        groups = [self.state.discriminator.applied_to(self._verdicts.applied_to(g)) for g in groups]
        self._verdicts.forget(settled := self._read + len(symbols) - windower.waiting)
        tags = self._tags.take_before(settled)
        if tags and self.passes_symbols:
            self._pass_on(tags, lambda place: place * self._rate)

        written = 0
        for group in groups:
            size = self.size(group)
            if self.backlog or written + size > len(out):
                items = np.empty(size, self.out_type)
                self.backlog.add(items, size // len(group.lengths) if group.is_packets else 1)
            else:
                items = out[written : written + size]
                written += size
            self.state.note(group)
            self.emit(group, cast(BlockSettings, group.settings), items)
        return written


def _in_runs(cuts: dict[int, int]) -> list[list[int]]:
    """Return each cut's index and packet length, and how many such packets lie end to end."""
    runs: list[list[int]] = []
    for index, packet in cuts.items():
        if runs and runs[-1][1] == packet and runs[-1][0] + packet * runs[-1][2] == index:
            runs[-1][2] += 1
        else:
            runs.append([index, packet, 1])
    return runs


class StreamBlock(WindowControls, Shell):
    """A core, with its ports brought out."""

    def __init__(self, core: StreamCore, has_output: bool = True) -> None:
        settings = core.state.settings
        super().__init__(
            core, has_output, holds=settings.span * (has_output and settings.lookahead)
        )
        self._state = core.state
        for port in core.ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(core, port, self, port)
        release_with(self, core, core.ports)
