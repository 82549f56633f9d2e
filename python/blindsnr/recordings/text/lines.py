"""From bytes to numbered lines, in any encoding, with no more than a line in memory.

A bracketed list, or a row where a column should be, is rewritten with one sample to a line.
"""

from __future__ import annotations

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import IO

from ...core.errors import UserError
from ..source import Input, peek

#: A line's number and its text.
Line = tuple[int, str]

#: In characters: three million samples in one row, at full precision.
LONGEST = 1 << 26
_BATCH = 1 << 20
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
#: As Python, NumPy, JSON, MATLAB and C start a list of numbers.
_OPENING = re.compile(
    r"\s*(?:[\w .]+(?:\[\d*\])?\s*=\s*)?(?:(?:np\.)?array\()?[\[{][\s\[{(]*(?:[-+.\d]|np\.|nan|$)",
    re.IGNORECASE,
)
_WRAPPING = re.compile(r"np\.\w+\(|,\s*dtype=[\w.]+|,\s*shape=\([\d, ]*\)")
_TOKEN = re.compile(r"[\]});]|[^\s,\[\]{}();]+")
#: A row with more cells than this, in a file with fewer rows, is a row of samples.
WIDE = 12


def _encoding(start: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * start.count(0) > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return encoding


def _batches(origin: Input, file: IO[bytes]) -> Iterator[str]:
    """Whole lines, many at a time."""
    start, file = peek(file, 400)
    # A legacy code page can only mar the header.
    characters = codecs.getincrementaldecoder(_encoding(start))(errors="replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    begun: list[str] = []
    while data := origin.read(file, _BATCH):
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
    for text in _batches(origin, file):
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


def is_list(head: list[Line]) -> bool:
    """Tell whether the file starts as a bracketed list."""
    return bool(_OPENING.match(head[0][1][:200]))


def unlisted(head: list[Line], rest: Iterable[Line]) -> Iterator[Line]:
    """The numbers of a list, one to a line; those of a list of lists, a list to a line."""
    start = re.search(r"[\[{](?!\d*\]\s*=)", head[0][1])
    assert start
    lines = [(head[0][0], head[0][1][start.end() :]), *head[1:]]
    first = " ".join(line[:1000] for _, line in lines[:50])
    is_nested = bool(re.search(r"[\[{]|;\s*[-+.\d]|(?<!\w)\([^()j]*,", first))
    counts = {len(re.findall(r"\S+", line[:1000].strip("]; "))) for _, line in lines[:50]} - {0}
    is_matrix = counts == {2} and len(lines) > 2 and "," not in first  # MATLAB's, a row to a line
    row: list[str] = []
    for number, line in chain(lines, rest):
        for match in _TOKEN.finditer(_WRAPPING.sub(" ", line)):
            ends_row = match[0] in "]};" or (match[0] == ")" and "np." not in line[:1000])
            if match[0] not in "]});":
                row.append("nan" if match[0] in ("null", "None") else match[0])
            if row and (ends_row or not (is_nested or is_matrix)):
                yield number, "\t".join(row)
                row = []
        if row and is_matrix:
            yield number, "\t".join(row)
            row = []
    if row:
        yield number, "\t".join(row)


def _cells(line: str, delimiter: str) -> Iterator[str]:
    if delimiter == " ":
        return (match[0] for match in re.finditer(r'"[^"]*"|\S+', line))
    mark = re.escape(delimiter)
    cell = re.compile(rf'{mark} *("[^"]*"|[^{mark}]*)')
    line = line.rstrip(delimiter + " ")
    cells = (match[1].strip() for match in cell.finditer(delimiter + line))
    return (cell or "nan" for cell in cells)


def transposed(rows: list[Line], delimiter: str) -> Iterator[Line]:
    """Each row becomes a column."""
    for cells in zip_longest(*(_cells(line, delimiter) for _, line in rows)):
        if None in cells:
            raise UserError(
                f"line {rows[cells.index(None)][0]} has fewer numbers than the other rows"
            )
        yield rows[0][0], "\t".join(cells)
