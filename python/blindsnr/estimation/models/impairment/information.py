"""The information matrix that Fisher scoring steps by. estimation/README.md derives it.

The sum of the scores' products (the BHHH matrix) is the Fisher information only at the true
parameters of a true model. Far from the peak it is much too large, and the steps would crawl. So it
gives the correlations here, and the diagonal is put right from what the model knows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.array_types import Floats
from . import tracks
from .density import Samples
from .model import Model, per_parameter

#: The parameters whose complete-data information is known in closed form, and their places here.
TRACKED = [Model.amplitude, Model.phase, Model.log_noise]
AMPLITUDE, PHASE, NOISE = range(3)

#: If the points were known, only parameters of one group would be correlated: the gain and the
#: offset, the noise, the impulses, and the priors.
_GROUPS = per_parameter(0, log_noise=1, log_odds=2, shaping=3, boosts=3)
#: Far from the peak, the scores of different groups seem correlated when they are not. So those
#: correlations are let in gradually, and in full once this fraction of the information is missing.
FULL_COUPLING = 0.2
#: With more than this fraction of the symbols clipped, standard errors come from the raw products.
HEAVY_CLIPPING = 0.02
#: The products are centred on the mean score, all but for this trace. Without it, a parameter whose
#: score is the same at every symbol would make the matrix singular.
_CENTRING = 0.999
#: This keeps 0/0 out of the ratios.
_TINY = 1e-20


class ScoreSums(NamedTuple):
    """Sums over each window's symbols, from the E-step."""

    scores: Floats
    products: Floats
    #: The next three are windows × TRACKED × knots. First come the squares of the scores.
    squares: Floats
    #: The squares of the complete-data scores, and the model's value for the mean of those.
    complete_squares: Floats
    complete_information: Floats
    impulses: Floats
    #: How far the sum of w²/σ² across BPSK's axis exceeds its mean, where that σ is fitted apart.
    quadrature_excess: Floats


class Information(NamedTuple):
    """See `posterior.Expectation` for each."""

    matrix: Floats
    overstatement: Floats
    at_knots: Floats


def fisher_information(sums: ScoreSums, samples: Samples) -> Information:
    """Return the information on θ, and on the tracks at each knot."""
    symbols = samples.usable.sum(axis=1)
    complete_squares = sums.complete_squares + _TINY
    complete_information = sums.complete_information + _TINY
    # By the missing-information principle, this fraction is left when the points are not known.
    observed = sums.squares.sum(axis=2) / complete_squares.sum(axis=2)
    observed_nearby = tracks.moving_sum(sums.squares) / tracks.moving_sum(complete_squares)
    diagonal = _diagonal(
        sums, complete_information.sum(axis=2) / complete_squares.sum(axis=2), samples
    )

    mean_products = sums.scores[:, :, None] * sums.scores[:, None, :] / symbols[:, None, None]
    covariance = sums.products - _CENTRING * mean_products
    clipped = samples.censored.any(axis=1).sum(axis=1) / symbols
    missing = clipped + 1 - observed[:, [AMPLITUDE, NOISE]].min(axis=1)
    coupling = np.clip(missing / FULL_COUPLING, 0, 1)
    covariance *= np.where(_GROUPS[:, None] == _GROUPS, 1, coupling[:, None, None])

    rescaling = diagonal / np.maximum(np.einsum("wii->wi", covariance), _TINY)
    return Information(
        matrix=covariance * np.sqrt(rescaling[:, :, None] * rescaling[:, None, :]),
        overstatement=np.where(clipped[:, None] > HEAVY_CLIPPING, rescaling, 1),
        at_knots=np.minimum(observed_nearby, 1) * complete_information,
    )


def _diagonal(sums: ScoreSums, model_over_measured: Floats, samples: Samples) -> Floats:
    """Correct each parameter's sum of squared scores for the distance from the peak."""
    scores = Model(sums.scores)
    diagonal = Model(np.einsum("wii->wi", sums.products) + _TINY)
    # A wrong σ swells a score and its complete-data form alike, so their ratio stays right.
    diagonal.values[:, TRACKED] *= model_over_measured

    # The offset's score is w/σ², whose square is too large by the factor that σ² is too small.
    background = samples.usable.sum(axis=1) - sums.impulses
    excess_energy = 2 * scores.log_noise + sums.quadrature_excess
    noise_ratio = 1 + excess_energy / (samples.dimensions * background + 1e-9)
    diagonal.offset /= np.maximum(noise_ratio, 1e-9)[:, None]

    # The squares for a rare event sum to about its observed count, and the curvature is its
    # expected count. A negative score is the difference, and adding it stops the step overshooting.
    # The 1/8 and the 1/3 are tuned damping, with no derivation. They set the path, not the peak.
    diagonal.log_odds += np.maximum(-scores.log_odds, 0) + sums.impulses / 8
    diagonal.boosts += np.maximum(-scores.boosts, 0) / 3
    return diagonal.values
