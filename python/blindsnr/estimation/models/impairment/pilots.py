"""Known symbols at the start of a fit: they resolve each start's ambiguity, and add a start."""

from __future__ import annotations

import numpy as np

from ....core.array_types import Indices
from ....dsp import whittaker
from ....modulation.constellations import Constellation
from . import tracks
from .density import Samples
from .inspection import OUTLIER
from .model import Model


def guided_starts(
    starts: Model, windows: Indices, samples: Samples, constellation: Constellation
) -> tuple[Model, Indices]:
    """Rotate the blind starts of complex samples to suit the known symbols, and add one.

    `windows` says which window each start is for, and is returned for the new starts. Each window's
    extra start is its first one, with the phase of a gain smoothed through its known symbols.
    """
    assert samples.known is not None
    z = samples.rails[:, 0] + 1j * samples.rails[:, 1]
    z *= OUTLIER / np.maximum(np.abs(z), OUTLIER)
    sent = constellation.array[samples.known] * (samples.known >= 0)
    products = z * sent.conj()
    sums = tracks.at_knots(products.real) + 1j * tracks.at_knots(products.imag)
    weights = tracks.at_knots(np.abs(sent) ** 2) + 1e-9

    phase_error = np.angle((sums[windows] * np.exp(-1j * starts.phases)).sum(axis=1))
    whole_sectors = phase_error - constellation.wrap_to_sector(phase_error)
    starts = starts.replace(phase=starts.phase + whole_sectors)

    each_window, first_starts = np.unique(windows, return_index=True)
    precision = starts.sigma[first_starts, None] ** -2
    i = whittaker.smooth(sums.real * precision, weights * precision)
    q = whittaker.smooth(sums.imag * precision, weights * precision)
    mean_gain = sums.sum(axis=1) / weights.sum(axis=1)
    gain = mean_gain[:, None] + i.track + 1j * q.track
    moves = i.evidence + q.evidence > 0
    phase_track = np.unwrap(np.angle(gain * mean_gain.conj()[:, None])) * moves[:, None]
    track_count = starts.amplitude_track[first_starts].any(axis=1) * 1 + phase_track.any(axis=1)
    extra = starts[first_starts].replace(
        phase=np.angle(mean_gain),
        phase_track=phase_track,
        track_penalty=whittaker.TRACK_PENALTY * track_count,
    )
    return Model.joined([starts, extra]), np.r_[windows, each_window]
