"""SigMF recordings and archives: JSON that describes runs of headerless samples.

It is read here, and not by the sigmf package, which Debian lacks and which reads neither a stream
nor one recording of several.
"""

from __future__ import annotations

import json
import math
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from numpy.typing import NDArray

from ..core.errors import UserError
from . import raw
from .raw import Datatype
from .source import Input, Source, parsing, peek, select
from .tuning import Tuning, parsed_time

_META, _DATA = ".sigmf-meta", ".sigmf-data"
#: Opens a file of the recording by its name.
Opener = Callable[[str], IO[bytes]]


def read(origin: Input, file: IO[bytes]) -> Source:
    """Open the samples of a SigMF recording or archive."""
    name = origin.path.name if origin.path else ""
    name = name[:-3] if name.lower().endswith(".gz") else name
    if origin.path and name.lower().endswith((_META, _DATA)):
        return _recording(origin, name[: -len(_META)], _beside(origin, origin.path.parent))

    start, file = peek(file, 2)
    with parsing("a SigMF archive"):
        members, open_member = _members(origin, origin.on_disk(file), is_zip=start == b"PK")
        metas = [PurePosixPath(member) for member in members if member.lower().endswith(_META)]
        # macOS adds files with that prefix.
        metas = [path for path in metas if not path.name.startswith("._")]
        is_unique = len({path.stem for path in metas}) == len(metas)
        names = {path.stem if is_unique else str(path.with_suffix("")): path for path in metas}
        meta = names[select([*names], origin.options.select, "recordings")]

    def inside(name: str) -> IO[bytes]:
        wanted = str(meta.with_name(name)).lower()
        for member in members:
            if str(PurePosixPath(member)).lower() == wanted:
                return open_member(member)
        raise UserError(f"the archive lacks {name}")

    return _recording(origin, meta.stem, inside)


def _members(
    origin: Input, file: IO[bytes], is_zip: bool
) -> tuple[list[str], Callable[[str], Any]]:
    if is_zip:
        archive = origin.stack.enter_context(zipfile.ZipFile(file))
        return archive.namelist(), archive.open
    tar = origin.stack.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
    return [member.name for member in tar if member.isfile()], tar.extractfile


def _beside(origin: Input, folder: Path) -> Opener:
    def open_it(name: str) -> IO[bytes]:
        spellings = (name, name + ".gz")
        for path in [*(folder / each for each in spellings), *folder.iterdir()]:
            if path.name.lower() in map(str.lower, spellings) and path.is_file():
                return origin.open(path)
        raise UserError(f"its other half, {folder / name}, is missing")

    return open_it


def _recording(request: Input, stem: str, open_file: Opener) -> Source:
    with parsing("SigMF metadata"):
        meta = json.load(open_file(stem + _META))
        fields, captures = meta["global"], meta.get("captures") or [{}]
        kind = Datatype.named(datatype := fields["core:datatype"])
        channels = int(fields.get("core:num_channels", 1))
        trailing = int(fields.get("core:trailing_bytes", 0))
        starts = [int(capture.get("core:sample_start", 0)) for capture in captures]
        headers = [int(capture.get("core:header_bytes", 0)) for capture in captures]
        # Indices count from core:offset, though some programs count from the file's start.
        origin = offset if (offset := int(fields.get("core:offset", 0))) <= starts[0] else 0
        rate = float(fields.get("core:sample_rate", 0)) or None
        dataset = Path(fields.get("core:dataset", stem + _DATA)).name
    if kind is None:
        raise UserError(f"its core:datatype, {datatype!r}, is none of SigMF's")
    if not 0 < channels <= 65536 or min(trailing, origin, *headers) < 0 or starts != sorted(starts):
        raise UserError("its channels, byte counts or order of captures make no sense")

    try:
        data, width = open_file(dataset), kind.width * channels
    except UserError:
        if fields.get("core:metadata_only"):  # SigMF ignores this where the dataset exists
            raise UserError("it is metadata only, and has no samples") from None
        raise
    if trailing:
        data = request.on_disk(data)
    total = data.seek(0, 2) - trailing - sum(headers) if trailing else None
    if trailing:
        data.seek(0)

    def chunks() -> Iterator[NDArray[Any]]:
        done = 0
        for start, header in zip(starts, headers, strict=True):
            if header:
                yield from raw.run_of(
                    request, data, kind, (start - origin) * width - done, channels
                )
                done = (start - origin) * width
                data.read(header)
        yield from raw.run_of(
            request, data, kind, None if total is None else max(total - done, 0), channels
        )

    tuning = _tuning(captures[0], starts[0] - origin, rate)
    return Source(None, chunks(), rate, tuning=tuning, full_scale=kind.full_scale)


def _tuning(capture: Mapping[str, Any], place: int, samp_rate: float | None) -> Tuning:
    """Return what the first capture says, which begins at that place among the samples."""
    frequency = capture.get("core:frequency")
    is_valid = isinstance(frequency, int | float) and 0 < frequency < math.inf
    tuning = Tuning(parsed_time(capture.get("core:datetime")), frequency if is_valid else None)
    with suppress(OverflowError, ValueError):  # The time of the capture is then as good as any.
        tuning = tuning._replace(start=tuning.utc(-place / (samp_rate or math.inf)))
    return tuning
