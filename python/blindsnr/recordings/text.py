"""Columns of numbers, as MATLAB, Octave, NumPy and spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError
from . import columns

#: A row's line number and its cells.
Row = tuple[int, list[str]]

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
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
#: Neither two whole numbers nor thousands would be written like this.
_SURELY_FRACTION = re.compile(r"-0,|,0\d|,\d+[eE]")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPOILED = re.compile(r"[+-]?\d+\.\d|^#[A-Z]|^n/?a$", re.IGNORECASE)
_ROW_COUNTERS = re.compile(r"(time|t|index|idx|n|k|no\.?|#)?(\W.*)?", re.IGNORECASE)


def read(data: bytes, column: str | None, decimal: str | None) -> NDArray[Any]:
    """The samples in a text file. `column` and `decimal` are the flags of those names."""
    lines = _lines(_decode(data))
    delimiter = _delimiter([line for _, line in lines[-200:]], decimal)
    rows = [(number, cells) for number, line in lines if any(cells := _split(line, delimiter))]
    if not rows:
        raise UserError("it holds no numbers")
    _settle_commas(rows, decimal)

    numeric = _numeric_columns(rows)
    first = _first_data_row(rows, numeric)
    headers, rows = [cells for _, cells in reversed(rows[:first])], rows[first:]
    if len(rows) == 1 and len(numeric) > 2 and column is None:
        return _numbers([(rows[0][0], [rows[0][1][k]]) for k in numeric], 0)

    width = len(rows[0][1])
    for number, cells in rows:
        if any(cells[width:]):
            raise UserError(f"line {number} has {len(cells)} columns, and the first has {width}")
    headers = [cells for cells in headers if len(cells) == width] + [[""] * width]
    names = next(filter(columns.iq_pair, headers), headers[0])  # past any row of units
    samples = [k for k in numeric if not _counts_rows(rows, k, names[k])]
    if not samples and column is None:
        raise UserError(
            f"only column {numeric[0] + 1} is all numbers, and it only rises, like an index: "
            "name the samples with --column"
        )
    for k in set(numeric) - set(samples):
        _numbers(rows, k)  # a word in the index, such as "Total", marks a row that is no sample
    chosen = columns.choose(column, names, samples)
    return columns.combine(np.column_stack([_numbers(rows, k) for k in chosen]), range(len(chosen)))


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data[:400].count(0) > len(data[:400]):
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    text = data.decode(encoding, errors="replace")  # a legacy code page can only mar the header
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise UserError("it is binary, not text: name its sample type with --format")
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).rstrip("\x1a")


def _lines(text: str) -> list[tuple[int, str]]:
    if re.search(r"^# type: complex", text, re.MULTILINE):
        text = _OCTAVE_COMPLEX.sub(lambda m: f"{m[1]}+{m[2]}j".replace("+-", "-"), text)
    text = _SPACED_COMPLEX.sub(r"\1\2", text)
    numbered = enumerate(text.splitlines(), 1)
    return [
        (number, line) for number, line in numbered if line.strip() and not _COMMENT.match(line)
    ]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Judged on the last lines, since a title may hold anything. A space means any white space."""
    data = [line for line in lines if re.search(r"\d", line) and not re.search(r"[^\W\d]{4}", line)]
    unquoted = [re.sub(r'"[^"]*"', '""', line).strip(" ") for line in data or lines]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line for line in unquoted) > len(unquoted):
            return delimiter
    digits = [line for line in unquoted if re.search(r"\d", line)]
    if decimal == "comma" or not any("," in line for line in digits):
        return " " if any('"' not in line for line in unquoted) else ","
    words = [word for line in digits for word in line.split()]
    if decimal == "point" or not all(map(_COMMA_NUMBER.fullmatch, words)):
        return ","
    if len(words) > len(digits) or any(map(_SURELY_FRACTION.search, words)):
        return " "
    if "," in lines[0] and not _COMMA_NUMBER.fullmatch(lines[0].strip()):
        return ","  # a header with two names
    raise UserError(
        f"{words[-1]!r} could be one number or two columns: "
        "say which with --decimal comma or --decimal point"
    )


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise UserError(f"it is not a table of numbers ({error})") from error
    return [cell.strip() for cell in cells]


def _settle_commas(rows: list[Row], decimal: str | None) -> None:
    """Rewrite each comma inside a number, as a decimal point or as a thousands mark."""
    places = [
        (number, cells, k)
        for number, cells in rows
        for k, cell in enumerate(cells)
        if "," in cell and _number(cell.replace(",", "")) is not None
    ]
    if not places:
        return
    if decimal is None and all(_THOUSANDS.fullmatch(cells[k]) for _, cells, k in places):
        if not any("." in cells[k] for _, cells, k in places):
            number, cells, k = places[0]
            raise UserError(
                f"the comma in {cells[k]!r} on line {number} could mark decimals or thousands: "
                "say which with --decimal comma or --decimal point"
            )
        decimal = "point"
    for _, cells, k in places:
        if decimal != "point":
            cells[k] = cells[k].replace(".", "").replace(",", ".")
        elif _THOUSANDS.fullmatch(cells[k]):
            cells[k] = cells[k].replace(",", "")


def _number(cell: str) -> float | complex | None:
    try:
        return float(cell)
    except ValueError:
        if not re.search(r"[\d.nf][ij]\)?$", cell):  # Python would also take "j" and "(1.5)"
            return None
    try:
        return complex(re.sub(r"i(\)?)$", r"j\1", cell).replace("+-", "-"))
    except ValueError:
        return None


def _numeric_columns(rows: list[Row]) -> tuple[int, ...]:
    """The commonest pattern of numbers in a row; the fuller one, where two are as common."""
    patterns = Counter(
        tuple(k for k, cell in enumerate(cells) if _number(cell) is not None)
        for _, cells in rows[:1000]
    )
    del patterns[()]
    if not patterns:
        raise UserError(f"it holds no numbers: line {rows[-1][0]} is {rows[-1][1][0][:40]!r}")
    return max(patterns, key=lambda pattern: (patterns[pattern], len(pattern)))


def _first_data_row(rows: list[Row], numeric: tuple[int, ...]) -> int:
    """A spoiled first row is data too, so that it is reported and not taken for a header."""

    def cells_of(index: int) -> list[str]:
        cells = rows[index][1]
        return [cells[k] for k in numeric] if len(cells) > numeric[-1] else [""]

    def is_spoiled(index: int) -> bool:
        if index == 0:  # a title may mention a number, and pandas names columns by number
            return any(map(_SPOILED.match, cells_of(0)))
        return any(_SPOILED.search(cell) or _number(cell) is not None for cell in cells_of(index))

    first = next(k for k in range(len(rows)) if None not in map(_number, cells_of(k)))
    while first and is_spoiled(first - 1):
        first -= 1
    return first


def _counts_rows(rows: list[Row], k: int, name: str) -> bool:
    """Whether a column is an index or a time: it only ever rises."""
    found = (_number(cells[k]) for _, cells in rows[:1000] if k < len(cells))
    values = [value for value in found if isinstance(value, float)]
    enough = len(values) >= 12 or bool(name and _ROW_COUNTERS.fullmatch(name))
    return enough and bool((np.diff(np.array(values)) > 0).all())


def _numbers(rows: list[Row], k: int) -> NDArray[Any]:
    """Column k. An empty cell is an erasure."""
    values = []
    for number, cells in rows:
        if k >= len(cells):
            raise UserError(f"line {number} has no column {k + 1}: is the file cut short?")
        value = _number(cells[k] or "nan")
        if value is None:
            raise UserError(f"line {number} has {cells[k][:40]!r} where a number should be")
        values.append(value)
    return np.array(values)
