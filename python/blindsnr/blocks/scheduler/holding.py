"""A block that holds its input back, and must give the last of it when the stream ends."""

from __future__ import annotations

import traceback
from collections import deque
from operator import itemgetter
from typing import Any

import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ...settings import MAX_WINDOW
from .backlog import Backlog
from .buffers import BufferSizes
from .calls import QuickBlock
from .ends import StreamEnds

WORK_DONE = -1


class HoldingBlock(QuickBlock):
    """Takes whatever input there is, so nothing depends on a buffer's size, and none waits on one.

    Output that does not fit waits in a Backlog. A subclass gives `_take`, `_is_holding` and
    `_held_symbols`.
    """

    def __init__(self, name: str, in_type: type, out_type: type, rate: int = 1) -> None:
        """Its buffers are sized for `rate` items out to each one in."""
        super().__init__(name, in_type, out_type)
        self.log = gr.logger(name)
        self.ends = StreamEnds(self.in_type.itemsize, self.out_type.itemsize)
        if not self.ends.visible:
            self.log.warn("this GNU Radio hides a stream's end: a last partial window will be lost")
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.buffers = BufferSizes(
            (self.ends.inlet, self.in_type.itemsize, 1), (self, self.out_type.itemsize, rate)
        )
        # These are looked up once, since each look-up fails in Python before it reaches the C++
        # block.
        self.add_tag_now = self.add_item_tag
        self._set_multiple = self.set_output_multiple
        self._tags_in, self._consume = self.get_tags_in_range, self.consume_each

    def _begin_stream(self) -> None:
        self.backlog = Backlog()
        self._read = self._longest_packet = 0
        self._input_ended = False

    def _resume_stream(self) -> None:
        """After an unlock, which may have lost some of the input."""
        if not self.nitems_written(0):
            self.backlog.rewind()

    def _take(self, items: NDArray[Any], out: NDArray[Any]) -> int:
        """Consume input, and return how many items went straight into `out`."""
        raise NotImplementedError

    def _is_holding(self) -> bool:
        raise NotImplementedError

    def _held_symbols(self) -> int:
        """Return the symbols that have come in, and would still have left in some form."""
        raise NotImplementedError

    def _is_last(self, takes_all: bool) -> bool:
        """Whether the stream ends with this call's input. Ask once in each call."""
        had_ended, self._input_ended = self._input_ended, self.ends.input_ended()
        return had_ended and takes_all

    def start(self) -> bool:
        """Also called on unlock, where the stream goes on and nothing held may be lost."""
        if self.ends.open():
            self._begin_stream()
        else:
            self._resume_stream()
        # An unlock resets the scheduler's counters, so these say where its item 0 lies in our
        # stream.
        self._read_origin = self._read - self.nitems_read(0)
        self.written_origin = self.backlog.written - self.nitems_written(0)
        return super().start()

    def stop(self) -> bool:
        """Log what is lost, and restore the buffer settings for the next run."""
        # GNU Radio lets a block write nothing more now, and does not say if this is an unlock.
        if not self.ends.has_finished(self) and (held := self._held_symbols()):
            self.log.warn(f"stopped with {held} symbols held, discarded unless this is an unlock")
        self._set_multiple(1)  # Otherwise the multiple would size the next run's buffer.
        self.buffers.apply()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Asking for one item lets the thread sleep. Ask for none only with something to give."""
        # With no input, the scheduler halves the room down to the output multiple, and calls this
        # each time. The multiple goes back to 1 before any room is used: otherwise we would wait
        # for more room while a tagged stream block waits for the rest of its packet.
        self._set_multiple(noutput_items)
        return [0 if self.backlog or (self._is_holding() and self.ends.input_ended()) else 1]

    def general_work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        """Take the input, and give whatever output is ready."""
        try:
            self._set_multiple(1)
            if not self.ends.output_ended():
                out = outputs[0]
                filled = 0 if self.backlog else self._take(inputs[0], out)
                filled, tags = self.backlog.drain(out, filled)
                for place, tag in tags:
                    tag.offset = place - self.written_origin
                    self.add_tag_now(0, tag)
                return filled
        except Exception:  # An exception that escapes would hang the flowgraph.
            self.log.error("stopping after an internal error:\n" + traceback.format_exc())
        self.ends.close()
        return WORK_DONE

    def packet_length(self, tag: Any) -> int:
        """Return a length tag's value, or 0 with a warning if that is no length."""
        value = tag.value
        if pmt.is_integer(value):
            length = pmt.to_long(value)
        else:
            length = pmt.to_uint64(value) if pmt.is_uint64(value) else 0
        if 0 < length <= MAX_WINDOW:
            return length
        self.log.warn(
            f"ignoring the length tag at item {tag.offset}: "
            f"its value must be a whole number from 1 to {MAX_WINDOW}, not {tag.value}"
        )
        return 0

    def check_room_for(self, packet_length: int) -> None:
        """Say once if the output buffer is too short for a packet of so many items."""
        if packet_length <= self._longest_packet:
            return
        room = self.buffers.room
        has_told, self._longest_packet = self._longest_packet > room, packet_length
        if room < packet_length and not has_told:
            self.log.warn(
                f"a packet of {packet_length} items is longer than this block's output buffer of "
                f"{room}. A tagged stream block needs a whole packet there: if one follows, set "
                f"Min Output Buffer to {2 * packet_length} on this block, and on any between."
            )


class FlushedBlock(HoldingBlock):
    """Feeds all its input to something that holds an unknown part of it, until the stream ends.

    A subclass gives `_feed`, which passes on the upstream tags that wait in `_tags`, and
    `_unreleased_symbols`.
    """

    def _begin_stream(self) -> None:
        super()._begin_stream()
        self._tags: deque[tuple[int, Any]] = deque()  # with their places in the input
        self._items_out, self._is_flushed = 0, False

    def _feed(self, items: NDArray[Any], is_last: bool) -> None:
        raise NotImplementedError

    def _give(self, items: NDArray[Any], packet_length: int = 1) -> None:
        self.backlog.add(items, packet_length)
        self._items_out += len(items)

    def _is_holding(self) -> bool:
        return self._read > 0 and not self._is_flushed

    def _held_symbols(self) -> int:
        return len(self.backlog) + self._is_holding() * max(self._unreleased_symbols(), 0)

    def _unreleased_symbols(self) -> int:
        """Return the symbols that have been fed, and are not yet given or passed over."""
        raise NotImplementedError

    def _take(self, items: NDArray[Any], out: NDArray[Any]) -> int:
        first = self._read - self._read_origin
        tags = self._tags_in(0, first, first + len(items))
        placed = ((tag.offset + self._read_origin, tag) for tag in tags)
        self._tags += sorted(placed, key=itemgetter(0))
        self._is_flushed = self._is_last(True)
        self._feed(items, self._is_flushed)
        self._read += len(items)
        self._consume(len(items))
        return 0
