"""The wider model by maximum likelihood, with only the parameters that a window shows a need for.

Each choice of free parameters is one more row of the same solve. That is Fisher scoring, which
takes a handful of steps where EM takes hundreds below 3 dB, and leaves the error bars behind.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import theory
from ..theory import Floats
from .cells import PILE, Cells, Counts, Sorted
from .model import MODEL, Models

# The parameters as they are solved for: μ, ln σ, c, logit q, logit ε and ln κ.
MU, SIGMA, OFFSET, ONES, SHARE, SIZE = range(6)
#: Weak priors, for where the samples say nothing.
_PRIOR_MEAN = np.array([0, 0, 0, 0, -4, 0])
_PRIOR_WEIGHT = np.array([0, 0, 0, 1 / 9, 1 / 9, 0])
_RIDGE = np.array([1e-3] * 5 + [0.06])
#: Noise that is less than 3 times the background cannot be told from a lower SNR.
_LOWEST = np.array([0, -np.inf, -np.inf, -12, -16, math.log(3)])
_HIGHEST = np.array([np.inf, np.inf, np.inf, 12, special.logit(0.3), 200])
_LONGEST_STEP = np.array([2, 1, 2, 1.5, 1.5, 1.5])  # μ and c in σ
_NO_IMPULSES = -800

#: Each candidate: whether c is free, whether q is, whether there are impulses, and the nats that
#: it must gain. The first is the plain model.
_CANDIDATES = np.array(
    [
        (offset, ones, impulses, cost + 6 * impulses)
        for impulses in (0, 1)
        for offset, ones, cost in ((0, 1, 0), (1, 0, 3), (1, 1, 7))
    ]
)
MOST_STEPS = 25
_ENOUGH = 0.03  # nats
_LEAST_CHANCE = 1e-14


class Fit(NamedTuple):
    models: Models
    #: The samples that would tell as much of γ under the plain model.
    evidence: Floats
    #: Twice the nats by which the cells miss the model, beyond what chance gives.
    deviance: Floats


class _Point(NamedTuple):
    value: Floats  # log posterior
    gradient: Floats
    information: Floats
    chances: Floats


def _evaluate(theta: Floats, cells: Cells) -> _Point:
    """Derivatives in μ and c are for steps in units of σ."""
    sigma, size = np.exp(theta[:, SIGMA, None]), np.exp(theta[:, SIZE, None])
    ones, share = special.expit(theta[:, ONES, None]), special.expit(theta[:, SHARE, None])
    centred, level = (cells.edges - theta[:, OFFSET, None]) / sigma, theta[:, MU, None] / sigma
    w = np.array([centred - level, centred + level])  # were +1 sent, and were −1
    sent = np.array([ones, 1 - ones])
    below, density = special.ndtr(w), np.exp(-0.5 * w * w)

    # The distribution function at each edge and its slopes, with one more edge at each infinity.
    table = np.zeros((len(theta), 7, cells.edges.shape[1] + 2))
    table[:, 6, -1] = 1
    inner = table[:, :, 1:-1]
    if len(some := np.flatnonzero(share)):
        share, wide = share[some], w[:, some] / size[some]
        extra = share * (special.ndtr(wide) - below[:, some])
        wide_density = share / size[some] * np.exp(-0.5 * wide * wide)
        inner[some, SHARE] = (1 - share) * np.add(*(sent[:, some] * extra))
        inner[some, SIZE] = np.add(*(sent[:, some] * wide_density * w[:, some])) / -math.sqrt(
            2 * math.pi
        )
        below[:, some] += extra
        density[:, some] = (1 - share) * density[:, some] + wide_density
    density *= sent / -math.sqrt(2 * math.pi)
    inner[:, MU], inner[:, OFFSET] = density[0] - density[1], density[0] + density[1]
    inner[:, SIGMA] = np.add(*(density * w))
    inner[:, ONES] = sent[0] * sent[1] * (below[0] - below[1])
    inner[:, 6] = np.add(*(sent * below))

    table = table[:, :, 1:] - table[:, :, :-1]
    chances = np.maximum(table[:, 6], _LEAST_CHANCE)
    scores, counts = table[:, :6] / chances[:, None], cells.counts
    # Where a cell holds more than the model expects, its own count gives the safer step.
    weights = np.maximum(counts, counts.sum(axis=1, keepdims=True) * chances)
    return _Point(
        (counts * np.log(chances)).sum(axis=1),
        (scores * counts[:, None]).sum(axis=2),
        (scores * weights[:, None]) @ scores.transpose(0, 2, 1),
        chances,
    )


def _with_prior(theta: Floats, cells: Cells, free: NDArray[np.bool_]) -> _Point:
    point = _evaluate(theta, cells)
    apart = (theta - _PRIOR_MEAN) * free
    point.value[:] -= (_PRIOR_WEIGHT * apart**2).sum(axis=1) / 2
    point.gradient[:] -= _PRIOR_WEIGHT * apart
    point.information[:] += np.diag(_PRIOR_WEIGHT + _RIDGE)
    return point


def _solve(information: Floats, free: NDArray[np.bool_], vector: Floats, damping: Floats) -> Floats:
    """information⁻¹·vector over the free parameters, and 0 for the others.

    This is Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix.
    `numpy.linalg.solve` would wake OpenBLAS's threads, which then spin on every other core.
    """
    matrix = information * (free[:, :, None] & free[:, None, :])
    diagonal = np.einsum("wii->wi", matrix)
    diagonal[:] = diagonal * (1 + damping[:, None]) + ~free
    system = np.concatenate([matrix, (vector * free)[:, :, None]], axis=2).transpose(1, 2, 0).copy()
    for k in range(len(system)):
        row = system[k] / system[k, k]
        system -= system[:, k, None] * row
        system[k] = row
    return system[:, -1].T


def _maximise(
    theta: Floats, cells: Cells, free: NDArray[np.bool_], window: Counts, cost: Floats
) -> _Point:
    """Move each row of `theta` to its peak, or until it cannot catch up with its window's best."""
    best = _with_prior(theta, cells, free)
    damping, active = np.full(len(theta), 1e-3), np.arange(len(theta))
    samples = cells.counts.sum(axis=1)
    for count in range(MOST_STEPS):
        here, slope = theta[active], best.gradient[active]
        held = np.where(slope > 0, here >= _HIGHEST, here <= _LOWEST)
        step = _solve(best.information[active], free[active] & ~held, slope, damping[active])
        promised = (step * slope).sum(axis=1)
        leader = np.full(window[-1] + 1, -np.inf)
        np.maximum.at(leader, window, best.value - cost)
        behind = (leader[window] - best.value + cost)[active]
        hope = np.minimum(2 + 8 * promised, 20 + samples[active] / (1 + count) ** 2 / 2)
        going = (promised > _ENOUGH) & (behind < hope)
        active, here, step = active[going], here[going], step[going]
        if not len(active):
            break

        step /= np.maximum(np.abs(step / _LONGEST_STEP).max(axis=1, keepdims=True), 1)
        step[:, [MU, OFFSET]] *= np.exp(here[:, SIGMA, None])
        there = np.where(free[active], np.clip(here + step, _LOWEST, _HIGHEST), here)
        there[:, MU] = np.maximum(there[:, MU], here[:, MU] / 2)
        tried = _with_prior(there, Cells(*(part[active] for part in cells)), free[active])
        better = tried.value > best.value[active]
        damping[active] = np.where(better, damping[active] / 8 + 1e-9, damping[active] * 10 + 0.03)
        theta[active[better]] = there[better]
        for kept, new in zip(best, tried, strict=True):
            kept[active[better]] = new[better]
    return best


def _starts(samples: Sorted, split: Counts, cells: Cells) -> tuple[Floats, NDArray[np.bool_]]:
    """For each window and candidate: where to start, and whether it is worth the try."""
    n, ends = samples.n, cells.edges[:, [0, -1]]
    by_sign = samples.start(samples.below(np.zeros((len(n), 1)))[:, 0])
    by_split = samples.start(split)
    size = np.where(by_sign.ones > 0.5, 1, -1) * by_sign.offset + by_sign.mu
    theta = np.zeros((len(n), len(_CANDIDATES), 6))
    has_offset, has_ones, has_impulses = _CANDIDATES.T[:3] > 0
    theta[..., MU] = np.where(has_offset, by_split.mu[:, None], size[:, None])
    theta[..., SIGMA] = np.log(
        np.where(has_offset, by_split.sigma[:, None], by_sign.sigma[:, None])
    )
    theta[..., OFFSET] = by_split.offset[:, None] * has_offset
    ones = np.where(has_offset, by_split.ones[:, None], by_sign.ones[:, None])
    theta[..., ONES] = special.logit(ones) * has_ones

    # Samples far from both symbols, by the better start.
    mu, sigma, offset = (
        np.where(by_split.sigma < by_sign.sigma, a, b)
        for a, b in zip(by_split[:3], (size, by_sign.sigma, 0 * size), strict=True)
    )
    bounds = (
        offset[:, None] + np.outer(mu, [-1, -1, 1, 1]) + np.outer(sigma, [-4.2, 4.2, -4.2, 4.2])
    )
    low, inner_low, inner_high, high = samples.below(bounds).T
    strays = low + np.maximum(inner_high - inner_low, 0) + n - high
    reach = (np.abs(ends - offset[:, None]).max(axis=1) - mu) / sigma
    theta[..., SHARE] = np.where(
        has_impulses, special.logit(np.minimum((strays + 1) / n, 0.1))[:, None], _NO_IMPULSES
    )
    theta[..., SIZE] = np.log(np.maximum(reach / 2, 8))[:, None] * has_impulses

    # Under symmetry, the excess of samples above t over those below −t is a random walk.
    sizes = np.abs(cells.edges)
    above, under = n[:, None] - samples.below(sizes), samples.below(-sizes)
    excess, walked = above - under, above + under
    inner = excess[np.arange(len(n)), walked.argmax(axis=1)][:, None] - excess
    is_lopsided = ((excess**2 > 9 * walked) | (inner**2 > 9 * (n[:, None] - walked) + 9)).any(
        axis=1
    )
    may_have_impulses = (strays > 0) | (cells.counts[:, [0, -1]] > 0).any(axis=1)  # or in a pile
    return theta, (is_lopsided[:, None] | ~has_offset) & (
        may_have_impulses[:, None] | ~has_impulses
    )


def fit(samples: Sorted) -> Fit:
    split = samples.split()
    cells = samples.cells(split)
    starts, worthwhile = _starts(samples, split, cells)
    window, candidate = np.nonzero(worthwhile)
    theta, cost = starts[worthwhile], _CANDIDATES[candidate, 3]
    free = np.ones(theta.shape, bool)
    free[:, OFFSET:] = _CANDIDATES[candidate][:, [0, 1, 2, 2]]
    peaks = _maximise(theta, Cells(*(part[window] for part in cells)), free, window, cost)

    scores = np.full(worthwhile.shape, -np.inf)
    scores[worthwhile] = peaks.value - cost
    won = np.flatnonzero(candidate == scores.argmax(axis=1)[window])
    theta, free, peak = theta[won], free[won], _Point(*(part[won] for part in peaks))

    models = np.zeros(len(theta), MODEL)
    models["mu"], models["offset"] = theta[:, MU], theta[:, OFFSET]
    models["sigma"], models["size"] = np.exp(theta[:, [SIGMA, SIZE]]).T
    models["ones"], models["share"] = special.expit(theta[:, [ONES, SHARE]]).T
    models["erased"] = samples.zeros / (samples.n + samples.zeros)
    models["low"], models["high"] = _clip_levels(samples, theta).T

    expected = samples.n[:, None] * peak.chances
    deviance = 2 * special.xlogy(cells.counts, cells.counts / expected).sum(axis=1)
    chance = (cells.counts > 0).sum(axis=1)
    information = _with_prior(theta, Cells(cells.edges, expected), free).information
    return Fit(models, _evidence(models, information, free, samples.n), deviance - chance)


def _clip_levels(samples: Sorted, theta: Floats) -> Floats:
    """An extreme is a clip level if the model puts samples beyond it, and chance explains neither
    their absence nor so many at that one value.
    """
    ends, equal = samples.ends()
    edges = ends[:, [0, 0, 1, 1]] + np.outer(samples.step, [-0.5, 0.5, -0.5, 0.5])
    expected = samples.n[:, None] * _evaluate(theta, Cells(edges, np.zeros((len(ends), 5)))).chances
    beyond, at_it = expected[:, [0, 4]], expected[:, [1, 3]]
    surprise = beyond + special.kl_div(np.maximum(equal, at_it), at_it)
    return np.where(
        (equal >= PILE) & (beyond > PILE / 2) & (surprise > 14), ends, [-np.inf, np.inf]
    )


def _evidence(models: Models, information: Floats, free: NDArray[np.bool_], n: Counts) -> Floats:
    level = np.maximum(models["mu"] / models["sigma"], 0.8)  # below that, both errors blow up
    slope = np.zeros(free.shape)  # of ln γ
    slope[:, MU], slope[:, SIGMA] = 2 / level, -2
    variance = (slope * _solve(information, free, slope, np.full(len(n), 1e-12))).sum(axis=1)
    return np.clip(theory.ncrlb("gamma", np.minimum(level**2 / 2, 1e6), 1) / variance, 1, n)
