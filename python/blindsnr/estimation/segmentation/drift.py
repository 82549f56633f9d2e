"""Whether an envelope drifts, as the model's amplitude can, or goes in steps, which need cuts."""

from __future__ import annotations

import numpy as np

from ... import kernels
from ...core.array_types import Symbols
from ...dsp import whittaker
from ..models.impairment import native, tracks

#: A magnitude above this many times the mean is an impulse, and no part of the envelope.
_TALLEST = 8


def evidence(symbols: Symbols, edges: list[int]) -> float:
    """Return the nats by which a smooth track fits the magnitudes better than these steps do."""
    if kernel := getattr(kernels.active, "drift_evidence", None):
        return kernel(*native.as_floats(symbols), edges, _TALLEST, whittaker.TRACK_PENALTY)
    magnitudes = np.zeros((tracks.knots(len(symbols)) - 1) * tracks.CELL, np.float32)
    with np.errstate(all="ignore"):
        magnitudes[: len(symbols)] = np.nan_to_num(np.abs(symbols), posinf=0)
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
