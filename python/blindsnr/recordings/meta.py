"""GNU Radio's File Meta Sink: runs of samples, each with a header inline or in NAME.hdr."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UserError
from . import raw
from .raw import Datatype
from .source import Input, Source, parsing, peek
from .tuning import Tuning, since_1970

#: The fixed part of a header: a serialised PMT dict.
SIZE = 149
_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}
#: PMT's tags for int32, double, uint64 and int64.
_WIRE = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}


class _Header(NamedTuple):
    kind: Datatype
    samp_rate: float
    size: int  # of the samples; 0 if the recording stopped before it was filled in
    tuning: Tuning


def _key(name: str) -> bytes:
    return b"\x02" + struct.pack(">H", len(name)) + name.encode()


def is_header(data: bytes) -> bool:
    """Tell whether these bytes start with a File Meta Sink header."""
    return all(_key(name) in data[:SIZE] for name in ("strt", "bytes", "rx_rate", "cplx"))


def _next_header(file: IO[bytes]) -> _Header | None:
    if len(data := file.read(SIZE)) < SIZE:
        return None

    def value(name: str) -> Any:
        place = data.index(_key(name)) + len(_key(name))
        return (
            data[place] == 0
            if data[place] < 2
            else struct.unpack_from(_WIRE[data[place]], data, place + 1)[0]
        )

    with parsing("a File Meta Sink's recording"):
        data += file.read(max(value("strt") - SIZE, 0))  # the extra tags
        kind = Datatype(np.dtype(_TYPES[value("type")]), 1 + value("cplx"))
        if value("size") % kind.width:
            raise UserError(
                f"its header gives items of {value('size')} bytes, which are not {kind.name}"
            )
        return _Header(kind, value("rx_rate"), value("bytes"), _tuning(data))


def _tuning(header: bytes) -> Tuning:
    """A radio's tags give the time as seconds and a fraction, and the frequency as a double."""
    time = re.search(
        re.escape(_key("rx_time")) + rb"\x0c.{4}\x0b(.{8})\x04(.{8})", header, re.DOTALL
    )
    frequency = re.search(re.escape(_key("rx_freq")) + rb"\x04(.{8})", header, re.DOTALL)
    hertz = struct.unpack(">d", frequency[1])[0] if frequency else 0
    start = time and since_1970(sum(struct.unpack(">Qd", time[1] + time[2])))
    return Tuning(start, hertz if 0 < hertz < np.inf else None)


def detached(path: Path | None) -> Path | None:
    """The header file beside it, if there is one."""
    if path and (header := path.with_name(path.name.removesuffix(".gz") + ".hdr")).is_file():
        with header.open("rb") as file:
            return header if is_header(file.read(SIZE)) else None
    return None


def read(origin: Input, file: IO[bytes]) -> Source:
    """Open the samples of a File Meta Sink recording."""
    start, file = peek(file, SIZE)
    headers = None
    if not is_header(start) and (detached_header := detached(origin.path)):
        headers = origin.open(detached_header)
    elif origin.path and origin.path.name.lower().endswith((".hdr", ".hdr.gz")):
        headers, file = file, origin.open(_samples_beside(origin.path))
    if (first := _next_header(headers or file)) is None:
        raise UserError("it has no File Meta Sink's header")
    rate = _RateWatch(origin, first)
    if headers:
        while header := _next_header(headers):
            rate.see(header)
        return raw.read(origin, file, first.kind)._replace(
            samp_rate=first.samp_rate, format=first.kind.name, tuning=first.tuning
        )
    following, file = peek(file, SIZE)
    if first.size and is_header(following):
        raise UserError("it holds a File Meta Sink's headers alone: give the file of samples")

    def chunks(header: _Header | None, file: IO[bytes]) -> Iterator[NDArray[Any]]:
        while header:
            size: int | None = header.size
            if not size:
                following, file = peek(file, SIZE)
                if following and not is_header(following):
                    cause = "its last header was never finished"
                    origin.warn("truncated", f"{cause}: the rest is read as samples.")
                    size = None
            yield from raw.run_of(origin, file, header.kind, size)
            if header := _next_header(file):
                rate.see(header)

    described = first.samp_rate, first.kind.name, first.tuning, first.kind.full_scale
    return Source(None, chunks(first, file), *described)


def _samples_beside(header: Path) -> Path:
    name = header.name[: header.name.lower().rindex(".hdr")]
    for path in (header.parent / name, header.parent / f"{name}.gz"):
        if path.is_file():
            return path
    raise UserError(f"it is a File Meta Sink's header, and its samples, {name}, are missing")


class _RateWatch:
    """Has a word on the first header that gives another sample rate."""

    def __init__(self, origin: Input, first: _Header) -> None:
        self._origin, self._rate, self._done, self._is_told = origin, first.samp_rate, 0, False
        self.see(first)

    def see(self, header: _Header) -> None:
        if header.samp_rate != self._rate and not self._is_told:
            self._is_told = True
            self._origin.warn(
                "rate_change",
                f"its sample rate changes from {self._rate:g} to {header.samp_rate:g} Hz at sample "
                f"{self._done}, and the first rate is used throughout. "
                "With --baud, --samp-rate can name the other.",
            )
        self._done += header.size // header.kind.width
