"""Where the channel changes, for window="auto": binary segmentation by penalised likelihood."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import special

from .. import kernels, theory
from ..core.array_types import Floats, Rows, Symbols
from ..core.numerics import erasures_zeroed
from ..dsp import whittaker
from ..kernels import Column, Statistic
from ..modulation.constellations import NAMED
from .models.impairment import ImpairmentFit, native, tracks
from .pipeline import diagnose_window, screening_limits

#: The log-likelihood, in nats, that a cut must gain. From 6 to 11 serves about equally well.
PENALTY = 9.0
#: The search assumes BPSK, which other magnitudes fit only roughly. So their cuts must gain more.
MAGNITUDE_PENALTY = 3 * PENALTY
#: Cuts fall between cells of this many symbols, and leave two cells or more on each side.
CELL = 8
#: In robust deviations: a sample that is certainly an impulse, and one that may be.
_CERTAIN_IMPULSE, _POSSIBLE_IMPULSE = 7, 3
#: Multiples of the golden ratio, modulo 1, are evenly spread and look random.
_GOLDEN = 0.6180339887498949
#: A magnitude above this many times the mean is an impulse, and no part of the envelope.
_TALLEST = 8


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
        cleaned = _conditioned(segments[uncut]) if robust else None
        if cleaned is None or not count_uncut(cleaned[None]):
            return uncut, [0, *(CELL * np.flatnonzero(marks)).tolist(), symbols]
        uncut += 1
    return len(segments), []


def drifts(symbols: Symbols, edges: list[int]) -> bool:
    """Tell whether a smooth track fits the envelope better than steps at these edges do."""
    return drift_evidence(symbols, edges) > -PENALTY * (len(edges) - 2)


def edges(
    samples: Rows, bits: int = 1, robust: bool = False, penalty: float = PENALTY
) -> list[int]:
    """Return 0, each symbol at which the channel changes, and the end."""
    segments = np.ascontiguousarray(samples, np.float32)[None]
    return first_cut(segments, bits, robust, penalty)[1] or [0, len(samples) // bits]


def _conditioned(samples: Rows) -> Rows | None:
    """Take out an offset, clipping and impulses, which are no change. With none, return None."""
    fit = _fit_if_offset_or_clipped(samples)
    corrected = _corrected(samples, fit) if fit else samples
    erased = np.empty_like(samples)
    if kernels.active.erase_impulses(corrected, _CERTAIN_IMPULSE, _POSSIBLE_IMPULSE, erased):
        return erased
    return corrected if fit else None


def _fit_if_offset_or_clipped(samples: Rows) -> ImpairmentFit | None:
    rows, table = samples[None], np.empty((1, len(Column)))
    kernels.fit(rows, "cm", 0, table)
    limits = screening_limits.only(len(samples), Statistic.ASYMMETRY, Statistic.AT_EXTREMES)
    if not kernels.active.screen(rows, table, limits, np.empty(1, bool)):
        return None
    return diagnose_window(samples, NAMED["bpsk"]).fit


def _corrected(samples: Rows, fit: ImpairmentFit) -> Rows:
    """Remove the offset, and spread the clipped samples over the tail that they stand for."""
    inspection, scale = fit.inspection, fit.inspection.scale
    offset = scale * fit.offset.real
    amplitude = scale * fit.amplitude
    sigma = scale * fit.sigma
    with np.errstate(all="ignore"):
        corrected = samples - np.float32(offset)
        for side, level in ((1, scale * inspection.high_i), (-1, scale * inspection.low_i)):
            clipped = np.flatnonzero(side * samples > np.array([side * level]))
            tail = max(special.ndtr((amplitude - side * (level - offset)) / sigma), 1e-9)
            quantiles = (clipped + 1) * _GOLDEN % 1 * tail
            corrected[clipped] = side * (amplitude - sigma * special.ndtri(quantiles))
    return np.where(samples == 0, samples, corrected) if inspection.zeros else corrected


def drift_evidence(symbols: Symbols, edges: list[int]) -> float:
    """Return the nats by which a smooth track fits the magnitudes better than these steps do."""
    if kernel := getattr(kernels.active, "drift_evidence", None):
        return kernel(*native.as_floats(symbols), edges, _TALLEST, whittaker.TRACK_PENALTY)
    magnitudes = np.zeros((tracks.knots(len(symbols)) - 1) * tracks.CELL, np.float32)
    with np.errstate(all="ignore"):
        magnitudes[: len(symbols)] = erasures_zeroed(np.abs(symbols))
        usable = magnitudes > 0
        if usable.sum() < 2:
            return -np.inf
        mean = np.float32(magnitudes.sum(dtype=float) / usable.sum())
        magnitudes = np.minimum(magnitudes / mean, _TALLEST)
        variance = np.mean(np.diff(magnitudes[usable]) ** 2) / 2 + 1e-9

    # Each model is measured against a constant, in Gaussian noise of that variance.
    sums = np.add.reduceat(magnitudes, edges[:-1], dtype=float)
    counts = np.add.reduceat(usable, edges[:-1], dtype=float)
    explained_by_steps = (sums**2 / np.maximum(counts, 1)).sum() - sums.sum() ** 2 / counts.sum()
    scores = tracks.at_knots(magnitudes)[None] / variance
    information = tracks.at_knots(usable.astype(np.float32))[None] / variance
    return float(
        whittaker.smooth(scores, information).evidence[0] - explained_by_steps / (2 * variance)
    )
