"""The one front to every way of cutting a stream."""

from __future__ import annotations

from ...core.array_types import Symbols
from ..settings import Settings
from .adaptive import Adaptive
from .fixed import Causal, Fixed, Packets
from .group import Group
from .state import StreamState


class Windower:
    """Takes a stream in chunks of any size, and gives the same windows however it was cut.

    Assign to `settings` at any time, from any thread: it holds from the next window on.
    `lookahead` and `modulation` must stay as they were.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._state = StreamState()
        self._causal: Causal | None = None
        self._packet_length = self._packets_to_come = 0

    @property
    def waiting(self) -> int:
        """The symbols that have come in, and have not yet left."""
        return len(self._state.held) if self.settings.lookahead else 0

    def aligned(self, count: int) -> int:
        """Return the most of `count` new symbols that end on a window's edge; all, if none does.

        Feeding that many saves copying the rest aside.
        """
        beyond = (len(self._state.held) + count) % self.settings.span
        return count - beyond if beyond < count else count

    def feed(self, symbols: Symbols, last: bool = False) -> list[Group]:
        """Take more of the stream, or with `last` its end, and return the finished windows."""
        settings, state = self.settings, self._state
        if not settings.lookahead:
            self._causal = self._causal or Causal(state)
            return self._causal.feed(symbols, settings)
        groups = self._feed_ahead(symbols, settings)
        if not last:
            if groups:  # The past window is now a view of the caller's memory.
                state.past = [window.copy() for window in state.past]
        elif state.held:
            groups.append(self._cutter(settings).tail(state.held.take()))
            self._packets_to_come = 0
        return groups

    def cut(self, packet: int = 0, count: int = 1) -> list[Group]:
        """End the stream or the burst here, so that no window spans this point.

        With `packet`, that many symbols from here on make one window, `count` times over.
        """
        groups = self.feed(self._state.held.take(), last=True) if self.waiting else []
        self._state.forget()
        self._packet_length, self._packets_to_come = packet, count if packet else 0
        self._causal = None
        return groups

    def drop_packet(self) -> int:
        """Forget a packet that is partly in, as if it had never come, and return its symbols."""
        if not self._packets_to_come:
            return 0
        dropped, self._packets_to_come = len(self._state.held), 0
        self._state.forget()
        return dropped

    def _cutter(self, settings: Settings) -> Fixed:
        if self._packets_to_come:
            return Packets(self._state, settings, self._packet_length, self._packets_to_come)
        cutter = Adaptive if settings.window == "auto" else Fixed
        return cutter(self._state, settings.between_packets)

    def _feed_ahead(self, symbols: Symbols, settings: Settings) -> list[Group]:
        groups: list[Group] = []
        state = self._state
        while state.held or len(symbols):
            cutter = self._cutter(settings)
            if len(state.held) + len(symbols) < cutter.span:
                state.held.append(symbols)
                break
            if state.held:
                missing = max(cutter.span - len(state.held), 0)
                state.held.append(symbols[:missing])
                state.held.append(self._settle(cutter, state.held.take(), groups))
                symbols = symbols[missing:]
            else:
                symbols = self._settle(cutter, symbols, groups)
        return groups

    def _settle(self, cutter: Fixed, symbols: Symbols, groups: list[Group]) -> Symbols:
        """Add the windows that `symbols` completes to `groups`, and return what is left."""
        group = cutter.settle(symbols)
        groups.append(group)
        self._packets_to_come = max(self._packets_to_come - len(group.lengths), 0)
        return symbols[group.symbol_count :]
