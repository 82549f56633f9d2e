"""Headerless samples, and the runs of them inside other formats."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UserError
from . import columns, source
from .source import Input, Source

#: Our short names, and SigMF's for the same.
SHORT_NAMES = {
    "f32": "rf32",
    "cf32": "cf32",
    "s16": "ri16",
    "cs16": "ci16",
    "s8": "ri8",
    "cs8": "ci8",
    "cu8": "cu8",
    "f64": "rf64",
    "cf64": "cf64",
    "u8": "ru8",
}
_DATATYPE = re.compile(r"([rc])(f32|f64|[iu]8|[iu]16|[iu]32)(_le|_be)?")


class Datatype(NamedTuple):
    """How a sample is stored."""

    number: np.dtype[Any]
    parts: int  # numbers to a sample

    @classmethod
    def named(cls, name: str) -> Datatype | None:
        """Little-endian, unless the name ends in _be."""
        if not (match := _DATATYPE.fullmatch(SHORT_NAMES.get(name, name))):
            return None
        order = ">" if match[3] == "_be" else "<"
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), 1 + (match[1] == "c"))

    @property
    def name(self) -> str:
        """For --format."""
        name = f"{'rc'[self.parts - 1]}{self.number.kind}{8 * self.number.itemsize}"
        if self.number.str[0] == ">":
            return name + "_be"
        return next((short for short, long in SHORT_NAMES.items() if long == name), name + "_le")

    @property
    def width(self) -> int:
        """The bytes in a sample."""
        return self.number.itemsize * self.parts

    def numbers(self, data: bytes) -> NDArray[Any]:
        """Unsigned ones are taken about the middle of their range."""
        numbers = np.frombuffer(data, self.number)
        if self.number.kind == "u":
            return numbers - np.array(
                [np.iinfo(self.number).max / 2], np.result_type(self.number, "f4")
            )
        return numbers

    def samples(self, data: bytes) -> NDArray[Any]:
        """Return the real or complex samples in these bytes."""
        return columns.combine(self.numbers(data).reshape(-1, self.parts), range(self.parts))


def run_of(
    origin: Input, file: IO[bytes], kind: Datatype, size: int | None = None, channels: int = 1
) -> Iterator[NDArray[Any]]:
    """The next `size` bytes, or all that are left, as samples."""
    width, done = kind.width * channels, 0
    selected = columns.choose(origin.options.column, [""] * channels, range(channels))
    step = max(source.CHUNK // channels, 1) * width
    while data := origin.read(file, step if size is None else min(step, size - done)):
        if len(data) % width and done + len(data) != size:  # A pipe may pause within a sample.
            data += file.read(-len(data) % width)
        done += len(data)
        if whole := data[: len(data) - len(data) % width]:
            yield columns.combine(kind.samples(whole).reshape(-1, channels), selected)
    if done % width:
        cause = f"it ends {done % width} bytes into a sample of {width}"
        origin.warn(
            "truncated",
            f"{cause}, so it was cut short or is not {kind.name}. The whole samples are read.",
        )
    elif size is not None and done < size:
        origin.warn(
            "truncated", f"only {done} of {size} bytes of samples are there, and those are read."
        )


def read(origin: Input, file: IO[bytes], kind: Datatype) -> Source:
    """Open a file of headerless samples."""
    if origin.options.column:
        raise UserError(f"--column does not apply to {kind.name}, which has no columns")
    size = source.size_of(file)
    return Source(size and size // kind.width, run_of(origin, file, kind))
