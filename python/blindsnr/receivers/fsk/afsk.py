"""AFSK, which is FSK about a subcarrier in the audio of an FM link."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ...core.array_types import Symbols
from ...dsp import filters, spectra
from ...dsp.mixing import Track, mixed_down
from ..demodulator import Band

#: The noise is measured so far to each side of the subcarrier in bauds, where the signal is faint.
#: But the lower side keeps above this fraction of the subcarrier, where radios cut the audio off.
_SIDES, _LOWEST = (0.8, 1.05), 0.25
#: Emphasis and an FM receiver's noise each have an exponent of ±1. No steeper tilt is undone.
_STEEPEST = 1.5
#: The FM signal's spectrum is taken on sections of about so many symbols.
_SECTION = 4
#: The channel filter passes this fraction of that signal's power.
_PASSED = 0.97
#: It may be up to this many times as wide as the subcarrier is high.
WIDEST = 10
#: The noise round it is flat to within this ratio.
_RIPPLE = 1.25


def tilt(band: Band) -> float:
    """Return the exponent of the frequency with which the audio's magnitude rises."""
    offsets = np.linspace(*_SIDES, 8) * min((1 - _LOWEST) * band.centre / _SIDES[1], 1)
    length = min(round(32 * band.sps), len(band.samples))
    count = 2 * len(band.samples) // length - 1
    spectrum = spectra.welch(
        band.samples, spectra.hann(length), spectra.spread(count, length, len(band.samples))
    )
    lower, upper = band.centre - offsets, band.centre + offsets
    below, above = (
        spectrum.take(np.rint(f / band.sps * length).astype(int), mode="wrap")
        for f in (lower, upper)
    )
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


def discriminated(band: Band, subcarrier: float) -> tuple[Band, Track]:
    """Return the audio of an FM signal, as a band about the subcarrier; and the FM carrier."""
    length = min(fft.next_fast_len(round(_SECTION * band.sps)), len(band.samples))
    starts = spectra.spread(2 * len(band.samples) // length - 1, length, len(band.samples))
    mixed = mixed_down(band.samples, band.sps, Track.steady(band.centre))
    spectrum = fft.fftshift(spectra.welch(mixed, spectra.hann(length), starts))
    offsets = fft.fftshift(fft.fftfreq(length, 1 / band.sps))
    is_near = np.abs(offsets) < min(filters.PASSBAND * band.sps, 0.8 * WIDEST * subcarrier)
    floor = np.quantile(spectrum[is_near], 0.25) * (_RIPPLE + 4 / len(starts) ** 0.5)
    excess = (spectrum - floor).clip(min=0).astype(float) * is_near + 1e-60 * is_near
    shares = excess.cumsum() / excess.sum()
    low, high = np.interp([(1 - _PASSED) / 2, (1 + _PASSED) / 2], shares, offsets)
    carrier = Track.steady(band.centre + (low + high) / 2)
    width = max(high - low + subcarrier / 2, 2 * subcarrier + 1.5)
    channel = filters.matched(
        mixed_down(band.samples, band.sps, carrier), band.sps, 0.15, width, least_sps=band.sps
    )
    values = channel.at(np.arange(len(band.samples) + 1) / band.sps)
    audio = np.angle(values[1:] * values[:-1].conj()) * band.is_live
    return band._replace(
        samples=audio.astype(np.complex64), centre=subcarrier, limits=(0, band.sps / 2)
    ), carrier
