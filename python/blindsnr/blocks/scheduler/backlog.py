"""Output that waits for room, kept so that it outlives an unlock.

An unlock empties GNU Radio's buffers, tags and all. A tagged stream block dies unless what comes
next is the start of a packet, with its length tag.
"""

from __future__ import annotations

from collections import deque
from typing import Any

from gnuradio import gr
from numpy.typing import NDArray

#: A `gr.tag_t` with its place in the stream. An unlock resets offsets, but not these places.
PlacedTag = tuple[int, Any]


class Backlog:
    """Items and tags, each of which leaves in its turn."""

    def __init__(self) -> None:
        self._arrays: deque[tuple[NDArray[Any], int]] = deque()  # each with its packets' length
        self._sent = 0  # of the first array
        self._tags: list[PlacedTag] = []
        self._sent_tags: list[PlacedTag] = []  # those of a packet that is partly sent
        #: The items that have left, through here or straight into the buffer.
        self.written = 0

    def __bool__(self) -> bool:
        return bool(self._arrays)

    def __len__(self) -> int:
        return sum(len(items) for items, _ in self._arrays) - self._sent

    def add(self, items: NDArray[Any], packet_length: int = 1) -> None:
        """`items` is a whole number of packets."""
        self._arrays.append((items, packet_length))

    def add_tag(self, place: int, key: Any, value: Any) -> None:
        """Call before the item at that place leaves."""
        tag = gr.tag_t()
        tag.key, tag.value = key, value
        self.pass_on(place, tag)

    def pass_on(self, place: int, tag: Any) -> None:
        """The same for a tag from upstream."""
        self._tags.append((place, tag))

    def drain(self, out: NDArray[Any], filled: int) -> tuple[int, list[PlacedTag]]:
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

        due = [tag for tag in self._tags if tag[0] < self.written]
        self._tags = [tag for tag in self._tags if tag[0] >= self.written]
        packet_start = self.written - self._part_sent
        self._sent_tags = [tag for tag in self._sent_tags + due if tag[0] >= packet_start]
        return filled, due

    def rewind(self) -> None:
        """Go back to the start of a packet that is partly sent."""
        part = self._part_sent
        self.written -= part
        self._sent -= part
        self._tags, self._sent_tags = self._sent_tags + self._tags, []

    def forget_tags_from(self, place: int) -> None:
        """Drop the tags at or after a place in the stream."""
        self._tags = [tag for tag in self._tags if tag[0] < place]

    @property
    def _part_sent(self) -> int:
        return self._sent % self._arrays[0][1] if self._arrays else 0
