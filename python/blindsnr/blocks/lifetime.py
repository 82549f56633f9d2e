"""Keeping a Python block alive while C++ uses it.

A flowgraph holds only a borrowed pointer to a Python block, so `tb.connect(a, llr_ff(), b)`
would otherwise segfault at start.
"""

from __future__ import annotations

import inspect
from typing import Any

from gnuradio import gr

_for_good: dict[int, object] = {}


class KeptAlive:
    """Put this first among a block's bases.

    Connected straight into a top block, the block lives as long as that does. Anywhere else, its
    owner may itself be dropped, so it lives as long as the process.
    """

    def to_basic_block(self: Any) -> Any:
        """Every `connect` and `msg_connect` calls this."""
        _keeper(self)[id(self)] = self
        return self.__getattr__("to_basic_block")()  # the C++ object's


def _keeper(block: object) -> dict[int, object]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            graph = frame.f_locals.get("self")
            if isinstance(graph, gr.top_block):
                return vars(graph).setdefault("_blindsnr_blocks", {})
            if graph is block:  # a hierarchical block wiring its own inside
                return {}
            if graph is not None:
                break
    return _for_good
