"""Every container that libsndfile reads. A length in a header is checked, and not believed."""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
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
#: A live WAV's samples must start within this many bytes. A recorder's header has under 200.
_LONGEST_HEADER = 1 << 13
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
    selected = _selected(origin, sound.channels)
    is_whole = container == "wav" or not _is_noted_as_cut(sound)

    def chunks() -> Iterator[NDArray[Any]]:
        pieces, done = _pieces(sound), 0
        while chunk := [*islice(pieces, max(source.CHUNK // _STEP, 1))]:
            done += len(table := np.concatenate(chunk))
            yield source.combine_columns(table, selected)
        if done < sound.frames or not is_whole:
            cause = f"it is cut short or damaged after {done / sound.samplerate:.3f} s"
            origin.warn("truncated", f"{cause}. It is read that far.")

    # A truncated Ogg stream gives no length.
    length = sound.frames if sound.frames < 1 << 62 else None
    return Source(length, chunks(), sound.samplerate, container)


def _selected(origin: Input, channels: int) -> list[int]:
    names = ["I", "Q"] if channels == 2 else [""] * channels
    return source.choose_columns(origin.options.column, names, range(channels))


def _live_wav(origin: Input, file: IO[bytes]) -> Source | None:
    """Decode an uncompressed WAV as it comes, whatever length its header gives."""
    soundfile = need("soundfile")
    head, file = source.peek(file, _LONGEST_HEADER)
    with parsing("a WAV or other audio file"):
        places = {name: place for name, place, _ in _chunks(io.BytesIO(head), 12)}
        if head[:4] not in _RIFF or not {b"fmt ", b"data"} <= set(places):
            return None
        sound = soundfile.info(io.BytesIO(head))
        (width,) = struct.unpack_from("<H", head, places[b"fmt "] + _BLOCK_ALIGN)
    if not (_PLAIN.fullmatch(sound.subtype) and width):
        return None
    selected = _selected(origin, sound.channels)
    file.read(places[b"data"])

    def chunks() -> Iterator[NDArray[Any]]:
        while data := origin.read(file, source.CHUNK):
            data += file.read(-len(data) % width)
            with _as_raw(io.BytesIO(data), sound) as part:
                yield source.combine_columns(part.read(dtype="float32", always_2d=True), selected)

    return Source(None, chunks(), sound.samplerate, "wav")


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
