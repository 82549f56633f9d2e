"""The M-step, by Fisher scoring, since EM's own step crawls below 3 dB.

Each function returns a better model, and the nats that the move is predicted to gain.
"""

from __future__ import annotations

import math
from enum import Enum, auto

import numpy as np

from ....core.array_types import Floats, Indices
from ....dsp import whittaker
from ....modulation.constellations import Constellation
from . import penalties
from .model import BOOSTED_POINTS, NO_IMPULSES, Model, per_parameter
from .posterior import Expectation

#: With more than 30% of impulses, there is no background to set them against.
MOST_LOG_ODDS = math.log(0.3 / 0.7)
#: Impulses of less than 3 σ cannot be told from a lower SNR.
LEAST_LOG_IMPULSE = 2 * math.log(3)
#: The impulses' variance over σ² has a prior, worth a tenth of one impulse of 8 σ.
PRIOR_IMPULSE_RATIO = 8.0**2
PRIOR_IMPULSE_COUNT = 0.1
#: These two limits keep the errors within float32's digits.
LEAST_LOG_NOISE = math.log(1e-8)
MOST_LOG_QUADRATURE = 7.0
#: Real samples that were made complex have no noise across BPSK's axis. They are given this
#: variance there, or the variance along the axis if that is less.
LEAST_QUADRATURE_NOISE = 3e-4
#: A change of selection must gain this many nats, so that it is not undone in the next step.
HYSTERESIS = 0.25
#: Stepwise selection adds or drops at most this many parameters in one M-step.
_CHANGES_PER_STEP = 2


class Stage(Enum):
    """How far an M-step may change which parameters are selected."""

    #: The first step is too far from the peak to judge any parameter by.
    FIRST = auto()
    SELECTING = auto()
    #: Parameters may be dropped, but none is added.
    FIXED = auto()


def m_step(
    model: Model, expectation: Expectation, constellation: Constellation, stage: Stage
) -> tuple[Model, Floats, Floats]:
    """Return a better model, its predicted gain in nats, and the variance of its ln γ."""
    moved, predicted, variance = _move_theta(model, expectation, constellation, stage)
    moved, of_tracks = _move_tracks(moved, expectation, constellation.sector, stage)
    moved, of_variances = _move_other_variances(moved, model, expectation)
    predicted = predicted + of_tracks + of_variances
    if len(constellation.points) > BOOSTED_POINTS:
        # Among many points, padding makes a few commoner. Nothing makes one point rarer.
        moved = moved.replace(boosts=np.maximum(moved.boosts, 0))
        if stage != Stage.FIXED:
            moved, of_boost = _reassign_a_boost(moved, expectation.point_counts, constellation)
            predicted = predicted + of_boost
    return moved, predicted, variance


def _move_theta(
    model: Model, expectation: Expectation, constellation: Constellation, stage: Stage
) -> tuple[Model, Floats, Floats]:
    dimensions, theta = expectation.track_scores.shape[1], model.theta
    slopes = Model(expectation.scores - penalties.PRIOR_PRECISION * (theta - penalties.PRIOR_MEAN))
    information = expectation.information + np.diag(penalties.PRIOR_PRECISION + 1e-3)  # a ridge
    # EM would multiply σ² by this ratio. Its log makes Newton's step as good, however far off σ is.
    half_count = (dimensions - expectation.fits_quadrature) * expectation.background / 2 + 1e-9
    log_noise_ratio = np.log(np.maximum(1 + slopes.log_noise / half_count, 1e-9))
    slopes.log_noise = half_count * log_noise_ratio

    costs = np.tile(penalties.for_selection(constellation, dimensions), (len(model), 1))
    costs[(theta == 0) & (costs > 0) & (stage != Stage.SELECTING)] = np.inf
    is_at_limit = (model.log_odds >= MOST_LOG_ODDS) & (slopes.log_odds > 0)
    holds_odds = is_at_limit | (model.log_odds == NO_IMPULSES) | (stage == Stage.FIRST)
    costs[holds_odds, Model.log_odds] = np.inf
    changes = 0 if stage == Stage.FIRST else _CHANGES_PER_STEP
    step, covariance = _stepwise(theta, slopes.values, information, costs, changes)
    longest = _trust_region(model, log_noise_ratio, constellation.sector)
    step /= np.maximum(np.abs(step / longest).max(axis=1, keepdims=True), 1)

    moved = model.replace(theta=theta + step)
    moved.log_odds = np.minimum(moved.log_odds, MOST_LOG_ODDS)
    moved.log_noise = np.maximum(moved.log_noise, LEAST_LOG_NOISE)

    # The likelihood is not a parabola in ln σ². A fall of s gains the rest of eˢ's series less.
    fall = np.minimum(step[:, Model.log_noise], 0)
    series_rest = np.expm1(fall) - fall - fall**2 / 2
    correction = information[:, Model.log_noise, Model.log_noise] * series_rest

    # ln γ = 2·ln(amplitude) − ln σ² + a constant. Near noise, its gradient is held finite.
    gradient = Model(np.zeros_like(theta))
    gradient.amplitude = 2 / np.maximum(model.amplitude, 0.8 * model.sigma)
    gradient.log_noise = -1
    variance = _quadratic_form(covariance, gradient.values * np.sqrt(expectation.overstatement))
    return moved, _quadratic_form(information, step) / 2 + correction, np.maximum(variance, 1e-12)


def _trust_region(model: Model, log_noise_ratio: Floats, sector: float) -> Floats:
    """Return each parameter's longest step. The log-likelihood is quadratic for about one σ."""
    longest = Model(np.tile(per_parameter(2.5, shaping=0.5), (len(model), 1)))
    longest.amplitude = np.minimum(model.sigma, model.amplitude / 2)
    longest.log_noise = 1 + np.abs(log_noise_ratio)
    longest.phase = np.minimum(model.sigma / model.amplitude, sector / 6)
    longest.offset = model.sigma[:, None]
    return longest.values


def _quadratic_form(matrices: Floats, vectors: Floats) -> Floats:
    return ((matrices * vectors[:, None]).sum(axis=2) * vectors).sum(axis=1)


def _stepwise(
    theta: Floats, slopes: Floats, information: Floats, costs: Floats, changes: int
) -> tuple[Floats, Floats]:
    """Return Newton's step over the parameters that earn their cost, and their covariance.

    This is stepwise regression on the quadratic model, by the sweep operator. A parameter of no
    cost is always selected, and one of infinite cost stays as it is.
    """
    rows, is_optional = np.arange(len(theta)), (costs > 0) & (costs < np.inf)
    # The optional parameters are solved for from 0, so that any of them can be dropped.
    optional_theta = np.where(is_optional, theta, 0)
    right_side = slopes + (information * optional_theta[:, None]).sum(axis=2)
    system = np.concatenate([information, right_side[:, :, None]], axis=2)
    is_selected = (costs == 0) | (optional_theta != 0)
    for parameter in np.flatnonzero(is_selected.any(axis=0)):
        _sweep(system, np.flatnonzero(is_selected[:, parameter]), parameter)
    for _ in range(changes):
        pivots = np.abs(np.einsum("wii->wi", system[:, :, :-1]))
        gain = system[:, :, -1] ** 2 / (2 * pivots)
        profit = np.where(is_optional, np.where(is_selected, costs - gain, gain - costs), 0)
        best = profit.argmax(axis=1)
        changed = np.flatnonzero(profit[rows, best] > HYSTERESIS)
        if not len(changed):
            break
        _sweep(system, changed, best[changed])
        is_selected[changed, best[changed]] ^= True
    covariance = system[:, :, :-1] * (is_selected[:, :, None] & is_selected[:, None, :])
    return np.where(is_selected, system[:, :, -1], 0) - optional_theta, covariance


def _sweep(system: Floats, rows: Indices, parameter: Indices | int) -> None:
    """Select a parameter in place, or drop it again: Gauss-Jordan's exchange is its own inverse."""
    pivot = system[rows, parameter, parameter][:, None]
    row, column = system[rows, parameter] / pivot, system[rows, :, parameter]
    system[rows] -= column[:, :, None] * row[:, None]
    system[rows, parameter], system[rows, :, parameter] = row, -column / pivot
    system[rows, parameter, parameter] = 1 / pivot[:, 0]


def _move_tracks(
    model: Model, expectation: Expectation, sector: float, stage: Stage
) -> tuple[Model, Floats]:
    moved = model.replace(track_penalty=0, track_freedom=0)
    predicted = np.zeros(len(model))
    # A longer step of the phase could cross to the next axis.
    longest_steps = [(moved.amplitude_track, np.inf), (moved.phase_track, sector / 4)]
    for index, (track, longest) in enumerate(longest_steps[: expectation.track_scores.shape[1]]):
        weights = expectation.track_information[:, index] + 1e-9
        smoothed = whittaker.smooth(expectation.track_scores[:, index] + weights * track, weights)
        is_selected = (smoothed.evidence > 0) & (track.any(axis=1) | (stage != Stage.FIXED))
        step = smoothed.track - track
        step -= whittaker.weighted_mean(step, weights)[:, None]  # The mean is for θ to move.
        step = np.where(is_selected[:, None], np.clip(step, -longest, longest), -track)
        track += step
        moved.track_penalty += smoothed.penalty * is_selected
        moved.track_freedom += smoothed.freedom * is_selected
        predicted += (weights * step**2).sum(axis=1) / 2
    return moved, predicted


def _move_other_variances(new: Model, old: Model, expectation: Expectation) -> tuple[Model, Floats]:
    """Move the variances of the impulses and of the noise across BPSK's axis, by EM's own step."""
    energy = expectation.impulse_energy * np.exp(old.log_impulse - new.log_noise)
    prior_energy = PRIOR_IMPULSE_COUNT * PRIOR_IMPULSE_RATIO
    ratio = (energy + prior_energy) / (expectation.impulses + PRIOR_IMPULSE_COUNT)
    log_impulse = new.log_noise + np.maximum(np.log(ratio), LEAST_LOG_IMPULSE)

    across = expectation.quadrature_energy / (expectation.background + 1e-9) * old.sigma**2
    across = np.maximum(across, np.minimum(LEAST_QUADRATURE_NOISE, new.sigma**2))
    log_quadrature = np.minimum(np.log(across) - new.log_noise, MOST_LOG_QUADRATURE)
    log_quadrature *= expectation.fits_quadrature

    # n samples hold n/2 of information on ln σ², so a step of s gains n·s²/4.
    impulse_step = log_impulse - old.log_impulse
    quadrature_step = log_quadrature - old.log_quadrature - (old.log_noise - new.log_noise)
    quadrature_count = expectation.fits_quadrature * expectation.background
    predicted = (expectation.impulses * impulse_step**2 + quadrature_count * quadrature_step**2) / 4
    return new.replace(log_impulse=log_impulse, log_quadrature=log_quadrature), predicted


def _reassign_a_boost(
    model: Model, counts: Floats, constellation: Constellation
) -> tuple[Model, Floats]:
    """Give an unused boost to the point that is most over its expected count, if it may be kept."""
    rows = np.arange(len(model))
    penalty = Model(penalties.for_selection(constellation, 2)).boosts[0]
    expected = counts.sum(axis=1, keepdims=True) * np.exp(model.log_priors(constellation))
    # The root of a Poisson count has a variance of 1/4, so this is the gain z²/2.
    gains = 2 * np.maximum(np.sqrt(counts) - np.sqrt(expected), 0) ** 2
    gains[rows[:, None], model.boosted.astype(int)] = 0
    point, slot = gains.argmax(axis=1), model.boosts.argmin(axis=1)
    is_reassigned = (model.boosts[rows, slot] == 0) & (gains[rows, point] > penalty / 2)
    boosted = model.boosted.copy()
    boosted[rows[is_reassigned], slot[is_reassigned]] = point[is_reassigned]
    return model.replace(boosted=boosted), is_reassigned * gains[rows, point]
