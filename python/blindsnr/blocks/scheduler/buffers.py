"""The buffers round a core: their sizes, and a stream that cannot fill a window."""

from __future__ import annotations

import time
from typing import Any

from gnuradio import blocks

#: Bytes in a stock block's buffer.
STOCK = 1 << 16
#: Bytes in our two buffers together. A call into Python costs as much as 100,000 samples' work, so
#: this is about the most that keeps the backlog under five times a stock block's.
OURS = 560 * 1024
#: The items of a packet that fit the output buffer by default: twice DVB-S2's longest frame, which
#: leaves room for a header and pilots.
LONG_PACKET = 2 * 64800
#: The most bytes that wait in front of a core which works on a long segment at a time.
_MOST_AHEAD = 1 << 21
_UNSET = -1
#: A circular buffer keeps one item free, to tell full from empty.
_KEPT_FREE = 1


class BufferSizes:
    """Min and Max Output Buffer, in items, for the buffer on each side of the core."""

    def __init__(self, *writers: tuple[Any, int, int]) -> None:
        """Each writer is a block, the size of its items, and its items to a symbol."""
        self._writers = writers
        # A call takes what the smaller buffer allows, so both hold as many symbols.
        self._symbols = OURS // sum(size * rate for _, size, rate in writers)
        self._packet = self._ahead = 0
        self.least = self.most = _UNSET
        self.apply()

    def make_room_for(self, packet_length: int) -> None:
        """Let the last buffer hold a whole packet by default, as a tagged stream block needs."""
        self._packet = packet_length
        self.apply()

    def read_ahead(self, items: int) -> None:
        """Let the first buffer hold so many items by default, to fill while the core is busy."""
        _, item_size, _ = self._writers[0]
        self._ahead = min(items, _MOST_AHEAD // item_size)
        self.apply()

    @property
    def room(self) -> int:
        """The items that the output buffer is sure to hold. GNU Radio does not tell its size."""
        block, item_size, _ = self._writers[-1]
        items = max(block.min_output_buffer(0), STOCK // item_size)
        most = block.max_output_buffer(0)
        return int(min(items, most) if most > 0 else items) - _KEPT_FREE

    def apply(self) -> None:
        """Call after each run too: GNU Radio 3.10.5 leaves its chosen size in the maximum."""
        for block, item_size, rate in self._writers:
            needed = self._packet + _KEPT_FREE if block is self._writers[-1][0] else self._ahead
            items = self.least if self.least > 0 else max(self._symbols * rate, needed)
            items = min(items, self.most) if self.most > 0 else items
            # Any maximum makes the scheduler ignore the minimum, and stay within the stock size.
            is_small = self.most > 0 and min(self.most, STOCK // item_size) >= items
            block.set_min_output_buffer(0, items)
            block.set_max_output_buffer(0, self.most if is_small else _UNSET)


def room_maker(item_size: int, window: int) -> Any:
    """A reader that has the buffer upstream hold two windows, or None if a stock one does.

    A branch that rejoins the LLRs can give up no sample until that sample's window is full.
    """
    if 2 * window * item_size <= STOCK:
        return None
    reader = blocks.null_sink(item_size)
    reader.set_output_multiple(window)
    # A flowgraph's own limit may be under the multiple, and then this would never read anything.
    reader.set_max_noutput_items(2 * window)
    return reader


class StallWatch:
    """Tells a deadlock by its one sign: symbols held, and no more coming."""

    SECONDS = 3.0

    def __init__(self) -> None:
        self._read, self._since, self._told = 0, 0.0, False

    def has_just_stalled(self, read: int, waiting: int) -> bool:
        """True once at most. The scheduler wakes an idle block several times a second."""
        if self._told or not waiting:
            return False
        if read != self._read:
            self._read, self._since = read, time.monotonic()
        self._told = time.monotonic() - self._since > self.SECONDS
        return self._told
