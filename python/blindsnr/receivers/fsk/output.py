"""A segment's bursts as one row of LLRs, and the samples that they explain."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.array_types import Floats, Mask, Symbols
from ...core.numerics import phasors, radians
from ...dsp.clock import Forecast
from ...dsp.conditioning import squared_magnitudes
from ...dsp.filters import Waveform
from ...dsp.mixing import Track, mixed_down
from ...dsp.ridges import Presence, Ridge, Span
from ..demodulator import Band
from .burst import Burst

#: A carrier's track keeps a knot in so many symbols.
_KNOT = 64
#: The time over which presence rises and falls at a burst's edges.
_RAMP = 0.1


def ridge(band: Band, bursts: Sequence[Burst]) -> Ridge:
    """Return the path of their carriers, and where they are on."""
    if not bursts:
        return Ridge.unseen(band.centre)
    knots, spans = [], []
    for burst in bursts:
        rows = np.r_[burst.rows.start : burst.rows.stop - 1 : _KNOT, burst.rows.stop - 1]
        knots.append([burst.model.times[rows], burst.model.frequencies[rows]])
        # A burst that meets an end of the segment leaves no gap there.
        start, end = burst.span
        spans.append(Span(start * (start > 2), end + 2 * (end > len(band.samples) / band.sps - 2)))
    times, carriers = np.hstack(knots)
    edges = (np.repeat(spans, 2, axis=1) + _RAMP * np.array([0, 1, -1, 0])).ravel()
    presence = Presence(np.maximum.accumulate(edges), np.tile([0.0, 1, 1, 0], len(spans)), spans)
    evidence = sum(float(burst.gains[burst.rows].sum()) for burst in bursts)
    return Ridge(Track(np.maximum.accumulate(times), carriers), presence, evidence)


def joined(band: Band, bursts: Sequence[Burst], forecast: Forecast) -> tuple[Floats, Symbols]:
    """Return the time and the LLR of each symbol in the segment. Between bursts the LLRs are 0."""
    borders = [(one.span.end + other.span.start) / 2 for one, other in pairwise(bursts)]
    times, llrs, last = list[Floats](), list[NDArray[Any]](), None
    for burst, end in zip(bursts, [*borders, np.inf], strict=False):
        own = Span(-np.inf if last is None else last + 0.5, end).among(burst.model.times)
        first = burst.model.times[own.start]
        gap = np.arange(first % 1, first - 0.5) if last is None else _between(last, first)
        times += gap, burst.model.times[own]
        llrs += np.zeros(len(gap)), burst.llrs[own]
        last = float(times[-1][-1])
    start = (forecast.time or 0) % 1 if last is None else last + 1
    times.append(np.arange(start, len(band.samples) / band.sps))
    return np.concatenate(times), np.concatenate([*llrs, 0 * times[-1]]).astype(np.complex64)


def _between(before: float, after: float) -> Floats:
    return np.linspace(before, after, max(round(after - before), 1) + 1)[1:-1]


def rate(bursts: Sequence[Burst]) -> float:
    """Return the symbol rate of the longest."""
    times = max((burst.model.times[burst.rows] for burst in bursts), key=len)
    return float((len(times) - 1) / np.ptp(times))


def powers(band: Band, bursts: Sequence[Burst]) -> tuple[float, float]:
    """Return the mean power of some bursts, and that in one baud of all that they leave."""
    is_idle, energy, residual = band.is_live.copy(), 0.0, 0.0
    for burst in bursts:
        is_idle[slice(*(max(round(time * band.sps), 0) for time in burst.span))] = False
        (amplitudes, noise), rows = burst.levels, burst.rows
        energy += (own := float(amplitudes[rows] @ amplitudes[rows]))
        left = float(burst.detection.powers[rows].sum()) - own
        residual += max(left / burst.baseband.sps, noise * burst.span.length)
    residual += _density(band, is_idle) * np.count_nonzero(is_idle) / band.sps
    count = max(np.count_nonzero(band.is_live) / band.sps, 1)
    return energy / count, float(residual) / count + 1e-30


def _density(band: Band, is_idle: Mask) -> float:
    """Return the power in one baud: that about the centre, or the band's mean if that is more."""
    length = round(band.sps)
    count = len(is_idle) // length
    rows = band.samples[: count * length].reshape(count, length)[is_idle[::length][:count]]
    if not len(rows):
        return 0
    dumped = rows @ phasors(radians(-band.centre / band.sps * np.arange(length)))
    return (
        max(
            float(squared_magnitudes(dumped).mean()) / length,
            float(squared_magnitudes(rows).mean()),
        )
        / band.sps
    )


def remodulated(band: Band, bursts: Sequence[Burst]) -> Symbols:
    """Return the posterior mean of the signal in each of a band's samples."""
    samples = np.zeros(len(band.samples), np.complex64)
    for burst in bursts:
        model, baseband, detection = burst.model, burst.baseband, burst.detection
        windows: Symbols = (
            detection.posteriors.phasors @ model.templates
        ) * detection.oscillator.conj()
        windows *= burst.levels.amplitudes.astype(np.float32)[:, None]
        first, end = (round(time * band.sps) for time in baseband.span)
        times = np.arange(first, min(end, len(samples))) / band.sps
        places = np.interp(times, model.times, np.arange(len(model.times)))
        mean = Waveform(windows.ravel(), baseband.sps).at(places + 0.5 - 0.5 / baseband.sps)
        mean *= (times >= burst.span.start) & (times < burst.span.end)
        upwards = Track(baseband.track.times - times[0], -baseband.track.frequencies)
        samples[first : first + len(times)] += mixed_down(mean, band.sps, upwards)
    return samples
