"""Recordings of every supported kind, as a stream of sample chunks."""

from __future__ import annotations

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from ..errors import UserError, blaming
from ..samples import Symbols, as_symbols
from . import npy, raw, sigmf, text, wav
from .sigmf import files_of
from .source import sliced

__all__ = ["FORMATS", "Capture", "files_of", "open_capture"]

FORMATS = (*raw.TYPES, "sigmf", "wav", "npy", "text")
_EXTENSIONS = {
    **{name: name for name in FORMATS},
    **dict.fromkeys(("float", "float32", "rf32"), "f32"),
    **dict.fromkeys(("fc32", "cfile", "complex", "c32", "complex64"), "cf32"),
    **dict.fromkeys(("i16", "short"), "s16"),
    **dict.fromkeys(("sc16", "ci16"), "cs16"),
    **dict.fromkeys(("sc8", "ci8"), "cs8"),
    **dict.fromkeys(("sigmf-meta", "sigmf-data"), "sigmf"),
    **dict.fromkeys(("txt", "csv", "tsv"), "text"),
    "i8": "s8",
}


@dataclass
class Capture:
    format: str
    count: int | None  # samples, if known in advance
    chunks: Iterator[Symbols]


@contextmanager
def open_capture(
    name: str, form: str | None = None, column: str | None = None, decimal: str | None = None
) -> Iterator[Capture]:
    """Open a file, or standard input for "-". Any fault in it is a UserError that names it."""
    label = "standard input" if name == "-" else name
    with ExitStack() as stack:
        with blaming(label):
            file = sys.stdin.buffer if name == "-" else stack.enter_context(Path(name).open("rb"))
            size = Path(name).stat().st_size if name != "-" and Path(name).is_file() else None
            if size == 0:
                raise UserError("the file is empty")
            form = form or _format_of(name)
            if form in raw.TYPES:
                if column:
                    raise UserError(f"--column does not apply to {form}, which has no columns")
                count, chunks = raw.read(file, form, size)
            elif form == "text":
                samples = text.read(file.read(), column, decimal)
                count, chunks = sliced(len(samples), lambda start, end: samples[start:end])
            elif form == "sigmf":
                count, chunks = sigmf.read(name, column)
            else:
                path = name if size else _spooled(file, stack)
                count, chunks = (wav if form == "wav" else npy).read(path, column)
        yield Capture(form, count, _checked(chunks, label))


def _checked(chunks: Iterator[NDArray[Any]], label: str) -> Iterator[Symbols]:
    count = 0
    with blaming(label):
        for chunk in chunks:
            count += len(chunk)
            yield as_symbols(chunk)
        if not count:
            raise UserError("it is empty: there are no samples in it")


def _format_of(name: str) -> str:
    extension = Path(name).suffix[1:].lower()
    if extension not in _EXTENSIONS:
        cause = f"the extension .{extension} does not" if extension else "there is no extension to"
        raise UserError(f"{cause} say what it holds: pass --format with {', '.join(FORMATS)}")
    return _EXTENSIONS[extension]


def _spooled(file: IO[bytes], stack: ExitStack) -> str:
    """A pipe's contents as a file, for the formats that need to seek."""
    copy = stack.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    copy.flush()
    return copy.name
