"""A smooth curve through measurements whose variances are known."""

from __future__ import annotations

import numpy as np

from ..channel import tracks
from ..theory import Floats


def smoothed(values: Floats, weights: Floats, beyond: int = 0) -> Floats:
    """A straight line, and whatever the Whittaker smoother finds about it.

    The weights are inverse variances. The curve goes on for `beyond` more points at each end.
    """
    margin = np.zeros(beyond)
    values, weights = (np.concatenate([margin, each, margin]) for each in (values, weights + 1e-9))
    time = np.arange(len(weights)) - tracks.weighted_mean(np.arange(len(weights)), weights)
    mean = tracks.weighted_mean(values, weights)
    # The 1 is a weak prior, of a slope under one unit a point, which makes a lone point level.
    slope = (weights * time * (values - mean)).sum() / ((weights * time**2).sum() + 1)
    line = mean + slope * time
    return line + tracks.smooth((weights * (values - line))[None], weights[None]).track[0]
