"""Columns of numbers, as MATLAB, Octave, NumPy and spreadsheets save them.

The layout is worked out from the first lines, and the rest is streamed.
"""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import UserError
from .. import source
from ..source import Input, Source
from . import lines
from .cells import Row, delimiter_of, number_in, settle_commas, split
from .lines import Line

#: Lines that the layout is judged by, and that are converted at a time.
HEAD, BATCH = 2000, 1 << 15
#: A live source waits for fewer lines: a fifth of a second at 1200 baud.
_LIVE_BATCH = 256
_SPOILED = re.compile(r"[+-]?\d+\.\d|^#[A-Z]", re.IGNORECASE)
_ROW_COUNTERS = re.compile(r"(time|t|index|idx|n|k|no\.?|#)?(\W.*)?", re.IGNORECASE)
_HAS_NUMBER = re.compile(r"(?<![\w.])\d*\.?\d+(?!\w)|\d\.\d")
#: The characters of a long line that its delimiter is judged by.
_GLIMPSE = 2000


@dataclass
class _Table:
    delimiter: str
    decimal: str | None
    width: int
    counters: set[int]  # columns of an index or a time
    selected: list[int]
    is_complex: bool | None = None

    def convert(self, batch: list[Line]) -> NDArray[Any]:
        table = self._quickly(batch)
        if table is not None:
            return self._combined(table[:, self.selected], batch[0][0])
        rows = _rows(batch, self.delimiter)
        self.decimal = settle_commas(rows, self.decimal)
        return self.convert_rows(rows) if rows else np.empty(0)

    def _quickly(self, batch: list[Line]) -> NDArray[Any] | None:
        """For lines of nothing but real numbers."""
        delimiter = None if self.delimiter == " " else self.delimiter
        texts = [line for _, line in batch]
        if self.decimal == "comma" and delimiter != ",":
            texts = "\n".join(texts).replace(".", "?").replace(",", ".").split("\n")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                table = np.loadtxt(texts, delimiter=delimiter, comments=None, ndmin=2)
        except (ValueError, UserWarning):
            return None
        return table if table.shape[1] == self.width else None

    def convert_rows(self, rows: list[Row]) -> NDArray[Any]:
        for number, cells in rows:
            if any(cells[self.width :]):
                raise UserError(
                    f"line {number} has {len(cells)} columns, and the first has {self.width}"
                )
        for k in self.counters:
            # A word in the index, such as "Total", marks a row that is no sample.
            _numbers(rows, k)
        return self._combined(
            np.column_stack([_numbers(rows, k) for k in self.selected]), rows[0][0]
        )

    def _combined(self, table: NDArray[Any], line: int) -> NDArray[Any]:
        samples = source.combine_columns(table, range(len(self.selected)))
        if self.is_complex is None:
            self.is_complex = samples.dtype.kind == "c"
        elif samples.dtype.kind == "c" and not self.is_complex:
            raise UserError(f"it has real numbers as far as line {line}, and complex ones after")
        return samples.astype(complex) if self.is_complex else samples


def read(origin: Input, file: IO[bytes]) -> Source:
    """Open the samples of a text file."""
    rest = lines.read(origin, file)
    head, delimiter = _head(rest), ""
    if head and lines.is_list(head):
        head, delimiter = _head(rest := lines.unlisted(head, rest)), "\t"
    if not head:
        raise UserError("it holds no numbers")
    delimiter = delimiter or delimiter_of(
        [_glimpse(line) for _, line in head[-200:]], origin.options.decimal
    )
    if across := _rows_of_samples(origin, head, delimiter):
        _mention(origin, _rows([line for line in head if line not in across], delimiter, _GLIMPSE))
        head, delimiter = _head(rest := lines.transposed(across, delimiter)), "\t"

    table, rows = _layout(origin, _rows(head, delimiter), delimiter)
    batch = _LIVE_BATCH if origin.is_streamed(file) else BATCH
    later = map(table.convert, iter(lambda: [*islice(rest, batch)], []))
    return Source(None, chain([table.convert_rows(rows)], later))


def _head(every: Iterator[Line]) -> list[Line]:
    head, size = [], 0
    for line in islice(every, HEAD):
        head.append(line)
        if (size := size + len(line[1])) > 3 * lines.LONGEST:
            raise UserError("it has many very long lines: save one sample a line")
    return head


def _glimpse(line: str) -> str:
    return line if len(line) < _GLIMPSE else re.sub(r"[\s,;|][^\s,;|]*$", "", line[:_GLIMPSE])


def _rows(batch: list[Line], delimiter: str, most: int | None = None) -> list[Row]:
    """A row of empty cells is no row, but a lone "" is how pandas writes NaN."""
    rows = ((number, split(line[:most], delimiter), line) for number, line in batch)
    return [(number, cells) for number, cells, line in rows if any(cells) or line == '""']


def _rows_of_samples(origin: Input, head: list[Line], delimiter: str) -> list[Line]:
    """The lines that hold the samples, if those run along the lines."""
    if len(head) > lines.WIDE:
        return []
    counts = [
        sum(
            number_in(cell.replace(",", "")) is not None
            for cell in split(_glimpse(line), delimiter)
        )
        for _, line in head
    ]
    across = [
        line for line, count in zip(head, counts, strict=True) if count > max(2, max(counts) // 2)
    ]
    is_lone_row = (
        len(across) == 1 == sum(count > 1 for count in counts) and origin.options.column is None
    )
    return across if is_lone_row or max(counts) > lines.WIDE else []


def _mention(origin: Input, skipped: list[Row]) -> None:
    """No number is dropped without a word."""
    for number, cells in skipped:
        if _HAS_NUMBER.search(text := " ".join(cells).strip()):
            origin.warn(
                "skipped_text",
                f"line {number}, {text[:60]!r}, is taken for a title or a header, "
                "and its numbers are not samples.",
            )
            return


def _layout(origin: Input, rows: list[Row], delimiter: str) -> tuple[_Table, list[Row]]:
    """The table, and its first rows of data."""
    if not rows:
        raise UserError("it holds no numbers")
    column, decimal = origin.options.column, settle_commas(rows, origin.options.decimal)
    numeric = _numeric_columns(rows)
    first = _first_data_row(rows, numeric)
    _mention(origin, rows[:first])
    headers, rows = [cells for _, cells in reversed(rows[:first])], rows[first:]

    width = len(rows[0][1])
    headers = [cells for cells in headers if len(cells) == width] + [[""] * width]
    names = next(filter(source.iq_pair, headers), headers[0])  # past any row of units
    lowered = [name.lower() for name in names]
    is_twice = lowered.count("i") > 1  # an index, and then I
    samples = [
        k
        for k in numeric
        if not _counts_rows(rows, k, "n" if is_twice and k == lowered.index("i") else names[k])
    ]
    if not samples and column is None:
        raise UserError(
            f"only column {numeric[0] + 1} is all numbers, and it only rises, like an index: "
            "name the samples with --column"
        )
    selected = source.choose_columns(column, names, samples)
    return _Table(delimiter, decimal, width, {*numeric} - {*samples}, selected), rows


def _numeric_columns(rows: list[Row]) -> tuple[int, ...]:
    """The commonest pattern of numbers in a row; the fuller one, where two are as common."""
    patterns = Counter(
        tuple(k for k, cell in enumerate(cells) if number_in(cell) is not None)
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
        cells = cells_of(index)
        if not any(cells) and len(rows[index][1]) == len(rows[index + 1][1]):
            return True  # an erasure
        if index == 0:  # A title may mention a number, and pandas names its columns by number.
            is_numbered = len(cells) > 1 and rows[0][1] == [
                "",
                *map(str, range(len(rows[0][1]) - 1)),
            ]
            if is_numbered or len(rows[0][1]) != len(rows[1][1]):
                return False
            return any(_SPOILED.match(cell) or number_in(cell) is not None for cell in cells)
        return any(_SPOILED.search(cell) or number_in(cell) is not None for cell in cells)

    first = next(k for k in range(len(rows)) if None not in map(number_in, cells_of(k)))
    while first and is_spoiled(first - 1):
        first -= 1
    return first


def _counts_rows(rows: list[Row], k: int, name: str) -> bool:
    """Whether a column is an index or a time: it only ever rises."""
    numbers = (number_in(cells[k]) for _, cells in rows[:1000] if k < len(cells))
    values = [value for value in numbers if isinstance(value, float)]
    enough = len(values) >= 12 or bool(name and _ROW_COUNTERS.fullmatch(name))
    return enough and bool((np.diff(np.array(values)) > 0).all())


def _numbers(rows: list[Row], k: int) -> NDArray[Any]:
    """Column k. An empty cell is an erasure."""
    values = []
    for number, cells in rows:
        if k >= len(cells):
            raise UserError(f"line {number} has no column {k + 1}: is the file cut short?")
        value = number_in(cells[k] or "nan")
        if value is None:
            raise UserError(f"line {number} has {cells[k][:40]!r} where a number should be")
        values.append(value)
    return np.array(values)
