"""A blind, feed-forward linear equalizer, at one sample a symbol.

`stream` cuts the input into segments, and `segment` cuts each into stretches. For a `stretch`,
`fitting` raises one of the `contrasts` by the steps of `selection`, and `bypass` decides whether
the filter helps. `output` then gives the result the gain and the phase of the input.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.docstrings import with_shared_parameters
from ..core.samples import as_symbols
from .segment import Tally
from .stream import Equalizer, Plan
from .watch import InterferenceWatch

__all__ = ["Equalizer", "InterferenceWatch", "Plan", "Tally", "equalize"]


@with_shared_parameters
def equalize(
    y: ArrayLike, modulation: Any = "bpsk", *, max_delay: int | None = None
) -> NDArray[Any]:
    """Remove intersymbol interference, with no training and nothing to tune.

    Wherever a filter would not measurably help, the samples pass unchanged.

    Parameters
    ----------
    y : array_like
        Real or complex samples, one for each symbol, at any gain. The last axis is the stream, and
        any other axes make a batch, whose rows are fitted alone. A NaN, an infinity or a 0 is an
        erasure, and stays one.
    {equalizer.modulation, equalizer.max_delay}

    Returns
    -------
    ndarray of float32 or complex64
        As many symbols, in the same places, with the same amplitude and phase.

    Examples
    --------
    >>> from gnuradio.blindsnr import estimate
    >>> rng = np.random.default_rng(1)
    >>> x = rng.choice([-1, 1], 10_000)
    >>> y = x + 0.4 * np.roll(x, 1) + 0.1 * rng.standard_normal(10_000)  # 17 dB, with an echo
    >>> round(estimate(y).snr_db), round(estimate(equalize(y)).snr_db)
    (5, 16)
    """
    plan = Plan(modulation, max_delay)
    symbols = as_symbols(y, plan.modulation)
    equalizer, out = Equalizer(plan), np.empty_like(symbols)
    for row in np.ndindex(symbols.shape[:-1]):
        out[row] = equalizer.whole(symbols[row])
    return out
