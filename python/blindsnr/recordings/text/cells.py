"""From lines to cells, and from a cell to its number."""

from __future__ import annotations

import csv
import math
import re

from ...core.errors import UserError

#: A row's line number and its cells.
Row = tuple[int, list[str]]

_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
#: Neither two whole numbers nor thousands would be written like this.
_SURELY_FRACTION = re.compile(r"-0,|,0\d|,\d+[eE]")
#: As people, R and spreadsheets mark a value that is missing.
_NOT_AVAILABLE = re.compile(r"#?n/a|NA|<NA>", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def delimiter_of(lines: list[str], decimal: str | None) -> str:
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


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, with their quotes removed."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise UserError(f"it is not a table of numbers ({error})") from error
    return [cell.strip() for cell in cells]


def settle_commas(rows: list[Row], decimal: str | None) -> str | None:
    """Rewrite each comma inside a number, as a decimal point or as a thousands mark.

    Returns which it was, for the rows that follow.
    """
    places = [
        (number, cells, k)
        for number, cells in rows
        for k, cell in enumerate(cells)
        if "," in cell and number_in(cell.replace(",", "")) is not None
    ]
    if not places:
        return decimal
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
    return decimal or "comma"


def number_in(cell: str) -> float | complex | None:
    """Return a cell's number, NaN for a missing value, or None for anything else."""
    try:
        return float(cell)
    except ValueError:
        if _NOT_AVAILABLE.fullmatch(cell):
            return math.nan
        if not re.search(r"[\d.nf][ij]\)?$", cell):  # Python would also take "j" and "(1.5)"
            return None
    try:
        return complex(re.sub(r"i(\)?)$", r"j\1", cell).replace("+-", "-"))
    except ValueError:
        return None
