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
#: At each lag up to _LAGS, less than _ALIKE of the data's power repeats. Idle flags repeat after 8
#: or 16 symbols, and split-phase coding has −0.5 at the first lag.
_LAGS, _ALIKE = 16, 0.6
#: In n symbols, no lag of random data has a correlation of more than this over √n.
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
    lags = np.abs(fft.ifft(np.abs(fft.fft(varying, length + _LAGS)) ** 2)[:, : _LAGS + 1])
    varying_energy, energy = lags[:, 0], np.sum(np.abs(windows) ** 2, axis=1)
    signal_energy = varying_energy - energy / (1 + estimate.gamma)
    most = np.maximum(_ALIKE * signal_energy, _BY_CHANCE * varying_energy / length**0.5)
    gamma = estimate.gamma * estimate.present * (varying_energy > _VARYING * energy)
    of_data = gamma * (lags[:, 1:].max(axis=1) < most)
    return Quality(of_data if of_data.any() else gamma, bool(of_data.any()), estimate)
