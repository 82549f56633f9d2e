"""BPSK and QPSK: one or two rails of y = μx + σw, checked and repaired."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import channel, kernels
from ..carrier import Alignment
from ..channel import Verdicts, limits
from ..channel.repair import FEWEST
from ..kernels import CONVERGE, Column, Method, Rows
from ..samples import Symbols, rails
from ..settings import METHODS, Settings
from ..theory import Floats
from .base import Estimate

_METHOD_CODES = {name: int(Method[name.upper()]) for name in METHODS}
_COLUMNS = len(Column)
_EXAMINED_AT_ONCE = 1 << 17


def _split(symbols: Symbols, settings: Settings) -> tuple[Rows, Alignment | None]:
    """The rails of 2-D `symbols`, and how they lie if they are complex."""
    if symbols.itemsize == 4:
        return symbols, None
    rows = np.empty((len(symbols), symbols.shape[1] * settings.bits), np.float32)
    return rows, Alignment(symbols, settings.name, rows)


class _Plain(NamedTuple):
    """Windows of one length under the plain model, and those of them that failed the check."""

    symbols: Symbols
    rows: Rows
    alignment: Alignment | None
    table: Floats
    erased: int
    suspects: NDArray[np.intp] | None

    def result(self, settings: Settings, verdicts: Verdicts | None) -> tuple[Estimate, Rows, int]:
        length = self.symbols.shape[1]
        found = Estimate(self.table, length, settings, alignment=self.alignment, verdicts=verdicts)
        return found, self.rows, self.erased // settings.bits


def _fit_plain(symbols: Symbols, settings: Settings) -> _Plain:
    rows, alignment = _split(symbols, settings)
    table, suspects = np.empty((len(rows), _COLUMNS)), None
    iterations = CONVERGE if settings.iterations is None else settings.iterations
    erased = kernels.active.fit(rows, _METHOD_CODES[settings.method], iterations, table)
    if settings.robust and symbols.shape[1] >= FEWEST:
        suspect = np.empty(len(rows), bool)
        count = kernels.active.screen(rows, table, limits.for_length(rows.shape[1]), suspect)
        if alignment is not None:
            suspect |= alignment.suspect()
            count = np.count_nonzero(suspect)
        if count:
            suspects = np.flatnonzero(suspect)
    return _Plain(symbols, rows, alignment, table, erased, suspects)


def fit(symbols: Symbols, settings: Settings) -> tuple[Estimate, Rows, int]:
    plain, verdicts = _fit_plain(symbols, settings), None
    if (some := plain.suspects) is not None:
        verdicts = channel.unexamined(len(symbols))
        plain.table[some], verdicts[some] = _examine(symbols[some], plain.table[some], settings)
    return plain.result(settings, verdicts)


def fit_each(windows: Sequence[Symbols], settings: Settings) -> list[tuple[Estimate, Rows, int]]:
    """`fit` for windows of different lengths.

    The wider model is cheap only for many at once, so suspects are filled out with erasures to a
    few common lengths.
    """
    plains = [_fit_plain(window[None], settings) for window in windows]
    by_length: defaultdict[int, list[int]] = defaultdict(list)
    for k, plain in enumerate(plains):
        if plain.suspects is not None:
            step = 1 << len(windows[k]).bit_length() - 2
            by_length[-(-len(windows[k]) // step) * step].append(k)
    verdicts: dict[int, Verdicts] = {}
    for length, some in by_length.items():
        filled = np.full((len(some), length), np.nan, windows[0].dtype)
        for row, k in zip(filled, some, strict=True):
            row[: len(windows[k])] = windows[k]
        tables, found = _examine(filled, np.concatenate([plains[k].table for k in some]), settings)
        for number, k in enumerate(some):
            plains[k].table[0], verdicts[k] = tables[number], found[number : number + 1]
    return [plain.result(settings, verdicts.get(k)) for k, plain in enumerate(plains)]


def _examine(symbols: Symbols, table: Floats, settings: Settings) -> tuple[Floats, Verdicts]:
    verdicts = channel.unexamined(len(symbols))
    step = max(_EXAMINED_AT_ONCE // symbols.shape[1], 1)
    for some in (slice(first, first + step) for first in range(0, len(symbols), step)):
        if settings.repairs:
            verdicts[some] = channel.examine(symbols[some], table[some], settings.name)
        else:  # the paper's figures stand as they are, so whatever is found spoils them
            found = np.empty_like(table[some])
            kernels.active.fit(rails(symbols[some], settings.name), Method.AUTO, 0, found)
            flags = channel.examine(symbols[some], found, settings.name)["impairments"]
            verdicts["impairments"][some], verdicts["distrusted"][some] = flags, flags != 0
    return table, verdicts
