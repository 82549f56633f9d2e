"""What every format is given and gives, and the helpers that they share."""

from __future__ import annotations

import gzip
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from io import BufferedReader, RawIOBase
from pathlib import Path
from typing import IO, Any, NamedTuple

from numpy.typing import NDArray

from ..core.errors import Finding, UserError

#: Samples read at a time.
CHUNK = 1 << 18
_GZIP = b"\x1f\x8b\x08"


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
    #: Every file that the reading rests on, so that no output replaces one.
    files: list[Path] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        """Add a warning to the report."""
        self.findings.append(Finding(code, message))

    def open(self, path: Path) -> IO[bytes]:
        """Open another file that the recording rests on."""
        self.files.append(path)
        return self.unzipped(self.stack.enter_context(path.open("rb")))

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
