"""Bracketed lists, and rows where columns should be, rewritten with one sample to a line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest

from ...core.errors import UserError
from .lines import Line

#: As Python, NumPy, JSON, MATLAB and C start a list of numbers.
_OPENING = re.compile(
    r"\s*(?:[\w .]+(?:\[\d*\])?\s*=\s*)?(?:(?:np\.)?array\()?[\[{][\s\[{(]*(?:[-+.\d]|np\.|nan|$)",
    re.IGNORECASE,
)
_WRAPPING = re.compile(r"np\.\w+\(|,\s*dtype=[\w.]+|,\s*shape=\([\d, ]*\)")
_TOKEN = re.compile(r"[\]});]|[^\s,\[\]{}();]+")
#: A row with more cells than this, in a file with fewer rows, is a row of samples.
WIDE = 12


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
