"""Headerless samples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError
from . import columns, source
from .source import Source

#: The type of each number, and how many make a sample.
TYPES = {
    "f32": ("<f4", 1),
    "cf32": ("<f4", 2),
    "s16": ("<i2", 1),
    "cs16": ("<i2", 2),
    "s8": ("i1", 1),
    "cs8": ("i1", 2),
    "cu8": ("u1", 2),
}


def read(file: IO[bytes], form: str, size: int | None) -> Source:
    dtype, parts = TYPES[form]
    width = np.dtype(dtype).itemsize * parts

    def check_whole(length: int) -> None:
        if length % width:
            raise UserError(
                f"it is truncated, or not {form}: it ends {length % width} bytes into "
                f"a sample of {width} (--format names another type)"
            )

    def chunks() -> Iterator[NDArray[Any]]:
        while data := file.read(source.CHUNK * width):
            check_whole(len(data))
            numbers = np.frombuffer(data, dtype).reshape(-1, parts)
            centred = numbers - np.float32(127.5) if form == "cu8" else numbers
            yield columns.combine(centred, range(parts))

    check_whole(size or 0)
    return size and size // width, chunks()
