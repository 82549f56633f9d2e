"""A first guess at a burst's carrier, modulation index and clock, with no decisions.

All three come from multiple-symbol noncoherent detection (Simon and Divsalar): how well the best of
every short sequence of bits matches a few symbols, whatever their phase.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.array_types import Floats, Symbols
from ...core.numerics import phasors, radians
from ...dsp import clock, spectra
from ...dsp.conditioning import squared_magnitudes
from ...dsp.mixing import Track
from ...dsp.ridges import Presence, Span
from ..demodulator import PULL_IN, Band
from . import pulses
from .baseband import Baseband

#: The highest modulation index that is sought.
MOST_INDEX = 4.0
#: The tones are first looked for at this spacing, in bauds.
_TONE_STEP = 1 / 3
#: Hann's window over so many symbols resolves about one, and keeps a neighbour from leaking in.
_TAPERED = 1.6
#: Two frequencies share a signal's power if their covariance is so many standard errors below 0.
_KEYED = 4.0
#: Tones that are nearer than this share one lobe, whose skirts are what seems to be keyed.
_RESOLVED = 1.9
#: Those skirts are at most this far apart. Tones that are further always show their keying.
_ONE_LOBE = 1.4
#: The modulation indices that are tried.
_INDICES = (0.3, 0.37, 0.45, 0.54, 0.64, 0.75, 0.87, 1.0, *(k / 6 for k in range(7, 26)))
#: A Gaussian pulse keeps a lone bit from its tone, so the index may be this many times the spacing.
_BEYOND = 1.7
#: The carrier is looked for at this spacing in bauds, and so far to each side beyond its drift.
_CARRIER_STEP, _CARRIER_REACH = 0.06, 0.48
#: The search takes up to _COLUMNS columns, each so short that a clock 1% off hardly slips in it.
_COLUMNS, _COLUMN = 16, 16
#: In each, it tries this many timings, with a window every _STRIDE symbols.
_TIMINGS, _STRIDE = 4, 3
#: The bits of a sequence, in that search and for the clock. Each more doubles the cost.
_BITS, _CLOCK_BITS = 4, 5


class Tones(NamedTuple):
    """Where a signal roughly lies."""

    carrier: float
    #: The bauds between the two frequencies that its power moves between, or 0 if none are seen.
    spacing: float
    #: The modulation indices that it may have.
    indices: tuple[float, ...]

    @classmethod
    def at(cls, carrier: float, spacing: float, index: float | None) -> Tones:
        """Give them the `index` if that is known, or else all that the spacing allows."""
        lowest = spacing - 2 * _TONE_STEP if spacing >= _RESOLVED else 0
        highest = _BEYOND * spacing if spacing > _ONE_LOBE else _RESOLVED if spacing else _ONE_LOBE
        possible = tuple(each for each in _INDICES if lowest <= each <= highest)
        return cls(carrier, spacing, (index,) if index else possible)


def keyed_tones(band: Band, index: float | None, span: Span) -> Tones:
    """Find the two frequencies between which the power moves, about the band's centre.

    Their powers have a negative covariance, which no neighbour, spur or noise can give. And unlike
    the spectrum, it is symmetrical about the carrier even if nearly all the bits are alike.
    """
    reach = round((max(index or MOST_INDEX, _RESOLVED) + _TONE_STEP) / _TONE_STEP)
    frequencies = band.centre + _TONE_STEP * np.arange(-reach, reach + 1)
    highest = max(band.undecimated.sps / 2, abs(band.centre) + 1)
    frequencies = frequencies[np.abs(frequencies) < highest]
    length = round(_TAPERED * band.sps)
    samples = band.samples[round(span.start * band.sps) : round(span.end * band.sps)]
    # The windows start two thirds of a symbol apart, so some lie on a symbol whatever the timing.
    windows = sliding_window_view(np.pad(samples, (0, length)), length)[
        :: max(int(2 * band.sps / 3), 1)
    ]
    oscillators = phasors(radians(-np.outer(np.arange(length), frequencies) / band.sps))
    oscillators *= spectra.hann(length + 2)[1:-1, None]
    powers = squared_magnitudes(np.ascontiguousarray(windows) @ oscillators)
    changes = powers[2:] - powers[:-2]  # These lack the bursts and fades that all bins share.
    changes /= np.abs(changes).max(initial=1e-30)
    covariances, squares = changes.T @ changes, changes**2
    lower, upper = frequencies[:, None], frequencies
    is_keyed = covariances < -_KEYED * np.sqrt(squares.T @ squares)
    is_keyed &= (lower < upper) & (upper - lower < (reach + 0.5) * _TONE_STEP)
    is_keyed &= (lower - PULL_IN < band.centre) & (band.centre < upper + PULL_IN)
    if not is_keyed.any():
        return Tones.at(band.centre, 0, index)
    weights = np.maximum(covariances * is_keyed / covariances[is_keyed].min() - 0.7, 0)
    carrier, spacing = (
        float(np.sum(weights * each) / weights.sum())
        for each in ((lower + upper) / 2, upper - lower)
    )
    return Tones.at(carrier, spacing, index)


def carrier_and_index(
    baseband: Baseband, span: Span, indices: tuple[float, ...], drift: float
) -> tuple[Track, float]:
    """Return the straight track and the modulation index that match a span best."""
    starts = _strongest_columns(baseband, span)
    within = np.add.outer(np.arange(_TIMINGS) / _TIMINGS, np.arange(2, _COLUMN - 1, _STRIDE))
    times = pulses.sample_times(_BITS, baseband.sps)
    windows = baseband.at(starts[:, None, None, None] + within[..., None] + times)

    most_sweep = round(drift * np.ptp(starts) / 2 / _CARRIER_STEP)
    steps = round(_CARRIER_REACH / _CARRIER_STEP) + most_sweep
    rows = windows.reshape(-1, len(times)).T
    banks = (_correlators(index, steps, baseband.sps) for index in indices)
    best = [squared_magnitudes(bank @ rows).reshape(2**_BITS, -1).max(axis=0) for bank in banks]
    matches = np.sqrt(best).reshape(len(indices), -1, *windows.shape[:3]).sum(axis=4).max(axis=3)

    # Each straight line through the columns is summed, as in Hough's transform.
    positions = 2 * (starts - starts[0]) / max(np.ptp(starts), 1) - 1
    sweeps, offsets = np.arange(-most_sweep, most_sweep + 1), np.arange(-steps, steps + 1)
    lines = offsets[:, None, None] + np.rint(sweeps[:, None] * positions).astype(int) + steps
    totals = matches[:, lines.clip(0, 2 * steps), np.arange(len(starts))].sum(axis=3)
    index, offset, sweep = np.unravel_index(totals.argmax(), totals.shape)
    ends, middle = np.array(span), (starts[0] + starts[-1] + _COLUMN) / 2
    line = offsets[offset] + 2 * sweeps[sweep] / max(np.ptp(starts), 1) * (ends - middle)
    return Track(ends, baseband.track.at(ends) + _CARRIER_STEP * line), indices[index]


def _strongest_columns(baseband: Baseband, span: Span) -> Floats:
    starts = np.arange(span.start, max(span.end - _COLUMN, span.start + 1), _COLUMN)
    powers = squared_magnitudes(baseband.at(starts[:, None] + np.arange(_COLUMN))).sum(axis=1)
    strong = starts[powers >= np.quantile(powers, 0.9) / 2]
    return strong[np.linspace(0, len(strong) - 1, min(len(strong), _COLUMNS)).astype(int)]


@lru_cache(maxsize=128)
def _correlators(index: float, steps: int, sps: int) -> Symbols:
    """Return a row for each sequence on each carrier, up to so many steps from 0."""
    times = pulses.sample_times(_BITS, sps)
    sequences = pulses.waveforms(_BITS, times, index, pulses.USUAL_WIDTH)
    carriers = phasors(radians(np.outer(_CARRIER_STEP * np.arange(-steps, steps + 1), times)))
    return (sequences[:, None] * carriers).conj().reshape(-1, len(times))


def borders(baseband: Baseband, span: Span, index: float) -> Floats | None:
    """Return the times between the symbols all through a baseband, if a span may have a clock."""
    sps = baseband.sps
    times = pulses.sample_times(_CLOCK_BITS, sps)
    samples = baseband.at(span.start + np.arange(round(span.length * sps)) / sps)
    windows = np.ascontiguousarray(sliding_window_view(samples, len(times)))
    sequences = pulses.waveforms(_CLOCK_BITS, times, index, pulses.USUAL_WIDTH)
    matches = np.sqrt(squared_magnitudes(sequences.conj() @ windows.T).max(axis=0))
    # What the best sequence leaves unexplained is least where the window lies on the symbols.
    levels = np.convolve(np.abs(samples), np.ones(len(times), np.float32), "valid")
    timing = clock.find(matches - levels, sps, clock.Forecast(), Presence.everywhere())
    return ticks(timing, span.start - 0.5 / sps, baseband.span) if timing.is_likely else None


def ticks(timing: clock.Clock, origin: float, span: Span) -> Floats:
    """Return the ticks all through a span, of a clock whose times count from `origin`."""
    times = np.r_[span.start - origin - 1, timing.times, span.end - origin + 1]
    ends = timing.counts[[0, -1]] + timing.rate * (times[[0, -1]] - timing.times[[0, -1]])
    counts = np.r_[ends[0], timing.counts, ends[1]]
    every = origin + np.interp(np.arange(math.ceil(counts[0]), counts[-1]), counts, times)
    return every[span.shortened(0.5).among(every)]
