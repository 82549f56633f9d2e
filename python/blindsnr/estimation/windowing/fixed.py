"""Windows of one length, with lookahead or without, and packets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.array_types import Symbols
from ...theory.confidence import MIN_WINDOW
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


class Causal:
    """With no lookahead, symbols leave at once, under the estimate from those before them."""

    def __init__(self, state: StreamState) -> None:
        self._state = state
        # These are the first piece of a window that is not over yet, and the length it will have.
        self._begun: Group | None = None
        self._length = 0

    def feed(self, symbols: Symbols, settings: Settings) -> list[Group]:
        """Give out all of the symbols."""
        groups, state = [], self._state
        while len(symbols):
            begun = self._begun
            group = self._continue(symbols, begun) if begun else self._begin(symbols, settings)
            groups.append(group)
            symbols = symbols[group.symbol_count :]
            if self._begun and len(state.held) == self._length:
                state.past = [np.concatenate([*state.past, state.held.take()])[-settings.span :]]
                self._begun = None
        return groups

    def _begin(self, symbols: Symbols, settings: Settings) -> Group:
        window, state = settings.span, self._state
        past = state.past[0][-window:] if state.past else symbols[:0]
        if len(past) == window <= len(symbols):
            windows = symbols[: len(symbols) - len(symbols) % window].reshape(-1, window)
            state.past = [windows[-1].copy()]
            earlier = np.concatenate([past[None], windows[:-1]])
            return state.next_with_results(
                state.estimate_earlier(earlier, settings, window), windows, window
            )

        # The first window goes in doubling steps, each under the estimate from all before it.
        self._length = min(max(len(past), MIN_WINDOW), window - len(past)) or window
        piece = symbols[: self._length]
        state.held.append(piece)
        results = state.estimate_earlier(past[None], settings, len(past))
        self._begun = state.next_with_results(results, piece[None], len(past))
        return self._begun

    def _continue(self, symbols: Symbols, begun: Group) -> Group:
        state = self._state
        start = begun.runs[0].start + len(state.held)
        piece = symbols[: self._length - len(state.held)]
        state.held.append(piece)
        return state.next_with_results(begun.results, piece[None], start, is_continued=True)
