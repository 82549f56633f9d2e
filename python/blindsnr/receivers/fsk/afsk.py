"""AFSK, which is FSK about a subcarrier in the audio of an FM link."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.array_types import Floats, Singles, Symbols
from ...dsp import filters, spectra
from ...dsp.mixing import Track, mixed_down
from ...dsp.ridges import Span
from ..demodulator import Band

#: The noise is measured so far to each side of the subcarrier in bauds, where the signal is faint.
#: But the lower side keeps above this fraction of the subcarrier, where radios cut the audio off.
_SIDES, _LOWEST = (0.8, 1.05), 0.25
#: Emphasis and an FM receiver's noise each have an exponent of ±1. No steeper tilt is undone.
_STEEPEST = 1.5
#: The spectra of the audio and of the FM signal are taken on sections of so many symbols.
_TILT_SECTION, _FM_SECTION = 32, 4
#: The channel filter passes this fraction of the FM signal's power, and has this roll-off.
_PASSED, _ROLLOFF = 0.97, 0.15
#: The audio has little power beyond so many bauds from the subcarrier.
_TONE_REACH = 0.75
#: The FM signal may be up to this many times as wide as the subcarrier is high.
WIDEST = 10
#: The noise round it is flat to within this ratio.
_RIPPLE = 1.25


def tilt(band: Band) -> float:
    """Return the exponent of the frequency with which the audio's magnitude rises."""
    offsets = np.linspace(*_SIDES, 8) * min((1 - _LOWEST) * band.centre / _SIDES[1], 1)
    spectrum = _spectrum(band.samples, round(_TILT_SECTION * band.sps))
    lower, upper = band.centre - offsets, band.centre + offsets
    bins = np.rint(np.array([lower, upper]) / band.sps * len(spectrum)).astype(int)
    below, above = spectrum.take(bins, mode="wrap")
    exponents = np.log((above + 1e-30) / (below + 1e-30)) / (2 * np.log(upper / lower))
    return float(np.clip(np.median(exponents), -_STEEPEST, _STEEPEST))


def tilted(band: Band, samples: Symbols, exponent: float) -> Symbols:
    """Weight the spectrum by that power of the frequency, and drop its mirror image."""
    length = fft.next_fast_len(len(samples) + round(16 * band.sps))
    offsets = (fft.fftfreq(length, 1 / band.sps) - band.centre + band.sps / 2) % band.sps
    ratios = 1 + (offsets - band.sps / 2) / band.centre
    highest = band.limits[1] / band.centre
    response = np.clip(ratios, _LOWEST, 1 / _LOWEST) ** exponent
    response *= np.clip(np.minimum(ratios, highest - ratios) / _LOWEST, 0, 1)
    return fft.ifft(fft.fft(samples, length) * response.astype(np.float32))[: len(samples)]


class Discriminated(NamedTuple):
    """The audio of an FM signal."""

    band: Band  # It lies about the subcarrier, in radians a sample.
    tuning: float  # The centre of the channel that it was taken from.

    def carrier(self, spans: Sequence[Span]) -> Track:
        """Return the FM carrier in some bursts, where the audio's mean is the error in tuning."""
        if not spans:
            return Track.steady(self.tuning)
        audio, sps = self.band.samples.real, self.band.sps
        means = [
            audio[max(round(start * sps), 0) : round(end * sps)].mean() for start, end in spans
        ]
        carriers = self.tuning + sps / math.tau * np.array(means, float)
        return Track(np.maximum.accumulate(np.ravel(spans)), np.repeat(carriers, 2))


def discriminated(band: Band, subcarrier: float) -> Discriminated:
    """Filter an FM signal to the band that it occupies, and demodulate it."""
    low, high = _occupied(band, subcarrier)
    tuning = band.centre + (low + high) / 2
    # The filter passes at least the first sidebands of the higher tone.
    width = max(high - low + subcarrier / 2, 2 * (subcarrier + _TONE_REACH))
    mixed = mixed_down(band.samples, band.sps, Track.steady(tuning))
    channel = filters.matched(mixed, band.sps, _ROLLOFF, width, least_sps=band.sps)
    values = channel.at(np.arange(len(band.samples) + 1) / band.sps)
    audio = (np.angle(values[1:] * values[:-1].conj()) * band.is_live).astype(np.complex64)
    band = band._replace(samples=audio, centre=subcarrier, limits=(0, band.sps / 2))
    return Discriminated(band, tuning)


def _occupied(band: Band, subcarrier: float) -> Floats:
    """Return the offsets from the band's centre between which the FM signal lies."""
    mixed = mixed_down(band.samples, band.sps, Track.steady(band.centre))
    spectrum = fft.fftshift(_spectrum(mixed, fft.next_fast_len(round(_FM_SECTION * band.sps))))
    offsets = fft.fftshift(fft.fftfreq(len(spectrum), 1 / band.sps))
    is_near = np.abs(offsets) < min(filters.PASSBAND * band.sps, WIDEST * subcarrier)
    scatter = (len(spectrum) / len(mixed) / 2) ** 0.5
    floor = np.quantile(spectrum[is_near], 0.25) * (_RIPPLE + 4 * scatter)
    shares = np.cumsum(((spectrum - floor).clip(min=0).astype(float) + 1e-60) * is_near)
    return np.interp([(1 - _PASSED) / 2, (1 + _PASSED) / 2], shares / shares[-1], offsets)


def _spectrum(samples: Symbols, length: int) -> Singles:
    """Return Welch's, on sections that overlap by half."""
    starts = spectra.spread(2 * len(samples) // length - 1, length, len(samples))
    return spectra.welch(samples, spectra.hann(length), starts)
