"""Where the fit starts. The likelihood has many peaks, so each likely one gets a start.

A start combines an offset, an amplitude that follows the envelope, and a phase from a blind search.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.array_types import Floats, Indices, Mask, Singles
from ....core.numerics import column
from ....dsp import whittaker
from ....modulation.constellations import Constellation
from . import phase_search, tracks
from .density import Samples
from .inspection import OUTLIER
from .model import BOOSTED_POINTS, Model

#: A mean or a skewness of this many standard errors earns a start of its own.
START_SIGNIFICANCE = 3.0
#: The rarer of two clusters holds at least this fraction of a window. Impulses hold less.
RAREST_CLUSTER = 0.03
#: Every start allows for impulses with these log odds (2%), and at least this ln variance over σ².
START_LOG_ODDS = -4.0
START_LOG_IMPULSE = math.log(6**2)
#: In a longer window, the gain and the noise are first judged from a quarter of the symbols.
_SHORT_WINDOW = 256


def starts(samples: Samples, constellation: Constellation) -> tuple[Model, Indices]:
    """Return some models, and the window that each is for."""
    _, dimensions, length = samples.rails.shape
    z = samples.rails[:, 0] + 1j * samples.rails[:, 1] if dimensions == 2 else samples.rails[:, 0]
    peak = np.abs(z).max(axis=1)
    outermost = math.sqrt(constellation.energies.max())
    models, windows = [], []
    for centre in _centres(z, samples.usable, constellation):
        rows = np.flatnonzero(centre.is_tried)
        if not len(rows):
            continue
        usable, offset = samples.usable[rows], centre.offset[rows]
        centred = _limited(z[rows] - offset[:, None].astype(z.dtype), centre.limit[rows]) * usable
        steady = Model.zeros(len(rows), tracks.knots(length)).replace(
            amplitude=np.sqrt((np.abs(centred) ** 2).sum(axis=1) / usable.sum(axis=1)) + 1e-9,
            offset=np.transpose([offset.real, offset.imag]),
            boosted=np.minimum(np.arange(BOOSTED_POINTS), len(constellation.points) - 1),
            log_odds=START_LOG_ODDS,
        )
        for model, subset in _with_gains(steady, centred, usable, constellation):
            model = _with_noise(model, centred[subset], usable[subset], constellation, centre)
            # Among dense points, only a sample beyond them all shows how wide the impulses are.
            beyond = np.maximum(peak[rows[subset]] - outermost * model.amplitude, 1e-9)
            log_impulse = np.maximum(model.log_noise + START_LOG_IMPULSE, 2 * np.log(beyond) - 1)
            models.append(model.replace(log_impulse=log_impulse))
            windows.append(rows[subset])
    return Model.joined(models), np.concatenate(windows)


def _limited(z: NDArray[Any], limit: Floats) -> NDArray[Any]:
    """Hold each magnitude within its window's limit, so that no impulse outweighs the rest."""
    return z * (column(limit) / np.maximum(np.abs(z), column(limit)))


class _Centre(NamedTuple):
    """A guess at each window's offset."""

    offset: NDArray[Any]
    #: Magnitudes about it are held within this.
    limit: Floats
    is_tried: Mask
    has_unequal_clusters: bool = False


def _centres(z: NDArray[Any], usable: Mask, constellation: Constellation) -> list[_Centre]:
    """Guess 0, the mean, and for BPSK and QPSK the middle of two unequal clusters on each rail."""
    count = usable.sum(axis=1)
    # The rarer of two clusters may lie far out, so double the limit until little lies beyond it.
    limits = OUTLIER * 2.0 ** np.arange(6)
    beyond = (np.abs(z)[:, None] > limits[:-1, None]).sum(axis=2)
    wide_limit = limits[(beyond > RAREST_CLUSTER * count[:, None]).sum(axis=1)]
    tight_limit = np.full(len(z), OUTLIER)
    tight = _limited(z, tight_limit) * usable
    wide = _limited(z, wide_limit) * usable
    mean = wide.sum(axis=1) / count
    centred = (wide - mean[:, None].astype(wide.dtype)) * usable
    variance = (np.abs(centred) ** 2).sum(axis=1) / count
    has_a_mean = count * np.abs(mean) ** 2 > START_SIGNIFICANCE**2 * variance
    centres = [_Centre(0 * mean, tight_limit, count > 0), _Centre(mean, tight_limit, has_a_mean)]
    if not constellation.has_rails:
        return centres

    if constellation.bits == 1:
        axes = [np.exp(0.5j * np.angle((centred * centred).sum(axis=1)))]
    else:
        axes = [np.ones(len(z)), np.full(len(z), 1j)]
    shift = np.zeros(len(z), complex)
    for axis in axes:
        to_axis = axis.conj()[:, None]
        skewness = _skewness((tight * to_axis).real, usable)
        shift += axis * _between_two_means((centred * to_axis).real, usable, skewness)
    offset = mean + (shift if z.dtype.kind == "c" else shift.real)
    return [*centres, _Centre(offset, wide_limit, shift != 0, has_unequal_clusters=True)]


def _skewness(y: Floats, usable: Mask) -> Floats:
    """Return the skew in standard errors, taking a Gaussian's √(6n) if that error is smaller."""
    count = usable.sum(axis=1, keepdims=True)
    y = (y - y.sum(axis=1, keepdims=True) / count) * usable
    unit = y / np.sqrt((y * y).sum(axis=1, keepdims=True) / count)
    hermite = unit * (unit * unit - 3)
    variance = np.minimum((hermite * hermite).sum(axis=1), 6 * count[:, 0])
    return hermite.sum(axis=1) / np.sqrt(variance)


def _between_two_means(y: Floats, usable: Mask, skewness: Floats) -> Floats:
    """Find the middle of two clusters of zero-mean y, by Lloyd's steps. It is 0 with no skew."""
    count = usable.sum(axis=1)
    middle = np.sign(skewness) * np.sqrt((y * y).sum(axis=1) / count)
    for _ in range(3):
        is_above = usable & (y > middle[:, None])
        total = (y * is_above).sum(axis=1)
        above = np.clip(is_above.sum(axis=1), 1, count - 1)
        middle = (total / above - total / (count - above)) / 2
    return np.where(np.abs(skewness) > START_SIGNIFICANCE, middle, 0)


def _with_gains(
    steady: Model, z: NDArray[Any], usable: Mask, constellation: Constellation
) -> Iterator[tuple[Model, Indices]]:
    """Yield models with each gain that is worth a try, and the rows that they are for."""
    following = _with_envelope(steady, np.abs(z), usable)
    candidates = [(following, np.arange(len(z)))]
    # With several rings, the envelope also moves with the data, so a steady amplitude may be right.
    moving_rows = np.flatnonzero(following.amplitude_track.any(axis=1))
    if constellation.has_rings and len(moving_rows):
        candidates.append((steady[moving_rows], moving_rows))
    for model, rows in candidates:
        if z.dtype.kind != "c":
            yield model, rows
            continue
        for with_phase, subset in _with_phases(model, z[rows], usable[rows], constellation):
            yield with_phase, rows[subset]


def _with_envelope(steady: Model, magnitudes: Singles, usable: Mask) -> Model:
    """Give the model an amplitude track, if the magnitudes show one."""
    # Differences between neighbours give the magnitudes' variance, free of any slow change.
    is_pair = tracks.in_cells(usable)[..., 1:] & tracks.in_cells(usable)[..., :-1]
    squares = (tracks.differences(magnitudes) ** 2 * is_pair).sum(axis=(1, 2), dtype=float)
    variance = squares / (2 * is_pair.sum(axis=(1, 2)) + 1) + 1e-9
    variance[~is_pair.any(axis=(1, 2))] = 1  # Every other symbol is erased.

    sums = tracks.at_knots(magnitudes)
    counts = tracks.at_knots(usable.astype(np.float32))
    envelope = whittaker.smooth(sums / variance[:, None], counts / variance[:, None])
    per_mean = counts.sum(axis=1) / sums.sum(axis=1)
    shape = np.maximum(1 + envelope.track * per_mean[:, None], 0.02)  # It is later divided by.
    amplitude = steady.amplitude / np.sqrt(whittaker.weighted_mean(shape**2, counts))
    return steady.replace(
        amplitude=amplitude,
        amplitude_track=(shape - 1) * amplitude[:, None],
        track_penalty=envelope.penalty,
    )


def _with_phases(
    model: Model, z: NDArray[Any], usable: Mask, constellation: Constellation
) -> Iterator[tuple[Model, Indices]]:
    """Yield the model with each phase track of the blind search, and the rows that it is for."""
    table = phase_search.lookup_table(constellation)
    amplitudes = tracks.at_symbols(model.amplitudes)
    unit_gain = z / amplitudes
    weights = (
        usable * np.minimum(amplitudes / column(model.amplitude), 1) ** 2
    )  # A fade counts less.
    if constellation.has_rings:
        surface = phase_search.surface(table, unit_gain, weights)
        line, _ = next(phase_search.best_lines(table, surface, model.knots))
        subset = _subset(z.shape[1])
        derotated = (unit_gain * np.exp(-1j * tracks.at_symbols(line)))[:, subset]
        factor = phase_search.best_gain(table, derotated, weights[:, subset])
        model = model.replace(
            amplitude=model.amplitude * factor,
            amplitude_track=model.amplitude_track * factor[:, None],
        )
        unit_gain /= column(factor)
    surface = phase_search.surface(table, unit_gain, weights)
    lines = [*phase_search.best_lines(table, surface, model.knots)]
    path = phase_search.best_path(table, surface, model.knots)
    # A path that keeps within three steps of the best line would lead to the same peak.
    departure = np.abs(constellation.wrap_to_sector(path - lines[0][0])).max(axis=1)
    knot_weights = tracks.at_knots(weights)
    for phases, is_tried in (*lines, (path, departure > 3 * table.step)):
        rows = np.flatnonzero(is_tried)
        if len(rows):
            yield _with_phase(model[rows], phases[rows], knot_weights[rows], constellation), rows


def _with_phase(
    model: Model, phases: Floats, weights: Floats, constellation: Constellation
) -> Model:
    mean = whittaker.weighted_mean(phases, weights)
    moves = np.ptp(phases, axis=1) > 0
    return model.replace(
        phase=constellation.wrap_to_sector(mean),
        phase_track=(phases - mean[:, None]) * moves[:, None],
        # The smoother will work out the true penalty. Until then, the track must not seem free.
        track_penalty=model.track_penalty + whittaker.TRACK_PENALTY * moves,
    )


def _subset(length: int) -> Mask:
    """Mark every fifth symbol of each cell, which no puncturing keeps step with."""
    return (np.arange(length) % tracks.CELL % 5 == 0) | (length <= _SHORT_WINDOW)


def _with_noise(
    model: Model, z: NDArray[Any], usable: Mask, constellation: Constellation, centre: _Centre
) -> Model:
    """Give the model its noise, and for unequal clusters its priors, from hard decisions."""
    dimensions, subset = 2 if z.dtype.kind == "c" else 1, _subset(z.shape[1])
    amplitudes = tracks.at_symbols(model.amplitudes)[:, subset]
    z = z[:, subset] * np.exp(-1j * tracks.at_symbols(model.phases)[:, subset])
    usable = usable[:, subset]

    def squared_distances() -> Iterator[Singles]:
        # One point goes at a time, since all of them would take many times a long window's memory.
        for point in constellation.array.astype(np.complex64):
            yield np.abs(z - amplitudes * point) ** 2

    nearest = reduce(np.minimum, squared_distances())
    errors, count = nearest / dimensions, usable.sum(axis=1) + 1e-9
    noise = most = (model.amplitude * phase_search.lookup_table(constellation).sigma) ** 2
    for _ in range(3):
        # Errors are held to 6σ² to resist impulses. That and wrong decisions make the mean too low.
        noise = 1.3 * (np.minimum(errors, 6 * noise[:, None]) * usable).sum(axis=1) / count
    model = model.replace(log_noise=np.log(np.clip(noise, 1e-4 * most, most)))
    if centre.has_unequal_clusters:
        decisions = [((each == nearest) & usable).sum(axis=1) for each in squared_distances()]
        counts = np.transpose(decisions) + 1
        model.boosts[:, : counts.shape[1] - 1] = np.log(counts[:, :-1] / counts[:, -1:])
    return model
