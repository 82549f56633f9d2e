"""The symbol clock, from the line at the baud rate in the squared signal (Oerder and Meyr)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..channel.model import Singles
from ..samples import Symbols
from ..theory import Floats
from . import averaging
from .matched import CELL

#: The share by which the rate may differ from the one that was given.
TOLERANCE = 0.02
#: In multiples of the noise: what a line must gain to move the rate, and to be seen at all.
_NEW_RATE, _SEEN = 8.0, 12.0
#: The line is looked for at so many times the resolution of the view.
_FINER = 4
#: Longer views have their cells joined, to at most so many.
_MOST_CELLS = 256


class Clock(NamedTuple):
    times: Floats  # in samples
    counts: Floats  # the symbols that have passed by then; a whole number at each
    rate: float  # in symbols a sample
    is_seen: bool

    def ticks(self, counts: Floats) -> Floats:
        """The times at which it has counted so many."""
        return np.interp(counts, self.counts, self.times)


def find(envelope: Singles, nominal: float, expected: float, presence: Floats) -> Clock:
    """Both rates are in symbols a sample. `presence` spans the envelope evenly."""
    tone = np.exp(-2j * np.pi * expected * np.arange(CELL))
    tone = (tone - tone.mean()).astype(np.complex64).view(np.float32).reshape(CELL, 2)
    cells = (envelope.reshape(-1, CELL) @ tone).view(np.complex64).ravel()
    starts = np.arange(0, len(envelope), CELL)
    weights = np.interp(starts, np.linspace(0, len(envelope), len(presence)), presence)
    cells = cells * weights * np.exp(-2j * np.pi * expected * starts)

    length = fft.next_fast_len(_FINER * len(cells))
    offsets, spectrum = fft.fftfreq(length, CELL), np.abs(fft.fft(cells, length)) ** 2
    spectrum /= spectrum.mean() or 1
    gains = spectrum - _NEW_RATE * (np.abs(offsets) * len(envelope) > 0.5)
    best = np.where(
        np.abs((expected + offsets) / nominal - 1) < 1.1 * TOLERANCE, gains, -np.inf
    ).argmax()
    offset = offsets[best] * (spectrum[best] > _SEEN / 2)

    edges = np.arange(0, len(cells), -(-len(cells) // _MOST_CELLS))
    times = starts + (CELL - 1) / 2
    cells = np.add.reduceat(cells * np.exp(-2j * np.pi * offset * times), edges)
    times = (times[edges] + times[np.append(edges[1:], len(times)) - 1]) / 2
    counts = (expected + offset) * times + averaging.angles(cells) / (2 * np.pi)
    return Clock(times, counts, expected + offset, bool(spectrum[best] > _SEEN))


def interpolated(waveform: Symbols, times: Floats) -> Symbols:
    """By Lagrange's cubic through the four nearest samples."""
    whole = times.astype(np.intp)
    t = (times - whole).astype(np.float32)
    a, b, c, d = (waveform.take(whole + k, mode="clip") for k in (-1, 0, 1, 2))
    outer, inner = t * (t - 1) / np.float32(6), (t + 1) * (t - 2) / np.float32(2)
    return (d * (t + 1) - a * (t - 2)) * outer + (b * (t - 1) - c * t) * inner
