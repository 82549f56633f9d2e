"""What a command that runs for hours needs of its terminal: notes, and a clean Ctrl-C."""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterator
from typing import Any, TypeVar

from ..core.errors import printable

_Chunk = TypeVar("_Chunk")
_STOPS = (signal.SIGINT, signal.SIGTERM)


def note(text: str) -> None:
    """Print a line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


class Interruption:
    """Within it, Ctrl-C ends the input, so that what has been read is still worked through."""

    def __init__(self) -> None:
        self._is_interrupted = self._is_reading = False
        self._handlers: list[Any] = []

    def __enter__(self) -> Interruption:
        self._handlers = [signal.signal(number, self._handle) for number in _STOPS]
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in zip(_STOPS, self._handlers, strict=True):
            signal.signal(number, handler)

    def _handle(self, *_: object) -> None:
        self._is_interrupted = True
        if self._is_reading:  # A silent source would hold the read up for ever.
            self._is_reading = False
            raise KeyboardInterrupt

    def ending(self, chunks: Iterator[_Chunk]) -> Iterator[_Chunk]:
        """Yield the chunks until they end, or until Ctrl-C."""
        while True:
            try:
                self._is_reading = True
                chunk = None if self._is_interrupted else next(chunks, None)
                self._is_reading = False
            except KeyboardInterrupt:
                return
            if chunk is None:
                return
            yield chunk
