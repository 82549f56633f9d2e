"""Recordings of every supported kind, as a stream of sample chunks."""

from __future__ import annotations

import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..samples import Symbols, as_symbols
from . import columns, text
from .errors import CommandError, blaming, need

#: Samples read at a time.
CHUNK = 1 << 18

#: Headerless formats: the type of each number, and how many make a sample.
_RAW = {
    "f32": ("<f4", 1),
    "cf32": ("<f4", 2),
    "s16": ("<i2", 1),
    "cs16": ("<i2", 2),
    "s8": ("i1", 1),
    "cs8": ("i1", 2),
    "cu8": ("u1", 2),
}
FORMATS = (*_RAW, "sigmf", "wav", "npy", "text")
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


def files_of(name: str) -> list[Path]:
    """Every file that reading `name` may rest on."""
    path = Path("/dev/stdin" if name == "-" else name)
    if path.suffix.startswith(".sigmf"):
        return [path, path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")]
    return [path]


@contextmanager
def open_capture(
    name: str, form: str | None = None, column: str | None = None, decimal: str | None = None
) -> Iterator[Capture]:
    """Open a file, or standard input for "-". Any fault in it is a CommandError that names it."""
    label = "standard input" if name == "-" else name
    with ExitStack() as stack:
        with blaming(label):
            file = sys.stdin.buffer if name == "-" else stack.enter_context(Path(name).open("rb"))
            size = Path(name).stat().st_size if name != "-" and Path(name).is_file() else None
            if size == 0:
                raise CommandError("the file is empty")
            form = form or _format_of(name)
            if form in _RAW:
                if column:
                    raise CommandError(f"--column does not apply to {form}, which has no columns")
                count, chunks = _raw(file, form, size)
            elif form == "text":
                samples = text.read(file.read(), column, decimal)
                count, chunks = _sliced(len(samples), lambda start, end: samples[start:end])
            elif form == "sigmf":
                count, chunks = _sigmf(name, column)
            else:
                path = name if size else _spooled(file, stack)
                count, chunks = (_wav if form == "wav" else _npy)(path, column)
        yield Capture(form, count, _checked(chunks, label))


Source = tuple[int | None, Iterator[NDArray[Any]]]


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """A library that is handed a broken file may raise anything."""
    try:
        yield
    except CommandError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise CommandError(f"it is truncated, or not {kind} ({cause})") from error


def _checked(chunks: Iterator[NDArray[Any]], label: str) -> Iterator[Symbols]:
    count = 0
    with blaming(label):
        for chunk in chunks:
            count += len(chunk)
            yield as_symbols(chunk)
        if not count:
            raise CommandError("it is empty: there are no samples in it")


def _format_of(name: str) -> str:
    extension = Path(name).suffix[1:].lower()
    if extension not in _EXTENSIONS:
        cause = f"the extension .{extension} does not" if extension else "there is no extension to"
        raise CommandError(f"{cause} say what it holds: pass --format with {', '.join(FORMATS)}")
    return _EXTENSIONS[extension]


def _spooled(file: IO[bytes], stack: ExitStack) -> str:
    """A pipe's contents as a file, for the formats that need to seek."""
    copy = stack.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    copy.flush()
    return copy.name


def _sliced(count: int, read: Callable[[int, int], NDArray[Any]]) -> Source:
    return count, (read(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))


def _raw(file: IO[bytes], form: str, size: int | None) -> Source:
    dtype, parts = _RAW[form]
    width = np.dtype(dtype).itemsize * parts

    def check_whole(length: int) -> None:
        if length % width:
            raise CommandError(
                f"it is truncated, or not {form}: it ends {length % width} bytes into "
                f"a sample of {width} (--format names another type)"
            )

    def chunks() -> Iterator[NDArray[Any]]:
        while data := file.read(CHUNK * width):
            check_whole(len(data))
            numbers = np.frombuffer(data, dtype).reshape(-1, parts)
            centred = numbers - np.float32(127.5) if form == "cu8" else numbers
            yield columns.combine(centred, range(parts))

    check_whole(size or 0)
    return size and size // width, chunks()


def _npy(path: str, column: str | None) -> Source:
    with Path(path).open("rb") as file:
        if file.read(6) != b"\x93NUMPY":
            raise CommandError("it is not a .npy file: name its type with --format")

    def table() -> NDArray[Any]:
        """Mapped anew for each chunk, so that pages already read leave memory."""
        with _parsing("a .npy array of numbers"):
            array = np.asarray(np.load(path, mmap_mode="r"))
        if np.squeeze(array).ndim > 2:
            raise CommandError(f"its shape is {array.shape}, and must have one or two axes")
        array = np.atleast_2d(np.squeeze(array))
        return array.T if array.shape[0] < array.shape[1] else array

    count, width = table().shape
    if not count * width:
        return 0, iter(())
    chosen = columns.choose(column, [""] * width, range(width))
    return _sliced(count, lambda start, end: columns.combine(table()[start:end], chosen))


def _wav(path: str, column: str | None) -> Source:
    soundfile = need("soundfile")
    with _parsing("a WAV file"):
        info = soundfile.info(path, verbose=True)
    # libsndfile only notes a short file in its log. A recorder on a pipe leaves a huge length.
    short = re.search(r"^data\s*: (\d+) \(should be (\d+)\)", info.extra_info, re.MULTILINE)
    if short and int(short[2]) < int(short[1]) < 0x7FFF0000:
        raise CommandError(f"it is truncated: {short[2]} of {short[1]} bytes of samples are there")
    names = ["I", "Q"] if info.channels == 2 else [""] * info.channels
    chosen = columns.choose(column, names, range(info.channels))

    def read(start: int, end: int) -> NDArray[Any]:
        with _parsing("a WAV file"):
            frames, _ = soundfile.read(path, start=start, stop=end, dtype="float32", always_2d=True)
        return columns.combine(frames, chosen)

    return _sliced(info.frames, read)


def _sigmf(name: str, column: str | None) -> Source:
    if name == "-":
        raise CommandError("SigMF must be read from its files")
    sigmf = need("sigmf")
    absent = [path for path in files_of(name) if not path.exists()]
    if absent and not name.endswith(".sigmf"):
        raise CommandError(f"its other half, {absent[0]}, is missing")

    def recording() -> Any:
        """Opened anew for each chunk, so that pages already read leave memory."""
        with _parsing("a SigMF recording"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", ".*(integer number of samples|ends before)")
            return sigmf.sigmffile.fromfile(name, skip_checksum=True)

    def read(start: int, end: int) -> NDArray[Any]:
        with _parsing("a SigMF recording"):
            samples = np.array(recording().read_samples(start, end - start))
        return columns.combine(samples.reshape(end - start, width), chosen)

    opened = recording()
    width = opened.get_global_field("core:num_channels", 1)
    chosen = columns.choose(column, [""] * width, range(width))
    return _sliced(opened.sample_count, read)
