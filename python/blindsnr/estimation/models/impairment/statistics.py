"""The statistics that a fit is judged by: of its tracks, its envelope and its decision errors.

`records` defines each. The model's errors come from `draws`. pipeline/trust.py has the thresholds.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ....core.array_types import Floats, Mask, Singles, Values
from ....core.numerics import column
from ....dsp import whittaker
from ....modulation.constellations import Constellation
from . import draws, tracks
from .density import Gain, Samples, derotated
from .inspection import OUTLIER, clipped
from .model import Model
from .records import AmplitudeStatistics, Envelope, Inspection, PhaseStatistics, Shape, Stationarity

#: A real sample is near 0 within this fraction of the RMS magnitude.
_NEAR_ZERO = 0.15
#: Errors are counted in bins of half a σ. The end bins take all that lies beyond 4 σ.
BINS, _BINS_PER_SIGMA = 18, 2
_CENTRES = (np.arange(BINS) - (BINS - 1) / 2) / _BINS_PER_SIGMA
#: The tails begin this many σ out.
_TAIL = 2
#: In moments, errors are held to this many σ, so that no impulse outweighs the rest.
_LIMIT = 3
#: The window is compared with itself in this many parts.
_PARTS = 8
#: Errors this many symbols apart are beyond the reach of intersymbol interference.
_LAG = 4
#: Every bin is given at least this probability, so that five orthogonal polynomials always exist.
_LEAST_PROBABILITY = 2e-5


def of_amplitudes(model: Model, knot_counts: Floats) -> AmplitudeStatistics:
    """Summarise each model's amplitude track."""
    amplitudes = model.amplitudes
    mean = whittaker.weighted_mean(amplitudes, knot_counts)
    return AmplitudeStatistics(
        variance=whittaker.weighted_mean((amplitudes - mean[:, None]) ** 2, knot_counts),
        least=amplitudes.min(axis=1),
        deepest_fade=np.where(knot_counts > 0, amplitudes, np.inf).min(axis=1),
        range=np.ptp(amplitudes, axis=1),
        variation=np.abs(np.diff(amplitudes)).sum(axis=1),
    )


def phase_weights(amplitudes: Floats, knot_counts: Floats) -> Floats:
    """Return each knot's information on the phase, but for a constant factor."""
    return knot_counts * amplitudes**2 + 1e-9


def of_phases(model: Model, knot_counts: Floats, length: Values) -> PhaseStatistics:
    """Summarise each model's phase track, and fit a line to it by weighted least squares."""
    weights, track = phase_weights(model.amplitudes, knot_counts), model.phase_track
    times = tracks.CELL * np.arange(model.knots)
    mean_time = whittaker.weighted_mean(times, weights)
    mean = whittaker.weighted_mean(track, weights)
    times, deviations = times - mean_time[:, None], track - mean[:, None]
    slope = (weights * times * deviations).sum(axis=1) / (weights * times**2).sum(axis=1)
    residuals = deviations - slope[:, None] * times
    return PhaseStatistics(
        mean=model.phase + mean + slope * (length / 2 - mean_time),
        frequency_offset=slope,
        residual=np.sqrt(whittaker.weighted_mean(residuals**2, weights)),
        range=np.ptp(track, axis=1),
        variation=np.abs(np.diff(track)).sum(axis=1),
    )


def of_envelope(model: Model, samples: Samples, constellation: Constellation) -> Envelope:
    """Measure the moments that show a carrier which is not locked."""
    gain = Gain.of(model, samples.dimensions)
    along, across = derotated(model, samples, gain)
    absent = np.full(len(model), np.nan)
    if samples.dimensions == 1:
        count = samples.usable.sum(axis=1)
        squares = np.minimum((along * samples.usable) ** 2, OUTLIER**2)
        power = squares.sum(axis=1) / count
        is_near_zero = (squares < _NEAR_ZERO**2 * power[:, None]) & samples.usable
        kurtosis = (squares**2).sum(axis=1) / count / power**2
        return Envelope(kurtosis, is_near_zero.sum(axis=1) / count, absent, absent, absent, absent)

    z = along + 1j * across
    is_inlier = samples.usable & (np.abs(z) < OUTLIER)
    count = np.maximum(is_inlier.sum(axis=1), 1)
    z = (z * is_inlier).astype(complex)
    z /= np.sqrt((np.abs(z) ** 2).sum(axis=1) / count + 1e-30)[:, None]
    tracked = z**constellation.harmonic
    raw = tracked * (gain.direction[0] + 1j * gain.direction[1]) ** constellation.harmonic
    return Envelope(
        kurtosis=(np.abs(z) ** 4).sum(axis=1) / count,
        near_zero=absent,
        count=count,
        tracked_harmonic=np.abs(tracked.sum(axis=1)) / count,
        raw_harmonic=np.abs(raw.sum(axis=1)) / count,
        harmonic_error=np.sqrt((np.abs(tracked) ** 2).sum(axis=1) / 2) / count,
    )


def compare_with_draws(
    model: Model, inspection: Inspection, samples: Samples, constellation: Constellation
) -> tuple[list[Shape], Stationarity]:
    """Return a Shape for each kind of error, and how the outward errors change with time."""
    stretched = draws.stretched(model, inspection.length)
    rails, weights = draws.draw(stretched, constellation, samples.dimensions)
    drawn = clipped(rails, np.ones(weights.shape, bool), inspection)
    errors = _decision_errors(model, _dithered(samples, inspection), constellation)
    drawn_errors = _decision_errors(stretched, _dithered(drawn, inspection), constellation)
    shapes = [
        _shape(_histogram(ours, samples.usable), _histogram(theirs, weights))
        for ours, theirs in zip(errors, drawn_errors, strict=True)
    ]

    squares, drawn_squares = (
        np.minimum(each[0] ** 2, _LIMIT**2) for each in (errors, drawn_errors)
    )
    mean_square = whittaker.weighted_mean(drawn_squares, weights)
    variance = whittaker.weighted_mean(drawn_squares**2, weights) - mean_square**2 + 1e-9
    sums, counts = (
        _in_parts(each, inspection.length) for each in (squares * samples.usable, samples.usable)
    )
    by_part = (len(model), _PARTS, -1)
    expected = whittaker.weighted_mean(drawn_squares.reshape(by_part), weights.reshape(by_part))
    excess = _centred(sums / np.maximum(counts, 1) - expected, counts)
    amplitudes = _centred(stretched.amplitudes[:, 1:].reshape(by_part).mean(axis=2), counts)
    covariance = np.maximum((counts * excess * amplitudes).sum(axis=1), 0)
    explained = covariance**2 / ((counts * amplitudes**2).sum(axis=1) + 1e-9)
    return shapes, Stationarity(
        change=(counts * excess**2).sum(axis=1) / variance,
        change_with_amplitude=explained / variance,
        correlation=_correlation(errors[0], samples.usable),
        mean_square=whittaker.weighted_mean(squares, samples.usable),
    )


def _centred(values: Floats, counts: Floats) -> Floats:
    return values - whittaker.weighted_mean(values, counts)[:, None]


def _in_parts(values: Singles | Mask, lengths: Floats) -> Floats:
    """Sum each of the window's parts, in whole cells."""
    cell_sums = tracks.in_cells(values).sum(axis=2)
    middles = tracks.CELL * (np.arange(cell_sums.shape[1]) + 0.5)
    parts = np.minimum(middles * _PARTS // lengths[:, None], _PARTS - 1)
    is_in_part = parts[:, None] == np.arange(_PARTS)[:, None]
    return (is_in_part * cell_sums[:, None]).sum(axis=2)


def _correlation(errors: Singles, usable: Mask) -> Floats:
    """Measure what a gain leaves when it moves too fast to follow: nearby errors that are alike."""

    def mean(values: Singles, where: Mask) -> Floats:
        count = np.maximum(where.sum(axis=(1, 2)), 1)
        return (values * where).sum(axis=(1, 2), dtype=float) / count

    cells = tracks.in_cells(np.clip(errors, -_LIMIT, _LIMIT))
    is_usable = tracks.in_cells(usable)
    is_pair = is_usable[..., _LAG:] & is_usable[..., :-_LAG]
    squared_mean = mean(cells, is_usable) ** 2
    variance = mean(cells**2, is_usable) - squared_mean
    covariance = mean(cells[..., _LAG:] * cells[..., :-_LAG], is_pair) - squared_mean
    coefficient = np.maximum(covariance, 0) / (variance + 1e-9)
    return 2 * np.maximum(is_pair.sum(axis=(1, 2)), 1) * coefficient**2


def _shape(counted: Floats, drawn: Floats) -> Shape:
    probabilities = drawn / drawn.sum(axis=1, keepdims=True)
    total = counted.sum(axis=1, keepdims=True)
    expected = total * (probabilities + 0.5 / draws.COUNT)  # An empty bin gets half a draw.
    deviances = 2 * special.kl_div(counted, expected)
    is_heavy_tail = (np.abs(_CENTRES) > _TAIL) & (counted > expected)
    *_, cubic, quartic = _orthonormal_polynomials(probabilities + _LEAST_PROBABILITY)
    return Shape(
        deviance=deviances.sum(axis=1),
        tail_deviance=(deviances * is_heavy_tail).sum(axis=1),
        skewness=(counted * cubic).sum(axis=1) ** 2 / total[:, 0],
        kurtosis=(counted * quartic).sum(axis=1) ** 2 / total[:, 0],
    )


def _orthonormal_polynomials(probabilities: Floats) -> list[Floats]:
    """Return those of orders 0 to 4 at each bin, by Gram-Schmidt under these probabilities."""

    def inner(one: Floats, other: Floats) -> Floats:
        return (probabilities * one * other).sum(axis=1, keepdims=True)

    basis: list[Floats] = []
    for order in range(5):
        polynomial: Any = np.clip(_CENTRES, -_LIMIT, _LIMIT) ** order
        for lower in basis:
            polynomial = polynomial - lower * inner(lower, polynomial)
        basis.append(polynomial / np.sqrt(inner(polynomial, polynomial)))
    return basis


def _dithered(samples: Samples, inspection: Inspection) -> Samples:
    """Spread the samples over the quantiser's step, which would otherwise beat against the bins."""
    times = np.arange(samples.rails.shape[2]) % draws.COUNT
    dither = draws.sequence()[3 : 3 + samples.dimensions, times] - np.float32(0.5)
    step = column(inspection.quantiser_step[:, None])
    return samples._replace(rails=samples.rails + step * dither)


def _decision_errors(model: Model, samples: Samples, constellation: Constellation) -> list[Singles]:
    """Return the errors against hard decisions, in σ, of each kind that `ImpairmentFit` lists."""
    gain = Gain.of(model, samples.dimensions)
    per_sigma = column(1 / model.sigma)
    i, q = derotated(model, samples, gain)
    if constellation.name == "bpsk":
        return [(np.abs(i) - gain.amplitude) * per_sigma]
    least, decision = np.full_like(i, np.inf), np.zeros(i.shape, np.complex64)
    for point in constellation.array.astype(np.complex64):
        distance = (i - gain.amplitude * point.real) ** 2 + (q - gain.amplitude * point.imag) ** 2
        decision[distance < least] = point
        np.minimum(least, distance, out=least)
    error = (i + 1j * q - gain.amplitude * decision) * per_sigma
    polar = error * np.exp(-1j * np.angle(decision))
    outward_i = error.real * np.copysign(1, decision.real)
    outward_q = error.imag * np.copysign(1, decision.imag)
    return [polar.real, polar.imag, np.hstack([outward_i, outward_q])]


def _histogram(errors: Singles, weights: Floats | Mask) -> Floats:
    """Return windows × bins. Where there are two errors to a symbol, they share its weight."""
    bins = np.clip(errors * _BINS_PER_SIGMA + BINS / 2, 0, BINS - 1).astype(int)
    bins += BINS * np.arange(len(errors))[:, None]
    repeated = np.tile(weights, errors.shape[1] // weights.shape[1]).astype(float)
    counts: Any = np.bincount(bins.ravel(), repeated.ravel(), BINS * len(errors)).reshape(-1, BINS)
    return counts
