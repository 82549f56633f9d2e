"""A Windower inside GNU Radio's scheduler: the part that the LLR blocks and the probes share."""

from __future__ import annotations

import traceback
from collections import deque
from typing import Any, cast

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ... import kernels
from ...settings import MAX_WINDOW
from ...windowing import Batch, Windower
from ..report import Pmt
from ..settings import BlockSettings
from ..state import State
from .buffers import BufferSizes, StallWatch
from .calls import QuickBlock
from .ends import StreamEnds

WORK_DONE = -1


class StreamCore(QuickBlock):
    """Takes whatever input there is, so no window size depends on a buffer, and none waits on one.

    A subclass says what a Batch becomes. Output that does not fit waits in a queue.
    """

    ports: tuple[str, ...] = ("estimate",)

    def __init__(self, name: str, settings: BlockSettings, out_type: type) -> None:
        super().__init__(name, np.complex64 if settings.complex_input else np.float32, out_type)
        self.log = gr.logger(name)
        self.state = State(settings, self.log)
        self.ends = StreamEnds(self.in_type.itemsize, self.out_type.itemsize)
        if kernels.native_fault:  # pip hides what the build said
            self.log.info(f"running on NumPy, since {kernels.native_fault}: see `blindsnr doctor`")
        if not self.ends.visible:
            self.log.warn("this GNU Radio hides a stream's end: a last partial window will be lost")

        self._length_key, self._reset_key = (
            pmt.intern(key) if key else pmt.PMT_NIL
            for key in (settings.length_tag_key, settings.reset_tag_key)
        )
        self.listened: dict[str, Pmt] = {}
        for port in self.ports:
            self.message_port_register_out(pmt.intern(port))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.buffers = BufferSizes(
            (self.ends.inlet, self.in_type.itemsize, 1),
            (self, self.out_type.itemsize, settings.bits),
        )
        self._stall = StallWatch()
        # Looked up once: each look-up fails in Python before it reaches the C++ block.
        self.add_tag, self._publish = self.add_item_tag, self.message_port_pub
        self._tags_in, self._consume = self.get_tags_in_range, self.consume_each
        self._begin_stream()

    def _begin_stream(self) -> None:
        self._windower = Windower(self.state.settings)
        self._queue: deque[NDArray[Any]] = deque()
        self._read = self._written = 0
        self._input_ended = False

    def size(self, batch: Batch) -> int:
        """How many items the batch becomes."""
        raise NotImplementedError

    def emit(self, batch: Batch, settings: BlockSettings, out: NDArray[Any]) -> None:
        """Fill `out` with those items, and send their tags and messages."""
        raise NotImplementedError

    def forward(self, tag: Any, symbol: int, packet: int) -> None:
        """Pass on the upstream tag of that symbol. It is a length tag if `packet` is not 0."""

    def publish(self, port: str, messages: Any) -> None:
        for message in messages:
            self._publish(self.listened[port], message)

    def start(self) -> bool:
        """Also called on unlock, where the stream goes on and nothing held may be lost."""
        if self.ends.open():
            self._begin_stream()
        # Where the scheduler's item 0 lies in our stream: an unlock resets its counters.
        self._read_origin = self._read - self.nitems_read(0)
        self.written_origin = self._written - self.nitems_written(0)
        ports = {name: pmt.intern(name) for name in self.ports}
        self.listened = {
            name: port
            for name, port in ports.items()
            if not pmt.is_null(self.message_subscribers(port))
        }
        self._room_known = False
        return super().start()

    def stop(self) -> bool:
        self.set_output_multiple(1)  # or it would size the next run's buffer
        self.buffers.apply()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Asking for one item lets the thread sleep. Ask for none only with something to give."""
        waiting = self._windower.waiting
        if self._queue or (waiting and self.ends.input_ended()):
            return [0]
        if self._stall.has_just_stalled(self._read, waiting):
            self.log.warn(
                f"{waiting} symbols wait for the rest of their window, and no more are coming. "
                "If this block's output rejoins a branch from before it, the flowgraph is "
                "deadlocked: shorten the window, or set Min Output Buffer to twice the window on "
                "the block where the branches part. If the source has only paused, all is well."
            )
        return [1]

    def general_work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        try:
            if not self.ends.output_ended():
                out = outputs[0]
                if not self._room_known:
                    # When idle, the scheduler halves the room down to this, a forecast each time.
                    self.set_output_multiple(max(len(out) // 2, 1))
                    self._room_known = True
                written = self._drain(out, 0 if self._queue else self._take(inputs[0], out))
                self._written += written
                return written
        except Exception:  # one that escapes hangs the flowgraph
            self.log.error("stopping after an internal error:\n" + traceback.format_exc())
        self.ends.close()
        return WORK_DONE

    def _take(self, symbols: NDArray[Any], out: NDArray[Any]) -> int:
        """Consume input, and return how many items went straight into `out`."""
        windower = self._windower
        windower.settings = settings = self.state.settings
        count = windower.aligned(min(len(symbols), len(out) // settings.bits or 1))
        is_last = self._input_ended and count == len(symbols)
        self._input_ended = self.ends.input_ended()

        batches, fed = [], 0
        for position, packet, repeats in self._cuts(count):
            batches += windower.feed(symbols[fed:position]) + windower.cut(packet, repeats)
            fed = position
        batches += windower.feed(symbols[fed:count], is_last)
        self._read += count

        written = 0
        for batch in batches:
            size = self.size(batch)
            if self._queue or written + size > len(out):
                self._queue.append(place := np.empty(size, self.out_type))
            else:
                place = out[written : written + size]
                written += size
            self.state.note(batch)
            self.emit(batch, cast(BlockSettings, batch.settings), place)
        self._consume(count)  # last: until now, the batches read that memory
        return written

    def _cuts(self, count: int) -> list[list[int]]:
        """Forward the next `count` items' tags, and return where they cut.

        With each place comes the length of a packet or 0, and how many such lie end to end.
        """
        cuts: dict[int, int] = {}
        first = self._read - self._read_origin
        for tag in self._tags_in(0, first, first + count):
            position, key, packet = tag.offset - first, tag.key, 0
            if pmt.eq(key, self._length_key):
                packet = self._packet_length(tag)
            if packet or pmt.eq(key, self._reset_key):
                cuts[position] = packet or cuts.get(position, 0)
            self.forward(tag, self._read + position, packet)
        runs: list[list[int]] = []
        for position, packet in sorted(cuts.items()):
            if runs and runs[-1][1] == packet and runs[-1][0] + packet * runs[-1][2] == position:
                runs[-1][2] += 1
            else:
                runs.append([position, packet, 1])
        return runs

    def _packet_length(self, tag: Any) -> int:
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

    def _drain(self, out: NDArray[Any], written: int) -> int:
        while self._queue and written < len(out):
            items = self._queue.popleft()
            count = min(len(items), len(out) - written)
            out[written : written + count] = items[:count]
            written += count
            if count < len(items):
                self._queue.appendleft(items[count:])
        return written
