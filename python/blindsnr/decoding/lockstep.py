"""Calling GNU Radio's blocks as a function: items in, and the PDUs that just those give out.

A deframer's messages say nothing of where in the stream they came from, and a flowgraph that ends
may drop those still on their way. So the flowgraph here never ends. It is given a piece of the
stream, and is left to come to rest before it gets the next.
"""

from __future__ import annotations

import time
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu
from numpy.typing import NDArray

from ..core import streams
from ..core.errors import UserError

_IN, _OUT, _STORE, _PDUS = map(pmt.intern, ("in", "out", "store", "pdus"))
#: Every block has this port, on which the scheduler says whether a neighbour is done. That it is
#: not changes nothing, but a block takes the message only between two calls of its own code.
_SYSTEM, _NOT_DONE = pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(0))
#: A block may take a roll call just before it works, and once in 500 times the next one too. After
#: so many with no progress, it is idle.
_QUIET_ROLL_CALLS = 3
#: The seconds between two looks at the blocks' queues.
_POLL = 2e-5
#: A block that has not answered in so many seconds has died of an exception.
_PATIENCE = 20.0
#: With no roll call, the blocks are taken to be at rest after so many seconds with no progress.
_PAUSE = 0.01
#: A PDU that becomes a stream must fit in its buffer, and this many items do.
_LONGEST_PDU = 2048

_VECTORS = {
    np.dtype(np.uint8): (gr.types.byte_t, pmt.init_u8vector),
    np.dtype(np.float32): (gr.types.float_t, pmt.init_f32vector),
    np.dtype(np.complex64): (gr.types.complex_t, pmt.init_c32vector),
}


class Output(NamedTuple):
    """A PDU's bytes, and the index of the block that gave it."""

    branch: int
    data: bytes


def parts_of(block: Any) -> Iterator[Any]:
    """Yield a block, and each that a hierarchical one keeps in its attributes, at any depth."""
    seen, waiting = set[int](), [block]
    while waiting:
        if id(part := waiting.pop()) in seen:
            continue
        seen.add(id(part))
        if isinstance(part, list | tuple | dict):
            waiting += part.values() if isinstance(part, dict) else part
        elif hasattr(part, "to_basic_block") and not isinstance(part, gr.hier_block2_pb):
            yield part
            waiting += vars(part).values() if isinstance(part, gr.hier_block2) else ()


class _Collector(gr.basic_block):
    def __init__(self, branch: int, outputs: list[Output]) -> None:
        gr.basic_block.__init__(self, "collector", None, None)
        self._branch, self._outputs = branch, outputs
        self.message_port_register_in(_IN)
        self.set_msg_handler(_IN, self.collect)

    def collect(self, message: Any) -> None:
        self._outputs.append(Output(self._branch, bytes(pmt.u8vector_elements(pmt.cdr(message)))))


class Lockstep:
    """Runs blocks side by side, from one stream or their ports `in`, to their ports `out`."""

    def __init__(self, branches: Sequence[Any], dtype: type) -> None:
        item_type, self._to_vector = _VECTORS[np.dtype(dtype)]
        graph, self._outputs = gr.top_block("lockstep"), list[Output]()
        collectors = [_Collector(index, self._outputs) for index in range(len(branches))]
        for branch, collector in zip(branches, collectors, strict=True):
            graph.msg_connect(branch, _OUT, collector, _IN)
        self._sender = gr.basic_block("sender", None, None)
        self._sender.message_port_register_out(_PDUS)
        self._is_a_stream = bool(branches[0].input_signature().max_streams())
        if self._is_a_stream:
            source = pdu.pdu_to_tagged_stream(item_type, "piece")
            inlet = [source, blocks.tag_gate(np.dtype(dtype).itemsize)]
            graph.msg_connect(self._sender, _PDUS, source, _PDUS)
            graph.connect(*inlet)
            for branch in branches:
                graph.connect(inlet[-1], branch)
        else:
            inlet = []
            for branch in branches:
                graph.msg_connect(self._sender, _PDUS, branch, _IN)
        parts = [*parts_of([self._sender, *inlet, *branches, *collectors])]
        graph.start()
        #: Stops the blocks' threads. It is also called once this is dropped, or at exit.
        self.close = weakref.finalize(self, _stop, graph, parts)

        # A block that is not connected has no detail, and no thread.
        self._blocks = [block for block in _leaves(parts) if block.detail()]
        self._answering = [block for block in self._blocks if block.has_msg_port(_SYSTEM)]
        self._readers = [block for block in self._blocks if block.detail().ninputs()]
        self._writers = [block for block in self._blocks if block.detail().noutputs()]
        # A block that is slow to wake can take several roll calls before its other messages.
        self._queues = [
            (block, port)
            for block in self._blocks
            if not block.detail().noutputs()
            for port in _listed(block.message_ports_in())
        ]
        # This block is never started, so its queue keeps a copy of each message that is sent.
        self._copies, self._message_count = blocks.message_debug(), 0
        for block in self._blocks:
            for port in _listed(block.message_ports_out()):
                block.message_port_sub(port, pmt.cons(self._copies.alias_pmt(), _STORE))

    def __call__(self, items: NDArray[Any]) -> list[Output]:
        """Give the blocks some items, and return all that they then put out."""
        for part in streams.sliced(items, _LONGEST_PDU) if self._is_a_stream else [items]:
            vector = self._to_vector(len(part), part.tolist())
            self._sender.message_port_pub(_PDUS, pmt.cons(pmt.PMT_NIL, vector))
        quiet, before = 0, -1
        while quiet < _QUIET_ROLL_CALLS:
            is_waiting = any(block.nmsgs(port) for block, port in self._queues)
            self._call_the_roll()
            progress = self._progress()
            quiet, before = (quiet + 1) * (progress == before and not is_waiting), progress
        outputs, self._outputs[:] = self._outputs[:], []
        return sorted(outputs, key=lambda output: output.branch)

    def _call_the_roll(self) -> None:
        """Return once each block has finished whatever it was doing."""
        if len(self._answering) < len(self._blocks):
            time.sleep(_PAUSE)
        for block in self._answering:
            block._post(_SYSTEM, _NOT_DONE)
        for block in self._answering:
            deadline = time.monotonic() + _PATIENCE
            while block.nmsgs(_SYSTEM):
                if time.monotonic() > deadline:
                    raise UserError(f"the block {block.name()} has failed, so no more frames come")
                time.sleep(_POLL)

    def _progress(self) -> int:
        """Return a count that rises with each item and message that any block passes."""
        for _ in range(self._copies.nmsgs(_STORE)):
            self._copies.delete_head_nowait(_STORE)
            self._message_count += 1
        read = sum(block.nitems_read(0) for block in self._readers)
        return self._message_count + read + sum(block.nitems_written(0) for block in self._writers)


def _listed(ports: Any) -> list[Any]:
    return [pmt.vector_ref(ports, k) for k in range(pmt.length(ports))]


def _leaves(parts: Sequence[Any]) -> list[Any]:
    """Return those that the scheduler runs."""
    leaves = (part for part in parts if not isinstance(part, gr.hier_block2))
    return [gr.cast_to_block_sptr(leaf.to_basic_block()) for leaf in leaves]


def _stop(graph: Any, parts: Sequence[Any]) -> None:
    """The `parts` are kept until now, since a flowgraph does not keep its Python blocks alive."""
    graph.stop()
    graph.wait()
    # A hierarchical block with a message port is never freed, and the system has few buffers.
    for block in _leaves(parts):
        block.set_detail(None)
