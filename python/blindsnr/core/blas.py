"""Holding NumPy's BLAS to one thread while a block or the command runs.

Our matrices are too small to gain from more. OpenBLAS's other threads would spin between our calls,
and take the cores that the rest of a flowgraph needs. The setting belongs to the whole process, so
it is restored when its last holder lets go.
"""

from __future__ import annotations

import threading
from contextlib import ExitStack
from functools import cache
from typing import Any

from .errors import UserError, need

_lock = threading.Lock()
_holders: set[OneBlasThread] = set()
_restore = ExitStack()


@cache
def _controller() -> Any:
    """Return threadpoolctl's handle on the loaded libraries, or None if it is not installed."""
    try:
        return need("threadpoolctl").ThreadpoolController()
    except UserError:
        return None


class OneBlasThread:
    """A hold on that setting. Without threadpoolctl it does nothing."""

    def __init__(self) -> None:
        # The search for the libraries locks the dynamic loader, so it is kept off a block's thread.
        self._controller = _controller()

    def hold(self) -> None:
        """Set the limit, unless another holder has."""
        with _lock:
            if self._controller and not _holders:
                _restore.enter_context(self._controller.limit(limits=1, user_api="blas"))
            _holders.add(self)

    def release(self) -> None:
        """Lift the limit, unless another holder still wants it."""
        with _lock:
            _holders.discard(self)
            if not _holders:
                _restore.close()
