"""How well short windows of a receiver's symbols hold data. Each row is a window."""

from __future__ import annotations

import numpy as np

from ..core.array_types import Floats, Symbols
from ..estimation import Estimate, fit
from ..estimation.settings import checked

#: The symbols in a window.
WINDOW = 256
#: Neighbouring symbols of data are less correlated than this. Split-phase coding has −0.5.
_ALIKE = 0.6
#: More than this fraction of their power varies, even if nine bits in ten are alike.
_VARYING = 0.25


def data_gamma(windows: Symbols, modulation: str) -> tuple[Floats, Estimate]:
    """Return each window's Es/N0, or 0 if it holds no data, and the whole estimate.

    A tone or a preamble says nothing of the modulation, and can read better than any data.
    """
    estimate = fit(windows, checked(modulation=modulation, robust=False))[0]
    varying = windows - windows.mean(axis=1, keepdims=True)
    correlations = np.abs((varying[:, 1:] * varying[:, :-1].conj()).sum(axis=1))
    varying_energy, energy = (np.sum(np.abs(each) ** 2, axis=1) for each in (varying, windows))
    is_data = (correlations < _ALIKE * varying_energy) & (varying_energy > _VARYING * energy)
    return estimate.gamma * estimate.present * is_data, estimate
