"""A polyphase band-pass decimator."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..core.array_types import Floats, Symbols

#: The decimator passes this share of its output rate to each side. Aliases are 70 dB down there.
PASSBAND = 0.31
#: These are the taps in each arm of the decimator, and the Kaiser window's β, that achieve that.
_TAPS, _KAISER = 12, 6.8


@lru_cache(maxsize=8)
def _low_pass(decimation: int) -> Floats:
    time = np.arange(_TAPS * decimation) / decimation - _TAPS / 2
    return np.sinc(time) * np.kaiser(len(time) + 1, _KAISER)[:-1] / decimation


def decimated(samples: Symbols, decimation: int, centre: float) -> Symbols:
    """The band about `centre`, in cycles a sample, with no delay. It aliases, and is not mixed."""
    if decimation == 1:
        return samples.astype(np.complex64, copy=False)
    low_pass = _low_pass(decimation)
    taps = low_pass * np.exp(-2j * np.pi * centre * np.arange(len(low_pass)))
    arms = taps.astype(np.complex64).reshape(_TAPS, -1)
    rows = samples.reshape(-1, decimation)
    if samples.dtype.kind == "c":
        parts = (arms @ rows.T)[:, None]
    else:
        parts = (np.hstack([arms.real, arms.imag]).reshape(-1, decimation) @ rows.T).reshape(
            _TAPS, 2, -1
        )
    sums = np.zeros((parts.shape[1], len(rows) + _TAPS), parts.dtype)
    for arm, part in enumerate(parts):
        sums[:, _TAPS - arm : _TAPS - arm + len(rows)] += part
    sums = sums[:, _TAPS // 2 : _TAPS // 2 + len(rows)]
    return np.ascontiguousarray(sums.T).view(np.complex64).ravel()
