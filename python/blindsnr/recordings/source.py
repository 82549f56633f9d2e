"""What every format is given and gives, and the helpers that they share."""

from __future__ import annotations

import gzip
import os
import re
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from io import BufferedReader, RawIOBase
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import Finding, UserError
from .tuning import Tuning

#: Samples read at a time.
CHUNK = 1 << 18
#: The descriptor of standard input, which on Windows has no path.
STDIN = 0
_GZIP = b"\x1f\x8b\x08"
_IQ_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))


@dataclass(frozen=True)
class Options:
    """The flags of the same names."""

    format: str | None = None
    column: str | None = None
    decimal: str | None = None
    select: str | None = None
    #: Whether the modulation needs complex samples, for a file type that may hold either.
    needs_complex: bool = False
    #: Whether samples must be given as they come, with no temporary file.
    is_live: bool = False


class Source(NamedTuple):
    """The samples that a format's reader gives."""

    length: int | None  # samples, if known in advance
    chunks: Iterator[NDArray[Any]]
    samp_rate: float | None = None
    format: str | None = None  # if the file knew better than its name
    tuning: Tuning = Tuning()
    full_scale: float = 1  # The largest magnitude of I or Q, if they are a converter's counts.


class _Stream(RawIOBase):
    """Bytes from a function, which gives none at the end."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read

    def readable(self) -> bool:
        return True

    def readinto(self, memory: Any) -> int:
        data = self._read(len(memory))
        memory[: len(data)] = data
        return len(data)


@dataclass
class Input:
    """A file or a pipe being read, with any gzip undone."""

    path: Path | None  # None for standard input
    options: Options
    stack: ExitStack
    findings: list[Finding] = field(default_factory=list)
    #: The path or the descriptor of each file that is read, so that no output replaces one.
    files: list[Path | int] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        """Add a warning to the report."""
        self.findings.append(Finding(code, message))

    def open(self, path: Path | None) -> IO[bytes]:
        """Open a file that the recording rests on, or for None standard input."""
        self.files.append(path or STDIN)
        file = self.stack.enter_context(path.open("rb")) if path else standard_input()
        # On Windows a pipe claims that it can seek, and then loses what was read.
        return self.unzipped(_unseekable(file) if _is_a_pipe(file) else file)

    def unzipped(self, file: IO[bytes]) -> IO[bytes]:
        """Return the file, decompressed as it is read if it is gzip."""
        start, file = peek(file, len(_GZIP))
        if start != _GZIP:
            return file
        packed, is_cut = gzip.GzipFile(fileobj=file), False

        def read(size: int) -> bytes:
            nonlocal is_cut
            try:
                return b"" if is_cut else packed.read1(size)
            except EOFError:
                self.warn("truncated", "the gzip data is cut short, and is read as far as it goes.")
                is_cut = True
                return b""
            except zlib.error as error:
                raise UserError(f"its gzip data is damaged ({error})") from error

        return BufferedReader(_Stream(read))

    def is_streamed(self, file: IO[bytes]) -> bool:
        """Whether the file is a pipe or the like, whose samples must be given as they come."""
        return self.options.is_live and not file.seekable()

    def read(self, file: IO[bytes], size: int) -> bytes:
        """Return the next `size` bytes, or from a live source those of them that have come."""
        return _read_some(file, size) if self.is_streamed(file) else file.read(size)

    def on_disk(self, file: IO[bytes]) -> IO[bytes]:
        """Give a path that can seek. A pipe, or what gzip gives, is first copied to a file."""
        if size_of(file) is not None:
            return file
        if self.options.is_live:
            raise UserError(
                "this format cannot be read as it comes: name an unpacked file, or send raw "
                "samples or a WAV"
            )
        copy = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        return copy


def _is_a_pipe(file: IO[bytes]) -> bool:
    with suppress(OSError):  # It may have no descriptor.
        return stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
    return False


def _unseekable(file: IO[bytes]) -> IO[bytes]:
    return BufferedReader(_Stream(partial(_read_some, file)))


def _read_some(file: IO[bytes], most: int) -> bytes:
    """Wait for the first byte only."""
    return getattr(file, "read1", file.read)(most)


def size_of(file: IO[bytes]) -> int | None:
    """None for a stream."""
    if not file.seekable():
        return None
    place, size = file.tell(), file.seek(0, 2)
    file.seek(place)
    return size


def peek(file: IO[bytes], size: int) -> tuple[bytes, IO[bytes]]:
    """The next bytes, and a file to use from then on that still has them."""
    start = file.read(size)
    if file.seekable():
        file.seek(-len(start), 1)
        return start, file
    left = memoryview(start)

    def read(most: int) -> bytes:
        nonlocal left
        data, left = bytes(left[:most]), left[most:]
        return data or _read_some(file, most)

    return start, BufferedReader(_Stream(read))


def watched(file: IO[bytes], size: int, look: Callable[[bytes], None]) -> IO[bytes]:
    """Return the same stream, which shows `look` its first bytes once they have passed."""
    start: bytes | None = b""

    def read(most: int) -> bytes:
        nonlocal start
        data = _read_some(file, most)
        if start is not None and (len(start := start + data) >= size or not data):
            look(start)
            start = None
        return data

    return BufferedReader(_Stream(read))


def standard_input() -> IO[bytes]:
    """Return its bytes."""
    if sys.stdin is None:
        raise UserError("it is closed")
    return sys.stdin.buffer


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """A library that is handed a broken file may raise anything."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        cause = getattr(error, "error_string", None) or str(error)  # libsndfile's own, if it is
        cause = re.sub(r"[^:]*<[^<>]* at 0x\w+>:? ?", "", cause.partition("\n")[0])
        cause = cause.strip(" .") or type(error).__name__
        raise UserError(f"it is truncated, or not {kind} ({cause})") from error


def sliced(count: int, read: Callable[[int, int], NDArray[Any]]) -> Source:
    """Return a Source of `count` samples, from a function that reads a range of them."""
    return Source(
        count, (read(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))
    )


def select(names: Sequence[str], wanted: str | None, kind: str) -> str:
    """One of the things that a file holds. `wanted` is --select."""
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    if not names:
        raise UserError(f"it holds no {kind}")
    listing = ", ".join(names[:12]) + ", ..." * (len(names) > 12)
    cause = f"it has no {wanted!r}" if wanted else f"it holds {len(names)} {kind}"
    raise UserError(f"{cause}: choose with --select from {listing}")


def iq_pair(names: Sequence[str], passed_over: Collection[int] = ()) -> list[int]:
    """The two columns that are named as I and Q, or none."""
    lowered = ["" if k in passed_over else name.lower() for k, name in enumerate(names)]
    pair = next((pair for pair in _IQ_NAMES if set(pair) <= set(lowered)), ())
    return [lowered.index(name) for name in pair]


def choose_columns(
    wanted: str | None, names: Sequence[str], candidates: Sequence[int]
) -> list[int]:
    """One column, or two for I and Q. `wanted` is --column; `names` may be blank."""
    listing = ", ".join(f"{k + 1} ({name})" if name else f"{k + 1}" for k, name in enumerate(names))
    if len(names) > 12:
        listing = f"1 to {len(names)}"
    if wanted is None:
        if len(candidates) == 1:
            return list(candidates)
        if pair := iq_pair(names, {*range(len(names))} - {*candidates}):
            return pair
        raise UserError(
            f"more than one of its columns ({listing}) could be the samples: "
            "choose one with --column N, or I and Q with --column N,M"
        )

    parts = [part.strip() for part in wanted.split(",")]
    # A number is a position, even where the header is numbers. An exact name beats any case.
    keys = {name.lower(): k for k, name in reversed([*enumerate(names)])}
    keys |= {name: k for k, name in reversed([*enumerate(names)])}
    keys |= {str(k + 1): k for k in range(len(names))}
    selected = [keys.get(part, keys.get(part.lower(), -1)) if part else -1 for part in parts]
    if len(parts) > 2 or -1 in selected:
        raise UserError(f"--column {wanted} must be one or two of its columns: {listing}")
    return selected


def combine_columns(table: NDArray[Any], selected: Sequence[int]) -> NDArray[Any]:
    """The chosen columns as real or complex samples."""
    if len(selected) == 1:
        return table[:, selected[0]]
    if table.dtype.kind == "c":
        raise UserError("its columns are complex already: choose just one with --column")
    pair = np.ascontiguousarray(table[:, selected], np.result_type(table.dtype, np.float32))
    return pair.view(np.result_type(pair.dtype, np.complex64))[:, 0]
