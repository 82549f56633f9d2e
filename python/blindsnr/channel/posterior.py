"""The E-step: one pass over the samples, for the likelihood and its slopes under each model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..constellations import Constellation
from ..theory import Floats
from . import model as density
from . import tracks
from .model import PARAMETERS, Gain, Model, Samples, Singles, column

#: Those with tracks, in the order of `Model.wander`, and then the noise.
_CHECKED = [Model.size, Model.phase, Model.log_noise]
#: Were the points known, only parameters of one group would be correlated.
_GROUPS = Model(np.zeros(PARAMETERS))
_GROUPS.log_noise, _GROUPS.log_odds, _GROUPS.shaping, _GROUPS.favours = 1, 2, 3, 3
_APART = _GROUPS.values[:, None] != _GROUPS.values


class Expectation(NamedTuple):
    """Sums over each window's symbols. A score is a slope of one symbol's log-likelihood."""

    log_likelihood: Floats
    scores: Floats  # for each of the PARAMETERS
    information: Floats
    overstated: Floats  # the factor by which that overstates each parameter's own
    track_scores: Floats  # as `Model.wander`
    track_information: Floats
    counts: Floats  # of each point
    background: Floats  # the symbols that are not impulses
    impulses: Floats
    impulse_energy: Floats  # |w|²/σ² on one rail, over the impulses
    impulse_gain: Floats  # the nats that would be lost without them, at the same σ
    across_energy: Floats  # |w|²/σ² across the gain, over the background


class _Terms(NamedTuple):
    """What each symbol adds: windows × symbols."""

    log_likelihood: Singles
    impulses: Singles
    impulse_energy: Singles
    impulse_gain: Singles
    across_energy: Singles


def expect(
    model: Model, samples: Samples, constellation: Constellation, has_across: Floats
) -> Expectation:
    """`has_across` is 1 for a window whose noise across the gain is fitted apart."""
    count, rails, length = samples.rails.shape
    scores = np.zeros((count, PARAMETERS, length), np.float32)
    known = np.zeros((2, count, len(_CHECKED), length), np.float32)
    terms = np.zeros((len(_Terms._fields), count, length), np.float32)
    counts = np.zeros((count, len(constellation.points)))
    for rows, times, gain in density.pieces(model, samples, constellation):
        terms[:, rows, times], found = _expect_piece(
            model[rows],
            samples.take(rows, times),
            gain,
            constellation,
            has_across[rows],
            scores[rows, :, times],
            known[:, rows, :, times],
        )
        counts[rows] += found
    scores *= samples.usable[:, None]
    known *= samples.usable[:, None]
    sums = _Terms(*(terms * samples.usable).sum(axis=2, dtype=float))
    symbols, totals = samples.usable.sum(axis=1), scores.sum(axis=2, dtype=float)
    background = symbols - sums.impulses

    # The products of the scores are the information only where the model holds. So they give just
    # the share that survives not knowing the points, and the model gives the rest.
    squares, wanted = tracks.at_knots(known) + 1e-20
    seen = tracks.at_knots(scores[:, _CHECKED] ** 2)
    survives = np.minimum(tracks.nearby(seen) / tracks.nearby(squares), 1)
    products = (scores @ scores.swapaxes(1, 2)).astype(float)
    diagonal = np.einsum("wii->wi", products) + 1e-20
    diagonal[:, _CHECKED] *= wanted.sum(axis=2) / squares.sum(axis=2)
    excess = 2 * totals[:, Model.log_noise]
    excess += has_across * (sums.across_energy * np.exp(-model.log_across) - background)
    diagonal[:, Model.offset] /= np.maximum(1 + excess / (rails * background + 1e-9), 1e-9)[:, None]
    # A chance is as sure as the greater of its count and the count that it expects.
    diagonal[:, Model.log_odds] += np.maximum(-totals[:, Model.log_odds], 0) + sums.impulses / 8
    diagonal[:, Model.favours] += np.maximum(-totals[:, Model.favours], 0) * np.exp(-1.0)

    products -= totals[:, :, None] * totals[:, None, :] / symbols[:, None, None] * _CENTRED
    missing = 1 - (seen.sum(axis=2) / squares.sum(axis=2))[:, [0, 2]].min(axis=1)
    piled = samples.piled.any(axis=1).sum(axis=1) / symbols
    missing += piled
    products *= np.where(_APART, np.clip(_COUPLING * missing, 0, 1)[:, None, None], 1)
    scales = np.sqrt(diagonal / (np.einsum("wii->wi", products) + 1e-20))
    return Expectation(
        sums.log_likelihood,
        totals,
        products * scales[:, :, None] * scales[:, None, :],
        np.where(piled[:, None] > 0.02, scales**2, 1),
        tracks.at_knots(scores[:, _CHECKED[:2]]),
        (survives * wanted)[:, :2],
        counts,
        background,
        *sums[1:],
    )


_COUPLING, _CENTRED = 5.0, 0.999


def _expect_piece(
    model: Model,
    samples: Samples,
    gain: Gain,
    constellation: Constellation,
    has_across: Floats,
    scores: Singles,
    known: Singles,
) -> tuple[_Terms, Floats]:
    """Fills `scores` and `known`, and gives the other terms and the count of each point.

    Were the point known, `known[0]` is the square of a checked score, and `known[1]` its mean.
    """
    rails, log_chances = len(gain.axis), model.log_chances(constellation)
    points = density.turned_points(constellation, gain)
    both = density.components(model, samples, gain, points)
    logs = np.array([each.log_density for each in both]) + column(log_chances.T)
    best = logs.max(axis=(0, 1))
    posterior = density.chance_of(logs - best)
    total = posterior.sum(axis=(0, 1))
    posterior /= total
    of_kind, of_point = posterior.sum(axis=1), posterior.sum(axis=0)
    calm, impulse = of_kind[0], of_kind[1:].sum(axis=0)
    energies = constellation.energies.astype(np.float32)[:, None, None]

    # Across BPSK's axis, the noise is the same whichever point was sent.
    across_energy = turn = excess = np.zeros_like(calm)
    if has_across.any():
        along, across = density.on_axes(model, samples, gain)
        across_energy = both[0].precision * across**2
        extra = both[0].precision * column(np.expm1(-model.log_across))
        turn, excess = extra * across * along, column(has_across) * (across_energy - 1)
        scores[:, Model.offset] = (calm * extra * across * gain.axis[::-1]).swapaxes(0, 1)
        scores[:, Model.offset.start] *= -1
        known[1, :, 1] = calm * extra * gain.size**2

    for chances, part in zip(posterior, both, strict=True):
        is_calm = part is both[0]
        each = {0: (part.pull * points).sum(axis=0)}
        if rails == 2:
            each[1] = gain.size * (part.pull[1] * points[0] - part.pull[0] * points[1])
            each[1] += turn * is_calm
        if is_calm:
            each[2] = (part.energy - (rails + excess)) / 2
        for checked, score in each.items():
            scores[:, _CHECKED[checked]] += (weighted := chances * score).sum(axis=0)
            known[0, :, checked] += (weighted * score).sum(axis=0)
        scores[:, Model.offset][:, :rails] += (chances * part.pull).sum(axis=1).swapaxes(0, 1)
        known[1, :, 0] += part.precision * (chances * energies).sum(axis=0)
    known[1, :, 1] += known[1, :, 0] * gain.size**2 * (rails - 1)
    known[1, :, 2] = calm * column(rails - has_across) / 2
    # A clipped symbol tells less than the model says, so take its own word.
    np.copyto(known[1], known[0], where=samples.piled.any(axis=1, keepdims=True))

    prior, favoured = np.exp(log_chances), model.favoured.astype(int)
    rows, usual = np.arange(len(model))[:, None], (prior * constellation.energies).sum(axis=1)
    scores[:, Model.log_odds] = impulse - column(special.expit(model.log_odds))
    scores[:, Model.shaping] = column(usual) - (of_point * energies).sum(axis=0)
    scores[:, Model.favours] = of_point[favoured, rows] - column(prior[rows, favoured])
    terms = _Terms(
        best + np.log(total),
        impulse,
        (posterior[-1] * both[-1].energy).sum(axis=0) * np.float32((len(both) - 1) / rails),
        -np.log(calm) - column(np.logaddexp(0, model.log_odds)),
        calm * across_energy,
    )
    return terms, (of_point * samples.usable).sum(axis=2, dtype=float).T
