"""The symbol clock, from the line at the baud rate in the squared signal (Oerder and Meyr).

Times are in symbols of the baud rate that was given, and rates are in multiples of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.array_types import Floats, Singles
from . import phase
from .conditioning import squared_magnitudes
from .mixing import frequency_shifted
from .ridges import Presence, stitched

#: The share by which the rate may differ from the one that was given.
TOLERANCE = 0.02
#: A spectral line must gain _NEW_RATE times the noise to change the rate, and _SEEN times to count.
_NEW_RATE, _SEEN = 8.0, 12.0
#: Where no line is seen, the forecast counts as a line of so many times the noise in amplitude.
_TRUST = 2
#: Padding has no line, so there the clock follows this fraction of its long average.
_STEADINESS = 0.2
#: The line is looked for at so many times the resolution of the segment.
_FINER = 4
#: The samples that are summed into a cell. The cells' rate is then thrice what TOLERANCE needs.
_CELL = 32
#: Longer segments have their cells joined, to at most so many.
_MOST_CELLS = 256


class Forecast(NamedTuple):
    """What the segments before say of the clock."""

    rate: float = 1
    time: float | None = None  # Of some symbol, if the signal goes on from the last segment.


class Clock(NamedTuple):
    """The symbol count as a function of time."""

    times: Floats
    counts: Floats  # The symbols that have passed by then, which is a whole number at each symbol.
    rate: float
    is_seen: bool
    #: Whether there is at least a faint line, as noise has now and then.
    is_likely: bool = True

    def ticks(self) -> Floats:
        """The time of each symbol."""
        counts = np.arange(np.ceil(self.counts[0]), self.counts[-1])
        return np.interp(counts, self.counts, self.times)


def find(envelope: Singles, sps: float, forecast: Forecast, presence: Presence) -> Clock:
    """Return the symbol clock that the line in the envelope gives, in each burst alone."""
    if not presence.bursts:
        return _in_one_piece(envelope, sps, forecast, presence)
    curves, rates, seen_lengths = [], [], []
    for start, end in presence.bursts:
        first = round(start * sps)
        own = _in_one_piece(
            envelope[first : round(end * sps)], sps, forecast, Presence.everywhere()
        )
        times = np.r_[1, own.times, end - start - 1]
        counts = np.r_[own.counts[0], own.counts, own.counts[-1]]
        counts[[0, -1]] += own.rate * (times[[0, -1]] - own.times[[0, -1]])
        times += first / sps
        curves.append((times, counts - forecast.rate * times))
        rates.append(own.rate)
        seen_lengths.append((end - start) * own.is_seen)
    knots, timing_offsets = stitched(curves, presence.bursts, period=1)
    times = np.r_[0, knots, len(envelope) / sps]
    counts = forecast.rate * times + np.r_[timing_offsets[0], timing_offsets, timing_offsets[-1]]
    rate = np.average(rates, weights=seen_lengths) if any(seen_lengths) else forecast.rate
    return Clock(times, counts, float(rate), any(seen_lengths))


def _in_one_piece(envelope: Singles, sps: float, forecast: Forecast, presence: Presence) -> Clock:
    expected_rate = forecast.rate
    tone = np.exp(-2j * np.pi * expected_rate / sps * np.arange(_CELL))
    tone = (tone - tone.mean()).astype(np.complex64).view(np.float32).reshape(_CELL, 2)
    rows = envelope[: len(envelope) // _CELL * _CELL].reshape(-1, _CELL)
    starts = np.arange(len(rows)) * (_CELL / sps)
    times = starts + (_CELL - 1) / 2 / sps
    cells = frequency_shifted((rows @ tone).view(np.complex64).ravel(), starts, -expected_rate)
    cells *= presence.at(times).astype(np.float32)

    length = fft.next_fast_len(_FINER * len(cells))
    offsets = fft.fftfreq(length, _CELL / sps)
    spectrum = squared_magnitudes(fft.fft(cells, length))
    spectrum /= spectrum.mean() or 1
    gains = spectrum - _NEW_RATE * (np.abs(offsets) * times[-1] > 0.5)
    best = np.where(np.abs(expected_rate + offsets - 1) < 1.1 * TOLERANCE, gains, -np.inf).argmax()
    is_likely = spectrum[best] > _SEEN / 2
    offset = offsets[best] if is_likely else 0
    if forecast.time is not None and not is_likely:
        # A narrow roll-off leaves so faint a line that one short segment alone would slip.
        magnitude = _TRUST * float(np.linalg.norm(cells)) / len(cells)
        cells += magnitude * np.exp(-2j * np.pi * expected_rate * forecast.time)

    edges = np.arange(0, len(cells), -(-len(cells) // _MOST_CELLS))
    cells = np.add.reduceat(frequency_shifted(cells, times, -offset), edges)
    times = (times[edges] + times[np.append(edges[1:], len(times)) - 1]) / 2
    rate = expected_rate + offset
    counts = rate * times + phase.angles(cells, _STEADINESS) / (2 * np.pi)
    return Clock(times, counts, rate, bool(spectrum[best] > _SEEN), bool(is_likely))
