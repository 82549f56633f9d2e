"""Headerless samples, the runs of them inside other formats, and doubt about their type."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import Finding, UserError
from . import source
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
#: Bytes that are looked at.
ENOUGH = 1 << 20
_LIKELY = ("<f4", ">f4", "<f8", ">f8", "<i2", ">i2", "i1")
#: How much of the cost another type must save.
_MARGIN = 0.03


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

    @property
    def full_scale(self) -> float:
        """Half the range of an integer, or 1 for a float."""
        return 1.0 if self.number.kind == "f" else 2.0 ** (8 * self.number.itemsize - 1)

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
        return source.combine_columns(self.numbers(data).reshape(-1, self.parts), range(self.parts))


def run_of(
    origin: Input, file: IO[bytes], kind: Datatype, size: int | None = None, channels: int = 1
) -> Iterator[NDArray[Any]]:
    """The next `size` bytes, or all that are left, as samples."""
    width, done = kind.width * channels, 0
    selected = source.choose_columns(origin.options.column, [""] * channels, range(channels))
    step = max(source.CHUNK // channels, 1) * width
    while data := origin.read(file, step if size is None else min(step, size - done)):
        if len(data) % width and done + len(data) != size:  # A pipe may pause within a sample.
            data += file.read(-len(data) % width)
        done += len(data)
        if whole := data[: len(data) - len(data) % width]:
            yield source.combine_columns(kind.samples(whole).reshape(-1, channels), selected)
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
    length = size and size // kind.width
    return Source(length, run_of(origin, file, kind), full_scale=kind.full_scale)


def _cost(data: bytes, number: np.dtype[np.generic]) -> float:
    """Bits for each bit of the file, were the numbers Gaussian about 0, or about two points ±a."""
    bits = 8 * number.itemsize
    with np.errstate(all="ignore"):
        numbers = Datatype(number, 1).numbers(data)
        magnitudes = np.abs(numbers.astype(float))
        steps = np.spacing(np.abs(numbers)).astype(float) if number.kind == "f" else 1.0
        usable = np.nan_to_num(magnitudes, nan=0, posinf=0)
        if number.kind == "f" and not 1e-15 < np.quantile(usable, 0.84) < 1e15:
            return 1
        costs = []
        for centre, sign_bit in ((0, 0), (np.median(usable), 1)):
            width = max(np.quantile(np.abs(usable - centre), 0.84) / 1.4, 0.5 * np.median(steps))
            each = (
                sign_bit
                + np.log2(2.507 * width / steps)
                + 0.72 * ((magnitudes - centre) / width) ** 2
            )
            # An outlier costs no more than its own bits.
            costs.append(np.fmin(np.maximum(each, 0), bits + 2).mean())
    return float(min(costs)) / bits


def _with_other_sign(number: np.dtype[np.generic]) -> np.dtype[np.generic]:
    return np.dtype(number.str.translate(str.maketrans("iu", "ui")))


def _other_sign(data: bytes, kind: Datatype) -> str | None:
    """Strong symbols near full scale look just like weaker ones with the other sign convention.

    The noise tells them apart, if there is enough to reach the end of the range.
    """
    magnitudes = np.abs(kind.numbers(data).astype(float))
    full = 2 ** (8 * kind.number.itemsize - 1)
    at_limit = np.sum(magnitudes > full - 2)
    beside = np.sum((magnitudes > full * 15 / 16) & (magnitudes <= full - 2))
    if at_limit > beside / 2 or np.median(magnitudes) < 0.6 * full:
        return None
    at_end = np.sum(magnitudes > full * 31 / 32)
    at_zero = np.sum(magnitudes < full / 32)
    return "sample_type" if at_end > 2 + at_zero else "sample_type_unsure"


def doubt(data: bytes, kind: Datatype) -> Finding | None:
    """Tell from the start of a file whether its bytes are really of another type.

    The right type explains the bytes best: read as that, they take the fewest bits to describe.
    """
    words = np.frombuffer(data[: len(data) - len(data) % 8], np.uint64)
    # Zeros are dropped, since they read the same in every type.
    data = words[words != 0][-8192:].tobytes()
    if len(data) < 512 or (kind.number.kind == "f" and _cost(data, kind.number) < 0.92):
        return None
    costs = {number: _cost(data, number) for number in map(np.dtype, _LIKELY)}
    best = min(costs, key=costs.__getitem__)
    code: str | None = "sample_type"
    is_like = kind.number.kind != "f" and best.kind != "f" and best.str[::2] == kind.number.str[::2]
    if is_like or costs[best] > min(_cost(data, kind.number), 1) - _MARGIN:
        if kind.number.kind == "f" or not (code := _other_sign(data, kind)):
            return None
        best = _with_other_sign(kind.number)
    elif best.kind == "i" and _other_sign(data, Datatype(best, 1)):
        best = _with_other_sign(best)

    verb = "look like" if code == "sample_type" else "could be"
    real, both = (Datatype(best, parts).name for parts in (1, 2))
    order = "big-endian " * (best.str[0] == ">")
    what = "offset-128 bytes" if best.name == "uint8" else order + best.name
    return Finding(
        str(code),
        f"the numbers {verb} {what}, not {kind.name}: "
        f"pass --format {real}, or --format {both} for I and Q.",
    )
