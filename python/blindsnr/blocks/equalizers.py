"""Symbols in, equalized symbols out: equalizer_ff and equalizer_cc."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.docstrings import with_shared_parameters
from ..core.streams import Buffer
from ..equalizer import Equalizer, Plan
from .scheduler.buffers import LONG_PACKET
from .scheduler.holding import HoldingBlock
from .scheduler.shell import Shell


def checked_plan(complex_input: bool, modulation: Any, max_delay: int | None = None) -> Plan:
    """Return a Plan that suits a block's input type."""
    plan = Plan(modulation, max_delay)
    checks.suits_input(str(plan.modulation), complex_input)
    return plan


class _EqualizerCore(HoldingBlock):
    def __init__(self, name: str, plan: Plan, dtype: type, length_tag_key: str | None) -> None:
        super().__init__(name, dtype, dtype, length_key=length_tag_key)
        self.plan = plan
        if length_tag_key:
            self.buffers.make_room_for(LONG_PACKET)
        self._begin_stream()

    def _begin_stream(self) -> None:
        super()._begin_stream()
        self._equalizer = Equalizer(self.plan)
        #: The symbols of a packet that is not yet whole, and how many more it needs.
        self._packet, self._missing = Buffer(), 0

    def _feed(self, symbols: NDArray[Any], is_last: bool, out: NDArray[Any]) -> None:
        fed = 0
        for index, packet_length in self._cuts().items():
            self._equalize(symbols[fed:index], is_last=True)
            fed, self._missing = index, packet_length
        self._equalize(symbols[fed:], is_last)
        self._pass_on(self._tags.take_before(self._given), lambda place: place)

    def _equalize(self, symbols: NDArray[Any], is_last: bool) -> None:
        of_packet, after = symbols[: self._missing], symbols[self._missing :]
        self._packet.append(of_packet)
        self._missing -= len(of_packet)
        if len(self._packet) and (is_last or not self._missing):
            packet = self._packet.take()
            self._give(self._equalizer.whole(packet), len(packet))
        for output in self._equalizer.feed(after, is_last):
            self._give(output)

    def _unreleased_symbols(self) -> int:
        return self._read - self._given

    def _drop_packet(self) -> int:
        return len(self._packet.take())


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
        core = _EqualizerCore(type(self).__name__, plan, self._dtype, length_tag_key)
        super().__init__(core, holds=plan.delay)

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
