"""Welch's spectrum, the place of a peak, and where signals may lie in a whole band."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..core.array_types import Floats, Indices, Singles, Symbols, Values
from ..core.numerics import at_least
from .conditioning import squared_magnitudes

#: The bins of the spectrum across the width of the signal that is looked for.
_BINS = 16
#: Each bin is the sum of this many finer ones, so that even a strong tone fills at most three.
_FINER = 4
#: This Kaiser window has its side lobes 66 dB down, and a main lobe of ±3 fine bins.
_KAISER = 9
#: The ratio by which magnitudes that should be alike may differ.
_RAGGED = 1.6
#: With more samples than this, only some sections are used.
_MOST_SAMPLES, _FEWEST_SECTIONS = 1 << 19, 8
#: A bin holds a tone if it is _TONE times the usual magnitude in its group of _AROUND bins.
_TONE, _AROUND = 5, 64


@lru_cache(maxsize=8)
def _kaiser(length: int) -> Singles:
    return np.kaiser(length, _KAISER).astype(np.float32)


@lru_cache(maxsize=16)
def hann(length: int) -> Singles:
    """Return Hann's window."""
    return np.hanning(length).astype(np.float32)


def welch(samples: Symbols, window: Singles, starts: Indices) -> Singles:
    """Return the mean power spectrum of the windowed sections that begin at these places."""
    spectra = fft.fft(sliding_window_view(samples, len(window))[starts] * window, overwrite_x=True)
    return squared_magnitudes(spectra).mean(axis=0)


def spread(count: int, length: int, total: int) -> Indices:
    """Return the starts of `count` sections of that length, evenly spread over `total` samples."""
    return np.linspace(0, total - length, count).astype(int)


def peak_offset(before: Values, here: Values, after: Values) -> Values:
    """Return how far from the middle of three bins the parabola through them peaks, within ±1."""
    slope, curvature = after - before, 2 * (2 * here - before - after)
    return slope / at_least(curvature, abs(slope) + 1e-30)


def strengths(samples: Symbols, width: float, *, reversals: bool = False) -> Floats:
    """The magnitude from 0 to 1 cycle a sample, smoothed over `width`. A tone does not count.

    With `reversals`, two tones that lie `width` apart do, since a 0101 preamble is just that.
    """
    bins = min(fft.next_fast_len(round(_BINS / width)), len(samples) // _FINER)
    length = _FINER * bins
    # The window hides its ends, so the sections overlap, or a short burst could fall between them.
    count = min(3 * len(samples) // length - 2, max(_MOST_SAMPLES // length, _FEWEST_SECTIONS))
    power = welch(samples, _kaiser(length), spread(count, length, len(samples))).astype(float)
    magnitudes = np.sqrt(np.roll(power, _FINER // 2).reshape(bins, _FINER).mean(axis=1))
    smooth = ndimage.median_filter(magnitudes, _BINS // 2 + 1, mode="wrap")
    # Several tones side by side can fill a median, but still leave a gap that an opening finds.
    smooth = np.minimum(smooth, _RAGGED * ndimage.grey_opening(magnitudes, _BINS // 2, mode="wrap"))
    if reversals:
        lines = ndimage.maximum_filter1d(
            np.maximum(magnitudes - _RAGGED * smooth, 0), 3, mode="wrap"
        )
        lower, upper = (np.roll(lines, round(side * width * bins / 2)) for side in (1, -1))
        weaker = np.minimum(lower, upper)
        smooth += weaker * (_RAGGED * weaker > np.maximum(lower, upper))
    return ndimage.gaussian_filter1d(smooth, _BINS / 3, mode="wrap")


def peaks(magnitudes: Floats, real: bool) -> Indices:
    """The bin in the middle of each band of those `strengths`, and the strongest first."""
    if real:
        magnitudes = magnitudes[: (len(magnitudes) + 1) // 2]
    highest = ndimage.maximum_filter1d(magnitudes, _BINS, mode="constant" if real else "wrap")
    bins = np.flatnonzero((magnitudes == highest) & (magnitudes > 0))
    return bins[np.argsort(-magnitudes[bins])]


def without_tones(spectrum: Symbols) -> Symbols:
    """A tone raised to a power is a line too. So bins far above those round them are held down.

    They are not cleared, since data that repeats is all tones.
    """
    groups = spectrum[: len(spectrum) // _AROUND * _AROUND].reshape(-1, _AROUND)
    magnitudes = np.abs(groups)
    most = _TONE * np.sqrt(magnitudes).mean(axis=1, keepdims=True) ** 2 + np.float32(1e-30)
    groups *= most / np.maximum(magnitudes, most)
    return spectrum
