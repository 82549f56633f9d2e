"""lookahead=False: samples leave at once, under the estimate from those before them."""

from __future__ import annotations

import numpy as np

from ...core.array_types import Symbols
from ...theory.confidence import MIN_WINDOW
from ..settings import Settings
from .group import Group
from .state import StreamState


class Causal:
    """Cuts a stream with no delay, so a window may leave in several pieces."""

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
