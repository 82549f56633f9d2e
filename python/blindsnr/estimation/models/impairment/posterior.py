"""The E-step: one pass over the samples, for the likelihood and its slopes under each model.

A score is the slope of one symbol's log-likelihood in one parameter. By Fisher's identity it is
the posterior mean of the complete-data score, which is what it would be if the point and the
Gaussian were known. `information.py` turns the scores' products into an information matrix.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ....core.array_types import Floats, Mask, Singles
from ....core.numerics import column, exp_in_place
from ....modulation.constellations import Constellation
from . import density, tracks
from .density import Component, Gain, Samples
from .information import AMPLITUDE, NOISE, PHASE, TRACKED, ScoreSums, fisher_information
from .model import PARAMETERS, Model

#: A posterior this many nats below the greatest is set to 0, since its square would be a denormal.
_NEGLIGIBLE = 30


class Expectation(NamedTuple):
    """What the M-step needs: sums over each window's symbols."""

    log_likelihood: Floats
    #: Windows × parameters.
    scores: Floats
    #: Windows × parameters × parameters.
    information: Floats
    #: The factor by which each diagonal entry of that is too high for a standard error.
    overstatement: Floats
    #: Windows × tracks × knots. Real samples have the amplitude's track alone.
    track_scores: Floats
    track_information: Floats
    #: The expected count of each point, among the symbols that are not known.
    point_counts: Floats
    #: Whether the noise across BPSK's axis has a variance of its own.
    fits_quadrature: Mask
    #: The expected counts of the two Gaussians.
    background: Floats
    impulses: Floats
    #: The sum of |w|²/σ² on one rail, over the impulses.
    impulse_energy: Floats
    #: The nats that would be lost without impulses, at the same σ.
    impulse_gain: Floats
    #: The sum of w²/σ² across BPSK's axis, over the background.
    quadrature_energy: Floats


class _Terms(NamedTuple):
    """What each symbol adds to the sums of the same names, as windows × symbols."""

    log_likelihood: Singles
    impulses: Singles
    impulse_energy: Singles
    impulse_gain: Singles
    quadrature_energy: Singles


class _Piece(NamedTuple):
    """The E-step for some symbols of some windows."""

    terms: _Terms
    #: Windows × parameters × symbols.
    scores: Singles
    #: Windows × TRACKED × symbols: the square of the complete-data score, and the model's value
    #: for its mean.
    complete_squares: Singles
    complete_information: Singles
    point_counts: Floats


def e_step(model: Model, samples: Samples, constellation: Constellation) -> Expectation:
    """Sum a piece at a time, since a long window's scores would take many times its own memory."""
    count, dimensions, length = samples.rails.shape
    # Timing error lands along BPSK's axis, so the noise across it has a variance of its own.
    is_complex_bpsk = dimensions == 2 and constellation.name == "bpsk"
    fits_quadrature = is_complex_bpsk & ~samples.censored[:, -1].any(axis=1)

    terms = np.zeros((len(_Terms._fields), count))
    scores = np.zeros((count, PARAMETERS))
    products = np.zeros((count, PARAMETERS, PARAMETERS))
    point_counts = np.zeros((count, len(constellation.points)))
    at_knots = np.zeros((4, count, len(TRACKED), tracks.knots(length)))
    for rows, times, gain in density.pieces(model, samples, constellation):
        part = samples.take(rows, times)
        piece = _e_step_of_piece(model[rows], part, gain, constellation, fits_quadrature[rows])
        terms[:, rows] += (np.array(piece.terms, np.float32) * part.usable).sum(axis=2, dtype=float)
        scores[rows] += piece.scores.sum(axis=2, dtype=float)
        products[rows] += piece.scores @ piece.scores.swapaxes(1, 2)
        point_counts[rows] += piece.point_counts
        tracked, first_knot = piece.scores[:, TRACKED], times.start // tracks.CELL
        by_symbol = [tracked, tracked**2, piece.complete_squares, piece.complete_information]
        knots = slice(first_knot, first_knot + tracks.knots(part.usable.shape[1]))
        at_knots[:, rows, :, knots] += tracks.at_knots(np.array(by_symbol))

    log_likelihood, impulses, impulse_energy, impulse_gain, quadrature_energy = terms
    background = samples.usable.sum(axis=1) - impulses
    quadrature_excess = quadrature_energy * np.exp(-model.log_quadrature) - background
    sums = ScoreSums._make(
        [scores, products, *at_knots[1:], impulses, fits_quadrature * quadrature_excess]
    )
    information = fisher_information(sums, samples)
    return Expectation(
        log_likelihood=log_likelihood,
        scores=scores,
        information=information.matrix,
        overstatement=information.overstatement,
        track_scores=at_knots[0, :, :dimensions].copy(),
        track_information=information.at_knots[:, :dimensions],
        point_counts=point_counts,
        fits_quadrature=fits_quadrature,
        background=background,
        impulses=impulses,
        impulse_energy=impulse_energy,
        impulse_gain=impulse_gain,
        quadrature_energy=quadrature_energy,
    )


def _posterior(
    mixture: list[Component], log_priors: Floats, samples: Samples
) -> tuple[Singles, Singles]:
    """Return Gaussians × points × windows × symbols, and each symbol's log-likelihood."""
    by_symbol = column(log_priors.T)
    if samples.known is not None:
        labels = np.arange(len(by_symbol))[:, None, None]
        certain = (labels != samples.known) * np.float32(density.IMPOSSIBLE)
        by_symbol = np.where(samples.known < 0, by_symbol, certain)
    logs = np.array([component.log_density for component in mixture]) + by_symbol
    peak = logs.max(axis=(0, 1))
    posterior = exp_in_place(logs - peak) * (logs > peak - _NEGLIGIBLE)
    total = posterior.sum(axis=(0, 1))
    posterior /= total
    return posterior, peak + np.log(total)


def _e_step_of_piece(
    model: Model, samples: Samples, gain: Gain, constellation: Constellation, fits_quadrature: Mask
) -> _Piece:
    dimensions, (windows, symbols) = samples.dimensions, samples.usable.shape
    log_priors = model.log_priors(constellation)
    points = density.rotated_points(constellation, gain)
    mixture = density.components(model, samples, gain, points)
    posterior, log_likelihood = _posterior(mixture, log_priors, samples)
    of_gaussian, of_point = posterior.sum(axis=1), posterior.sum(axis=0)
    background, impulse = of_gaussian[0], of_gaussian[1:].sum(axis=0)
    energies = constellation.energies.astype(np.float32)[:, None, None]
    scores = np.zeros((windows, PARAMETERS, symbols), np.float32)
    squares, information = np.zeros((2, windows, len(TRACKED), symbols), np.float32)

    # The noise across BPSK's axis is the same whichever point was sent. Its own variance adds a
    # term to the scores of the phase and the offset, and takes that rail out of the noise's score.
    quadrature_energy = extra_phase_score = quadrature_excess = np.zeros_like(background)
    if fits_quadrature.any():
        along, across = density.derotated(model, samples, gain)
        extra_precision = mixture[0].precision * column(np.expm1(-model.log_quadrature))
        quadrature_energy = mixture[0].precision * across**2
        extra_phase_score = extra_precision * across * along
        quadrature_excess = column(fits_quadrature) * (quadrature_energy - 1)
        cos, sin = gain.direction
        across_score = background * extra_precision * across
        scores[:, Model.offset] = np.stack([-across_score * sin, across_score * cos], axis=1)
        information[:, PHASE] = background * extra_precision * gain.amplitude**2

    for probability, component in zip(posterior, mixture, strict=True):
        is_background = component is mixture[0]
        complete_scores = {AMPLITUDE: (component.score * points).sum(axis=0)}
        if dimensions == 2:
            tangential = component.score[1] * points[0] - component.score[0] * points[1]
            complete_scores[PHASE] = gain.amplitude * tangential + extra_phase_score * is_background
        if is_background:
            complete_scores[NOISE] = (component.energy - (dimensions + quadrature_excess)) / 2
        for which, score in complete_scores.items():
            weighted = probability * score
            scores[:, TRACKED[which]] += weighted.sum(axis=0)
            squares[:, which] += (weighted * score).sum(axis=0)
        offset_score = (probability * component.score).sum(axis=1)
        scores[:, Model.offset][:, :dimensions] += offset_score.swapaxes(0, 1)
        information[:, AMPLITUDE] += component.precision * (probability * energies).sum(axis=0)
    if dimensions == 2:
        information[:, PHASE] += information[:, AMPLITUDE] * gain.amplitude**2
    information[:, NOISE] = background * column(dimensions - fits_quadrature) / 2
    # A clipped symbol tells less than those formulas say, so its own squared score stands instead.
    np.copyto(information, squares, where=samples.censored.any(axis=1, keepdims=True))

    # The score of a log prior is the posterior less the prior. Known symbols say nothing of those.
    is_data = samples.usable if samples.known is None else samples.usable & (samples.known < 0)
    priors = np.exp(log_priors)
    boosted = model.boosted.astype(int)
    rows = np.arange(windows)[:, None]
    mean_energy = (priors * constellation.energies).sum(axis=1)
    scores[:, Model.log_odds] = impulse - column(special.expit(model.log_odds))
    scores[:, Model.shaping] = (column(mean_energy) - (of_point * energies).sum(axis=0)) * is_data
    scores[:, Model.boosts] = of_point[boosted, rows] - column(priors[rows, boosted])
    scores[:, Model.boosts] *= is_data[:, None]
    for by_symbol in (scores, squares, information):
        by_symbol *= samples.usable[:, None]

    impulse_energy = (posterior[-1] * mixture[-1].energy).sum(axis=0)
    terms = _Terms(
        log_likelihood=log_likelihood,
        impulses=impulse,
        impulse_energy=impulse_energy * np.float32((len(mixture) - 1) / dimensions),
        impulse_gain=-np.log(background + 1e-26) - column(np.logaddexp(0, model.log_odds)),
        quadrature_energy=background * quadrature_energy,
    )
    point_counts = (of_point * is_data).sum(axis=2, dtype=float).T
    return _Piece(terms, scores, squares, information, point_counts)
