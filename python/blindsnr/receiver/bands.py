"""Where signals may lie in the whole band, from Welch's spectrum."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ..samples import Symbols
from ..theory import Floats

#: Bins to the width that is looked for.
_BINS = 16
#: With more samples than this, only some frames are used.
_MOST_SAMPLES, _FEWEST_FRAMES = 1 << 19, 16


def strengths(samples: Symbols, width: float) -> Floats:
    """The spectrum from 0 to 1 cycle a sample, smoothed over `width`. A tone counts for little."""
    length = min(fft.next_fast_len(round(_BINS / width)), len(samples))
    frames = samples[: len(samples) // length * length].reshape(-1, length)
    frames = frames[:: max(len(frames) // max(_MOST_SAMPLES // length, _FEWEST_FRAMES), 1)]
    spectra = fft.fft(frames * np.hanning(length).astype(np.float32))
    sizes = np.sqrt((spectra.real**2 + spectra.imag**2).mean(axis=0, dtype=float))
    sizes = ndimage.median_filter(sizes, _BINS // 2 + 1, mode="wrap")
    return ndimage.gaussian_filter1d(sizes, _BINS / 3, mode="wrap")


def centres(samples: Symbols, width: float) -> list[float]:
    """The middle of each band of about this width, in cycles a sample, and the strongest first."""
    found = strengths(samples, width)
    peaks = np.flatnonzero((found == ndimage.maximum_filter1d(found, _BINS, mode="wrap")) & (found > 0))
    if samples.dtype.kind != "c":
        peaks = peaks[2 * peaks <= len(found)]
        return (peaks[np.argsort(-found[peaks])] / len(found)).tolist()
    return fft.fftfreq(len(found))[peaks[np.argsort(-found[peaks])]].tolist()


def without_tones(spectrum: Symbols) -> Symbols:
    """A tone raised to a power is a line too. So bins far above those round them are cleared."""
    sizes = np.abs(spectrum)
    count = len(sizes) // _AROUND * _AROUND
    groups = sizes[:count].reshape(-1, _AROUND)
    usual = np.sqrt(groups).mean(axis=1, keepdims=True) ** 2
    spectrum[:count].reshape(-1, _AROUND)[groups > _TONE * usual] = 0
    return spectrum


_AROUND, _TONE = 64, 5
