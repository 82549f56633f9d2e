"""Where signals may lie in the whole band, from Welch's spectrum."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ..channel.model import Indices
from ..samples import Symbols
from ..theory import Floats

#: Bins to the width that is looked for.
_BINS = 16
#: With more samples than this, only some frames are used.
_MOST_SAMPLES, _FEWEST_FRAMES = 1 << 19, 16
#: A bin is of a tone if it is so many times the usual size in its group of so many.
_TONE, _AROUND = 5, 64


def strengths(samples: Symbols, width: float) -> Floats:
    """The spectrum from 0 to 1 cycle a sample, smoothed over `width`. A tone counts for little."""
    length = min(fft.next_fast_len(round(_BINS / width)), len(samples))
    frames = samples[: len(samples) // length * length].reshape(-1, length)
    frames = frames[:: max(len(frames) // max(_MOST_SAMPLES // length, _FEWEST_FRAMES), 1)]
    spectra = fft.fft(frames * np.hanning(length).astype(np.float32))
    sizes = np.sqrt((spectra.real**2 + spectra.imag**2).mean(axis=0, dtype=float))
    sizes = ndimage.median_filter(sizes, _BINS // 2 + 1, mode="wrap")
    return ndimage.gaussian_filter1d(sizes, _BINS / 3, mode="wrap")


def peaks(sizes: Floats, real: bool) -> Indices:
    """The bin in the middle of each band of those `strengths`, and the strongest first."""
    is_peak = (sizes == ndimage.maximum_filter1d(sizes, _BINS, mode="wrap")) & (sizes > 0)
    found = np.flatnonzero(is_peak[: (len(sizes) + 1) // 2] if real else is_peak)
    return found[np.argsort(-sizes[found])]


def without_tones(spectrum: Symbols) -> Symbols:
    """A tone raised to a power is a line too. So bins far above those round them are held down.

    They are not cleared, since data that repeats is all tones.
    """
    groups = spectrum[: len(spectrum) // _AROUND * _AROUND].reshape(-1, _AROUND)
    sizes = np.abs(groups)
    most = _TONE * np.sqrt(sizes).mean(axis=1, keepdims=True) ** 2 + np.float32(1e-30)
    groups *= most / np.maximum(sizes, most)
    return spectrum
