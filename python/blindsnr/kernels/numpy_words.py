"""The search for a sync word, in NumPy. `interface.Backend` says what each pass does."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..core.array_types import Rows, Singles
from .interface import CusumSettings, WordModel

#: Places that share one copy of their values. With more, the banded matrix is mostly zeros.
_GROUP = 16


def match_word(llrs: Singles, word: WordModel, ratios: Rows, scores: Rows) -> None:
    """See `Backend`. A table's odd part goes with a bit's sign, and its even part with none."""
    patterns, stride, tables, flaw_penalty = word
    largest = tables.shape[1] // 2
    steps = np.rint(llrs.clip(-largest, largest))
    entries = steps.astype(np.intp) + largest
    odd, even = (((tables + sign * tables[:, ::-1]) / 2).take(entries, axis=1) for sign in (-1, 1))
    signed = _correlated(np.vstack([odd, steps]), patterns, stride)
    unsigned = _correlated(np.vstack([even, steps**2]), np.abs(patterns), stride)
    as_intact, as_flawed = (signed[:, table] + unsigned[:, table] for table in range(2))
    np.maximum(as_intact, as_flawed - np.float32(flaw_penalty), out=ratios)
    np.divide(signed[:, -1], np.sqrt(unsigned[:, -1] + 1), out=scores)


def _correlated(values: Rows, patterns: Rows, stride: int) -> Rows:
    """Return patterns × rows of values × places, by a matrix product for every few places."""
    width = patterns.shape[1]
    span, places = width + (_GROUP - 1) * stride, (values.shape[1] - width) // stride + 1
    banded = np.zeros((len(patterns), span, _GROUP), np.float32)
    for place in range(_GROUP):
        banded[:, place * stride : place * stride + width, place] = patterns
    padded = np.pad(values, ((0, 0), (0, _GROUP * stride)))
    groups = sliding_window_view(padded, span, 1)[:, :: _GROUP * stride]
    sums = np.ascontiguousarray(groups).reshape(-1, span) @ banded
    return sums.reshape(len(patterns), len(values), -1)[..., :places]


def carry_evidence(
    ratios: Rows,
    cusum: CusumSettings,
    carried: Singles,
    carried_by: NDArray[np.int16],
    evidence: Rows,
) -> None:
    """See `Backend`. Each step takes places that are less than a frame apart."""
    period, reach, link, slip, most_shared, most_carried = cusum
    hypotheses = np.arange(len(ratios), dtype=np.int16)[:, None]
    shared = np.minimum(ratios - np.float32(link), np.float32(most_shared))
    for first in range(0, ratios.shape[1], period - reach):
        end = min(first + period - reach, ratios.shape[1])
        nearby = [carried[first + k : end + k] for k in range(2 * reach + 1)]
        after_a_slip = np.maximum(np.maximum.reduce(nearby) - np.float32(slip), 0)
        is_same = carried_by[first + reach : end + reach] == hypotheses
        before = np.maximum(after_a_slip, nearby[reach] * is_same)
        evidence[:, first:end] = before + ratios[:, first:end]

        sums = before + shared[:, first:end]
        own = slice(first + period + reach, end + period + reach)
        best = sums.max(axis=0)
        carried[own] = np.minimum(best, np.float32(most_carried))
        # This stands for argmax, which is several times slower along a short axis.
        carried_by[own] = ((sums == best) * hypotheses).max(axis=0)
