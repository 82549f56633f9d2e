"""The Whittaker smoother, with the smoothness that maximises the marginal likelihood.

Its prior is that of a slope which drifts, and which returns to 0 in the long run.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ..core.array_types import Floats

#: The smoother's bandwidths that are tried, in knots. Its stiffness is their fourth power.
BANDWIDTHS = 2.0 ** np.arange(-1, 7)
#: The nats that a track must gain beyond its Occam factor. Noise passes under 1% of the time.
TRACK_PENALTY = 3.0
#: The prior forgets a slope over this many knots.
_SLOPE_MEMORY = 128


def weighted_mean(values: NDArray[Any], weights: NDArray[Any]) -> Floats:
    """Return the mean along the last axis."""
    return (values * weights).sum(axis=-1) / weights.sum(axis=-1)


class Smoothed(NamedTuple):
    """The smoother's result for each window. It is all 0 where a constant does as well."""

    #: The track, about its weighted mean.
    track: Floats
    #: In nats: its roughness under the prior, and the Occam factor.
    penalty: Floats
    #: Its effective degrees of freedom.
    freedom: Floats
    #: The nats by which it beats a constant, after the penalty.
    evidence: Floats


def smooth(scores: Floats, information: Floats) -> Smoothed:
    """Find the track t for rows of knots whose log-likelihood is Σ scores·t − information·t²/2."""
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
        occam[:, index] = np.log(cholesky[0]).reshape(rows, count).sum(axis=1) + TRACK_PENALTY

    # The Occam factor is half the log determinant of the posterior's precision, less that of the
    # prior's, and less that of the constant which the track is compared with.
    occam -= (log_determinant + (count - 1) * 4 * np.log(BANDWIDTHS)) / 2
    occam -= np.log(weights.sum(axis=1, keepdims=True)) / 2
    gains = (tracks * scores[:, None]).sum(axis=2) / 2
    best = np.arange(rows), (gains - occam).argmax(axis=1)
    track, is_selected = tracks[best], gains[best] > occam[best]
    roughness = gains[best] - (weights * track**2).sum(axis=1) / 2
    return Smoothed(
        track=np.where(is_selected[:, None], track / np.sqrt(mean_information), 0),
        penalty=np.where(is_selected, roughness + occam[best], 0),
        # The smoother's response is 1/(1 + (bω)⁴), whose mean is 1/(√8·b) for a wide bandwidth b.
        freedom=is_selected * count / np.hypot(np.sqrt(8) * BANDWIDTHS[best[1]], 1),
        evidence=np.maximum(gains[best] - occam[best], 0),
    )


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


def smoothed(values: Floats, weights: Floats, beyond: int = 0) -> Floats:
    """A straight line, and whatever the Whittaker smoother finds about it.

    The weights are inverse variances, and `values` may have several rows that share them. The curve
    goes on for `beyond` more points at each end.
    """
    inner = slice(beyond, beyond + len(weights))
    rows, all_weights = np.zeros((2, values.size // len(weights), len(weights) + 2 * beyond))
    rows[:, inner], all_weights[:, inner] = values, weights + 1e-9
    return _about_a_line(rows, all_weights).reshape(*values.shape[:-1], -1)


def _about_a_line(values: Floats, weights: Floats) -> Floats:
    indices = np.arange(values.shape[1])
    time = indices - weighted_mean(indices, weights[0])
    mean = weighted_mean(values, weights)[:, None]
    # The 1 is a weak prior, of a slope under one unit a point, which makes a lone point level.
    slope = (weights * time * (values - mean)).sum(axis=1) / ((weights[0] * time**2).sum() + 1)
    line = mean + slope[:, None] * time
    return line + smooth(weights * (values - line), weights).track
