"""The bypass: whether a stretch is worth a fit, and whether a fitted filter is to be used."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .. import theory
from ..estimation.models import impairment
from ..estimation.models.impairment import NoFit
from ..modulation.constellations import Constellation
from . import selection
from .stretch import REACH, TAPS, Stretch, autocorrelation
from .trial import Trial, try_filter

#: A filter can turn one repeating pattern into any other, so a preamble does not determine it. The
#: output may be predictable by at most this many nats a rail, which is 45% of its power.
_MOST_PREDICTABLE = 0.3


class Fit(NamedTuple):
    """What was decided for a stretch."""

    #: The filter; or if none is used, the samples as they are.
    trial: Trial
    #: The nats that the filter gains beyond its penalty. It is 0 if none is used.
    nats_gained: float
    #: How far it raises Es/N0.
    gain_db: float = 0


def shows_interference(unfiltered: Trial) -> bool:
    """The screening test: whether a filter can raise the negentropy, and the likelihood with it.

    The second spares a futile fit to data that is not scrambled.
    """
    stretch, scores = unfiltered.stretch, unfiltered.negentropy.scores
    if not selection.is_significant(stretch, scores):
        return False
    gradient = selection.neighbour_taps(stretch.gradient(scores))
    correlations = stretch.covariance[REACH] / (stretch.covariance[REACH, REACH] + 1e-30)
    whitening = -stretch.dimensions * stretch.count * correlations
    whitening[TAPS:] *= not stretch.has_real_symbols  # BPSK's data cannot correlate I with Q.
    return bool(gradient @ (gradient + whitening) > 0)


def judged(trial: Trial, constellation: Constellation) -> Fit:
    """Keep a filter only if it makes the samples both more like symbols, and more likely.

    Data that is not scrambled lets a filter gain negentropy by smoothing it, which blurs its rare
    changes. That colours the output, and the likelihood of independent symbols counts the colour.
    """
    stretch = trial.stretch
    centre_tap = trial.theta - selection.neighbour_taps(trial.theta)
    unfiltered = try_filter(stretch, trial.alignment, centre_tap, constellation)._replace(penalty=0)
    gain = trial.merit - unfiltered.merit
    negligible = selection.NEGLIGIBLE * stretch.count
    if not gain > negligible:
        return Fit(unfiltered, 0)
    before, after = _predictability(unfiltered) + _crosstalk(stretch), _predictability(trial)
    gain -= stretch.count * max(after - before, 0)
    if not (gain > negligible and after < _MOST_PREDICTABLE * stretch.dimensions):
        return Fit(unfiltered, 0)
    before_db, after_db = theory.to_db([unfiltered.negentropy.gamma, trial.negentropy.gamma])
    return Fit(trial, gain, after_db - before_db)


def estimator_agrees(trial: Trial, constellation: Constellation) -> bool:
    """Compare the filter with none under the impairment model, which has priors for the points.

    Data that favours some points misleads the negentropy about the gain and the phase. A filter can
    then gain by making up for that. BPSK and QPSK are spared, since their points are all alike.
    """
    if constellation.has_rails:
        return True
    stretch = trial.stretch
    both = np.array([stretch.used(stretch.samples), stretch.used(trial.output)])
    before, after = impairment.fit(both, constellation)
    if isinstance(before, NoFit) or isinstance(after, NoFit):
        return False
    return after.log_likelihood - before.log_likelihood > trial.penalty


def _predictability(trial: Trial) -> float:
    """Return the nats a symbol by which a linear predictor lowers the output's entropy."""
    z = trial.stretch.used(trial.output)
    lags = autocorrelation(z).astype(complex)
    lags[0] = lags[0].real * (1 + 1e-4) + 1e-30  # This keeps float32's rounding from ruling it.
    predictor = linalg.solve_toeplitz(lags[:-1], lags[1:], check_finite=False)
    error = (lags[0] - np.vdot(lags[1:], predictor)).real
    overfit = len(predictor) / len(z)
    return trial.stretch.dimensions / 2 * (math.log(lags[0].real / max(error, 1e-30)) - overfit)


def _crosstalk(stretch: Stretch) -> float:
    """Return the nats a symbol that the neighbours on I tell of Q, for complex BPSK."""
    if not (stretch.has_real_symbols and stretch.is_complex):
        return 0
    covariance, q = stretch.covariance, TAPS + REACH
    with_q = selection.neighbour_taps(covariance[:TAPS, q])
    explained = with_q @ with_q / (covariance[REACH, REACH] * covariance[q, q] + 1e-30)
    return min(float(explained), 1) / 2
