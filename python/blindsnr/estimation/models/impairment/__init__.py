"""The impairment model, which is fitted to the windows that the screening test flags.

Read `model` and `density` for what it is, `fitting` for its loop, and `records` for what a fit
returns. This package measures, and `pipeline` decides. lib/impairment runs the same passes and the
same loop in C++, in files of the same names.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....core.array_types import Indices, Symbols
from ....modulation.constellations import Constellation
from . import native, packing
from .demapping import Demapper, ber_and_mi, llr_gamma, write_llr
from .records import ImpairmentFit, NoFit

__all__ = [
    "Demapper",
    "ImpairmentFit",
    "NoFit",
    "ber_and_mi",
    "fit",
    "fit_each",
    "llr_gamma",
    "write_llr",
]


def fit(
    symbols: Symbols,
    constellation: Constellation,
    known: Indices | None = None,
    awgn_only: bool = False,
) -> list[ImpairmentFit | NoFit]:
    """Fit each row of symbols.

    `known` has a label or −1 for each symbol. With `awgn_only`, no impairment is selected.
    """
    table = packing.fit_rows(symbols, constellation, known, awgn_only)
    return packing.unpack(table, constellation, symbols.itemsize // 4)


def fit_each(
    windows: Sequence[Symbols], constellation: Constellation
) -> list[ImpairmentFit | NoFit]:
    """Fit windows of unequal length.

    NumPy is quick only on many windows at once. So there each is padded with erasures, to the next
    of two lengths in each octave. The padding depends on the window alone, and so does the result.
    """
    if native.kernel(constellation):
        return [fit(window[None], constellation)[0] for window in windows]
    by_length: defaultdict[int, list[int]] = defaultdict(list)
    for index, window in enumerate(windows):
        step = 1 << (len(window).bit_length() - 2)
        by_length[-(-len(window) // step) * step].append(index)
    fits: dict[int, ImpairmentFit | NoFit] = {}
    for length, indices in by_length.items():
        padded = np.full((len(indices), length), np.nan, windows[0].dtype)
        for row, index in zip(padded, indices, strict=True):
            row[: len(windows[index])] = windows[index]
        fits.update(zip(indices, fit(padded, constellation), strict=True))
    return [fits[index] for index in range(len(windows))]
