"""Output that waits for room, kept so that it outlives an unlock.

An unlock empties GNU Radio's buffers, tags and all. A tagged stream block dies unless what comes
next is the start of a packet, with its length tag.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from ...core.streams import TagQueue


class Backlog:
    """Items and tags, each of which leaves in its turn."""

    def __init__(self) -> None:
        self._arrays: deque[tuple[NDArray[Any], int]] = deque()  # each with its packets' length
        self._sent = 0  # of the first array
        #: Each is a `gr.tag_t` from upstream, or a key and a value, which are quicker to send. An
        #: unlock resets their offsets, but not their places here.
        self.tags = TagQueue[Any]()
        self._sent_tags = TagQueue[Any]()  # those of a packet that is partly sent
        #: The items that have left, through here or straight into the buffer.
        self.written = 0

    def __bool__(self) -> bool:
        return bool(self._arrays)

    def __len__(self) -> int:
        return sum(len(items) for items, _ in self._arrays) - self._sent

    def add(self, items: NDArray[Any], packet_length: int = 1) -> None:
        """`items` is a whole number of packets."""
        self._arrays.append((items, packet_length))

    def add_tags(self, tags: Iterable[tuple[int, Any, Any]]) -> None:
        """Take each tag's place, key and value. Call before the item at that place leaves."""
        self.tags.extend((place, (key, value)) for place, key, value in tags)

    def drain(self, out: NDArray[Any], filled: int) -> tuple[int, list[tuple[int, Any]]]:
        """Go on from so many items in `out`. Returns how many it then holds, and their tags."""
        while self._arrays and filled < len(out):
            items, _ = self._arrays[0]
            count = min(len(items) - self._sent, len(out) - filled)
            out[filled : filled + count] = items[self._sent : self._sent + count]
            filled += count
            self._sent += count
            if self._sent == len(items):
                self._arrays.popleft()
                self._sent = 0
        self.written += filled

        due = self.tags.take_before(self.written)
        self._sent_tags.extend(due)
        self._sent_tags.take_before(self.written - self._part_sent)
        return filled, due

    def rewind(self) -> None:
        """Go back to the start of a packet that is partly sent."""
        part = self._part_sent
        self.written -= part
        self._sent -= part
        self.tags.extend(self._sent_tags.take_before(math.inf))

    @property
    def _part_sent(self) -> int:
        return self._sent % self._arrays[0][1] if self._arrays else 0
