"""Whether a channel changes within a window by enough to spoil its one estimate."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from .. import confidence, theory
from ..kernels import formulas
from ..theory import Floats

#: A window is unsteady if part of it is surely this much better than the estimate (1 dB).
MARGIN = 1.26
_CELLS = 32
#: Beyond the reach of intersymbol interference, which is no change of the channel.
_LAGS = range(5, 9)


@cache
def _stretches(cells: int) -> NDArray[np.intp]:
    """The first cell and the end of each stretch that is tried."""
    lengths = (1, 2, 4, 8, 16, 24)
    return np.transpose([(first, first + k) for k in lengths for first in range(cells - k + 1)])


def is_unsteady(sizes: Floats, gamma: Floats, most: Floats) -> NDArray[np.bool_]:
    """`sizes` is |y − c|, or NaN. `gamma` is the estimate, and a size above `most` an impulse."""
    usable = np.isfinite(sizes)
    sizes = np.where(usable, sizes, 0)
    return _has_a_better_stretch(sizes, usable, gamma) | _fades(
        np.minimum(sizes, most[:, None]), usable, gamma
    )


def _has_a_better_stretch(
    sizes: Floats, usable: NDArray[np.bool_], gamma: Floats
) -> NDArray[np.bool_]:
    """As at the edge of a burst, or a step in the gain."""
    cells = min(_CELLS, sizes.shape[1] // 16)
    starts = np.arange(cells) * sizes.shape[1] // cells
    sums = np.zeros((3, len(sizes), cells + 1))
    for total, term in zip(sums, (usable, sizes, sizes * sizes), strict=True):
        np.add.reduceat(term, starts, axis=1, dtype=float).cumsum(axis=1, out=total[:, 1:])
    first, end = _stretches(cells)
    count, size, square = sums[..., end] - sums[..., first]
    # Past a huge sample, the differences are rounding error.
    ratio = np.where(square > 1e-9 * sums[2, :, -1:], size**2 / (count * square), 0)
    surely = confidence.position(ratio) - 4 / np.sqrt(count) - 8 / count
    whole = formulas.am(sums[1, :, -1] ** 2 / (sums[0, :, -1] * sums[2, :, -1]))
    reference = np.minimum(MARGIN * np.fmax(gamma, whole), 1e9)
    return (surely > confidence.position(theory.h(reference))[:, None]).any(axis=1)


def _fades(sizes: Floats, usable: NDArray[np.bool_], gamma: Floats) -> NDArray[np.bool_]:
    """The part of the scatter that neighbours share is a changing level, and not noise."""
    count = usable.sum(axis=1)
    mean = sizes.sum(axis=1) / count
    d = (sizes / mean[:, None] - 1) * usable
    spread = np.einsum("wi,wi->w", d, d)
    shared = sum(np.einsum("wi,wi->w", d[:, lag:], d[:, :-lag]) for lag in _LAGS) / len(_LAGS)
    surely = np.maximum(shared / spread - 3 / np.sqrt(count * len(_LAGS)), 0)
    before, after = (formulas.am(1 / (1 + spread / count * part)) for part in (1, 1 - surely))
    return (surely > 0.02) & (after > MARGIN * np.fmax(before, gamma) + 0.05)
