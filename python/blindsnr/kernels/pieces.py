"""How the NumPy back end goes through many windows: in pieces that stay in the cache."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..core.array_types import Rows

#: Samples handled at once: enough to spread the cost of each NumPy call, and no more.
PIECE = 1 << 17

#: Not a `threading.local`: an array freed with a GNU Radio thread's state crashes Python 3.13.
_idle_workspaces: list[Rows] = []


def pieces(rows: Rows) -> Iterator[slice]:
    """Return slices that cover the rows, each small enough for the cache."""
    step = max(PIECE // max(rows.shape[1], 1), 1)
    return (slice(first, first + step) for first in range(0, len(rows), step))


@contextmanager
def workspace() -> Iterator[Rows]:
    """Room for three pieces. Fresh arrays would cost more in page faults than the sums do."""
    try:
        memory = _idle_workspaces.pop()
    except IndexError:
        memory = np.empty((3, PIECE), np.float32)
    yield memory
    _idle_workspaces.append(memory)
