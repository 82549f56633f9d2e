"""From bytes to numbered lines, in any encoding, with no more than a line in memory."""

from __future__ import annotations

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import IO

from ...core.errors import UserError
from ..source import Input, peek

#: A line's number and its text.
Line = tuple[int, str]

#: In characters: three million samples in one row, at full precision.
LONGEST = 1 << 26
_BLOCK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_TYPOGRAPHY = str.maketrans({"−": "-", "\u200b": "", "\ufeff": ""})
_COMMENT = re.compile(r'\s*("?#(?![A-Z/0]+[!?]|N/A)|%|//|"?sep=.)')  # but not #DIV/0! or #N/A
_OCTAVE_COMPLEX = re.compile(r"\(([^\s(),]+),([^\s(),]+)\)")
_SPACED_COMPLEX = re.compile(r"(?<=\d) ([+-]) ([\d.]+(?:[eE][+-]?\d+)?[ij])\b")
_PLAIN = re.compile(r"[-+.\deE,;\t \n]*", re.ASCII)


def _encoding(start: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * start.count(0) > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return encoding


def _blocks(origin: Input, file: IO[bytes]) -> Iterator[str]:
    """Whole lines, many at a time."""
    start, file = peek(file, 400)
    # A legacy code page can only mar the header.
    characters = codecs.getincrementaldecoder(_encoding(start))(errors="replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    begun: list[str] = []
    while data := origin.read(file, _BLOCK):
        whole, newline, rest = (text := decoder.decode(data)).rpartition("\n")
        if re.search(r"[\x00-\x08\x0e-\x19]", text):
            raise UserError("it is binary, not text: name its sample type with --format")
        if newline:
            yield "".join([*begun, whole])
            begun = []
        begun.append(rest)
        if sum(map(len, begun)) > LONGEST:
            raise UserError(f"a line is longer than {LONGEST} characters: save one sample a line")
    yield "".join([*begun, decoder.decode(b"", final=True)]).rstrip("\x1a")


def read(origin: Input, file: IO[bytes]) -> Iterator[Line]:
    """All but blank lines and comments."""
    first, is_octave_complex = 1, False
    for text in _blocks(origin, file):
        if is_plain := _PLAIN.fullmatch(text):
            lines = text.split("\n")
        else:
            text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
            is_octave_complex |= bool(re.search(r"^# type: complex", text, re.MULTILINE))
            if is_octave_complex:
                text = _OCTAVE_COMPLEX.sub(lambda m: f"{m[1]}+{m[2]}j".replace("+-", "-"), text)
            lines = _SPACED_COMPLEX.sub(r"\1\2", text).split("\n")
        for number, line in enumerate(lines, first):
            if line and not line.isspace() and (is_plain or not _COMMENT.match(line)):
                yield number, line
        first += len(lines)
