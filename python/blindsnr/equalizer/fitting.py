"""The filter for one stretch.

README.md has the method. The filter that was last used is tried first. Failing that, the
kurtosis opens the eye, and then Fisher scoring on the posterior means finishes the fit.
"""

from __future__ import annotations

from typing import NamedTuple

from ..core.array_types import Floats
from ..modulation.constellations import Constellation
from . import bypass, contrasts, selection
from .bypass import Fit
from .stretch import Stretch
from .trial import Trial, by_impairment_model, try_at_steady_phase, try_filter

#: The last filter was fitted to other samples, so it cannot have fitted these samples' noise.
_HELD_OUT_PENALTY = 4.0
#: The channel is steady if the last filter's negentropy has changed by less than this fraction, and
#: by less than this many nats a symbol.
_STEADY_FRACTION, _STEADY = 0.3, 0.15
#: A filter that gained this many nats a symbol would show at once if it were no longer needed.
_CLEAR_GAIN = 0.05
#: The fit stops once a step would gain fewer nats than this.
_TOLERANCE = 1.0
_MOST_STEPS = 16
#: Fewer symbols than this cannot show that a filter helps.
FEWEST = 16


class Memory(NamedTuple):
    """The filter that was last used, with the negentropy that it reached and what it gained."""

    theta: Floats
    #: These two are in nats a symbol.
    negentropy: float
    nats_gained: float
    gain_db: float


def fit(stretch: Stretch, constellation: Constellation, memory: Memory | None) -> Fit:
    """Fit a filter to the stretch, and keep it if it measurably helps."""
    fits = []
    if memory:
        held_out = try_at_steady_phase(stretch, memory.theta, constellation, _HELD_OUT_PENALTY)
        change = abs(held_out.negentropy.value - memory.negentropy)
        if change > min(_STEADY, _STEADY_FRACTION * memory.negentropy):
            fits.append(bypass.judged(held_out, constellation))
        elif selection.is_significant(held_out.stretch, held_out.negentropy.scores):
            return bypass.judged(_ascended(held_out, constellation), constellation)
        elif memory.nats_gained > _CLEAR_GAIN and held_out.has_signal:
            return Fit(held_out, memory.nats_gained * stretch.count, memory.gain_db)
        else:
            return bypass.judged(held_out, constellation)
    unfiltered = try_at_steady_phase(stretch, stretch.identity, constellation, 0)
    if bypass.shows_interference(unfiltered):
        acquired = _acquired(stretch, unfiltered, constellation, memory)
        judged = bypass.judged(acquired, constellation)
        if judged.nats_gained and bypass.estimator_agrees(acquired, constellation):
            fits.append(judged)
    # Each was judged at its own phase, so it must also beat the samples at theirs.
    adopted = [
        each._replace(nats_gained=min(each.nats_gained, each.trial.merit - unfiltered.merit))
        for each in fits
        if each.nats_gained and each.trial.merit > unfiltered.merit
    ]
    return max(adopted, key=lambda each: each.trial.merit, default=Fit(unfiltered, 0))


def _acquired(
    stretch: Stretch, unfiltered: Trial, constellation: Constellation, memory: Memory | None
) -> Trial:
    """Fit from the best of a few starts, with the phase and the offset of the impairment model."""
    opened = _super_exponential(unfiltered.stretch)
    taken_out = by_impairment_model(stretch, opened, constellation)
    if taken_out is None:
        return unfiltered
    aligned = stretch.corrected(*taken_out)
    starts = [opened, stretch.identity, *([memory.theta] if memory else [])]
    trials = [try_filter(aligned, taken_out, theta, constellation) for theta in starts]
    best = max(trials, key=lambda trial: trial.merit)
    return _ascended(best, constellation)


def _super_exponential(stretch: Stretch) -> Floats:
    """Return the θ that minimises the kurtosis, by Shalvi and Weinstein's iteration."""
    theta = stretch.identity
    for _ in range(_MOST_STEPS):
        scores = contrasts.kurtosis_scores(stretch.used(stretch.filtered(theta)))
        theta, gain = selection.step(stretch, theta, scores)
        if gain < selection.TAP_PENALTY:
            break
    return theta


def _ascended(trial: Trial, constellation: Constellation) -> Trial:
    """Raise the penalised negentropy by Fisher scoring."""
    stretch, best = trial.stretch, trial
    for _ in range(_MOST_STEPS):
        target, gain = selection.step(stretch, trial.theta, trial.negentropy.scores)
        if gain < _TOLERANCE:
            break
        tried = try_filter(stretch, trial.alignment, target, constellation)
        if not tried.merit > trial.merit_if_new:
            break
        trial = tried
        best = max(best, trial, key=lambda each: each.merit)
    return best
