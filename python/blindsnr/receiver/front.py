"""The front end: bad samples erased, any gain taken out, and a polyphase band-pass decimator."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..samples import Symbols
from ..theory import Floats

#: A sample is bad if it is this many times the size that 99% of the others stay under.
_WILD = 30
#: So many samples tell that size.
_ENOUGH = 4096
#: Outside this range, the squares and sums of float32 samples could overflow or vanish.
_ORDINARY = 1e-4, 1e3
#: With these, the decimator passes ±0.31 of its output rate, and aliases are 70 dB down there.
_TAPS, _KAISER = 12, 6.8


def cleaned(samples: Symbols) -> Symbols:
    """At an ordinary gain, and with 0 for each bad sample. It may be `samples` itself."""
    rails = samples.view(np.float32)
    sizes = np.abs(rails[:: len(rails) // _ENOUGH | 1])
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    if not len(sizes):
        return np.zeros_like(samples)
    usual = float(np.partition(sizes, rank := 99 * (len(sizes) - 1) // 100)[rank])
    most = min(_WILD * usual, float(np.finfo(np.float32).max))
    if not (rails.max() <= most and rails.min() >= -most):
        is_good = (np.abs(rails) <= most).reshape(len(samples), -1).all(axis=1)
        samples = np.where(is_good, samples, samples.dtype.type(0))
    if not _ORDINARY[0] < usual < _ORDINARY[1]:
        samples = np.ldexp(samples.view(np.float32), -np.frexp(usual)[1]).view(samples.dtype)
    return samples


@lru_cache(maxsize=8)
def _low_pass(decimation: int) -> Floats:
    time = np.arange(_TAPS * decimation) / decimation - _TAPS / 2
    return np.sinc(time) * np.kaiser(len(time) + 1, _KAISER)[:-1] / decimation


def decimated(samples: Symbols, decimation: int, centre: float) -> Symbols:
    """The band about `centre`, in cycles a sample, with no delay. It aliases, and is not mixed."""
    if decimation == 1:
        return samples
    low_pass = _low_pass(decimation)
    taps = low_pass * np.exp(-2j * np.pi * centre * np.arange(len(low_pass)))
    arms, rows = taps.astype(np.complex64).reshape(_TAPS, -1), samples.reshape(-1, decimation)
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
