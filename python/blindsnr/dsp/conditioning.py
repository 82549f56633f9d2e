"""Bad samples erased, silences marked, and the gain taken out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .. import kernels
from ..core.array_types import Mask, Singles, Symbols

#: A sample is discarded if it is this many times the 99th percentile of the magnitudes.
_WILD = 30
#: This many samples are enough to measure that percentile.
_ENOUGH = 4096
#: Outside this range, the squares and sums of float32 samples could overflow or vanish.
_ORDINARY = 1e-4, 1e3
#: Coarse integer samples have runs of zeros too, so only a run this long counts as silence.
_SHORTEST_SILENCE = 5
#: The power is averaged over a stretch of this many symbols.
_SPAN = 128
#: Where two bursts touch, so many symbols on each side may be the stronger one's. At the weaker
#: one's gain they would come out huge.
_UNSURE = 4
#: Below this fraction of the strongest stretch's power, there is only a filter's ringing.
_FLOOR = 1e-8


def cleaned(samples: Symbols) -> Symbols:
    """Return the samples at an ordinary gain, with 0 for each bad one. It may not be a copy."""
    components = samples.view(np.float32)
    magnitudes = np.abs(components[:: len(components) // _ENOUGH | 1])
    magnitudes = magnitudes[(magnitudes > 0) & (magnitudes < np.inf)]
    if not len(magnitudes):
        return np.zeros_like(samples)
    usual = float(np.partition(magnitudes, rank := 99 * (len(magnitudes) - 1) // 100)[rank])
    most = min(_WILD * usual, float(np.finfo(np.float32).max))
    if not (components.max() <= most and components.min() >= -most):
        is_good = (np.abs(components) <= most).reshape(len(samples), -1).all(axis=1)
        samples = np.where(is_good, samples, samples.dtype.type(0))
    if not _ORDINARY[0] < usual < _ORDINARY[1]:
        samples = np.ldexp(samples.view(np.float32), -np.frexp(usual)[1]).view(samples.dtype)
    return samples


def live(samples: Symbols, decimation: int, sps: float) -> Mask:
    """Mark each decimated sample, unless it lies in a run of zeros that is a symbol long.

    Such a run is an erasure, a squelch, or the padding at an end of the stream.
    """
    rows = samples.reshape(-1, decimation)
    is_zero = rows[:, 0].real == 0  # I alone is quicker to test, and Q is checked below.
    run = max(int(sps), _SHORTEST_SILENCE) | 1
    if np.count_nonzero(is_zero) < run:
        return np.ones(len(rows), bool)
    is_zero[is_zero] = ~rows[is_zero].any(axis=1)
    return ~ndimage.maximum_filter1d(ndimage.minimum_filter1d(is_zero, run), run)


def trimmed(samples: NDArray[Any], is_live: Mask) -> NDArray[Any]:
    """Without the silence at the ends, where a strong tone that is cut off would splatter."""
    if is_live[0] and is_live[-1]:  # This saves a reversed copy.
        return samples
    rows = samples.reshape(len(is_live), -1)
    return rows[is_live.argmax() : len(rows) - is_live[::-1].argmax()].ravel()


def squared_magnitudes(samples: Symbols) -> Singles:
    """Return |z|² in single precision, many times as fast as `np.abs` would."""
    squares = np.empty(samples.shape, np.float32)
    kernels.active.square_magnitudes(
        samples.astype(np.complex64, copy=False).ravel(), squares.ravel()
    )
    return squares


def levelled(symbols: Symbols, bursts: Sequence[slice] = ()) -> Symbols:
    """Scale to unit power, by the stronger of the stretches before and after each symbol.

    So the gain is already right on a burst's first symbol, and stays right to its last. Within each
    of the `bursts`, a stretch that reaches beyond it does not count.
    """
    squares, means = squared_magnitudes(symbols), np.empty(len(symbols) + _SPAN, np.float32)
    kernels.active.moving_sum(squares, _SPAN, means)
    means /= _SPAN
    before, after = means[:-_SPAN], means[_SPAN:]
    power = np.maximum(before, after)
    for burst in bursts:
        own = power[burst]
        if len(own) < 2 * _SPAN:
            own[:] = squares[burst].sum() / max(len(own), 1)
        else:
            own[:_SPAN], own[-_SPAN:] = after[burst][:_SPAN], before[burst][-_SPAN:]
    for edge in {burst.stop for burst in bursts} & {burst.start for burst in bursts}:
        near = power[max(edge - _UNSURE, 0) : edge + _UNSURE]
        near[:] = near.max(initial=0)
    return symbols * (1 / np.sqrt(power + np.float32(_FLOOR * means.max() + 1e-30)))
