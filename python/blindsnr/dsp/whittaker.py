"""The Whittaker smoother, with the smoothness that maximises the marginal likelihood.

Its prior is that of a slope which drifts, and which returns to 0 in the long run.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..core.array_types import Floats

#: The nats that a track must gain beyond its Occam factor. Noise passes under 1% of the time.
TRACK_PENALTY = 3.0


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
    scores, information = (np.ascontiguousarray(each, float) for each in (scores, information))
    track, figures = np.empty_like(scores), np.empty((len(Smoothed._fields) - 1, len(scores)))
    kernels.active.smooth(scores, information, TRACK_PENALTY, track, figures)
    return Smoothed(track, *figures)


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
