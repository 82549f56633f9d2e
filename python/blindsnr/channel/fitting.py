"""The model by penalised maximum likelihood: a part is freed only if it pays its cost in nats.

This is EM's loop with a step of Fisher scoring for its M-step, since EM's own step crawls below
3 dB. Every start of every window is a row of the same arrays.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..constellations import Constellation
from ..theory import Floats
from . import starts, tracks
from .model import FAVOURED, NO_IMPULSES, PARAMETERS, Flags, Indices, Model, Samples
from .posterior import Expectation, expect

MOST_STEPS = 30
#: The nats under which a step is the last.
_ENOUGH = 0.2
#: The nats that impulses must gain, and beyond which there is no need to try without them.
_IMPULSE_COST, _SURELY = 6.0, 50.0
#: A loop holds the phase near an axis, so a peak far from one must be better by so many nats.
_OFF_AXIS_COST = 7.0
#: With fewer σ between the points, their chances or a far phase must gain these nats a symbol too.
_BLURRED_CHANCES, _BLURRED_PHASE, _MIMICRY = 3.5, 2.3, 0.025
#: Noise that is less than 3 times the background cannot be told from a lower SNR.
_LEAST_IMPULSE = 2 * math.log(3)
#: Where no impulse is seen, they are taken to be 8 times the background.
_USUAL_IMPULSE, _ITS_WEIGHT = 64.0, 0.1
#: With more impulses than this, there is no background to set them against.
_MOST_ODDS = math.log(0.3 / 0.7)
_LEAST_LOG_NOISE = math.log(1e-8)


def _each(default: float, **parts: float) -> Floats:
    """A number for each of the PARAMETERS."""
    row = Model(np.full(PARAMETERS, float(default)))
    for name, value in parts.items():
        setattr(row, name, value)
    return row.values


#: Weak Gaussian priors, for where the samples say nothing.
_PRIOR_MEAN = _each(0, log_odds=-4.5)
_PRIOR_WEIGHT = _each(0, log_odds=1 / 6, shaping=1 / 4, favours=1 / 9)


class Fit(NamedTuple):
    model: Model
    value: Floats  # the log-likelihood, less the costs
    variance: Floats  # of ln(Es/N0)
    phase_error: Floats  # the standard error, were it freed
    impulse_gain: Floats  # the nats that would be lost without impulses, at the same σ


def fit(samples: Samples, constellation: Constellation) -> Fit:
    costs, symbols = _costs(constellation, samples.rails.shape[1]), samples.usable.sum(axis=1)
    models, windows = starts.starts(samples, constellation)
    peaks = _climb(models, samples, windows, constellation, costs, is_settled=False)
    best = Fit(*(part[_leaders(peaks.value, windows)] for part in peaks))

    def prefer(simpler: Model, where: Flags, bonus: Floats) -> None:
        """The quadratic model misjudges some parts, so fit again without them, and compare."""
        if len(some := np.flatnonzero(where)):
            other = _climb(simpler[some], samples, some, constellation, costs, is_settled=True)
            wins = other.value + bonus[some] > best.value[some]
            for kept, new in zip(best, other, strict=True):
                kept[some[wins]] = new[wins]

    # Where the points blur together, chances of their own or a false lock can mimic any misfit.
    apart = best.model.size * constellation.spacing * np.exp(-best.model.log_noise / 2)
    if constellation.has_rings:
        simpler = best.model.copy()
        simpler.size *= np.sqrt(simpler.energy(constellation))
        is_uneven = simpler.favours.any(axis=1) | (simpler.shaping != 0)
        simpler.shaping = simpler.favours = 0
        prefer(simpler, is_uneven & (apart < _BLURRED_CHANCES), _MIMICRY * symbols)
    if constellation.has_false_locks:
        simpler = best.model.copy()
        is_turned = simpler.phases.any(axis=1)
        simpler.phase = simpler.wander[:, 1] = 0
        prefer(simpler, is_turned & (apart < _BLURRED_PHASE), _MIMICRY * symbols)

    # Every start allows for impulses, so that none leads it astray. Now see whether they pay.
    simpler = best.model.copy()
    simpler.log_odds = NO_IMPULSES
    prefer(simpler, best.impulse_gain < _SURELY, 0 * symbols)
    return best


def _climb(
    models: Model, samples: Samples, windows: Indices, constellation: Constellation, costs: Floats, is_settled: bool
) -> Fit:
    """Move each model to its peak, or until it cannot catch up with the best of its window.

    A model that `is_settled` frees nothing more.
    """
    count = len(models)
    has_across = _has_across(samples, constellation)[windows]
    symbols = samples.usable.sum(axis=1)[windows]
    best, goal = models.copy(), models.copy()
    value, likelihood = np.full((2, count), -np.inf)
    promised, variance, phase_error, impulse_gain = np.zeros((4, count))
    stride, active = np.ones(count), np.arange(count)
    for step in range(MOST_STEPS):
        tried = _between(best[active], goal[active], stride[active])
        seen = expect(tried, samples.take(windows[active]), constellation, has_across[active])
        reached = seen.log_likelihood - _cost(tried, costs, constellation)
        is_better = (reached > value[active]) | (seen.log_likelihood > likelihood[active] + 2)
        stride[active] = np.minimum(stride[active] * np.where(is_better, 2, 0.4), 1)
        if len(some := active[is_better]):
            seen = Expectation(*(part[is_better] for part in seen))
            best[some], value[some] = tried[is_better], reached[is_better]
            likelihood[some], impulse_gain[some] = seen.log_likelihood, seen.impulse_gain
            phase_error[some] = seen.information[:, Model.phase, Model.phase] ** -0.5
            goal[some], promised[some], variance[some] = _maximise(
                best[some], seen, constellation, costs, has_across[some], is_settled, step == 0 and not is_settled
            )

        leader = _leaders(value + promised / 2, windows)[windows]
        hope = value + 2 * promised + 2 + HOPE * symbols / (1 + step) ** 2
        is_twin = (leader != np.arange(count)) & _are_alike(goal, goal[leader]) & (step > 0)
        going = (promised * stride**2 > _ENOUGH) | (step == 0 and not is_settled)
        going &= (hope > (value + promised / 2)[leader]) & ~is_twin
        if not len(active := active[going[active]]):
            break
    arrived = promised <= _ENOUGH
    best[arrived] = goal[arrived]
    return Fit(best, value, variance, phase_error, impulse_gain)


HOPE = 0.02


def _leaders(values: Floats, windows: Indices) -> Indices:
    """For each window, its row of the greatest value."""
    order = np.lexsort((-values, windows))
    return order[np.searchsorted(windows[order], np.arange(windows.max() + 1))]


def _are_alike(one: Model, other: Model) -> Flags:
    """Whether they put the points so near the same places that they will reach the same peak."""
    gains = [each.sizes * np.exp(1j * each.phases) for each in (one, other)]
    apart = (np.abs(gains[0] - gains[1]) ** 2).mean(axis=1)
    apart += 16 * ((one.offset - other.offset) ** 2).sum(axis=1)
    return apart < np.exp(other.log_noise) / 8


def _has_across(samples: Samples, constellation: Constellation) -> Floats:
    """Timing error lands along BPSK's axis, so the noise across it is a matter of its own."""
    if samples.rails.shape[1] == 1 or constellation.name != "bpsk":
        return np.zeros(len(samples.usable))
    return 1.0 - samples.piled[:, 1].any(axis=1)


def _costs(constellation: Constellation, rails: int) -> Floats:
    """The nats that each parameter must gain to be freed."""
    points = len(constellation.points)
    costs = Model(_each(0, phase=4.5, offset=5, shaping=6, favours=3 * math.log(points) ** 0.7))
    costs.favours[points - 1 :] = np.inf
    if rails == 1:
        costs.phase = costs.offset[1] = np.inf
    if not constellation.has_rings:
        costs.shaping = np.inf
    return costs.values


def _cost(model: Model, costs: Floats, constellation: Constellation) -> Floats:
    theta, has_impulses = model.values[:, :PARAMETERS], model.log_odds > NO_IMPULSES
    priors = _PRIOR_WEIGHT * (theta - _PRIOR_MEAN) ** 2 / 2
    priors[:, Model.log_odds] = (priors[:, Model.log_odds] + _IMPULSE_COST) * has_impulses
    astray = np.minimum((model.phases * (6 / constellation.sector)) ** 2, 1).mean(axis=1)
    return (np.where(theta != 0, costs, 0) + priors).sum(axis=1) + model.track_cost + _OFF_AXIS_COST * astray


def _between(here: Model, there: Model, share: Floats) -> Model:
    found = Model(there.values + (1 - share[:, None]) * (here.values - there.values))
    found.favoured = there.favoured
    return found


def _maximise(
    model: Model,
    seen: Expectation,
    constellation: Constellation,
    costs: Floats,
    has_across: Floats,
    is_settled: bool,
    is_first: bool,
) -> tuple[Model, Floats, Floats]:
    """The M-step: a better model, the nats that it promises, and the variance of its ln(Es/N0)."""
    new, theta = model.copy(), model.values[:, :PARAMETERS]
    rails = 1 + np.isfinite(costs[Model.phase])
    slopes = Model(seen.scores - _PRIOR_WEIGHT * (theta - _PRIOR_MEAN))
    information = seen.information + np.diag(_PRIOR_WEIGHT + 1e-3)
    # The slope that takes Newton's step to EM's, however far off the noise is.
    freedom = (rails - has_across) * seen.background / 2 + 1e-9
    left = np.maximum(1 + slopes.log_noise / freedom, 1e-9)
    slopes.log_noise = freedom * np.log(left)

    costs = np.tile(costs, (len(model), 1))
    sigma = np.exp(model.log_noise / 2)
    if is_settled:
        costs[(theta == 0) & (costs > 0)] = np.inf
    is_most = (model.log_odds >= _MOST_ODDS) & (slopes.log_odds > 0)
    costs[is_first | is_most | (model.log_odds == NO_IMPULSES), Model.log_odds] = np.inf
    step, covariance = _stepwise(theta, slopes.values, information, costs, 0 if is_first else 2)

    # A step goes no further than the likelihood stays about quadratic.
    longest = Model(np.tile(_each(2.5, shaping=0.5), (len(model), 1)))
    longest.log_noise = 1 + np.abs(np.log(left))
    longest.size, longest.offset = np.minimum(sigma, model.size / 2), sigma[:, None]
    longest.phase = np.minimum(sigma / model.size, constellation.sector / 6)
    step /= np.maximum(np.abs(step / longest.values).max(axis=1, keepdims=True), 1)
    new.values[:, :PARAMETERS] += step
    new.log_odds = np.minimum(new.log_odds, _MOST_ODDS)
    promised = np.einsum("wi,wij,wj->w", step, information, step) / 2
    shrunk = np.minimum(step[:, Model.log_noise], 0)
    promised += information[:, Model.log_noise, Model.log_noise] * (np.expm1(shrunk) - shrunk - shrunk**2 / 2)

    weights = seen.track_information[:, :rails] + 1e-9
    scores = seen.track_scores[:, :rails] + weights * model.wander[:, :rails]
    smoothed = tracks.smooth(*(each.reshape(-1, each.shape[2]) for each in (scores, weights)))
    track = smoothed.track.reshape(weights.shape)
    may_move = model.wander[:, :rails].any(axis=2) | (not is_settled)
    track *= may_move[..., None]
    moved = track - model.wander[:, :rails]
    moved -= (tracks.weighted_mean(moved, weights) * track.any(axis=2))[..., None]
    moved[:, 1:] = np.clip(moved[:, 1:], -constellation.sector / 4, constellation.sector / 4)
    new.wander[:, :rails] = np.where(track.any(axis=2, keepdims=True), model.wander[:, :rails] + moved, 0)
    new.track_cost, new.track_freedom = ((each.reshape(len(model), -1) * may_move).sum(axis=1) for each in smoothed[1:3])
    promised += (weights * moved**2).sum(axis=(1, 2)) / 2

    new.log_noise = np.maximum(new.log_noise, _LEAST_LOG_NOISE)
    wide = seen.impulse_energy * np.exp(model.log_impulse - new.log_noise)
    wide = np.log((wide + _ITS_WEIGHT * _USUAL_IMPULSE) / (seen.impulses + _ITS_WEIGHT))
    new.log_impulse = new.log_noise + np.maximum(wide, _LEAST_IMPULSE)
    promised += seen.impulses * (new.log_impulse - model.log_impulse) ** 2 / 4
    across = np.log(seen.across_energy / seen.background + 1e-30) + model.log_noise - new.log_noise
    new.log_across = has_across * np.clip(across, -4, 7)
    promised += seen.background * (new.log_across + new.log_noise - model.log_across - model.log_noise) ** 2 / 4 * has_across

    if len(constellation.points) > FAVOURED:
        new.favours = np.maximum(new.favours, 0)
        if not is_settled:
            promised += _favour_anew(new, seen.counts, constellation, costs[0, Model.favours][0])

    slope = Model(np.zeros_like(theta))
    slope.size, slope.log_noise = 2 / np.maximum(model.size, 0.8 * sigma), -1
    slope.values *= np.sqrt(seen.overstated)
    return new, promised, np.einsum("wi,wij,wj->w", slope.values, covariance, slope.values)


def _stepwise(
    theta: Floats, slopes: Floats, information: Floats, costs: Floats, changes: int
) -> tuple[Floats, Floats]:
    """Newton's step over the parameters that pay, and their covariance.

    This is stepwise regression on the quadratic model, by the sweep operator. A parameter of no
    cost is always free, and one of infinite cost stays as it is.
    """
    rows, is_optional = np.arange(len(theta)), (costs > 0) & (costs < np.inf)
    freed = np.where(is_optional, theta, 0)
    sides = slopes + np.einsum("wij,wj->wi", information, freed)
    system = np.concatenate([information, sides[:, :, None]], axis=2)
    is_free = (costs == 0) | (freed != 0)
    for part in np.flatnonzero(is_free.any(axis=0)):
        _sweep(system, np.flatnonzero(is_free[:, part]), part)
    for _ in range(changes):
        worth = system[:, :, -1] ** 2 / (2 * np.abs(np.einsum("wii->wi", system[:, :, :-1])))
        profit = np.where(is_optional, np.where(is_free, costs - worth - 0.25, worth - costs - 0.25), 0)
        part = profit.argmax(axis=1)
        if not len(some := np.flatnonzero(profit[rows, part] > 0)):
            break
        _sweep(system, some, part[some])
        is_free[some, part[some]] ^= True
    covariance = system[:, :, :-1] * (is_free[:, :, None] & is_free[:, None, :])
    return np.where(is_free, system[:, :, -1], 0) - freed, covariance


def _sweep(system: Floats, rows: Indices, part: Indices | int) -> None:
    """Free a parameter, or fix it again: Gauss-Jordan's exchange is its own inverse."""
    pivot = system[rows, part, part][:, None]
    row, column = system[rows, part] / pivot, system[rows, :, part]
    system[rows] -= column[:, :, None] * row[:, None]
    system[rows, part], system[rows, :, part] = row, -column / pivot
    system[rows, part, part] = 1 / pivot[:, 0]


def _favour_anew(model: Model, counts: Floats, constellation: Constellation, cost: float) -> Floats:
    """Give an idle favour to the point whose count is furthest above its chance, if that may pay."""
    rows = np.arange(len(model))
    expected = counts.sum(axis=1, keepdims=True) * np.exp(model.log_chances(constellation))
    surprise = 2 * np.maximum(np.sqrt(counts) - np.sqrt(expected), 0) ** 2
    surprise[rows[:, None], model.favoured.astype(int)] = 0
    point, idle = surprise.argmax(axis=1), np.abs(model.favours).argmin(axis=1)
    is_worthwhile = (model.favours[rows, idle] == 0) & (surprise[rows, point] > cost / 2)
    model.favoured[rows, idle] = np.where(is_worthwhile, point, model.favoured[rows, idle])
    return is_worthwhile * surprise[rows, point]
