"""Windows of one length, and packets, each of which waits until it is full."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.array_types import Symbols
from ..pipeline import estimate_rows
from ..settings import Settings
from .group import Group
from .state import StreamState

#: The paper's methods would read fewer samples than this as 60 dB, so `auto` takes those packets.
_FEWEST_SAMPLES = 4


class Fixed:
    """The simplest way to cut a stream, and the base of the others that look ahead."""

    def __init__(self, state: StreamState, settings: Settings) -> None:
        self.state, self.settings = state, settings
        #: The symbols that must be in hand before a window can be given out.
        self.span = settings.span

    def settle(self, symbols: Symbols) -> Group:
        """Give out at least one window, from the start of `span` symbols or more."""
        windows = symbols[: len(symbols) - len(symbols) % self.span].reshape(-1, self.span)
        return self.state.next_windows(estimate_rows(windows, self.settings))

    def tail(self, symbols: Symbols) -> Group:
        """Give out a last partial window, under the estimate from the last `span` symbols."""
        recent = np.concatenate([*self.state.past, symbols])[-self.span :]
        start = len(recent) - len(symbols)
        known = self.settings.known and np.roll(self.settings.known_in(len(recent)), start)
        results = self.state.estimate_earlier(recent[None], self.settings, start, known)
        return self.state.next_with_results(results, symbols[None], start)


class Packets(Fixed):
    """So many packets of one length, end to end. Each is one window, and is estimated alone."""

    def __init__(self, state: StreamState, settings: Settings, length: int, count: int) -> None:
        super().__init__(state, settings)
        self.span, self._count = length, count

    def settle(self, symbols: Symbols) -> Group:
        """Give out the packets that are whole."""
        count = min(len(symbols) // self.span, self._count)
        return self._estimated(symbols[: count * self.span].reshape(count, -1))

    def tail(self, symbols: Symbols) -> Group:
        """Give out a packet that was cut short."""
        return self._estimated(symbols[None])

    def _estimated(self, packets: Symbols) -> Group:
        settings = self.settings
        if packets.shape[1] * settings.bits < _FEWEST_SAMPLES:
            settings = replace(settings, method="auto")
        return self.state.next_packets(packets, settings)
