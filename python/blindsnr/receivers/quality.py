"""How well short windows of a receiver's symbols hold data. Each row is a window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.array_types import Floats, Indices, Symbols
from ..estimation import Estimate, fit
from ..estimation.settings import checked
from .bursts import EDGE

#: The symbols in a window, and the fewest that a short burst may leave it.
WINDOW, _SHORTEST = 256, 96
#: At each lag up to half a window, less than this fraction of the data's power repeats. Split-phase
#: coding has −0.5 at the first.
_ALIKE = 0.6
#: Over n symbols, no lag of random data has a correlation of more than this over √n.
_BY_CHANCE = 4.0
#: More than this fraction of their power varies, even if nine bits in ten are alike.
_VARYING = 0.25


class Quality(NamedTuple):
    """How good each window is."""

    #: Its Es/N0; or 0 if it holds no signal, only a tone, or a pattern where another has data.
    gamma: Floats
    #: Whether any holds data. A pattern can read better, and passes for others at other baud rates.
    has_data: bool
    estimate: Estimate


def windows_in(bursts: Sequence[slice], count: int) -> Indices:
    """Return the places of windows among so many symbols, within the bursts if there are any."""
    spans = [(max(each.start + EDGE, 0), min(each.stop - EDGE, count)) for each in bursts]
    spans = [(start, end) for start, end in spans if end - start >= _SHORTEST] or [(0, count)]
    length = min(WINDOW, max(end - start for start, end in spans))
    starts = [np.arange(start, end - length + 1, length) for start, end in spans]
    return np.concatenate(starts)[:, None] + np.arange(length)


def of(windows: Symbols, modulation: str) -> Quality:
    """Judge some windows."""
    estimate = fit(windows, checked(modulation=modulation, robust=False))[0]
    varying, length = windows - windows.mean(axis=1, keepdims=True), windows.shape[1]
    autocorrelation = np.abs(
        fft.ifft(np.abs(fft.fft(varying, 2 * length)) ** 2)[:, : length // 2 + 1]
    )
    overlaps = length - np.arange(autocorrelation.shape[1])
    varying_power, power = autocorrelation[:, 0] / length, np.mean(np.abs(windows) ** 2, axis=1)
    signal_power = varying_power - power / (1 + estimate.gamma)
    by_chance = _BY_CHANCE * varying_power[:, None] / overlaps**0.5
    repeats = autocorrelation / overlaps > np.maximum(_ALIKE * signal_power[:, None], by_chance)
    gamma = estimate.gamma * estimate.present * (varying_power > _VARYING * power)
    of_data = gamma * ~repeats[:, 1:].any(axis=1)
    return Quality(of_data if of_data.any() else gamma, bool(of_data.any()), estimate)
