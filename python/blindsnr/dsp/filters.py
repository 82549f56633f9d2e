"""Filters: a polyphase decimator, the overlap-save method, and the matched filter.

SciPy transforms a batch of short sections about five times as fast as one long array.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .. import kernels
from ..core.array_types import Floats, Singles, Symbols

#: The decimator passes this share of its output rate to each side. Aliases are 70 dB down there.
PASSBAND = 0.31
#: These are the taps in each arm of the decimator, and the Kaiser window's β, that achieve that.
_TAPS, _KAISER = 12, 6.8
#: A section is about so many symbols long.
_SYMBOLS = 256
#: It has so many equal parts, and the first and the last are discarded. Those 16 symbols hold all
#: but −54 dB of a root-raised-cosine pulse of roll-off 0.15.
_PARTS = 16
#: Sections start 7/8 of their length apart, so a shift by this many bins keeps them in phase.
SHIFT = 8
#: The least samples a symbol that come out. Cubic interpolation between them is good to 50 dB.
SPS = 4


@lru_cache(maxsize=8)
def _low_pass(decimation: int) -> Floats:
    time = np.arange(_TAPS * decimation) / decimation - _TAPS / 2
    return np.sinc(time) * np.kaiser(len(time) + 1, _KAISER)[:-1] / decimation


def decimated(samples: Symbols, decimation: int, centre: float) -> Symbols:
    """The band about `centre`, in cycles a sample, with no delay. It aliases, and is not mixed."""
    if decimation == 1:
        return samples.astype(np.complex64, copy=False)
    low_pass = _low_pass(decimation)
    taps = low_pass * np.exp(-2j * np.pi * centre * np.arange(len(low_pass)))
    arms = taps.astype(np.complex64).reshape(_TAPS, -1)
    rows = samples.reshape(-1, decimation)
    if samples.dtype.kind == "c":
        parts = (arms @ rows.T)[:, None]
    else:
        parts = (np.hstack([arms.real, arms.imag]).reshape(-1, decimation) @ rows.T).reshape(
            _TAPS, 2, -1
        )
    sums = np.zeros((parts.shape[1], len(rows) + _TAPS), parts.dtype)
    for arm, part in enumerate(parts):
        sums[:, _TAPS - arm : _TAPS - arm + len(rows)] += part
    sums = sums[:, _TAPS // 2 : _TAPS // 2 + len(rows)]
    return np.ascontiguousarray(sums.T).view(np.complex64).ravel()


class Sections(NamedTuple):
    """The spectra of the input's overlapping sections."""

    spectra: Symbols  # Sections × bins.
    symbols: float  # The length of the whole input.
    bins_per_baud: float  # This is also a section's length in symbols.

    def length_for(self, sps: float) -> int:
        """The bins from which `joined` gives at least so many samples a symbol."""
        return _quick_length(sps * self.bins_per_baud)

    def joined(self, spectra: Symbols) -> Symbols:
        """The waveforms whose sections have these spectra, of any such length. They are reused."""
        length = spectra.shape[-1]
        kept = fft.ifft(spectra, norm="forward", overwrite_x=True)
        kept = kept[..., length // _PARTS : -length // _PARTS]
        count = math.ceil(self.symbols * length / self.bins_per_baud)
        return kept.reshape(*kept.shape[:-2], -1)[..., :count]


def _quick_length(least: float) -> int:
    return _PARTS * fft.next_fast_len(math.ceil(least / _PARTS - 1e-9), real=True)


def transformed(samples: Symbols, sps: float) -> Sections:
    """The samples are taken as 0 beyond their ends."""
    length = _quick_length(_SYMBOLS * sps)
    discarded = length // _PARTS
    step = length - 2 * discarded
    padded = np.zeros(math.ceil(len(samples) / step) * step + 2 * discarded, np.complex64)
    padded[discarded : discarded + len(samples)] = samples
    spectra = fft.fft(sliding_window_view(padded, length)[::step], norm="forward")
    return Sections(spectra, len(samples) / sps, length / sps)


class Waveform(NamedTuple):
    """The matched filter's output."""

    samples: Symbols
    sps: float  # At the baud rate that was given, which is not quite the signal's.

    def at(self, times: Floats) -> Symbols:
        """Return the values at these times, by Lagrange's cubic through the nearest four."""
        values = np.empty(len(times), np.complex64)
        kernels.active.interpolate(
            self.samples, np.ascontiguousarray(times, float), self.sps, values
        )
        return values


def root_raised_cosine(frequencies: Floats, rolloff: float) -> Singles:
    """The response at frequencies in bauds."""
    across = np.clip((np.abs(frequencies) - 0.5) / rolloff + 0.5, 0, 1)
    return np.cos(np.pi / 2 * across).astype(np.float32) * (across < 1)


def matched(
    baseband: Symbols,
    sps: float,
    rolloff: float,
    rate: float = 1,
    band: tuple[float, float] = (-np.inf, np.inf),
    least_sps: float = SPS,
) -> Waveform:
    """Apply the matched filter for symbols at `rate` bauds, at unit gain and only within `band`."""
    sections = transformed(baseband, sps)
    count, bins = sections.spectra.shape
    reach = min(int((1 + rolloff) / 2 * rate * sections.bins_per_baud), (bins - 1) // 2)
    frequencies = np.arange(-reach, reach + 1) / sections.bins_per_baud
    response = root_raised_cosine(frequencies / rate, rolloff)
    response *= (frequencies >= band[0]) & (frequencies <= band[1])

    spectra = np.zeros((count, length := sections.length_for(least_sps)), np.complex64)
    np.multiply(sections.spectra[:, : reach + 1], response[reach:], out=spectra[:, : reach + 1])
    np.multiply(sections.spectra[:, -reach:], response[:reach], out=spectra[:, -reach:])
    return Waveform(sections.joined(spectra), length / sections.bins_per_baud)
