"""The fit, by penalised maximum likelihood from several starts.

It is the loop of EM: `posterior.e_step`, and then `scoring.m_step`. Every start of every window is
a row of the same arrays. lib/impairment/fitting.cc runs the same loop, with the constants here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.array_types import Floats, Indices, Mask, Values
from ....modulation.constellations import Constellation
from . import penalties, pilots
from .density import Samples
from .model import NO_IMPULSES, Model
from .posterior import Expectation, e_step
from .scoring import Stage, m_step
from .starts import starts

MOST_STEPS = 30
#: A start has converged once its next step is predicted to gain fewer nats than this.
TOLERANCE = 0.2
#: A fit that takes more steps than this is of samples that the model does not suit, so its last
#: nats say little. From there on, the tolerance grows with the square of the steps.
USUAL_STEPS = 6
#: A difference in log-likelihood of fewer nats than this is taken as a tie.
TIE = 2.0
#: After its first step, a start may trail the best by this many nats a symbol, and still go on.
#: The allowance falls with the square of the steps.
EARLY_ALLOWANCE = 0.02
#: Gains that put the points within this fraction of their spacing lead to the same decisions.
SAME_PEAK = 1 / 8
#: Above this minimum distance (in σ), a step gains about what the quadratic model predicts.
WELL_SEPARATED = 4.0
#: Impulses that gain more nats than this are certain, so no fit is tried without them.
CERTAIN_IMPULSES = 50.0
#: Below these minimum distances (in σ) the points overlap, so unequal priors or a false lock can
#: imitate almost any mismatch. There each is kept only if it gains OVERLAP_PENALTY nats a symbol.
OVERLAPPING_PRIORS = 3.5
OVERLAPPING_PHASE = 2.3
OVERLAP_PENALTY = 0.025


class Peak(NamedTuple):
    """A local maximum of the penalised likelihood, in each row."""

    model: Model
    #: The log-likelihood, less the penalties.
    height: Floats
    log_gamma_variance: Floats
    phase_error: Floats
    #: The nats that would be lost without impulses, at the same σ.
    impulse_gain: Floats


def fit(samples: Samples, constellation: Constellation, awgn_only: bool = False) -> Peak:
    """Return each window's highest peak. With `awgn_only`, fit the amplitude and noise alone."""
    models, windows = starts(samples, constellation)
    if awgn_only:
        each_window, first_starts = np.unique(windows, return_index=True)
        awgn = models[first_starts].replace(
            phase=0, amplitude_track=0, phase_track=0, track_penalty=0, log_odds=NO_IMPULSES
        )
        return _ascend(awgn, samples, each_window, constellation, Stage.FIXED)
    if samples.known is not None and samples.dimensions == 2:
        models, windows = pilots.guided_starts(models, windows, samples, constellation)
    peaks = _ascend(models, samples, windows, constellation, Stage.SELECTING)
    winners = _best_rows(peaks.height, windows)
    best = Peak._make(values[winners] for values in peaks)
    return _simplified(best, samples, constellation)


def _simplified(best: Peak, samples: Samples, constellation: Constellation) -> Peak:
    """Fit again without the parts that stepwise selection can misjudge, and keep the better fit."""

    def better_of(best: Peak, simpler: Model, is_tried: Mask, bonus_per_symbol: Values) -> Peak:
        rows = np.flatnonzero(is_tried)
        if not len(rows):
            return best
        rival = _ascend(simpler[rows], samples, rows, constellation, Stage.FIXED)
        bonus = bonus_per_symbol * samples.usable.sum(axis=1)
        wins = rival.height + bonus[rows] > best.height[rows]
        merged = Peak(best.model.replace(), *(values.copy() for values in best[1:]))
        for values, rival_values in zip(merged, rival, strict=True):
            values[rows[wins]] = rival_values[wins]  # type: ignore[index]
        return merged

    distance = best.model.amplitude * constellation.spacing / best.model.sigma
    if constellation.has_rings:
        rms = best.model.amplitude * np.sqrt(best.model.mean_energy(constellation))
        uniform = best.model.replace(amplitude=rms, shaping=0, boosts=0)
        is_tried = best.model.has_priors & (distance < OVERLAPPING_PRIORS)
        best = better_of(best, uniform, is_tried, OVERLAP_PENALTY)
    if constellation.has_false_locks:
        on_axis = best.model.replace(phase=0, phase_track=0)
        bonus = OVERLAP_PENALTY * (distance < OVERLAPPING_PHASE)
        best = better_of(best, on_axis, best.model.phases.any(axis=1), bonus)

    # Every start allows for impulses, so that none can mislead it. They may not be needed.
    gaussian = best.model.replace(log_odds=NO_IMPULSES)
    is_tried = best.model.has_impulses & (best.impulse_gain < CERTAIN_IMPULSES)
    return better_of(best, gaussian, is_tried, 0)


def _ascend(
    starts: Model, samples: Samples, windows: Indices, constellation: Constellation, stage: Stage
) -> Peak:
    """Move each start to its peak, or until it cannot catch up with the best start of its window.

    Each row keeps its best model so far, and the target that the M-step proposed from there. It
    tries a fraction of the way to that target, which shrinks whenever a try fails.
    """
    count, symbols = len(starts), samples.usable.sum(axis=1)[windows]
    best, target = starts.replace(), starts.replace()
    fraction, active = np.ones(count), np.arange(count)
    height, likelihood = np.full((2, count), -np.inf)
    predicted, variance, phase_error, impulse_gain = np.zeros((4, count))
    for step in range(MOST_STEPS):
        if stage == Stage.SELECTING and step > 1:
            # A window's last start drops impulses that cannot earn their penalty. That saves the
            # separate fit without them, and the step is accepted whatever it gives.
            cannot_earn = impulse_gain + 2 * predicted < penalties.IMPULSE_PENALTY
            is_separated = target.amplitude * constellation.spacing > WELL_SEPARATED * target.sigma
            is_futile = target.has_impulses & cannot_earn & (fraction == 1) & is_separated
            is_last_start = np.bincount(windows[active])[windows[active]] == 1
            dropped = active[is_last_start & is_futile[active]]
            target.log_odds[dropped], likelihood[dropped] = NO_IMPULSES, -np.inf

        this_stage = Stage.FIRST if step == 0 and stage == Stage.SELECTING else stage
        tried = _between(best[active], target[active], fraction[active])
        expectation = e_step(tried, samples.take(windows[active]), constellation)
        reached = expectation.log_likelihood - penalties.total(tried, constellation, samples)

        # A step that selects a parameter is penalised at once, and may earn that only in the next.
        is_likelier = expectation.log_likelihood > likelihood[active] + TIE
        is_better = (reached > height[active]) | is_likelier
        fraction[active] = np.minimum(fraction[active] * np.where(is_better, 1.5, 0.4), 1)
        improved = active[is_better]
        if len(improved):
            expectation = Expectation._make(sums[is_better] for sums in expectation)
            best[improved], height[improved] = tried[is_better], reached[is_better]
            likelihood[improved] = expectation.log_likelihood
            impulse_gain[improved] = expectation.impulse_gain
            phase_error[improved] = expectation.information[:, Model.phase, Model.phase] ** -0.5
            proposal = m_step(best[improved], expectation, constellation, this_stage)
            target[improved], predicted[improved], variance[improved] = proposal

        # A start goes on while it is still rising, and could win on an optimistic forecast.
        likely_height = height + predicted / 2
        hopeful_height = height + 2 * predicted + TIE + EARLY_ALLOWANCE * symbols / (1 + step) ** 2
        leader = _best_rows(likely_height, windows)[windows]
        is_duplicate = (leader != np.arange(count)) & (step > 0)
        is_duplicate &= _have_the_same_peak(target, target[leader], constellation.spacing)
        tolerance = TOLERANCE * max(step / USUAL_STEPS, 1) ** 2
        is_rising = (predicted * fraction**2 > tolerance) | (this_stage == Stage.FIRST)
        goes_on = is_rising & (hopeful_height > likely_height[leader]) & ~is_duplicate
        active = active[goes_on[active]]
        if not len(active):
            break
    has_converged = predicted <= TOLERANCE  # So small a step is safe to take untried.
    best[has_converged] = target[has_converged]
    return Peak(best, height, variance, phase_error, impulse_gain)


def _between(start: Model, end: Model, fraction: Floats) -> Model:
    mixed = Model(end.values + (1 - fraction[:, None]) * (start.values - end.values))
    mixed.boosted = end.boosted  # These are labels, which cannot be mixed.
    return mixed


def _best_rows(heights: Floats, windows: Indices) -> Indices:
    """Return the row of each window's greatest height."""
    order = np.lexsort((-heights, windows))
    return order[np.searchsorted(windows[order], np.arange(windows.max() + 1))]


def _have_the_same_peak(one: Model, other: Model, spacing: float) -> Mask:
    """Tell whether two models put the points so near the same places that they will meet.

    Offsets must be four times as near as gains, since unequal priors can stand in for a small one.
    """
    radial = one.amplitudes - other.amplitudes
    tangential = other.amplitudes * (one.phases - other.phases)
    offsets = ((one.offset - other.offset) ** 2).sum(axis=1)
    squared_distance = (radial**2 + tangential**2).mean(axis=1) + 4**2 * offsets
    near = np.maximum(other.sigma**2 / 8, (SAME_PEAK * spacing * other.amplitude) ** 2)
    return squared_distance < near
