"""Whether a fitted impairment model can be trusted. ../README.md derives the tests.

A difference from the model counts only if it is both significant, and large enough to matter.
"""

from __future__ import annotations

import math

from ...core.numerics import at_least
from ...modulation.constellations import Constellation
from ..channel import Impairment, Impairments
from ..models.impairment import ImpairmentFit, draws
from ..models.impairment.statistics import BINS
from .refit import is_pulling_in

#: A true model passes these in all but a few windows in 10,000. They are for the G-test on the
#: histogram, for a χ² of one degree of freedom, and for the χ² between the window's parts.
_G_LIMIT, _ONE_DEGREE_LIMIT, _CHANGE_LIMIT = 55.0, 9.5, 36.0
#: The skewness and the kurtosis together, times this, pass their limit as seldom as either alone.
_TWO_DEGREE_WEIGHT = 0.65
#: A divergence of this many nats a sample does not matter, however many samples show it. Tests with
#: many degrees of freedom allow three times as much.
_TOLERATED_DIVERGENCE = 0.004
#: Up to this divergence, a misfit spoils the error rate and not the SNR, given the margin below.
_SLIGHT_DIVERGENCE, _SLIGHT_MARGIN = 0.06, 2.3
#: A margin is the distance from a point to its decision boundary, in σ. Between these two, errors
#: become too rare to count.
_COUNTABLE_MARGIN, _ERROR_FREE_MARGIN = 4.3, 5.0
#: With no errors to count, a heavier tail and any other misfit keep only these weights.
_ERROR_FREE_TAIL_WEIGHT, _ERROR_FREE_WEIGHT = 0.5, 0.04
#: The last kind of histogram has the errors of both rails.
_ERRORS_PER_SYMBOL = 1, 1, 2

#: Impulses of κ σ are distinct from the background up to a probability of this times κ.
_SPARSE_IMPULSES = 0.015
#: Impulses cause no errors to count if the decision boundary is this many of their own σ away.
_HARMLESS_IMPULSES = 3.9
#: A point is unused if its prior is under this fraction of an equal one.
_UNUSED_POINT = 0.02
#: No fitted prior is that small in a short window. There a point is unused if it has under this
#: many symbols, and under this fraction of its share.
_UNUSED_COUNT, _RARE_POINT = 4, 0.2
#: Two neighbouring points fit as two opposite ones about an offset of their own amplitude. With an
#: offset of this fraction of that, the points that are rare count as unused too.
_LARGE_OFFSET = 0.5
#: A shorter window can hold one symbol alone by accident, as in a preamble.
_SHORTEST_CONSTANT = 64


def doubts(fit: ImpairmentFit, constellation: Constellation) -> tuple[Impairments, bool]:
    """Return the impairments that make a window untrusted, and whether they are a slight misfit."""
    margin = fit.amplitudes.least * constellation.spacing / 2 / fit.sigma
    weight = _weight_of_a_misfit(margin)
    causes = _ambiguities(fit, constellation)
    if _errors_change(fit, weight):
        causes.append(Impairment.UNSTEADY)
    if fit.is_complex and is_pulling_in(fit, constellation.sector):
        causes.append(Impairment.PHASE_NOISE)
    if not _is_misshapen(fit, weight):
        return frozenset(causes), False
    is_slight = not causes and margin > _SLIGHT_MARGIN and _divergence(fit) < _SLIGHT_DIVERGENCE
    return frozenset([*causes, Impairment.MISFIT]), is_slight


def _weight_of_a_misfit(margin: float) -> float:
    """Return how much a misfit would move the figures, which is little with no errors to count."""
    if margin <= _COUNTABLE_MARGIN:
        return 1
    error_free = (margin - _COUNTABLE_MARGIN) / (_ERROR_FREE_MARGIN - _COUNTABLE_MARGIN)
    return at_least(1 - (1 - _ERROR_FREE_WEIGHT) * error_free, _ERROR_FREE_WEIGHT)


def _visibility(fit: ImpairmentFit) -> float:
    """Return a weight that is low where a quantiser, coarser than σ, hides the noise's shape."""
    step = fit.inspection.quantiser_step
    return (fit.sigma / step) ** 4 if step > fit.sigma else 1


def _is_misshapen(fit: ImpairmentFit, weight: float) -> bool:
    """Tell whether any histogram of errors fails the G-test, or Neyman's smooth test."""
    visibility = _visibility(fit)
    tail_weight = at_least(_ERROR_FREE_TAIL_WEIGHT, weight)
    for kind, (deviance, tail_deviance, skewness, kurtosis) in enumerate(fit.shapes):
        count = _ERRORS_PER_SYMBOL[kind] * fit.inspection.count
        tolerated = 2 * count * _TOLERATED_DIVERGENCE  # G is 2n times the divergence.
        g = visibility * (weight * (deviance - tail_deviance) + tail_weight * tail_deviance)
        if g > _G_LIMIT and g > BINS + 3 * tolerated:
            return True
        smooth = (
            visibility * weight * at_least(skewness, _TWO_DEGREE_WEIGHT * (skewness + kurtosis))
        )
        if len(fit.shapes) > 1:  # In two dimensions the draws are less even, and add variance.
            smooth /= 1 + min(count / draws.COUNT, 1) / 2
        if smooth > _ONE_DEGREE_LIMIT and smooth > tolerated:
            return True
    return False


def _divergence(fit: ImpairmentFit) -> float:
    """Return the worst divergence of a histogram from the model's, in nats a sample."""
    per_symbol = (
        shape.deviance / _ERRORS_PER_SYMBOL[kind] for kind, shape in enumerate(fit.shapes)
    )
    return _visibility(fit) * max(per_symbol) / (2 * fit.inspection.count)


def _errors_change(fit: ImpairmentFit, weight: float) -> bool:
    """Tell whether the errors vary with time in a way that the model's own do not."""
    change, change_with_amplitude, correlation, _ = fit.stationarity
    any_change = weight * at_least(change, correlation)
    gain_change = weight * change_with_amplitude
    tolerated = 2 * fit.inspection.count * _TOLERATED_DIVERGENCE
    if any_change > _CHANGE_LIMIT and any_change > 3 * tolerated:
        return True
    return gain_change > _ONE_DEGREE_LIMIT and gain_change > tolerated


def _ambiguities(fit: ImpairmentFit, constellation: Constellation) -> list[Impairment]:
    """Find where the model may fit well, but quite another channel would give the same samples."""
    inspection = fit.inspection
    causes = []
    is_constant = fit.has_priors and _is_constant(fit)
    if is_constant and inspection.count >= _SHORTEST_CONSTANT:
        causes.append(Impairment.DC_OFFSET)
    if inspection.is_clipped and _clipping_hides_the_amplitude(fit, constellation):
        causes.append(Impairment.CLIPPING)
    is_sparser = fit.has_priors and not is_constant and _uses_half_the_points(fit)
    has_dense_impulses = fit.impulse_probability and _has_dense_impulses(fit, constellation)
    if is_sparser or has_dense_impulses or _has_wrapped_bytes(fit):
        causes.append(Impairment.MISFIT)
    return causes


def _is_constant(fit: ImpairmentFit) -> bool:
    """One symbol alone cannot be told from an offset. Noise puts a few samples near the others."""
    count = fit.inspection.count
    by_noise = 2 + count / (10 + 100 * fit.gamma**2)
    return (1 - max(fit.priors)) * count < by_noise and fit.gamma > 0.2


def _clipping_hides_the_amplitude(fit: ImpairmentFit, constellation: Constellation) -> bool:
    """A symbol whose samples are all clipped could have any amplitude."""
    unclipped_variance = (1 + 3 * constellation.bits / fit.gamma) / fit.inspection.count  # roughly
    is_vague = constellation.has_rails and fit.log_gamma_variance > 20 * unclipped_variance
    return bool(is_vague or fit.inspection.censored > 0.9 * fit.inspection.count)


def _uses_half_the_points(fit: ImpairmentFit) -> bool:
    """Half of a constellation's points are another constellation."""
    points = len(fit.priors)
    least = max(_UNUSED_POINT / points, _UNUSED_COUNT / fit.inspection.count)
    if least > _RARE_POINT / points or abs(fit.offset) > _LARGE_OFFSET * fit.amplitude:
        least = _RARE_POINT / points
    return sum(prior < least for prior in fit.priors) >= max(points / 2, 2)


def _has_dense_impulses(fit: ImpairmentFit, constellation: Constellation) -> bool:
    """Noise of many levels fits as frequent, small impulses, which say nothing of its real tail."""
    is_dense = fit.impulse_probability > _SPARSE_IMPULSES * min(fit.impulse_sigma / fit.sigma, 10)
    return (
        is_dense
        and fit.amplitude * constellation.spacing / 2 < _HARMLESS_IMPULSES * fit.impulse_sigma
    )


def _has_wrapped_bytes(fit: ImpairmentFit) -> bool:
    """Unsigned bytes that are read as signed look like a signal that almost fills a byte's range.

    The one sign is that the noise should pass that range, and neither does so nor is clipped there.
    """
    inspection = fit.inspection
    are_bytes = abs(inspection.quantiser_step * inspection.scale - 1) < 1e-3
    if not are_bytes or inspection.peak * inspection.scale >= 128.5 or inspection.is_clipped:
        return False
    amplitude = fit.amplitude * inspection.scale
    tail = math.erfc((128 - amplitude) / math.sqrt(2 * fit.noise_variance)) / 2
    return bool(amplitude > 72 and inspection.count * tail > 0.4)
