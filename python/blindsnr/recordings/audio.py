"""Every container that libsndfile reads. A length in a header is checked, and not believed."""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UserError, need
from . import source
from .source import Input, Source, parsing

#: With another extension, or none, a file is still known by its header.
EXTENSIONS = (
    *("ogg", "oga", "opus", "flac", "mp3"),
    *("aif", "aiff", "aifc", "au", "snd", "caf", "w64", "htk"),
)
#: A damaged stream loses no more than so many samples before the damage.
_STEP = 1 << 12
_PLAIN = re.compile(r"PCM_.*|FLOAT|DOUBLE|[UA]LAW")
_LOSSY = re.compile(r"VORBIS|OPUS|MPEG|GSM|G72|ADPCM")
#: What a recorder leaves on a pipe, where it cannot go back.
_UNKNOWN = 0x7FFF0000
_RIFF = (b"RIFF", b"RF64", b"BW64")
#: A live WAV's samples are looked for within each of these sizes in turn. The first holds a
#: recorder's header, and spares a slow source the wait for the second.
_HEADER_SIZES = 1 << 8, 1 << 13
#: Two channels are one if the power that they do not share is under this fraction, which is −50 dB.
_UNSHARED = 1e-5
#: The place in a WAV's format chunk of the bytes in one sample of every channel.
_BLOCK_ALIGN = 12


class _From(io.RawIOBase):
    """A file, from some place on."""

    def __init__(self, file: IO[bytes], origin: int) -> None:
        self._file, self._origin = file, origin
        file.seek(origin)

    def readinto(self, memory: Any) -> int:
        return self._file.readinto(memory)  # type: ignore[attr-defined]

    def seek(self, place: int, whence: int = 0) -> int:
        with suppress(OSError, ValueError):  # A broken header can point before the file's start.
            self._file.seek(place + self._origin * (whence == 0), whence)
        return self._file.tell() - self._origin


def _chunks(file: IO[bytes], place: int) -> Iterator[tuple[bytes, int, int]]:
    """Each RIFF chunk's name, the place of its contents, and their size."""
    while file.seek(place) and len(head := file.read(8)) == 8:
        name, size = struct.unpack("<4sI", head)
        yield name, place + 8, size
        place += 8 + size + size % 2


def _true_start(origin: Input, file: IO[bytes]) -> int | None:
    """Where the samples start, if they run to the file's end whatever the header says."""
    end, long_size = source.size_of(file) or 0, None
    if file.read(4) not in _RIFF:
        return None
    for name, start, size in _chunks(file, 12):
        if name == b"ds64":
            long_size = struct.unpack("<2Q", file.read(16))[1]
        if name != b"data":
            continue
        size = long_size if long_size is not None and size == 0xFFFFFFFF else size
        if start + size > end:
            if long_size or size < _UNKNOWN:
                origin.warn(
                    "truncated",
                    f"only {end - start} of {size} bytes of samples are there, and those are read.",
                )
            return start
        after = next(_chunks(file, start + size + size % 2), None)
        if after is None or after[0][:3] in (b"ID3", b"TAG"):
            return None
        if re.fullmatch(rb"[A-Za-z][\w ]{3}", after[0]) and after[1] + after[2] <= end + 1:
            return None
        origin.warn(
            "truncated",
            f"its header claims {size} bytes of samples, and {end - start} are there: "
            "the recording was interrupted. All are read.",
        )
        return start
    return None


def is_audio(start: bytes) -> bool:
    """Tell audio by the first bytes of a file. MP3 has no header to tell it by."""
    try:
        return need("soundfile").info(io.BytesIO(start)).format != "MP3"
    except (UserError, RuntimeError):
        return False


def read(origin: Input, file: IO[bytes]) -> Source:
    """Open an audio file's samples."""
    if origin.is_streamed(file) and (live := _live_wav(origin, file)):
        return live
    soundfile, file = need("soundfile"), origin.on_disk(file)
    with parsing("a WAV or other audio file"):
        start = _true_start(origin, file)
        sound = origin.stack.enter_context(soundfile.SoundFile(_From(file, 0)))
        container = "wav" if sound.format in ("WAVEX", "RF64") else sound.format.lower()
        if start is not None and _PLAIN.fullmatch(sound.subtype):
            sound = origin.stack.enter_context(_as_raw(_From(file, start), sound))
    if _LOSSY.search(sound.subtype):
        origin.warn(
            "lossy",
            f"its codec, {sound.subtype_info}, adds noise, so the SNR on the air may have been "
            "several dB higher. If you have the recording uncompressed, analyse that.",
        )
    is_whole = container == "wav" or not _is_noted_as_cut(sound)

    def chunks() -> Iterator[NDArray[Any]]:
        pieces, done = _pieces(sound), 0
        while chunk := [*islice(pieces, max(source.CHUNK // _STEP, 1))]:
            done += len(table := np.concatenate(chunk))
            yield table
        if done < sound.frames or not is_whole:
            cause = f"it is cut short or damaged after {done / sound.samplerate:.3f} s"
            origin.warn("truncated", f"{cause}. It is read that far.")

    # A truncated Ogg stream gives no length.
    length = sound.frames if sound.frames < 1 << 62 else None
    return Source(length, _samples(origin, sound.channels, chunks()), sound.samplerate, container)


def _samples(
    origin: Input, channels: int, tables: Iterator[NDArray[Any]]
) -> Iterator[NDArray[Any]]:
    """Return the chosen channels of each table. Stereo is I and Q, unless it is really mono."""
    names = ["I", "Q"] if channels == 2 else [""] * channels
    selected = source.choose_columns(origin.options.column, names, range(channels))
    if channels == 2 and not (origin.options.column or origin.options.needs_complex):
        return _stereo(tables, origin.options.is_live)
    return (source.combine_columns(table, selected) for table in tables)


def _stereo(tables: Iterator[NDArray[Any]], is_live: bool) -> Iterator[NDArray[Any]]:
    """Judge by the first sound. A live source's silence is not held back for that."""
    silences = []
    while (first := next(tables, None)) is not None and not (first.any() or is_live):
        silences.append(len(first))
    axis = None if first is None else _shared_axis(first)
    zeros = (np.zeros((length, 2), np.float32) for length in silences)
    for table in chain(zeros, [] if first is None else [first], tables):
        yield source.combine_columns(table, [0, 1]) if axis is None else table @ axis


def _shared_axis(table: NDArray[Any]) -> NDArray[Any] | None:
    """If one channel is silent, or a copy of the other at any gain, return their weights."""
    if len(table) < 16 or not np.isfinite(table).all() or not np.ptp(table, axis=0).any():
        return None
    (least, most), axes = np.linalg.eigh(table.T.astype(float) @ table)
    axis = axes[:, 1] * np.sign(axes[int(abs(axes[0, 1]) < 0.5), 1])
    return axis.astype(np.float32) if least < _UNSHARED * most else None


def _live_wav(origin: Input, file: IO[bytes]) -> Source | None:
    """Decode an uncompressed WAV as it comes, whatever length its header gives."""
    soundfile = need("soundfile")
    with parsing("a WAV or other audio file"):
        for size in _HEADER_SIZES:
            head, file = source.peek(file, size)
            places = {name: place for name, place, _ in _chunks(io.BytesIO(head), 12)}
            if b"data" in places:
                break
        if head[:4] not in _RIFF or not {b"fmt ", b"data"} <= set(places):
            return None
        sound = soundfile.info(io.BytesIO(head))
        (width,) = struct.unpack_from("<H", head, places[b"fmt "] + _BLOCK_ALIGN)
    if not (_PLAIN.fullmatch(sound.subtype) and width):
        return None
    file.read(places[b"data"])

    def chunks() -> Iterator[NDArray[Any]]:
        while data := origin.read(file, source.CHUNK):
            data += file.read(-len(data) % width)
            with _as_raw(io.BytesIO(data), sound) as part:
                yield part.read(dtype="float32", always_2d=True)

    return Source(None, _samples(origin, sound.channels, chunks()), sound.samplerate, "wav")


def _as_raw(file: Any, sound: Any) -> Any:
    """Open headerless samples that are laid out as those of `sound`."""
    layout = {name: getattr(sound, name) for name in ("samplerate", "channels", "subtype")}
    return need("soundfile").SoundFile(file, format="RAW", endian="LITTLE", **layout)


def _is_noted_as_cut(sound: Any) -> bool:
    """Libsndfile mends a header's length silently, and says so only in its log."""
    sizes = re.findall(r"(\d+) \(should be (\d+)\)", sound.extra_info)
    is_short = any(int(claimed) > int(actual) + 8 for claimed, actual in sizes)
    return is_short or bool(re.search("truncated|lacks an end-of-stream", sound.extra_info))


def _pieces(sound: Any) -> Iterator[NDArray[Any]]:
    """Up to the end, or to the first damage."""
    with suppress(RuntimeError):
        while len(piece := sound.read(_STEP, "float32", always_2d=True)):
            yield piece
