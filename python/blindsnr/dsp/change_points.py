"""Where a power changes, by optimal partitioning (Jackson and others) over the likely places.

Binary segmentation would be quicker, but no single cut gains anything from a short gap.
"""

from __future__ import annotations

import numpy as np

from .. import kernels
from ..core.array_types import Floats, Indices

#: A place is first judged by runs of so many cells on each side. The longer shows a small change,
#: and the shorter one that follows close on a large one, as at the end of a short gap.
_RUNS = 2, 3
#: A place is tried if it gains this many nats there. Few do in noise.
_LIKELY = 2.5
#: The most places that are tried, since the time grows with their square.
_MOST_TRIED = 1024
#: The nats that each change must gain. A gap has two edges, and so needs twice as many.
_PENALTY = 7.0
#: A smaller ratio is a fade, or a change in the data.
LEAST_RATIO = 1.8
#: Digital silence counts as this fraction of the mean, which keeps its logarithm finite.
_SILENCE = 1e-7


def edges(powers: Floats, samples_a_cell: float) -> Indices:
    """Return 0, each cell at which the mean power changes, and the end.

    Each of the `powers` is summed over that many independent, complex Gaussian samples.
    """
    sums = np.append(0, np.cumsum(powers + _SILENCE * powers.mean() + 1e-60))
    places = np.r_[0, _likely_places(sums, samples_a_cell), len(powers)]
    counts = samples_a_cell * places.astype(float)
    places = places[kernels.active.partition(counts, sums[places], _PENALTY)]
    steps = np.diff(np.log(np.diff(sums[places]) / np.diff(places)))
    return places[np.r_[True, np.abs(steps) > np.log(LEAST_RATIO), True]]


def _likely_places(sums: Floats, samples_a_cell: float) -> Indices:
    """Return the peaks of the likelihood ratio for a change between two short runs of cells."""
    peak_gains = np.zeros(len(sums))
    for length in _RUNS:
        runs = sums[length:] - sums[:-length]
        before, after = runs[:-length], runs[length:]
        ratios = ((before + after) ** 2 / (4 * before * after)).astype(np.float32)
        gains, is_peak = length * samples_a_cell * np.log(ratios), np.ones(len(ratios), bool)
        for distance in range(1, length):
            is_peak[distance:] &= gains[distance:] >= gains[:-distance]
            is_peak[:-distance] &= gains[:-distance] >= gains[distance:]
        peak_gains[length:-length] += gains * is_peak
    peaks = np.flatnonzero(peak_gains > _LIKELY)
    return np.sort(peaks[np.argsort(-peak_gains[peaks])[:_MOST_TRIED]])
