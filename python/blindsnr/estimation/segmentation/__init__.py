"""Where the channel changes, for window="auto": binary segmentation by penalised likelihood."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ... import kernels, theory
from ...core.array_types import Floats, Rows, Symbols
from . import drift
from .conditioning import conditioned

#: The log-likelihood, in nats, that a cut must gain. From 6 to 11 serves about equally well.
PENALTY = 9.0
#: The search assumes BPSK, which other magnitudes fit only roughly. So their cuts must gain more.
MAGNITUDE_PENALTY = 3 * PENALTY
#: Cuts fall between cells of this many symbols, and leave two cells or more on each side.
CELL = 8


@cache
def _likelihood_gains() -> Floats:
    """Return A²/M₂, and the nats a sample by which BPSK then beats noise of the same power."""
    gamma = np.append(0, theory.from_db(np.arange(-15, 60.1, 0.5)))
    return np.array([theory.h(gamma), np.log1p(2 * gamma) / 2 - theory.mi(gamma) * math.log(2)])


def first_cut(
    segments: Rows, bits: int, robust: bool, penalty: float = PENALTY
) -> tuple[int, list[int]]:
    """Return how many segments come before one in which the channel changes, and that one's edges.

    There are `bits` samples to a symbol. With `robust`, a lasting fault or an impulse is no change.
    """
    symbols, uncut = segments.shape[1] // bits, 0
    if symbols < 4 * CELL:
        return len(segments), []
    marks = np.empty(symbols // CELL, bool)

    def count_uncut(rows: Rows) -> int:
        return kernels.active.find_cuts(rows, CELL * bits, _likelihood_gains(), penalty, marks)

    while (uncut := uncut + count_uncut(segments[uncut:])) < len(segments):
        cleaned = conditioned(segments[uncut]) if robust else None
        if cleaned is None or not count_uncut(cleaned[None]):
            return uncut, [0, *(CELL * np.flatnonzero(marks)).tolist(), symbols]
        uncut += 1
    return len(segments), []


def drifts(symbols: Symbols, edges: list[int]) -> bool:
    """Tell whether a smooth track fits the envelope better than steps at these edges do."""
    return drift.evidence(symbols, edges) > -PENALTY * (len(edges) - 2)


def edges(
    samples: Rows, bits: int = 1, robust: bool = False, penalty: float = PENALTY
) -> list[int]:
    """Return 0, each symbol at which the channel changes, and the end."""
    segments = np.ascontiguousarray(samples, np.float32)[None]
    return first_cut(segments, bits, robust, penalty)[1] or [0, len(samples) // bits]
