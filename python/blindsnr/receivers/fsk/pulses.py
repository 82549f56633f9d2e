"""The waveforms of binary continuous-phase FSK with a Gaussian frequency pulse.

Times are in symbols, and a pulse's `width` is the standard deviation of its Gaussian filter.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import product

import numpy as np
from scipy import special

from ...core.array_types import Floats, Symbols
from ...core.numerics import phasors

#: The widths that are tried, from a rectangular pulse to a BT of 0.27. The width is 0.1325 over BT.
WIDTHS = 0.03, 0.1, 0.16, 0.22, 0.265, 0.32, 0.38, 0.44, 0.5
#: That of a BT of 0.5, which is the commonest, and lies midway between the others.
USUAL_WIDTH = 0.265


def sample_times(length: int, sps: int) -> Floats:
    """Return the times of the samples in a window that many symbols long, from its middle."""
    return (np.arange(length * sps) + 0.5) / sps - length / 2


def waveforms(bit_count: int, times: Floats, index: float, width: float) -> Symbols:
    """Return a row for each sequence of that many bits, in counting order, about the time 0.

    The first bit and the last are taken to go on for ever.
    """
    return phasors(index * _phases(bit_count, times, width))


def templates(sps: int, index: float) -> Symbols:
    """Return the waveforms of two bits, over one symbol: WIDTHS × 4 × samples."""
    return phasors(index * _template_phases(sps))


@cache
def _template_phases(sps: int) -> Floats:
    return np.array([_phases(2, sample_times(1, sps), width) for width in WIDTHS])


def _phases(bit_count: int, times: Floats, width: float) -> Floats:
    """Return the phases of those waveforms in radians, for a modulation index of 1."""
    levels, since = _levels(bit_count), _since_each_border(bit_count, times) / width
    # A Gaussian filter rounds the corner that a change of bit leaves in the phase.
    corners = since * special.erf(since / math.sqrt(2))
    corners += math.sqrt(2 / math.pi) * np.exp(-(since**2) / 2)
    ramps = np.outer(levels[:, 0] + levels[:, -1], times)
    return np.pi / 2 * (ramps + width * np.diff(levels) @ corners)


def frequencies(bit_count: int, times: Floats, width: float) -> Floats:
    """Return the frequency of each of those waveforms, as a fraction of the deviation."""
    levels, since = _levels(bit_count), _since_each_border(bit_count, times) / width
    steps = np.diff(levels) @ special.erf(since / math.sqrt(2))
    return ((levels[:, 0] + levels[:, -1])[:, None] + steps) / 2


def _levels(bit_count: int) -> Floats:
    return np.array([*product((-1.0, 1.0), repeat=bit_count)])


def _since_each_border(bit_count: int, times: Floats) -> Floats:
    return times - (np.arange(1, bit_count) - bit_count / 2)[:, None]
