"""The carrier's frequency: the ridge, by Viterbi's algorithm, in the spectrogram of the M-th power.

Noise is raised to that power too, so the signal first goes through a bank of matched filters, each
of which serves the frequencies near its own. Frequencies are in bauds, and times in symbols.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from ..channel import tracks
from ..channel.model import Indices, Singles
from ..samples import Symbols
from ..theory import Floats
from . import bands, matched, phase
from .plan import DRIFT, PULL_IN, Plan

#: In symbols. Between these, a frame is so long that the fastest drift moves a bin in each step.
_SHORTEST, _LONGEST = 24, 1024
#: A bin of this many times the noise is as likely to be the line as not.
_EVEN = 4.0
#: In nats: what the ridge pays to move by a bin, and to jump anywhere.
_MOVE, _JUMP = 0.7, 12.0
#: The evidence that noise alone all but never reaches.
SEEN = 25.0
#: Beyond this strength, a frame's error is that of interpolating between bins.
_STRONGEST = 100.0
#: In bauds: how far outside the range of its setting a carrier may be.
_SLACK = 0.02


class Ridge(NamedTuple):
    times: Floats  # the middle of each frame
    frequencies: Floats  # smoothed
    presence: Floats  # from 0 where there is only noise, to 1
    evidence: float  # in nats

    @property
    def is_seen(self) -> bool:
        return self.evidence > SEEN


def find(samples: Symbols, plan: Plan, centre: float) -> Ridge:
    """For decimated samples whose carrier is expected near `centre`."""
    strength, bins, times = _spectrogram(samples, plan, centre)
    if plan.real:  # there is no room for a signal beyond these
        low, high = np.divide(plan.carriers, plan.baud) + [-_SLACK, _SLACK]
        strength[:, (bins < low) | (bins > high)] = 0
    path, evidence = _best_path(np.logaddexp(0, strength - np.float32(_EVEN)))
    if evidence <= SEEN:
        return Ridge(times, np.full(len(times), centre), np.ones(len(times)), evidence)
    path = np.clip(path, 1, len(bins) - 2)
    around = strength[np.arange(len(path))[:, None], path[:, None] + [-1, 0, 1]].astype(float)
    before, here, after = np.log(around + 1e-9).T
    between = np.clip((after - before) / np.maximum(2 * (2 * here - before - after), 1e-9), -1, 1)
    peak, width = around.max(axis=1), bins[1] - bins[0]
    presence = special.expit(np.convolve(peak, [0.25, 0.5, 0.25], "same") - _EVEN)
    weights = np.clip(peak - _EVEN, 0, _STRONGEST) * presence + 1e-6
    frequencies = _smoothed((bins[path] - centre) / width + between, weights) * width + centre
    return Ridge(times, np.clip(frequencies, bins[0], bins[-1]), presence, evidence)


class _Bank(NamedTuple):
    filters: Indices  # where each lies from the centre, in bins of the view's spectrum
    response: Singles  # of each, over the bins that make about two samples a symbol
    window: Singles  # of a frame, which also puts the frequency 0 in the middle of the bins kept
    kept: int  # bins of each frame, which span a baud
    bins: Floats  # their frequencies from the centre, filter after filter
    times: Floats


@lru_cache(maxsize=8)
def _bank(plan: Plan, count: int) -> _Bank:
    symbols, drift = count / plan.sps, DRIFT / plan.baud**2
    length = 2 * fft.next_fast_len(math.ceil(symbols))
    sps = length / symbols
    frame = min(max(math.sqrt(2 / (plan.power * drift)), _SHORTEST), _LONGEST, symbols / 6)
    frame = 2 * fft.next_fast_len(round(0.95 * frame * sps / 2), real=True)
    kept, width = round(frame / sps), sps / frame / plan.power
    reach = max(PULL_IN, drift * symbols)
    side = math.ceil(reach * plan.power - 0.5)
    filters = np.rint(np.arange(-side, side + 1) * kept * width * symbols).astype(int)
    # Each is widened by the offsets that it serves. Alternating symbols are two tones at the
    # band's edges, and unless both get through, the line of one would pass for the carrier's.
    beyond = np.abs(np.arange(length) - length // 2) / symbols - 0.5 / plan.power
    response = matched.root_raised_cosine(np.maximum(beyond, 0), min(plan.rolloff, 0.5))
    turns = np.exp(2j * np.pi * (kept // 2) * np.arange(frame) / frame)
    return _Bank(
        filters,
        response,
        (np.hanning(frame + 1)[:-1] * turns).astype(np.complex64),
        kept,
        (filters[:, None] / symbols + (np.arange(kept) - kept // 2) * width).ravel(),
        np.arange(frame // 2, length - frame // 2 + 1, frame // 2) / sps,
    )


def _spectrogram(samples: Symbols, plan: Plan, centre: float) -> tuple[Singles, Floats, Floats]:
    """Frames × bins, in multiples of each frame's noise; each bin's frequency; each frame's time."""
    bank, symbols = _bank(plan, len(samples)), len(samples) / plan.sps
    middle, reach = round(centre * symbols), bank.filters[-1] + len(bank.response) // 2
    places = np.arange(middle - reach, middle + reach)
    band = bands.without_tones(fft.fft(samples).take(places, mode="wrap"))
    if plan.real:  # beyond these lies the mirror image
        band[(places < 0) | (places > symbols * plan.samp_rate / plan.baud / 2)] = 0
    band /= np.abs(band).max() / np.float32(symbols**0.5) or 1
    rows = sliding_window_view(band, len(bank.response))[bank.filters - bank.filters[0]]
    lines = phase.without_data(fft.ifft(rows * bank.response, overwrite_x=True), plan.power)
    frames = sliding_window_view(lines, len(bank.window), axis=1)[:, :: len(bank.window) // 2]
    spectra = fft.fft(frames * bank.window, overwrite_x=True)[..., : bank.kept]
    power = (spectra.real**2 + spectra.imag**2).swapaxes(0, 1)
    # A signal's skirts have lines of their own, so all are set against the filter with most in it.
    noise = power.mean(axis=2).max(axis=1)
    noise += 1e-6 * noise.max() + np.float32(1e-35)
    return power.reshape(len(power), -1) / noise[:, None], bank.bins + middle / symbols, bank.times


def _best_path(gains: Singles) -> tuple[Indices, float]:
    """The bin in each frame, and what the path gains."""
    totals = np.full((len(gains), gains.shape[1] + 2), -np.inf, np.float32)
    totals[:, 1:-1] = gains
    for before, row in zip(totals, totals[1:, 1:-1], strict=False):
        moved = np.maximum(before[:-2], before[2:])
        moved -= np.float32(_MOVE)
        np.maximum(moved, before[1:-1], out=moved)
        row += np.maximum(moved, before.max() - np.float32(_JUMP), out=moved)
    best, most = totals.argmax(axis=1).tolist(), totals.max(axis=1).tolist()
    path = [best[-1]]
    for frame in range(len(totals) - 2, -1, -1):
        at = path[-1]
        lower, same, higher = totals[frame, at - 1 : at + 2].tolist()
        options = ((same, at), (lower - _MOVE, at - 1), (higher - _MOVE, at + 1))
        path.append(max(*options, (most[frame] - _JUMP, best[frame]))[1])
    return np.array(path[::-1]) - 1, most[-1]


def _smoothed(bins: Floats, weights: Floats) -> Floats:
    """A straight line, and whatever the channel model's smoother finds about it."""
    time = np.arange(len(bins)) - tracks.weighted_mean(np.arange(len(bins)), weights)
    slope = (weights * time * bins).sum() / ((weights * time**2).sum() + 1)  # seldom a bin a frame
    line = tracks.weighted_mean(bins, weights) + slope * time
    return line + tracks.smooth((weights * (bins - line))[None], weights[None]).track[0]
