"""Keeping a Python block alive while C++ uses it, and no longer.

A flowgraph holds only a borrowed pointer to a Python block, so `tb.connect(a, llr_ff(), b)`
would otherwise segfault at start.
"""

from __future__ import annotations

import inspect
import weakref
from collections.abc import Iterable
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


def release_with(outer: Any, inner: Any, ports: Iterable[str]) -> None:
    """Undo a hierarchical block's wiring once Python has dropped it.

    A message edge to its own port makes the C++ block own itself, so its buffers would never be
    freed, and a process would run out of them after a few hundred flowgraphs.
    """
    hier, source = outer._impl, inner.to_basic_block()

    def release() -> None:
        for port in ports:
            hier.primitive_msg_disconnect(source, port, hier, port)
        hier.disconnect_all()

    weakref.finalize(outer, release).atexit = False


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
