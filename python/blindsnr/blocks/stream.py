"""The outside of the LLR blocks and the probes: a hierarchical block that acts as a plain one."""

from __future__ import annotations

from collections.abc import Sequence

from gnuradio import gr

from .scheduler.buffers import room_maker
from .scheduler.core import StreamCore
from .scheduler.lifetime import KeptAlive, release_with
from .state import WindowControls


class StreamBlock(KeptAlive, WindowControls, gr.hier_block2):
    """A core, the stock blocks that watch its ends, and its ports brought out."""

    def __init__(self, core: StreamCore, has_output: bool = True) -> None:
        inputs = gr.io_signature(1, 1, core.in_type.itemsize)
        outputs = gr.io_signature(int(has_output), int(has_output), core.out_type.itemsize)
        gr.hier_block2.__init__(self, core.name(), inputs, outputs)
        self._core, self._state = core, core.state
        self.connect(self, core.ends.inlet, core, core.ends.outlet)
        self._parts = [core.ends.inlet, core, core.ends.outlet]
        if has_output:
            self.connect(core, self)
            settings = core.state.settings
            if settings.lookahead and (reader := room_maker(core.in_type.itemsize, settings.span)):
                self.connect(self, reader)
                self._parts.append(reader)
        for port in core.ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(core, port, self, port)
        release_with(self, core, core.ports)

    # GNU Radio's own versions of these recurse without end through a message port, or give every
    # part the same buffer whatever its items.

    def set_processor_affinity(self, cores: Sequence[int]) -> None:
        for part in self._parts:
            part.set_processor_affinity(list(cores))

    def unset_processor_affinity(self) -> None:
        for part in self._parts:
            part.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        return self._core.processor_affinity()

    def set_min_output_buffer(self, *port_and_items: int) -> None:
        """Takes the items, or a port and the items. It replaces the default, up or down."""
        self._core.buffers.least = int(port_and_items[-1])
        self._core.buffers.apply()

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        """Takes the items, or a port and the items."""
        self._core.buffers.most = int(port_and_items[-1])
        self._core.buffers.apply()

    def min_output_buffer(self, port: int = 0) -> int:
        return self._core.min_output_buffer(port)

    def max_output_buffer(self, port: int = 0) -> int:
        return self._core.max_output_buffer(port)
