"""Symbols in, tagged frames out: sync_f and sync_c."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..core import checks
from ..core.docstrings import with_shared_parameters
from ..framing import Framer, Plan
from ..framing.framer import AlignedFrame
from .scheduler.holding import HoldingBlock
from .scheduler.shell import Shell

_START, _ROTATION, _MIRRORED = map(pmt.intern, ("frame_start", "turn", "mirrored"))


def checked_plan(complex_input: bool, *arguments: Any, **named: Any) -> Plan:
    """A Plan that suits a block's input type."""
    plan = Plan(*arguments, **named)
    checks.suits_input(plan.settings.name, complex_input)
    return plan


class _SyncCore(HoldingBlock):
    def __init__(self, name: str, plan: Plan, dtype: type, length_tag_key: str) -> None:
        super().__init__(name, dtype, dtype, length_key=length_tag_key)
        self.plan = plan
        self.buffers.make_room_for(plan.frame_length + plan.keep_word * plan.sought.length)
        for doubt in plan.doubts:
            self.log.warn(doubt)
        self._begin_stream()

    def _begin_stream(self) -> None:
        super()._begin_stream()
        self._framer = Framer(self.plan)
        self.frames = 0

    def _feed(self, symbols: NDArray[Any], is_last: bool, out: NDArray[Any]) -> None:
        framer = self._framer
        for frame in framer.feed(symbols, is_last):
            self._give_frame(frame)
        for start in framer.cut_short:
            self.log.warn(f"dropping the frame at symbol {start}: the stream ends within it")
        framer.cut_short.clear()
        for notice in framer.notices.take():
            self.log.warn(notice)
        self._tags.take_before(framer.settled)

    def _unreleased_symbols(self) -> int:
        return max(self._read - max(self._framer.settled, 0), 0)

    def _give_frame(self, frame: AlignedFrame) -> None:
        first, length = self._given, len(frame.symbols)
        self.check_room_for(length)
        own_tags = (
            (self._length_key, pmt.from_long(length)),
            (_START, pmt.from_uint64(frame.start)),
            (_ROTATION, pmt.from_double(frame.rotation)),
            (_MIRRORED, pmt.from_bool(frame.is_mirrored)),
        )
        self.backlog.add_tags((first, *tag) for tag in own_tags)
        end = frame.start + self.plan.frame_length
        if tags := self._tags.between(frame.start - self.plan.sought.length, end):
            tags = [(place, tag) for place, tag in tags if not pmt.eq(tag.key, self._length_key)]
            self._pass_on(tags, lambda place: first + max(place - (end - length), 0))
        self._give(frame.symbols, length)
        self.frames += 1


@with_shared_parameters
class sync_f(Shell):
    """Find each sync word in real BPSK, and give the frame after it with its sign resolved.

    The output is what `blindsnr.frames` returns, as tagged packets.

    Parameters
    ----------
    {word, frame_length, sync.modulation, sync.false_alarm, keep_word, labels, sync.max_delay}
    {sync.length_tag_key}
    """

    _dtype: type = np.float32
    _core: _SyncCore

    def __init__(
        self,
        word: Any,
        frame_length: int,
        modulation: Any = "bpsk",
        *,
        false_alarm: float = Plan.false_alarm,
        keep_word: bool = False,
        labels: str | None = None,
        max_delay: int = Plan.max_delay,
        length_tag_key: str = "packet_len",
    ) -> None:
        arguments = word, frame_length, modulation, false_alarm, keep_word, labels, max_delay
        plan = checked_plan(self._dtype is np.complex64, *arguments)
        if not (isinstance(length_tag_key, str) and length_tag_key):
            checks.reject("length_tag_key", length_tag_key, "a string that is not empty")
        super().__init__(_SyncCore(type(self).__name__, plan, self._dtype, length_tag_key))

    def frames(self) -> int:
        """How many have been found."""
        return self._core.frames


@with_shared_parameters
class sync_c(sync_f):
    """Find each sync word in complex symbols, and give the frame after it.

    The output is what `blindsnr.frames` returns, as tagged packets. The phase ambiguity is
    resolved, and a swap of I and Q is undone.

    Parameters
    ----------
    {word, frame_length, sync.modulation, sync.false_alarm, keep_word, labels, sync.max_delay}
    {sync.length_tag_key}
    """

    _dtype = np.complex64
