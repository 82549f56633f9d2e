"""Impulses, found by order statistics, in NumPy. lib/impulses.cc has the same.

An impulse stands out from the samples before it, around it and after it. A burst does not.
"""

from __future__ import annotations

import numpy as np

from ..core.array_types import Rows

#: A sample is compared with three groups of this many: its own, and the one on either side.
_GROUP = 32


def erase_impulses(samples: Rows, certain: float, possible: float, out: Rows) -> bool:
    """Measure in half widths of a group's middle 68%, which is σ for Gaussian noise."""
    count = len(samples) // _GROUP
    magnitudes = np.abs(samples[: count * _GROUP]).reshape(count, _GROUP)
    magnitudes[(magnitudes == 0) | (magnitudes == np.inf)] = np.nan
    ranks = np.isfinite(magnitudes).sum(axis=1)[:, None] * [16, 50, 84] // 100
    low, median, high = np.take_along_axis(np.sort(magnitudes), ranks, axis=1).T
    neighbours = np.clip(np.arange(count) + np.array([[-1], [0], [1]]), 0, count - 1)
    # One group can be narrow by accident, so none counts as narrower than the median of the three.
    widths = (high - low)[neighbours]
    half_widths = np.maximum(widths, np.sort(widths, axis=0)[1]) / 2
    with np.errstate(all="ignore"):
        distances = np.abs(magnitudes - median[neighbours, None])
        deviations = np.where(distances == 0, 0, distances / half_widths[..., None])
        least = np.fmin.reduce(deviations, axis=0)
    if not (least > certain).any():
        return False
    out[:] = samples
    out[np.flatnonzero(least > possible)] = np.nan
    return True
