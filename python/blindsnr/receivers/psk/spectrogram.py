"""The spectrogram of the signal's M-th power, in which a carrier is a line.

Noise is raised to that power too, so the signal first goes through a bank of matched filters, each
of which serves the frequencies near its own. Frequencies are in bauds, and times in symbols.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ...core.array_types import Floats, Indices, Singles, Symbols
from ...dsp.conditioning import squared_magnitudes
from ...dsp.filters import SHIFT, Sections, root_raised_cosine
from ..demodulator import PULL_IN, Band

#: For each M, the least samples a symbol that the filters give. The fourth power has strong lines
#: one and two bauds to each side of the carrier's. At two samples a symbol they alias onto each
#: other, and at some timings cancel the true line, or add up to a false one that is stronger.
_SPS = {2: 2, 4: 3}
#: The spectrum is looked at so far beyond the carrier's reach, to take in a whole neighbour.
_BEYOND = 1.5
#: A column's length is first cut to this fraction, since it is then rounded up to suit the FFT.
_ROOM = 0.95
#: The spectrum is smoothed over this width, which still shows the gap between two signals.
_RESOLUTION = 1 / 16
#: A median over so many of those widths passes over a tone.
_MEDIAN = 5
#: Densities within this ratio are taken as alike, since their estimates scatter.
_ALIKE = 1.5
#: A band's middle is known to about this, so only one further beyond the reach is a neighbour.
_MIDDLE_ERROR = 0.15
#: With fewer samples a symbol, the signal's aliases lie so close that a carrier between two of
#: them has as strong a line as the true one.
_CROWDED_SPS = 2


def without_data(z: Symbols, order: int) -> Symbols:
    """|z|² at `order` times the angle, which is 0 for BPSK on I and for QPSK on the diagonals."""
    square = np.square(z)
    if order == 2:
        return square
    unit = square * (-1 / (squared_magnitudes(z) + np.float32(1e-30)))
    return np.multiply(square, unit, out=unit)


class Bank(NamedTuple):
    """The outputs of a bank of filters across the band."""

    lines: Symbols  # Each filter's output to the M-th power.
    centres: Floats  # Of the filters.
    order: int  # M
    spacing: float  # About 1/M, so that each filter serves one baud of that power.
    sps: float


class Spectrogram(NamedTuple):
    """The strength of a carrier's line, over time and frequency."""

    strength: Singles  # Columns × bins, in multiples of each column's noise.
    frequencies: Floats  # Of the carrier that each bin stands for.
    times: Floats  # Of each column's middle.


@lru_cache(maxsize=8)
def _response(length: int, bins_per_baud: float, order: int, rolloff: float) -> Singles:
    """From the lowest frequency up.

    It is widened by the offsets that it serves. Alternating symbols are two tones at the band's
    edges, and unless both get through, the line of one would pass for the carrier's.
    """
    beyond = np.abs(np.arange(length) - length // 2) / bins_per_baud - 0.5 / order
    return root_raised_cosine(np.maximum(beyond, 0), min(rolloff, 0.5))


def filtered(sections: Sections, band: Band, order: int, rolloff: float, reach: float) -> Bank:
    """For a carrier within `reach` of the centre."""
    centre, is_live = band.centre, band.is_live
    per_baud, length = sections.bins_per_baud, sections.length_for(_SPS[order])
    middle, spacing = (SHIFT * round(at * per_baud / SHIFT) for at in (centre, 1 / order))
    side = math.ceil(reach * per_baud / spacing - 0.5)
    middles = middle + spacing * np.arange(-side, side + 1)

    reach = max(reach, PULL_IN)
    half = max(math.ceil((reach + _BEYOND) * per_baud), side * spacing + length // 2)
    bins = np.arange(middle - half, middle + half)
    gains = _masking_gains(sections, bins, band, reach)
    passed = (middles - length // 2)[:, None] + np.arange(length)
    responses = _response(length, per_baud, order, rolloff) * gains[passed - bins[0]]

    # The bins are in rising order, which negates every other sample. An even power undoes that.
    spectra = np.empty((len(middles), len(sections.spectra), length), np.complex64)
    for out, indices, response in zip(spectra, passed, responses, strict=True):
        np.multiply(sections.spectra.take(indices % sections.spectra.shape[1], 1), response, out)
    lines = without_data(sections.joined(spectra), order)
    if not is_live.all():  # A filter rings on into a silence, and there that is a clear line.
        lines *= is_live.take(np.arange(lines.shape[1]) * len(is_live) // lines.shape[1])
    return Bank(lines, middles / per_baud, order, spacing / per_baud, length / per_baud)


@lru_cache(maxsize=64)
def _window(length: int, kept: int, slope: int) -> Symbols:
    """Hann's, with a chirp taken out, and the frequency 0 in the middle of the bins kept."""
    time = np.arange(length) / length - 0.5
    cycles = (kept // 2) * time - slope * time**2
    return (np.hanning(length + 1)[:-1] * np.exp(2j * np.pi * cycles)).astype(np.complex64)


def of(bank: Bank, length: float, slope: int, limits: tuple[float, float]) -> Spectrogram:
    """Take spectra of half-overlapping columns of about `length` symbols, within the `limits`.

    It is sharpest for a line that rises by `slope` bins from each column to the next.
    """
    step = fft.next_fast_len(round(_ROOM * length * bank.sps / 2), real=True)
    width = bank.sps / (2 * step) / bank.order
    kept = round(bank.spacing / width)
    columns = sliding_window_view(bank.lines, 2 * step, axis=1)[:, ::step]
    spectra = fft.fft(columns * _window(2 * step, kept, slope), overwrite_x=True)[..., :kept]
    power = squared_magnitudes(spectra).swapaxes(0, 1)
    # A signal's skirts have lines of their own, so every filter is compared with the fullest one.
    noise = power.mean(axis=2).max(axis=1)
    noise += 1e-6 * noise.max() + np.float32(1e-35)
    strength = power.reshape(len(power), -1) / noise[:, None]
    frequencies = (bank.centres[:, None] + (np.arange(kept) - kept // 2) * width).ravel()
    strength[:, (frequencies < limits[0]) | (frequencies > limits[1])] = 0
    return Spectrogram(strength, frequencies, np.arange(1, len(power) + 1) * step / bank.sps)


def _masking_gains(sections: Sections, bins: Indices, band: Band, reach: float) -> Singles:
    """Hide a neighbour, a mirror image or an alias, each of which has lines of its own.

    There is a gain for each of a run of `bins`, in a search for a carrier within `reach` of the
    centre. The run may go beyond the sample rate, where the spectrum repeats.
    """
    components = sections.spectra.view(np.float32)
    density = np.einsum("sb,sb->b", components, components).reshape(-1, 2).sum(axis=1, dtype=float)
    frequencies = bins / sections.bins_per_baud
    low, high = band.limits
    if band.sps < _CROWDED_SPS:
        middle = _centroid(density, band.sps, band.centre, sections.symbols)
        low = max(low, middle - band.sps / 2)
        high = min(high, middle + band.sps / 2)
    is_kept = (frequencies >= low) & (frequencies <= high)

    width = round(_RESOLUTION * sections.bins_per_baud)
    density = ndimage.uniform_filter1d(density.take(bins, mode="wrap") * is_kept, width)
    offsets = frequencies - band.centre
    coarse, coarse_offsets = ndimage.median_filter(density[::width], _MEDIAN), offsets[::width]
    lower = -_border(coarse[::-1], -coarse_offsets[::-1], reach)
    upper = _border(coarse, coarse_offsets, reach)

    # Nothing outside the borders that is denser than all inside them can be our signal. Wiener's
    # gain takes it down to below that level.
    level = _ALIKE * density[(offsets >= lower) & (offsets <= upper)].max(initial=0) + 1e-30
    return (is_kept * level / np.maximum(density, level)).astype(np.float32)


def _border(density: Floats, offsets: Floats, reach: float) -> float:
    """The offset above which the search ends: its reach, or the gap before a neighbour."""
    is_above = offsets >= -_RESOLUTION
    bands = ndimage.uniform_filter1d(density, round(1 / _RESOLUTION), mode="constant")
    peak = int(np.argmax(bands * is_above))
    if offsets[peak] < reach + _MIDDLE_ERROR:
        return reach
    between = is_above & (offsets <= offsets[peak])
    is_gap = between & (density <= _ALIKE * density[between].min())
    return min(float(offsets[is_gap][-1]), reach)


def _centroid(density: Floats, sps: float, centre: float, symbols: float) -> float:
    """The circular mean of the spectrum. It stays near `centre` if there is only noise."""
    angles = 2 * np.pi * (np.arange(len(density)) / len(density) - centre / sps)
    standard_error = density.sum() / np.sqrt(symbols * sps)
    moment = density @ np.exp(1j * angles) + standard_error
    return centre + sps * float(np.angle(moment)) / (2 * np.pi)
