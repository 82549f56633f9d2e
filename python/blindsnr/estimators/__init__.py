"""Blind estimates from arrays."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Rows
from ..samples import Symbols, as_symbols
from ..settings import Settings, checked
from . import differential, points, repair
from .base import Estimate, RailFit, Windows

__all__ = [
    "Estimate",
    "Fitted",
    "RailFit",
    "Windows",
    "erasure_notice",
    "estimate",
    "fit",
    "fit_each",
    "pooled",
]


#: An estimate of some windows, their rails, and the symbols that were erased.
Fitted = tuple[Estimate, Rows, int]


def fit(symbols: Symbols, settings: Settings) -> Fitted:
    """Estimate each row of 2-D `symbols`."""
    if settings.constellation is None:
        found = differential.fit(symbols, settings)
        return found, symbols.view(np.float32), int(found.erased.sum())
    return repair.fit(symbols, settings)[:3]


def fit_each(windows: Sequence[Symbols], settings: Settings) -> list[Fitted]:
    """`fit` for windows of different lengths."""
    if settings.constellation is None:
        return [fit(window[None], settings) for window in windows]
    return [plain[:3] for plain in repair.fit_each(windows, settings)]


def pooled(fits: RailFit, settings: Settings) -> Estimate:
    """Of the SNR and what follows from it, for stretches whose gain is not one number."""
    if settings.has_rails:
        return Estimate.pooled(fits, settings)
    kind = points.PointsEstimate if settings.constellation else differential.DifferentialEstimate
    return kind.pooled(fits, settings)


def erasure_notice(count: int) -> str:
    return (
        f"{count} NaN or infinite sample{' is' if count == 1 else 's are'} treated as erased: "
        "left out of the estimate, with LLR 0"
    )


def estimate(
    y: ArrayLike,
    method: str = "auto",
    iterations: int | None = 10,
    *,
    modulation: Any = "bpsk",
    false_alarm: float = 1e-3,
    robust: bool = True,
    labels: str | None = None,
    differential: bool = False,
) -> Estimate:
    """Estimate the channel y = μx + σw from one sample a symbol, over the last axis of `y`.

    The SNR is γ = Es/N0 = μ²/(2σ²), which is 3 dB below μ²/σ². See `Settings` for the arguments.

    >>> rng = np.random.default_rng(1)
    >>> y = rng.choice([-1, 1], 100_000) + np.sqrt(0.5) * rng.standard_normal(100_000)
    >>> e = estimate(250 * y)
    >>> round(e.gamma, 1), round(250 * e.llr_scale), e.present
    (1.0, 4, True)
    """
    settings = checked(
        method,
        iterations=iterations,
        modulation=modulation,
        false_alarm=false_alarm,
        robust=robust,
        labels=labels,
        differential=differential,
    )
    symbols = as_symbols(y, settings.modulation)
    *batch, length = symbols.shape
    if length == 0:
        raise ValueError(f"there are no samples to estimate from: the shape is {symbols.shape}")
    found, _, erased = fit(symbols.reshape(-1, length), settings)
    if erased:
        warnings.warn(erasure_notice(erased), RuntimeWarning, stacklevel=2)
    if len(batch) == 1:
        return found
    return found[np.arange(symbols.size // length).reshape(batch)]
