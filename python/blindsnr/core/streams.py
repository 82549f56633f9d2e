"""How every stage takes a stream: one calling convention, one buffer, and one queue of tags.

A chunk is what one call brings, and may have any length. A place counts items from the start of
the stream.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

_Output = TypeVar("_Output", covariant=True)
_Tag = TypeVar("_Tag")

#: A full buffer grows by this fraction of what it holds. Doubling would cost a long frame's memory
#: twice over, and much less would copy the items too often.
_HEADROOM = 0.25
#: A buffer that is being filled takes room for at most this many times the stream so far.
_GROWTH = 4
_NOTHING = np.empty(0, np.float32)
_PLACE = itemgetter(0)


class Stage(Protocol[_Output]):
    """A stage gives the same outputs however its stream is cut into chunks."""

    def feed(self, chunk: NDArray[Any], /, last: bool = False) -> Sequence[_Output]:
        """Take a chunk, and return the outputs that it completes; with `last`, all that remain."""


def run(stage: Stage[_Output], chunks: Iterable[NDArray[Any]]) -> Iterator[_Output]:
    """Feed a whole stream to a stage, and yield its outputs as they come."""
    chunk = _NOTHING
    for chunk in chunks:
        yield from stage.feed(chunk)
    yield from stage.feed(chunk[:0], last=True)


def sliced(items: NDArray[Any], length: int) -> list[NDArray[Any]]:
    """Return an array as chunks of at most that length, which bounds the memory of each call."""
    return [items[first : first + length] for first in range(0, len(items), length)]


def regrouped(chunks: Iterable[NDArray[Any]], length: int) -> Iterator[NDArray[Any]]:
    """Yield the same items in chunks of that length, and then any that are left."""
    buffer = Buffer()
    for chunk in chunks:
        for _ in buffer.filled(chunk, length):
            yield buffer.take()
    if len(buffer):
        yield buffer.take()


class Buffer:
    """The recent items of a stream, indexed by their places. A view of them is never overwritten.

    It starts with the items of `lead`, which lie before place 0, and takes the type of the rest.
    """

    def __init__(self, lead: NDArray[Any] = _NOTHING) -> None:
        self._items, self._origin = lead, -len(lead)
        #: The place of the first item that is kept, and the place after the last.
        self.start, self.end = -len(lead), 0

    def __len__(self) -> int:
        return self.end - self.start

    def __getitem__(self, places: slice) -> NDArray[Any]:
        assert self.start <= places.start <= places.stop <= self.end
        return self._items[places.start - self._origin : places.stop - self._origin]

    def append(self, items: NDArray[Any], capacity: int = 0) -> None:
        """Copy items to the end. If the buffer must grow, it is to `capacity` where that serves."""
        if self.end + len(items) > self._origin + len(self._items):
            kept = self[self.start : self.end]
            if capacity < len(kept) + len(items):
                capacity = int((1 + _HEADROOM) * len(kept)) + 2 * len(items)
            self._items = np.empty(capacity, np.result_type(kept, items))
            self._items[: len(kept)], self._origin = kept, self.start
        if len(items):
            self.end += len(items)
            self[self.end - len(items) : self.end][:] = items

    def fill(self, chunk: NDArray[Any], length: int) -> NDArray[Any]:
        """Append a chunk until the contents reach `length`, and return the rest of it."""
        missing = length - len(self)
        self.append(chunk[:missing], min(length, _GROWTH * (self.end + len(chunk))))
        return chunk[missing:]

    def filled(self, chunk: NDArray[Any], length: int) -> Iterator[NDArray[Any]]:
        """Append a chunk, and on the way yield the contents each time that they reach `length`.

        The caller then makes room, by `forget` or `take`.
        """
        while len(chunk):
            chunk = self.fill(chunk, length)
            if len(self) == length:
                yield self[self.start : self.end]

    def forget(self, before: int) -> None:
        """Drop the items before a place."""
        self.start = max(self.start, min(before, self.end))

    def take(self) -> NDArray[Any]:
        """Return all the items, and keep none."""
        items, self.start = self[self.start : self.end], self.end
        return items


class TagQueue(Generic[_Tag]):
    """Tags that wait for their items, each with its place. They leave in the order of those."""

    def __init__(self) -> None:
        self._tags: list[tuple[int, _Tag]] = []

    def extend(self, tags: Iterable[tuple[int, _Tag]]) -> None:
        """Add tags, in any order."""
        self._tags += tags
        self._tags.sort(key=_PLACE)  # Tags come nearly in order, so this is quick.

    def between(self, start: float, end: float) -> list[tuple[int, _Tag]]:
        """Return the tags from one place up to another, and keep them."""
        return self._tags[self._count_before(start) : self._count_before(end)]

    def take_before(self, place: float) -> list[tuple[int, _Tag]]:
        """Return the tags before a place, and keep the rest."""
        count = self._count_before(place)
        due, self._tags = self._tags[:count], self._tags[count:]
        return due

    def forget_from(self, place: float) -> None:
        """Drop the tags at or after a place."""
        del self._tags[self._count_before(place) :]

    def _count_before(self, place: float) -> int:
        return bisect_left(self._tags, place, key=_PLACE)
