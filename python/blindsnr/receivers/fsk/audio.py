"""The bursts of FSK in an FM receiver's audio, which is the signal's frequency.

Its integral is the signal's phase, in which the receiver's noise is nearly white. So each burst is
made I and Q again, at a constant magnitude, by the equalizer that `emphasis` fits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ...core.array_types import Floats, Singles
from ...core.numerics import power
from ...dsp import clock, ridges
from ...dsp.mixing import Track, phasors, radians
from ...dsp.ridges import Presence, Span
from ..demodulator import Band
from . import acquisition, emphasis, pulses
from .burst import Burst
from .detection import Model
from .emphasis import Audio
from .following import Follower, Seed

#: The audio has no scale, so with no deviation given it is taken to have this modulation index.
ASSUMED_INDEX = 0.5
#: A click is measured between the mean phases of _MEAN symbols, _GUARD symbols to each side of it.
_MEAN, _GUARD = 4, 3
#: A symbol's step in the phase is a click if it has this many times the mean power, as Gaussian
#: noise has once in 16,000.
_CLICK = 16
#: A click's size, in what one symbol adds to the phase, scatters by this.
_SCATTER = 0.2
#: So many clicks show the index, if their sizes as phasors have a mean of this magnitude.
_FEWEST_CLICKS, _ALIKE = 3, 0.5
#: By simulation, the Es/N0 that the phase noise shows is this times the log of the clicks' spacing.
_GAMMA_A_NAT = 1.6
#: The range of the index that is taken from clicks.
_INDICES = 0.4, 2.2
#: Within _NEAR_ONE of an index of 1, a click is as large as a change of bit. By simulation, _FLIPS
#: bits are then wrong for each click that is seen.
_NEAR_ONE, _FLIPS = 0.1, 2.0
#: A clock is sought in columns of _COLUMN cells of _CELL symbols, and a column starts every _HOP.
_CELL, _COLUMN, _HOP = 8, 32, 8
#: Its line must have _SEEN times the power of the noise, and _ENOUGH more over a burst's columns.
_SEEN, _ENOUGH = 5.0, 12.0
#: The envelope is levelled, but a long run of one bit is raised by no more than this in power.
_MOST_GAIN = 5


def bursts_in(band: Band, before: Sequence[Burst], index: float | None) -> list[Burst]:
    """Return them all, given those of the last segment, and the `index` if that is known."""
    audio = Audio.of(band)
    follower = Follower(
        band,
        likely_spans=lambda: _spans_with_a_clock(audio) or [band.span],
        seed_in=partial(_seed, audio, index or ASSUMED_INDEX),
        samples_for=lambda burst: audio.as_iq(burst.samples.equalizer),
    )
    # AC coupling is undone by an integral, whose constant is another in each segment.
    bursts = follower.bursts(burst for burst in before if not burst.samples.equalizer.coupling)
    if not index:
        bursts = [_at_its_scale(follower, audio, burst) for burst in bursts]
    for burst in bursts:
        if abs(burst.model.index - 1) < _NEAR_ONE:
            burst.flip_probability = _FLIPS * len(_clicks(audio, burst)) / burst.span.length
    return bursts


def _at_its_scale(follower: Follower, audio: Audio, burst: Burst) -> Burst:
    """Detect a burst again at its true modulation index, if its clicks show that.

    A click is a whole turn of the phase, and so does little harm at just that index.
    """
    model, equalizer = burst.improved, burst.samples.equalizer
    if not (index := _index_from(_clicks(audio, burst), burst)):
        return burst
    scale = index / model.index
    scaled = replace(
        model,
        frequencies=scale * model.frequencies,
        index=index,
        templates=pulses.templates(burst.baseband.sps, index)[pulses.WIDTHS.index(model.width)],
        noise=scale**2 * model.noise,
        is_learnt=False,
    )
    samples = audio.as_iq(equalizer._replace(modulation_index=scale * equalizer.modulation_index))
    return follower.again(burst, samples, scaled)


def _clicks(audio: Audio, burst: Burst) -> Floats:
    """Return what each click adds to the phase, beyond what the decisions explain."""
    model, cycles = burst.model, audio.cycles(burst.samples.equalizer)
    at_borders = np.interp(model.times * audio.sps, np.arange(len(cycles)), cycles)
    at_borders -= np.cumsum(model.frequencies * np.gradient(model.times))
    left = ndimage.uniform_filter1d(
        2 * at_borders / model.index - burst.detection.level_sums, _MEAN
    )
    steps, reach = burst.detection.phase_steps, _GUARD + _MEAN // 2
    is_click = (steps > _CLICK * steps[burst.is_used].mean()) & (
        steps == ndimage.maximum_filter1d(steps, reach)
    )
    places = np.flatnonzero(
        is_click & ndimage.minimum_filter1d(burst.is_used, 4 * reach, mode="constant")
    )
    return np.abs(left[places + reach] - left[places - reach])


def _index_from(clicks: Floats, burst: Burst) -> float | None:
    """Return the modulation index that those clicks show, unless it is the one in use.

    Each is 2 over the index, less 2 if it has also flipped a decision. Their rate settles that: it
    falls exponentially with the Es/N0 (Rice), which the phase noise gives only at the right index.
    """
    if len(clicks) < _FEWEST_CLICKS or abs(mean := np.exp(1j * np.pi * clicks).mean()) < _ALIKE:
        return None
    in_use, gamma = 2 / burst.model.index, _GAMMA_A_NAT * math.log(burst.span.length / len(clicks))
    rough = in_use * (gamma / burst.gamma) ** 0.5
    size = rough + math.remainder(np.angle(mean) / np.pi - rough, 2)
    is_new = abs(size - in_use) > 2 * _SCATTER / len(clicks) ** 0.5
    return 2 / size if is_new and _INDICES[0] * size < 2 < _INDICES[1] * size else None


def _envelopes(smoothed: Floats, sps: float) -> Singles:
    """Return the magnitudes of the audio and of its slope, which shows a de-emphasised clock."""
    reach = round(4 * _CELL * sps)
    squares = (smoothed - ndimage.uniform_filter1d(smoothed, reach)) ** 2
    levels = ndimage.uniform_filter1d(squares, reach)
    levels += np.quantile(levels[:, ::reach], 0.5, axis=1, keepdims=True) / _MOST_GAIN + 1e-60
    return np.sqrt((squares / levels).clip(0, 4)).astype(np.float32)  # A click counts for little.


def _spans_with_a_clock(audio: Audio) -> list[Span]:
    """Find the runs of columns in which an envelope has a line at the baud rate."""
    envelopes, cell = _envelopes(audio.smoothed, audio.sps), round(_CELL * audio.sps)
    count = envelopes.shape[1] // cell * cell
    mixed = (envelopes[:, :count] - envelopes.mean()) * phasors(
        radians(np.arange(count) / audio.sps)
    )
    cells = mixed.reshape(2, -1, cell).sum(axis=2)
    spectra = power(fft.fft(sliding_window_view(cells, _COLUMN, axis=1)[:, ::_HOP], 2 * _COLUMN))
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
