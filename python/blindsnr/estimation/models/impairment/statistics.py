"""Statistics of the fitted tracks and of the envelope. `records` defines each."""

from __future__ import annotations

import numpy as np

from ....core.array_types import Floats, Values
from ....dsp import whittaker
from ....modulation.constellations import Constellation
from . import tracks
from .density import Gain, Samples, derotated
from .inspection import OUTLIER
from .model import Model
from .records import AmplitudeStatistics, Envelope, PhaseStatistics

#: A real sample is near 0 within this fraction of the RMS magnitude.
_NEAR_ZERO = 0.15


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
