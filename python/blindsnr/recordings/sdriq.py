"""SDRangel's .sdriq: a header with a checksum, and then I and Q as signed integers."""

from __future__ import annotations

import struct
import zlib
from typing import IO

from ..core.errors import UserError
from . import raw, source
from .source import Input, Source
from .tuning import Tuning, since_1970

#: The sample rate, the frequency, the time, the bits in a number, a filler, and a CRC-32 of those.
_HEADER = struct.Struct("<IQQIII")
_DATATYPES = {16: "ci16", 24: "ci32"}


def read(origin: Input, file: IO[bytes]) -> Source:
    """Open the samples."""
    size = source.size_of(file)
    if len(header := file.read(_HEADER.size)) < _HEADER.size:
        raise UserError("it is truncated: it ends within SDRangel's header")
    samp_rate, frequency, time, bits, _, checksum = _HEADER.unpack(header)
    if checksum != zlib.crc32(header[:-4]) or bits not in _DATATYPES:
        raise UserError(
            "its header is damaged, or is from an SDRangel before 4.2.1: pass --samp-rate, with "
            "--format cs16, or for 24-bit samples --format ci32"
        )
    kind = raw.Datatype.named(_DATATYPES[bits])
    assert kind
    length = size and (size - _HEADER.size) // kind.width
    start = since_1970(time / 1000) or since_1970(time)  # Older versions count whole seconds.
    described = {
        "length": length,
        "samp_rate": samp_rate,
        "tuning": Tuning(start, frequency or None),
        "full_scale": 2.0 ** (bits - 1),
    }
    return raw.read(origin, file, kind)._replace(**described)
