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
from scipy import fft

from ..channel.model import Singles
from ..samples import Symbols
from ..theory import Floats
from . import bands, matched, phase
from .plan import Plan

#: In bauds: how far outside the range of its setting a carrier may be.
_SLACK = 0.02
#: With so many times the power on one side of a filter, a line in it may be that of the clock.
_LOPSIDED = 1.5
#: A frame starts from this share of its length, since it is rounded up to a quick one for the FFT.
_ROOM = 0.95


class Bank(NamedTuple):
    lines: Symbols  # each filter's output to the M-th power, which leaves its band a baud wide
    centres: Floats  # of the filters
    sps: float
    is_centred: bool  # whether the band has about as much power below its middle as above


@lru_cache(maxsize=8)
def _response(symbols: float, plan: Plan) -> Singles:
    """Over the bins that make about two samples a symbol.

    It is widened by the offsets that it serves. Alternating symbols are two tones at the band's
    edges, and unless both get through, the line of one would pass for the carrier's.
    """
    half = fft.next_fast_len(math.ceil(symbols))
    beyond = np.abs(np.arange(-half, half)) / symbols - 0.5 / plan.power
    return matched.root_raised_cosine(np.maximum(beyond, 0), min(plan.rolloff, 0.5))


def filtered(spectrum: Symbols, plan: Plan, centre: float, reach: float) -> Bank:
    """From the spectrum of a view, for a carrier within `reach` of `centre`."""
    symbols, side = len(spectrum) / plan.sps, math.ceil(reach * plan.power - 0.5)
    response = _response(symbols, plan)
    middles = np.rint((centre + np.arange(-side, side + 1) / plan.power) * symbols).astype(int)
    places = np.arange(middles[0] - len(response) // 2, middles[-1] + len(response) // 2)
    band = bands.without_tones(spectrum.take(places, mode="wrap"))
    if plan.real:  # beyond these lies the mirror image
        band[(places < 0) | (places > symbols * plan.samp_rate / plan.baud / 2)] = 0
    band /= np.abs(band).max() / np.float32(symbols**0.5) or 1
    rows = sliding_window_view(band, len(response))[middles - middles[0]] * response
    below, above = (np.vdot(half, half).real for half in rows[side].reshape(2, -1))
    lines = phase.without_data(fft.ifft(rows, overwrite_x=True), plan.power)
    is_centred = max(below, above) < _LOPSIDED * min(below, above)
    return Bank(lines, middles / symbols, len(response) / symbols, is_centred)


@lru_cache(maxsize=64)
def _window(length: int, kept: int, slope: int) -> Symbols:
    """Hann's, with a chirp taken out, and the frequency 0 in the middle of the bins kept."""
    time = np.arange(length) / length - 0.5
    cycles = (kept // 2) * time - slope * time**2
    return (np.hanning(length + 1)[:-1] * np.exp(2j * np.pi * cycles)).astype(np.complex64)


def of(bank: Bank, frame: float, slope: int, plan: Plan) -> tuple[Singles, Floats, Floats]:
    """Frames × bins, against each frame's noise; each bin's frequency; each frame's time."""
    step = fft.next_fast_len(round(_ROOM * frame * bank.sps / 2), real=True)
    kept = round(2 * step / bank.sps)
    frames = sliding_window_view(bank.lines, 2 * step, axis=1)[:, ::step]
    spectra = fft.fft(frames * _window(2 * step, kept, slope), overwrite_x=True)[..., :kept]
    power = (spectra.real**2 + spectra.imag**2).swapaxes(0, 1)
    # A signal's skirts have lines of their own, so all are set against the filter with most in it.
    noise = power.mean(axis=2).max(axis=1)
    noise += 1e-6 * noise.max() + np.float32(1e-35)
    strength = power.reshape(len(power), -1) / noise[:, None]
    offsets = (np.arange(kept) - kept // 2) * bank.sps / (2 * step) / plan.power
    bins = (bank.centres[:, None] + offsets).ravel()
    if plan.real:  # there is no room for a signal beyond these
        low, high = np.divide(plan.carriers, plan.baud)
        strength[:, (bins < low - _SLACK) | (bins > high + _SLACK)] = 0
    return strength, bins, np.arange(1, len(power) + 1) * step / bank.sps
