"""The penalty for each part of the model, in nats. A part is selected only if it gains more."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ....core.array_types import Floats
from ....modulation.constellations import Constellation
from .density import Samples
from .model import Model, per_parameter

#: For impulses, which bring two parameters: their probability and their variance.
IMPULSE_PENALTY = 6.0
#: A carrier loop holds the phase near an axis. So a peak of the likelihood that lies a sixth of a
#: sector away, or more, must be higher by this much. Nearer, the penalty falls as a parabola.
OFF_AXIS_PENALTY = 7.0

#: Weak Gaussian priors on θ, which matter only where the samples say nothing. They expect about 1%
#: of impulses, and points that are about equally likely.
PRIOR_MEAN = per_parameter(0, log_odds=-4.5)
PRIOR_PRECISION = per_parameter(0, log_odds=1 / 6, shaping=1 / 4, boosts=1 / 9)


@lru_cache(maxsize=32)
def for_selection(constellation: Constellation, dimensions: int) -> Floats:
    """Return each parameter's penalty: 0 if it is always fitted, and infinite if it never is.

    A parameter that is z standard errors from 0 gains z²/2 nats, so each asks for a z of about 3.
    A boost costs more where there are more points to choose from. For BPSK it costs less than an
    offset, because unequal symbols are the commoner cause of a mean.
    """
    points = len(constellation.points)
    boost = 3 * math.log(points) ** 0.7
    penalties = Model(per_parameter(0, phase=4.5, offset=5, shaping=6, boosts=boost))
    penalties.boosts[points - 1 :] = np.inf  # The priors sum to 1, so the last follows.
    if dimensions == 1:
        penalties.phase = penalties.offset[1] = np.inf
    if not constellation.has_rings:
        penalties.shaping = np.inf
    return penalties.values


def total(model: Model, constellation: Constellation, samples: Samples) -> Floats:
    """Return all that is taken from each model's log-likelihood."""
    priors = Model(PRIOR_PRECISION * (model.theta - PRIOR_MEAN) ** 2 / 2)
    priors.log_odds = (priors.log_odds + IMPULSE_PENALTY) * model.has_impulses
    selected = np.where(model.theta != 0, for_selection(constellation, samples.dimensions), 0)
    penalty = (selected + priors.values).sum(axis=1) + model.track_penalty
    if samples.known is not None:  # Known symbols rule out the false peaks in the phase.
        return penalty
    off_axis = np.minimum((6 * model.phases / constellation.sector) ** 2, 1).mean(axis=1)
    return penalty + OFF_AXIS_PENALTY * off_axis
