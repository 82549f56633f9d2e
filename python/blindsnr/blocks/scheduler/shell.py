"""A hierarchical block round a Python core, which acts as a plain block does."""

from __future__ import annotations

from collections.abc import Sequence

from gnuradio import gr

from .buffers import room_maker
from .holding import HoldingBlock
from .lifetime import KeptAlive


class Shell(KeptAlive, gr.hier_block2):
    """The core, and the stock blocks that watch its ends."""

    def __init__(self, core: HoldingBlock, has_output: bool = True, holds: int = 0) -> None:
        """The core `holds` back so many items, which the buffer upstream must have room for."""
        inputs = gr.io_signature(1, 1, core.in_type.itemsize)
        outputs = gr.io_signature(int(has_output), int(has_output), core.out_type.itemsize)
        gr.hier_block2.__init__(self, core.name(), inputs, outputs)
        self._core, self._parts = core, [core.ends.inlet, core, core.ends.outlet]
        self.connect(self, *self._parts)
        if has_output:
            self.connect(core, self)
        if reader := room_maker(core.in_type.itemsize, holds):
            self.connect(self, reader)
            self._parts.append(reader)

    # GNU Radio's own versions of these recurse without end through a message port, or give every
    # part the same buffer whatever its items.

    def set_processor_affinity(self, cores: Sequence[int]) -> None:
        """Pin every part of the block to these cores."""
        for part in self._parts:
            part.set_processor_affinity(list(cores))

    def unset_processor_affinity(self) -> None:
        """Let every part of the block run on any core."""
        for part in self._parts:
            part.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        """Return the cores that the block is pinned to."""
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
        """Return the least size of the output buffer, in items."""
        return self._core.min_output_buffer(port)

    def max_output_buffer(self, port: int = 0) -> int:
        """Return the greatest size of the output buffer, in items."""
        return self._core.max_output_buffer(port)
