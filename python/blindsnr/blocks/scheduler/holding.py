"""A block that holds its input back, and must give the last of it when the stream ends."""

from __future__ import annotations

import math
import traceback
from collections.abc import Callable, Iterable
from typing import Any

import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ...core.streams import TagQueue
from ...estimation.settings import MAX_WINDOW
from .backlog import Backlog
from .buffers import BufferSizes
from .calls import QuickBlock
from .ends import StreamEnds

WORK_DONE = -1
#: A tag's default source. Passing it is quicker than leaving it out.
NO_SOURCE = pmt.PMT_F


def tag_key(name: str | None) -> Any:
    """Return the key of the tags of that name, or for no name a key that no tag has."""
    return pmt.intern(name) if name else pmt.PMT_NIL


class HoldingBlock(QuickBlock):
    """Takes whatever input there is, so nothing depends on a buffer's size, and none waits on one.

    Output that does not fit waits in a Backlog, and the tags from upstream wait in `_tags` for
    their items. A subclass gives `_feed`, which passes those on, and `_unreleased_symbols`.
    """

    #: False for a block whose output is not its symbols. It passes on no tag, and loses no symbol.
    passes_symbols = True

    def __init__(
        self, name: str, in_type: type, out_type: type, rate: int = 1, length_key: str | None = None
    ) -> None:
        """There are `rate` items out to a symbol. A tag with `length_key` starts a packet."""
        super().__init__(name, in_type, out_type)
        self._rate, self._length_key = rate, tag_key(length_key)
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
        self._tags = TagQueue[Any]()
        #: The items that have come in, and those that have gone to the backlog by `_give`.
        self._read = self._given = 0
        self._longest_packet = 0
        self._input_ended = self._is_flushed = self._has_just_resumed = False

    def _feed(self, items: NDArray[Any], is_last: bool, out: NDArray[Any]) -> int | None:
        """Take the items from place `_read` on. Return how many went straight to `out`, if any."""
        raise NotImplementedError

    def _unreleased_symbols(self) -> int:
        """Return the symbols that have been fed, and are not yet given or passed over."""
        raise NotImplementedError

    def _wanted(self, available: int, room: int) -> int:
        """Return how many of the available items to take, with room for so many out."""
        return available

    def _drop_packet(self) -> int:
        """Forget a packet that is partly in, and return how many symbols it had."""
        return 0

    def _give(self, items: NDArray[Any], packet_length: int = 1) -> None:
        self.backlog.add(items, packet_length)
        self._given += len(items)

    def _pass_on(self, tags: Iterable[tuple[int, Any]], place_out: Callable[[int], int]) -> None:
        """Send tags from upstream, each with the item that its place maps to."""
        self.backlog.tags.extend((place_out(place), tag) for place, tag in tags)

    def start(self) -> bool:
        """Also called on unlock, where the stream goes on and nothing held may be lost."""
        if self.ends.open():
            self._begin_stream()
        else:
            self._has_just_resumed = True
            if not self.nitems_written(0):
                self.backlog.rewind()
        # An unlock resets the scheduler's counters, so these say where its item 0 lies in our
        # stream.
        self._read_origin = self._read - self.nitems_read(0)
        self.written_origin = self.backlog.written - self.nitems_written(0)
        return super().start()

    def stop(self) -> bool:
        """Log what is lost, and restore the buffer settings for the next run."""
        # GNU Radio lets a block write nothing more now, and does not say if this is an unlock.
        held = len(self.backlog) // self._rate + self._is_holding * self._unreleased_symbols()
        if held and self.passes_symbols and not self.ends.has_finished(self):
            self.log.warn(f"stopped with {held} symbols held, discarded unless this is an unlock")
        self._set_multiple(1)  # Otherwise the multiple would size the next run's buffer.
        self.buffers.apply()
        return super().stop()

    @property
    def _is_holding(self) -> bool:
        return self._read > 0 and not self._is_flushed

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Asking for one item lets the thread sleep. Ask for none only with something to give."""
        # With no input, the scheduler halves the room down to the output multiple, and calls this
        # each time. The multiple goes back to 1 before any room is used: otherwise we would wait
        # for more room while a tagged stream block waits for the rest of its packet.
        self._set_multiple(noutput_items)
        return [0 if self.backlog or (self._is_holding and self.ends.input_ended()) else 1]

    def general_work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        """Take the input, and give whatever output is ready."""
        try:
            self._set_multiple(1)
            if not self.ends.output_ended():
                out = outputs[0]
                filled = 0 if self.backlog else self._take(inputs[0], out)
                filled, tags = self.backlog.drain(out, filled)
                for place, tag in tags:
                    if isinstance(tag, tuple):
                        self.add_tag_now(0, place - self.written_origin, *tag, NO_SOURCE)
                    else:
                        tag.offset = place - self.written_origin
                        self.add_tag_now(0, tag)
                return filled
        except Exception:  # An exception that escapes would hang the flowgraph.
            self.log.error("stopping after an internal error:\n" + traceback.format_exc())
        self.ends.close()
        return WORK_DONE

    def _take(self, items: NDArray[Any], out: NDArray[Any]) -> int:
        """Consume input, and return how many items went straight into `out`."""
        if self._has_just_resumed and len(items):
            self._has_just_resumed = False
            self._drop_a_cut_packet()
        count, first = self._wanted(len(items), len(out)), self._read - self._read_origin
        if tags := self._tags_in(0, first, first + count):
            self._tags.extend((tag.offset + self._read_origin, tag) for tag in tags)
        # Only a call after the one that sees the end is sure to be shown all the input.
        self._is_flushed = self._input_ended and count == len(items)
        self._input_ended = self.ends.input_ended()
        written = self._feed(items[:count], self._is_flushed, out)
        self._read += count
        self._consume(count)  # This comes last, since the stage may read the input's memory.
        return written or 0

    def _drop_a_cut_packet(self) -> None:
        """If the input resumes with a new packet, an unlock took the rest of the one in hand.

        Its length tag would then claim items of the next, and the reader would lose its place.
        """
        first = self._read - self._read_origin
        starts_a_packet = any(
            pmt.eq(tag.key, self._length_key) for tag in self._tags_in(0, first, first + 1)
        )
        if starts_a_packet and (dropped := self._drop_packet()):
            self.log.warn(f"dropping {dropped} symbols of a packet that an unlock cut short")
            self._read -= dropped
            self._read_origin -= dropped
            self._tags.forget_from(self._read)

    def _cuts(self, reset_key: Any = pmt.PMT_NIL) -> dict[int, int]:
        """Return where the new items start a packet or a burst, with the packet's length or 0.

        Each length tag is changed to count the items that go out.
        """
        cuts: dict[int, int] = {}
        if self._length_key is reset_key is pmt.PMT_NIL:  # This saves looking at each tag.
            return cuts
        for place, tag in self._tags.between(self._read, math.inf):
            key, index = tag.key, place - self._read
            if pmt.eq(key, self._length_key) and (length := self._packet_length(tag)):
                cuts[index] = length
                if self._rate > 1:
                    tag.value = pmt.from_long(length * self._rate)
            elif pmt.eq(key, reset_key):
                cuts.setdefault(index, 0)
        if cuts and self.passes_symbols:
            self.check_room_for(max(cuts.values()) * self._rate)
        return cuts

    def _packet_length(self, tag: Any) -> int:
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
