"""The symbol rates that some samples may hold, from the lines in the squared signal.

The signal's width is not known, so each octave of widths is tried about its own strongest band.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..core.array_types import Floats, Mask, Symbols
from . import spectra

#: The narrowest band, in bins of all the samples.
_NARROWEST = 128
#: The bins that are summed in the search for a band.
_GROUP = 16
#: A line is set against the median of so many bins round it.
_AROUND = 64
#: The samples of the square's short spectra: about 400 symbols for a drifting carrier, and 1600.
_SHORT = 2048, 8192
#: In those, a bin counts by what it has beyond so many times the noise.
_FAINTEST = 3


#: A search for one kind of line, at rates from an eighth of a cycle a sample up. It yields the best
#: line's clarity, and its rate in cycles over all the samples.
LineFinder = Callable[[Symbols], Iterator[tuple[float, float]]]


class Line(NamedTuple):
    """A spectral line, and the symbol rate in Hz that it suggests."""

    clarity: float  # Its power over that of the noise.
    baud: float
    carrier: float | None
    samples: Symbols


def lines(
    samples: Symbols, samp_rate: float, carrier: float, reach: float, finders: Sequence[LineFinder]
) -> Iterator[tuple[LineFinder, Line]]:
    """Yield those of the strongest signal within `reach` of `carrier`, both in Hz."""
    length = _AROUND * fft.next_fast_len(math.ceil(len(samples) / _AROUND))
    spectrum = spectra.without_tones(fft.fft(samples - samples.mean(), length))
    bin_hz = samp_rate / length
    if is_real := samples.dtype.kind != "c":
        spectrum[length // 2 :] = 0
    spectrum /= np.abs(spectrum).max() or 1
    magnitudes = np.abs(spectrum).reshape(-1, _GROUP).sum(axis=1, dtype=float)
    distances = (bin_hz * _GROUP * np.arange(len(magnitudes)) - carrier + samp_rate / 2) % samp_rate
    is_near = np.abs(distances - samp_rate / 2) < reach
    width = _NARROWEST
    while width < 1.6 * length / (1 + is_real):
        middle = (
            _strongest(magnitudes, width, is_near) if is_near.any() else round(carrier / bin_hz)
        )
        offsets = np.arange(-width, width)
        taper = np.minimum(2 - 2 * np.abs(offsets) / width, 1) * (np.abs(offsets) < length / 2)
        band = spectrum.take(middle + offsets, mode="wrap") * taper.astype(np.float32)
        z = fft.ifft(band, 4 * width, norm="ortho")
        hertz = math.remainder(middle * bin_hz, samp_rate)
        for finder in (each for each in finders if each is not in_audio):
            for clarity, rate in finder(z):
                yield finder, Line(clarity, rate * bin_hz, hertz, samples)
        if is_real and in_audio in finders:
            low_band = spectrum.take(offsets[width:], mode="clip") * taper[width:]
            for clarity, rate in in_audio(fft.irfft(low_band, 4 * width)):
                yield in_audio, Line(clarity, rate * bin_hz, None, samples)
        width *= 2


def _strongest(magnitudes: Floats, width: int, is_near: Mask) -> int:
    """The bin in the middle of a band. A triangle finds it, be the band narrower or wider."""
    for _ in range(2):
        magnitudes = ndimage.uniform_filter1d(magnitudes, width // _GROUP // 2, mode="wrap")
    return _GROUP * int(np.argmax(magnitudes * is_near)) + _GROUP // 2


def in_envelope(z: Symbols) -> Iterator[tuple[float, float]]:
    """Find the line that pulses put in their envelope, at their rate."""
    lowest = len(z) // 8
    spectrum = fft.rfft(z.real**2 + z.imag**2)[lowest : 3 * lowest]
    power = np.abs(spectrum.reshape(-1, _AROUND)).astype(float) ** 2
    clarity = (power * math.log(2) / (np.median(power, axis=1, keepdims=True) + 1e-60)).ravel()
    yield clarity.max(), lowest + int(clarity.argmax())


def in_audio(z: Symbols) -> Iterator[tuple[float, float]]:
    """Find the line of real pulses with no carrier, in their slope, which de-emphasis leaves.

    They are levelled first, since an FM receiver's noise is stronger than its signal.
    """
    squares = np.gradient(z.real) ** 2
    levels = ndimage.uniform_filter1d(squares, 2 * _AROUND).clip(min=0)
    return in_envelope(np.sqrt(squares / (levels + 1e-2 * squares.mean() + 1e-60)))


def in_square(z: Symbols) -> Iterator[tuple[float, float]]:
    """Find two lines in the signal's square, which lie a baud to each side of the carrier's.

    They drift together, so this looks for their spacing in short spectra.
    """
    for length in {min(each, len(z)) for each in _SHORT}:
        power = np.abs(fft.fft((z * z).reshape(-1, length))) ** 2
        # The floor keeps the ringing in a silence, or beyond the band, from counting as lines.
        noise = ndimage.uniform_filter1d(np.sqrt(power), _AROUND, mode="wrap") ** 2 * (4 / np.pi)
        excess = np.maximum(power / (noise + 1e-3 * power.mean() + 1e-30) - _FAINTEST, 0)
        alike = fft.irfft((np.abs(fft.rfft(excess)) ** 2).sum(axis=0))[length // 4 : length // 2]
        alike -= ndimage.median_filter(alike, 9)
        clarity = np.maximum(alike, 0) ** 2 / (4 * np.quantile(alike**2, 0.9) + 1)
        yield clarity.max(), len(z) // 8 + len(z) / length / 2 * int(clarity.argmax())
