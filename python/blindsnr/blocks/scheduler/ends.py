"""Seeing the ends of a stream, which a Python block cannot do for itself.

It is never told that its input has ended, so a last partial window would be lost. And it hears
that its reader has finished only once its buffer is full, which at 1200 baud takes minutes.
A stock block on each side stands watch, and `detail().done()` says when one has finished.
This is the only file that uses that call, which is bound throughout GNU Radio 3.10.
"""

from __future__ import annotations

from typing import Any

from gnuradio import blocks, gr

_ENDLESS = 2**64 - 1


class StreamEnds:
    """Connect `inlet` in front of the block, and `outlet` beside its other readers."""

    def __init__(self, in_size: int, out_size: int) -> None:
        self.inlet = blocks.head(in_size, _ENDLESS)
        self.outlet = blocks.null_sink(out_size)
        # `detail` can be bound while the class that it returns is not, and then the call raises.
        returned = getattr(gr, "block_detail", None)
        self.visible = hasattr(self.inlet, "detail") and hasattr(returned, "done")
        self._inlet_detail: Any = None
        self._outlet_detail: Any = None

    def open(self) -> bool:
        """Call at each start. True for a new stream; False after an unlock, which keeps details.

        With no details to tell by, every start is taken for an unlock, so that nothing is dropped.
        """
        self.inlet.set_length(_ENDLESS)
        before = self._inlet_detail
        if self.visible:
            self._inlet_detail = self.inlet.detail()
            self._outlet_detail = self.outlet.detail()
        return self._inlet_detail is not before

    def close(self) -> None:
        """Stop the inlet now, rather than when its buffer is full."""
        self.inlet.set_length(0)

    def input_ended(self) -> bool:
        """Once true, the next call to the block is shown all the input that is left."""
        return self.visible and self._inlet_detail.done()

    def output_ended(self) -> bool:
        """Tell whether the blocks downstream have finished."""
        return self.visible and self._outlet_detail.done()

    def has_finished(self, block: Any) -> bool:
        """In `stop`, tell whether the block between them came to an end, and was not cut off."""
        return self.visible and block.detail().done()
