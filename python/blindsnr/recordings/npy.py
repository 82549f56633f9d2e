"""NumPy's .npy."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError
from . import columns
from .source import Source, parsing, sliced


def read(path: str, column: str | None) -> Source:
    with Path(path).open("rb") as file:
        if file.read(6) != b"\x93NUMPY":
            raise UserError("it is not a .npy file: name its type with --format")

    def table() -> NDArray[Any]:
        """Mapped anew for each chunk, so that pages already read leave memory."""
        with parsing("a .npy array of numbers"):
            array = np.asarray(np.load(path, mmap_mode="r"))
        if np.squeeze(array).ndim > 2:
            raise UserError(f"its shape is {array.shape}, and must have one or two axes")
        array = np.atleast_2d(np.squeeze(array))
        return array.T if array.shape[0] < array.shape[1] else array

    count, width = table().shape
    if not count * width:
        return 0, iter(())
    chosen = columns.choose(column, [""] * width, range(width))
    return sliced(count, lambda start, end: columns.combine(table()[start:end], chosen))
