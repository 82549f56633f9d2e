"""Recordings of every supported kind, as a stream of sample chunks."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from ..core.array_types import Symbols
from ..core.errors import Finding, UserError, blaming
from ..core.samples import as_symbols
from . import audio, matlab, meta, npy, raw, sdriq, sigmf, text
from .raw import Datatype
from .source import STDIN, Input, Options, Source, peek, standard_input, watched
from .tuning import Tuning, from_name

__all__ = ["FORMATS", "STDIN", "Capture", "Options", "is_format", "open_capture", "standard_input"]

_READERS: dict[str, Callable[[Input, IO[bytes]], Source]] = {
    "sigmf": sigmf.read,
    "wav": audio.read,
    "audio": audio.read,
    "npy": npy.read,
    "npz": npy.read_npz,
    "mat": matlab.read,
    "meta": meta.read,
    "sdriq": sdriq.read,
    "text": text.read,
}
#: SigMF's datatypes are formats too.
FORMATS = (*raw.SHORT_NAMES, *_READERS)
_EXTENSIONS = {
    **dict.fromkeys(("float", "float32", "rf32"), "f32"),
    **dict.fromkeys(("fc32", "cfile", "complex", "c32", "c64", "complex64"), "cf32"),
    **dict.fromkeys(("double", "float64"), "f64"),
    **dict.fromkeys(("fc64", "c128", "complex128"), "cf64"),
    **dict.fromkeys(("i16", "short"), "s16"),
    **dict.fromkeys(("sc16", "ci16", "complex32s"), "cs16"),
    **dict.fromkeys(("sc8", "ci8", "complex16s"), "cs8"),
    **dict.fromkeys(("sigmf-meta", "sigmf-data"), "sigmf"),
    **dict.fromkeys(("txt", "csv", "tsv"), "text"),
    "complex16u": "cu8",  # Universal Radio Hacker counts the bits of I and Q together.
    "complex32u": "cu16",
    "i8": "s8",
    "rf64": "wav",
}
#: Signed bytes from SatDump and Meteor's demodulators: I and Q in turn, unless it is BPSK.
_SOFT = ("soft", "s")
#: A live source's header is told by _LIVE_HEADER bytes, and the type of its samples by _LIVE_TYPE.
#: A slow source takes seconds to send those, so its samples do not wait for them.
_LIVE_HEADER, _LIVE_TYPE = 1 << 8, 1 << 13
_GQRX = re.compile(r"(?:_(\d+))?_fc\.raw$")


@dataclass
class Capture:
    """An open recording."""

    format: str
    count: int | None  # samples, if known in advance
    chunks: Iterator[Symbols]
    samp_rate: float | None  # if the file gives it
    files: list[Path | int]  # all that it rests on
    findings: list[Finding]  # complete once the chunks are read
    is_headerless: bool = False
    tuning: Tuning = Tuning()  # noqa: RUF009
    full_scale: float = 1

    @property
    def seconds(self) -> Callable[[Any], Any] | None:
        """Convert places among the samples to seconds. A rate of 1 means that none is known."""
        rate = self.samp_rate
        return (lambda places: places / rate) if rate and rate > 1 else None


def is_format(name: str) -> bool:
    """Tell whether --format takes this name."""
    return name in FORMATS or name in audio.EXTENSIONS or Datatype.named(name) is not None


@contextmanager
def open_capture(name: str, options: Options, label: str | None = None) -> Iterator[Capture]:
    """Open a file, or standard input for "-". Any fault in it is a UserError that names it."""
    label = label or ("standard input" if name == "-" else name)
    with ExitStack() as stack:
        origin = Input(None if name == "-" else Path(name), options, stack)
        with blaming(label):
            form, contents = _read(origin, origin.open(origin.path))
        chunks = _checked(contents.chunks, label, origin.findings)
        described = contents.format or form, contents.length, chunks, contents.samp_rate
        tuning = contents.tuning.or_else(from_name(Path(name).name))
        is_headerless = form not in _READERS
        yield Capture(
            *described, origin.files, origin.findings, is_headerless, tuning, contents.full_scale
        )


def _read(origin: Input, file: IO[bytes]) -> tuple[str, Source]:
    name = origin.path.name.lower().removesuffix(".gz") if origin.path else ""
    start, file = peek(file, _LIVE_HEADER if origin.is_streamed(file) else raw.ENOUGH)
    if not start:
        raise UserError("the file is empty")
    form = origin.options.format or _format_of(name, origin.options)
    if form not in _READERS and (meta.is_header(start) or meta.detached(origin.path)):
        form = "meta"
    if form in audio.EXTENSIONS or (form is None and audio.is_audio(start)):
        form = "audio"
    if form is None:
        extension = Path(name).suffix
        cause = f"the extension {extension} does not" if extension else "there is no extension to"
        listing = ", ".join(FORMATS)
        raise UserError(
            f"{cause} say what it holds: pass --format with {listing}, or a SigMF datatype"
        )
    if not (kind := Datatype.named(form)):
        return form, _READERS[form](origin, file)

    is_known = Path(name).suffix[1:] in _SOFT and not origin.options.format

    def judge(data: bytes) -> None:
        if (doubt := raw.doubt(data, kind)) and not (is_known and doubt.code != "sample_type"):
            origin.findings.append(doubt)

    if origin.is_streamed(file):
        file = watched(file, _LIVE_TYPE, judge)
    else:
        judge(start)
    rate = float(gqrx[1]) if (gqrx := _GQRX.search(name)) and gqrx[1] else None
    return form, raw.read(origin, file, kind)._replace(samp_rate=rate)


def _format_of(name: str, options: Options) -> str | None:
    extension = Path(name).suffix[1:]
    if _GQRX.search(name):
        return "cf32"
    if name.endswith((".sigmf.xz", ".sigmf.zip")):
        return "sigmf"
    if extension in _SOFT:
        return "cs8" if options.needs_complex else "s8"
    return _EXTENSIONS.get(extension, extension if is_format(extension) else None)


def _checked(
    chunks: Iterator[NDArray[Any]], label: str, findings: list[Finding]
) -> Iterator[Symbols]:
    count = 0
    with blaming(label):
        try:
            for chunk in chunks:
                count += len(chunk)
                yield as_symbols(chunk)
        except ValueError as error:
            # The numbers are beyond float32, which the wrong sample type would explain.
            raise UserError(
                next((f.message for f in findings if f.code == "sample_type"), error)
            ) from error
        if not count:
            cause = next(
                (f.message.partition(". ")[0] for f in findings if f.code == "truncated"), ""
            )
            raise UserError(
                f"it is truncated: {cause}" if cause else "it is empty: there are no samples in it"
            )
