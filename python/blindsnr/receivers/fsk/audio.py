"""The bursts of FSK in an FM receiver's audio, which is the signal's frequency.

Its integral is the signal's phase, in which the receiver's noise is nearly white. So each burst is
made I and Q again, at a constant magnitude, by the equalizer that `emphasis` fits.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ...core.array_types import Floats, Singles
from ...core.numerics import phasors, radians
from ...dsp import clock, ridges
from ...dsp.conditioning import squared_magnitudes
from ...dsp.mixing import Track
from ...dsp.ridges import Presence, Span
from ..bursts import SHORTEST
from ..demodulator import Band
from . import acquisition, clicks, emphasis
from .baseband import Samples
from .burst import MARGIN, Burst
from .detection import Model
from .emphasis import Audio, Equalizer
from .following import Follower, Seed

#: The audio has no scale, so with no deviation given it is taken to have this modulation index.
ASSUMED_INDEX = 0.5
#: A clock is sought in columns of _COLUMN cells of _CELL symbols, and a column starts every _HOP.
_CELL, _COLUMN, _HOP = 8, 32, 8
#: Its line must have _SEEN times the power of the noise, and _ENOUGH more over a burst's columns.
_SEEN, _ENOUGH = 5.0, 12.0
#: The filter about half the baud rate is so many symbols long.
_EDGE_FILTER = 6
#: The envelope is levelled, but a long run of one bit is raised by no more than this in power.
_MOST_GAIN = 5
#: It is then clipped at this, so that a click counts for little.
_TALLEST = 2


def bursts_in(band: Band, before: Sequence[Burst], index: float | None) -> list[Burst]:
    """Return the bursts, given those of the last segment, and the `index` if that is known."""
    audio = Audio.of(band)
    follower = Follower(
        band,
        likely_spans=lambda: _spans_with_a_clock(audio) or [band.span],
        seed_in=partial(_seed, audio, index or ASSUMED_INDEX),
        samples_for=lambda burst: audio.as_iq(burst.samples.equalizer),
        cuts=lambda: audio.power_changes,
    )
    bursts = follower.bursts(burst for burst in before if burst.samples.equalizer.carries_over)
    for burst in sorted(bursts, key=lambda burst: -burst.span.length):
        if burst in bursts and _may_go_on(band, audio, burst, bursts):
            bursts = follower.bridged(bursts, burst, *_with_its_baseline_restored(audio, burst))
    if not index:
        bursts = [clicks.at_its_scale(follower, audio, burst) for burst in bursts]
    for burst in bursts:
        burst.flip_probability = clicks.flip_probability(audio, burst)
    return bursts


def _may_go_on(band: Band, audio: Audio, burst: Burst, bursts: Sequence[Burst]) -> bool:
    """It may only have lost its baseline if another burst follows, or the power stays the same."""
    wanted = band.step.shortened(-SHORTEST).within(band.span.shortened(SHORTEST))
    others = np.ravel([each.span for each in bursts if each is not burst])
    return any(
        np.any(np.abs(others - edge) < MARGIN)
        or np.all(np.abs(audio.power_changes - edge) > MARGIN)
        for edge in burst.span
        if wanted.start < edge < wanted.end
    )


def _with_its_baseline_restored(audio: Audio, burst: Burst) -> tuple[Samples, Model]:
    """The restored audio has no carrier offset, and its amplitude is as the trellis found it."""
    model, old = burst.improved.part(burst.rows), burst.samples.equalizer
    gain = old.gain * old.modulation_index / model.index
    equalizer = Equalizer(old.time_constant, 0, 0, 0, gain, model.index, restores_baseline=True)
    return audio.as_iq(equalizer), replace(model, frequencies=np.zeros(len(model.times)))


def _envelopes(smoothed: Floats, sps: float) -> Singles:
    """Return the magnitudes of the audio, of its slope, and of its part near half the baud rate.

    The second shows the clock under de-emphasis, and the third under a slow pulse.
    """
    reach, half = round(4 * _CELL * sps), round(_EDGE_FILTER * sps / 2)
    taps = np.hanning(2 * half + 1) * np.cos(np.pi / sps * np.arange(-half, half + 1))
    varying = smoothed[0] - ndimage.uniform_filter1d(smoothed[0], reach)
    squares = np.array([varying, smoothed[1], ndimage.convolve1d(smoothed[1], taps)]) ** 2
    levels = ndimage.uniform_filter1d(squares, reach)
    levels += np.quantile(levels[:, ::reach], 0.5, axis=1, keepdims=True) / _MOST_GAIN + 1e-60
    ratios = np.divide(squares, levels, out=np.empty(squares.shape, np.float32))
    return np.minimum(np.sqrt(np.abs(ratios)), _TALLEST)


def _spans_with_a_clock(audio: Audio) -> list[Span]:
    """Find the runs of columns in which an envelope has a line at the baud rate."""
    envelopes, cell = _envelopes(audio.smoothed, audio.sps), round(_CELL * audio.sps)
    count = envelopes.shape[1] // cell * cell
    oscillator = phasors(radians(np.arange(count) / audio.sps))
    mixed = (envelopes[:, :count] - envelopes.mean()) * oscillator
    cells = mixed.reshape(len(mixed), -1, cell).sum(axis=2)
    spectra = squared_magnitudes(
        fft.fft(sliding_window_view(cells, _COLUMN, axis=1)[:, ::_HOP], 2 * _COLUMN)
    )
    is_near = np.abs(fft.fftfreq(2 * _COLUMN, _CELL)) <= clock.TOLERANCE
    lines = spectra[..., is_near].max(axis=2) / (spectra[..., ~is_near].mean(axis=2) + 1e-30)
    runs = ridges.runs(lines.max(axis=0).clip(max=3 * _SEEN) - _SEEN, _ENOUGH)
    hop, length = _HOP * cell / audio.sps, _COLUMN * cell / audio.sps
    middles = (
        Span(run.start * hop + length / 2, (run.stop - 1) * hop + length / 2) for run in runs
    )
    # A column shows a clock before it lies wholly on the burst.
    spans = (span.shortened(min((span.length - length / 2) / 2, hop / 2)) for span in middles)
    return sorted(spans, key=lambda span: span.length)


def _seed(audio: Audio, index: float, span: Span, covered: Span) -> Seed | None:
    first, end = (max(round(time * audio.sps), 0) for time in span)
    clocks = (
        clock.find(envelope, audio.sps, clock.Forecast(), Presence.everywhere())
        for envelope in _envelopes(audio.smoothed[:, first:end], audio.sps)
    )
    if not (timing := max(clocks, key=lambda each: (each.is_seen, each.is_likely))).is_likely:
        return None
    ticks = acquisition.ticks(timing, first / audio.sps, covered)
    equalizer, delay = emphasis.fitted(audio, ticks[span.shortened(1).among(ticks)], index)
    samples = audio.as_iq(equalizer)
    baseband, borders = samples.baseband(covered, Track.steady(0), index), ticks + delay + 0.5
    borders = borders[baseband.span.shortened(0.5).among(borders)]
    return Seed(samples, baseband, Model.first(baseband, borders, index))
