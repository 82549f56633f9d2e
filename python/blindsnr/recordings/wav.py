"""WAV, through libsndfile."""

from __future__ import annotations

import re
from typing import Any

from numpy.typing import NDArray

from ..errors import UserError, need
from . import columns
from .source import Source, parsing, sliced


def read(path: str, column: str | None) -> Source:
    soundfile = need("soundfile")
    with parsing("a WAV file"):
        info = soundfile.info(path, verbose=True)
    # libsndfile only notes a short file in its log. A recorder on a pipe leaves a huge length.
    short = re.search(r"^data\s*: (\d+) \(should be (\d+)\)", info.extra_info, re.MULTILINE)
    if short and int(short[2]) < int(short[1]) < 0x7FFF0000:
        raise UserError(f"it is truncated: {short[2]} of {short[1]} bytes of samples are there")
    names = ["I", "Q"] if info.channels == 2 else [""] * info.channels
    chosen = columns.choose(column, names, range(info.channels))

    def part(start: int, end: int) -> NDArray[Any]:
        with parsing("a WAV file"):
            frames, _ = soundfile.read(path, start=start, stop=end, dtype="float32", always_2d=True)
        return columns.combine(frames, chosen)

    return sliced(info.frames, part)
