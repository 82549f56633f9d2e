"""The Whittaker smoother, by LAPACK's banded Cholesky. `interface.Backend` says what it does."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from ..core.array_types import Floats

#: The smoother's bandwidths that are tried, in knots. Its stiffness is their fourth power.
BANDWIDTHS = 2.0 ** np.arange(-1, 7)
#: The prior forgets a slope over this many knots.
_SLOPE_MEMORY = 128


def smooth(
    scores: Floats, information: Floats, penalty: float, out: Floats, figures: Floats
) -> None:
    """See `Backend`."""
    rows, count = scores.shape
    mean_information = information.mean(axis=1, keepdims=True)
    weights = information / mean_information + 1e-6  # The trace keeps the system regular.
    scores = scores / np.sqrt(mean_information)
    scores = scores - weights * (scores.sum(axis=1) / weights.sum(axis=1))[:, None]

    # Every row is part of one banded system. The bandwidths go in turn, to save a window's memory.
    roughness_bands, log_determinant = _roughness_matrix(count)
    roughness_bands = np.tile(roughness_bands, (rows, 1))
    tracks = np.empty((rows, len(BANDWIDTHS), count))
    occam = np.empty((rows, len(BANDWIDTHS)))
    for index, bandwidth in enumerate(BANDWIDTHS):
        bands = bandwidth**4 * roughness_bands
        bands[:, 0] += weights.ravel()
        cholesky, solution, _ = lapack.dpbsv(bands.T, scores.reshape(-1, 1), lower=True)
        tracks[:, index] = solution.reshape(rows, count)
        occam[:, index] = np.log(cholesky[0]).reshape(rows, count).sum(axis=1) + penalty

    # The Occam factor is half the log determinant of the posterior's precision, less that of the
    # prior's, and less that of the constant which the track is compared with.
    occam -= (log_determinant + (count - 1) * 4 * np.log(BANDWIDTHS)) / 2
    occam -= np.log(weights.sum(axis=1, keepdims=True)) / 2
    gains = (tracks * scores[:, None]).sum(axis=2) / 2
    best = np.arange(rows), (gains - occam).argmax(axis=1)
    track, is_selected = tracks[best], gains[best] > occam[best]
    roughness = gains[best] - (weights * track**2).sum(axis=1) / 2
    out[:] = np.where(is_selected[:, None], track / np.sqrt(mean_information), 0)
    # The smoother's response is 1/(1 + (bω)⁴), whose mean is 1/(√8·b) for a wide bandwidth b.
    freedom = count / np.hypot(np.sqrt(8) * BANDWIDTHS[best[1]], 1)
    evidence = gains[best] - occam[best]
    figures[:] = np.where(is_selected, [roughness + occam[best], freedom, evidence], 0)


@lru_cache(maxsize=64)
def _roughness_matrix(count: int) -> tuple[Floats, float]:
    """Return the lower bands of Σ (Δ²t)² + (Δt/memory)², and its log determinant less one knot."""
    bands = np.zeros((count, 3))
    for stencil in ([1, -2, 1], [1 / _SLOPE_MEMORY, -1 / _SLOPE_MEMORY]):
        places = count - len(stencil) + 1
        for first, weight in enumerate(stencil):
            for band, other in enumerate(stencil[first:]):
                bands[first : first + places, band] += weight * other
    frequencies = np.pi * np.arange(count - 1) / (count - 1)
    eigenvalues = 2 - 2 * np.cos(frequencies) + _SLOPE_MEMORY**-2.0
    return bands, float(np.log(eigenvalues).sum())
