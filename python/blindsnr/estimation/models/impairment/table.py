"""A table of doubles with named columns: the form in which the solver holds its parameters.

The solver does vector arithmetic on whole rows, and the C++ kernel reads and writes the same rows.
"""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from ....core.array_types import Floats

_Table = TypeVar("_Table", bound="Table")


class Field:
    """One column of a Table, or `width` of them.

    On a table it reads as a view of the values. On the class it gives its place in a row.
    """

    def __init__(self, width: int = 0) -> None:
        self._width = width

    def __set_name__(self, owner: type[Table], name: str) -> None:
        first = owner.COLUMNS
        self._columns = slice(first, first + self._width) if self._width else first
        owner.COLUMNS = first + max(self._width, 1)

    def __get__(self, table: Table | None, owner: type) -> Any:
        return self._columns if table is None else table.values[..., self._columns]

    def __set__(self, table: Table, values: Any) -> None:
        table.values[..., self._columns] = values


class Table:
    """A table whose columns are its Fields, in order."""

    COLUMNS = 0

    def __init__(self, values: Floats) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self: _Table, rows: Any) -> _Table:
        return type(self)(self.values[rows])

    def __setitem__(self: _Table, rows: Any, other: _Table) -> None:
        self.values[rows] = other.values

    def replace(self: _Table, **fields: Any) -> _Table:
        """Return a copy, with new values in the named fields."""
        copy = type(self)(self.values.copy())
        for name, values in fields.items():
            getattr(copy, name)[...] = values
        return copy

    @classmethod
    def joined(cls: type[_Table], tables: list[_Table]) -> _Table:
        """Return the rows of all the tables as one."""
        return cls(np.concatenate([table.values for table in tables]))
