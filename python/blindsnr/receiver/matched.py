"""To baseband along the carrier's track, and through the root-raised-cosine filter by FFT."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..channel.model import Singles
from ..samples import Symbols
from ..theory import Floats
from .plan import GRAIN

#: The least samples a symbol that come out. Cubic interpolation between them is good to 50 dB.
SPS = 4
#: The output is a whole number of these samples long.
CELL = 32


def root_raised_cosine(frequencies: Floats, rolloff: float) -> Singles:
    """The response at frequencies in bauds."""
    across = np.clip((np.abs(frequencies) - 0.5) / rolloff + 0.5, 0, 1)
    return np.cos(np.pi / 2 * across).astype(np.float32) * (across < 1)


def phasors(angles: NDArray[Any]) -> Symbols:
    """exp(j·angles), in single precision, which is many times quicker."""
    single, found = angles.astype(np.float32, copy=False), np.empty(angles.shape, np.complex64)
    found.real, found.imag = np.cos(single), np.sin(single)
    return found


def mixed_down(samples: Symbols, times: Floats, frequencies: Floats) -> Symbols:
    """The carrier has these frequencies, in cycles a sample, at these times in samples."""
    steps = np.interp(np.arange(GRAIN / 2, len(samples), GRAIN), times, frequencies)
    steps -= np.rint(steps)
    starts = (GRAIN * (steps.cumsum() - steps)) % 1
    start, step = (np.float32(-2 * np.pi) * each.astype(np.float32) for each in (starts, steps))
    oscillator = phasors(start[:, None] + step[:, None] * np.arange(GRAIN, dtype=np.float32))
    return np.multiply(oscillator.ravel(), samples, out=oscillator.ravel())


@lru_cache(maxsize=8)
def _response(count: int, sps: float, rolloff: float) -> Singles:
    """From the frequency 0 up."""
    reach = min(int((1 + rolloff) / 2 * count / sps), (count - 1) // 2)
    return root_raised_cosine(np.arange(reach + 1) * sps / count, rolloff)


def filtered(baseband: Symbols, sps: float, rolloff: float) -> Symbols:
    """The same stretch of time, at about SPS and near unit size. Its two ends overlap."""
    response = _response(len(baseband), sps, rolloff)
    length = CELL * fft.next_fast_len(math.ceil(SPS * len(baseband) / sps / CELL))
    spectrum, band, reach = fft.fft(baseband), np.zeros(length, np.complex64), len(response)
    band[:reach] = spectrum[:reach] * response
    band[1 - reach :] = spectrum[1 - reach :] * response[:0:-1]
    band /= np.linalg.norm(band) / np.float32(length) or 1
    return fft.ifft(band, overwrite_x=True)
