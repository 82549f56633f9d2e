"""The carrier's frequency: the ridge through the `spectrogram`, smoothed between its steps."""

from __future__ import annotations

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ...core.array_types import Indices, Singles
from ...core.numerics import phasors, radians
from ...dsp import filters, ridges, spectra
from ...dsp.mixing import Track, mixed_down
from ...dsp.ridges import Presence, Ridge
from ...dsp.whittaker import smoothed
from ..demodulator import PULL_IN, Band
from . import spectrogram
from .spectrogram import Bank, Spectrogram

#: The limits of a column's length. Within them, it is chosen so that the fastest drift moves the
#: line by one bin from column to column.
_SHORTEST, _LONGEST = 24, 1024
#: A segment has at least so many columns, but even the shortest may have columns of this length.
_FEWEST_COLUMNS, _ALWAYS_FITS = 6, 128
#: The furthest from the centre that the decimator leaves a signal whole.
_FURTHEST = 1.25
#: A carrier is still found this far outside the range that its setting allows.
_SLACK = 0.03
#: A bin of this many times the noise is as likely to be the line as not.
_EVEN = 4.0
#: A path with this many nats of evidence is followed. Most segments of noise have less.
_LIKELY = 2.5
#: A path is clear with this much evidence in all, and this much in each column.
_PLENTY, _PLENTY_A_COLUMN = 80.0, 4.0
#: Until the path is clear, longer columns are tried. They are at most _LONGER times as long, and
#: are tried only if they can be _WORTH_TRYING times as long.
_LONGER, _WORTH_TRYING = 2.6, 1.5
#: Each such try assumes one drift rate. The rates lie this many bins a step apart, since a path can
#: itself move by one bin a step.
_SLOPES = 2
#: A peak's place has a variance of about 0.23 bins² over its strength, behind Hann's window.
_INFORMATION = 4.0
#: The most weight that a column has. Beyond it, its error is that of interpolating between bins.
_MOST_WEIGHT = 80.0
#: A step is looked for within so many column steps of where the path jumps.
_STEP_REACH = 3
_EVIDENCE = attrgetter("evidence")


class _Path(NamedTuple):
    """The best way through one spectrogram."""

    spectrogram: Spectrogram
    bins: Indices  # Its bin in each column.
    jumps: Indices  # The columns that it reaches by a jump.
    gains: Singles
    evidence: float

    @property
    def is_clear(self) -> bool:
        usual_gain = np.average(self.gains, weights=ridges.presence(self.gains) + 1e-9)
        return self.evidence > _PLENTY and usual_gain > _PLENTY_A_COLUMN


def find(band: Band, order: int, rolloff: float, is_held: bool = False) -> Ridge:
    """Find the carrier's ridge in the spectrogram of the signal's `order`-th power.

    If the segment before `is_held` it at the centre, the one filter there is tried first.
    """
    sections, centre = filters.transformed(band.samples, band.sps), band.centre
    reach = min(max(PULL_IN, band.drift * sections.symbols), _FURTHEST)
    lowest, highest = band.carriers
    limits = max(centre - reach, lowest) - _SLACK, min(centre + reach, highest) + _SLACK
    if is_held:
        path = _best_path(
            spectrogram.filtered(sections, band, order, rolloff, 0), band.drift, limits
        )
        # Wherever it is absent, a burst may have begun on another carrier.
        is_throughout = ridges.presence(path.gains).min() > 0.5
        if path.evidence > _PLENTY and is_throughout and not len(path.jumps):
            return _ridge(path, band, order, rolloff)
    bank = spectrogram.filtered(sections, band, order, rolloff, reach)
    path = _best_path(bank, band.drift, limits)
    return _ridge(path, band, order, rolloff) if path.evidence > _LIKELY else Ridge.unseen(centre)


def _best_path(bank: Bank, drift: float, limits: tuple[float, float]) -> _Path:
    natural = math.sqrt(2 / (bank.order * drift))
    fitting = bank.lines.shape[1] / bank.sps / _FEWEST_COLUMNS
    # The drifts that must be tried grow with the square of the length.
    longest = max(min(_LONGER * natural, fitting, _LONGEST), _ALWAYS_FITS)

    def best(length: float) -> _Path:
        side = math.ceil(((length / natural) ** 2 - 1) / _SLOPES)
        slopes = range(-_SLOPES * side, _SLOPES * side + 1, _SLOPES)
        paths = (_path(spectrogram.of(bank, length, k, limits), k) for k in slopes)
        return max(paths, key=_EVIDENCE)

    path = best(length := min(max(natural, _SHORTEST), longest))
    while _WORTH_TRYING * length <= longest and not path.is_clear:
        length = min(_LONGER * length, longest)
        path = max(path, best(length), key=_EVIDENCE)
        if path.evidence > 2 * ridges.SEEN:
            break
    return path


def _path(image: Spectrogram, slope: int) -> _Path:
    """Find the path of a line that rises by about `slope` bins from each column to the next."""
    excess = image.strength - np.float32(_EVEN)
    gains = np.maximum(np.log1p(np.exp(np.minimum(excess, np.float32(20)))), excess)  # Softplus.
    columns, count = np.arange(len(gains)), gains.shape[1]
    rises = slope * columns % count
    if slope:
        gains = sliding_window_view(np.hstack([gains, gains]), count, axis=1)[columns, rises]
    path, evidence = ridges.best_path(gains)
    jumps = np.flatnonzero(np.abs(np.diff(path)) > 1) + 1
    bins = np.clip((path + rises) % count, 1, count - 2)
    return _Path(image, bins, jumps, gains[columns, path], evidence)


def _ridge(path: _Path, band: Band, order: int, rolloff: float) -> Ridge:
    """The path placed between its bins, and smoothed from each of its jumps to the next."""
    strength, frequencies, times = path.spectrogram
    columns, width = np.arange(len(times)), frequencies[1] - frequencies[0]
    around = strength[columns[:, None], path.bins[:, None] + [-1, 0, 1]].astype(float)
    positions = frequencies[path.bins] / width + spectra.peak_offset(*np.log(around + 1e-9).T)

    # A column that holds only part of a burst has a weaker line than the next, and a wider one.
    peak, presence = around.max(axis=1) + 1e-9, ridges.presence(path.gains)
    fullness = peak / ndimage.maximum_filter1d(peak, 5)
    weights = _INFORMATION * np.clip(peak - _EVEN, 0, _MOST_WEIGHT) * presence * fullness**2

    def along(run: Indices) -> Track:
        # The columns' middles stop short of the segment's ends, and the drift does not.
        track = width * smoothed(positions, weights * np.isin(columns, run), beyond=2)
        knots = (np.arange(len(track)) - 1) * times[0]
        return Track(knots, np.clip(track, frequencies[0], frequencies[-1]))

    runs = np.split(columns, path.jumps)
    track, reach = along(runs[0]), _STEP_REACH * times[0]
    for run in runs[1:]:
        jump = times[run[0]] - times[0] / 2
        tracks, span = (track, along(run)), (jump - reach, jump + reach)
        track = _joined_at_a_step(band, order, rolloff, tracks, span)
    return Ridge(track, Presence(times, presence), path.evidence)


def _joined_at_a_step(
    band: Band, order: int, rolloff: float, pair: tuple[Track, Track], span: tuple[float, float]
) -> Track:
    """Return one track and then the other, with the step at its likeliest time within the span.

    Station software corrects Doppler in steps, and its oscillator keeps its phase through them. A
    step of an eighth of the baud rate that is placed two symbols late shifts the phase by 90°, and
    the spectrogram places it only to within a column.
    """
    (before, after), (start, end) = pair, span
    first = max(int(start * band.sps), 0)
    samples, origin = band.samples[first : int(end * band.sps)], first / band.sps
    tracks = [Track(track.times - origin, track.frequencies) for track in pair]
    waveforms = [
        filters.matched(mixed_down(samples, band.sps, track), band.sps, rolloff) for track in tracks
    ]
    early, late = (spectrogram.without_data(each.samples, order).cumsum() for each in waveforms)

    # With the right time, the part after it carries on in the phase of the part before it.
    times = (np.arange(len(early)) + 0.5) / waveforms[0].sps
    cycles = order * (tracks[1].cycles(times) - tracks[0].cycles(times))
    likelihood = np.abs(early + (late[-1] - late) * phasors(radians(cycles)))
    return before.until(origin + times[likelihood.argmax()], after)
