"""The recent part of a stream, indexed by its places in the whole."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Tape:
    """Time is the last axis. It starts with the items of `lead`, before place 0."""

    def __init__(self, lead: NDArray[Any]) -> None:
        self._items = lead
        self._origin = self._needed = -lead.shape[-1]
        self.end = 0

    def append(self, items: NDArray[Any]) -> None:
        count = items.shape[-1]
        if self.end + count > self._origin + self._items.shape[-1]:
            kept = self[self._needed : self.end]
            self._items = np.empty((*kept.shape[:-1], 2 * (kept.shape[-1] + count)), kept.dtype)
            self._items[..., : kept.shape[-1]], self._origin = kept, self._needed
        self.end += count
        self[self.end - count : self.end][...] = items

    def __getitem__(self, places: slice) -> NDArray[Any]:
        assert self._needed <= places.start <= places.stop <= self.end
        return self._items[..., places.start - self._origin : places.stop - self._origin]

    def forget(self, before: int) -> None:
        self._needed = max(self._needed, min(before, self.end))
