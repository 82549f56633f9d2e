"""The carrier's frequency: the ridge, by Viterbi's algorithm, in the spectrogram of the M-th power.

Noise is raised to that power too, so the signal first goes through a bank of matched filters, each
of which serves the frequencies near its own. Frequencies are in bauds, and times in symbols.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import accumulate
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
#: To a view, end to end.
_FEWEST_FRAMES = 6
#: A bin of this many times the noise is as likely to be the line as not.
_EVEN = 4.0
#: In nats: what the ridge pays to move by a bin. To jump, it pays what noise all but never gains.
_MOVE, SEEN = 0.7, 25.0
#: In nats: a little more than a frame of noise gains, and what it costs a burst to begin or end.
_BY_CHANCE, _EDGE = 1.0, 5.0
#: With less evidence than this, frames so many times as long are tried. Each try is for one
#: drift, and those are so many bins a step apart, since the ridge itself can move by one.
_PLENTY, _LONGER, _SLOPES = 4 * SEEN, 2.6, 2
#: The most that a frame counts for. Beyond it, its error is that of interpolating between bins.
_MOST_GAINED = 80.0
#: In bauds: how far outside the range of its setting a carrier may be.
_SLACK = 0.02
#: With so many times the power on one side of a filter, a line in it may be that of the clock.
_LOPSIDED = 1.5
#: A carrier that is present in this share of a view leaves no room for a burst on another.
_THROUGHOUT = 0.85


class Ridge(NamedTuple):
    times: Floats  # the middle of each frame
    frequencies: Floats  # smoothed
    presence: Floats  # from 0 where there is only noise, to 1
    evidence: float  # in nats

    @property
    def is_seen(self) -> bool:
        return self.evidence > SEEN


def find(samples: Symbols, plan: Plan, centre: float, is_held: bool = False) -> Ridge:
    """For decimated samples whose carrier is expected near `centre`.

    If the view before `is_held` it there, the one filter at the centre is tried first.
    """
    symbols, spectrum = len(samples) / plan.sps, fft.fft(samples)
    if is_held and (bank := _filtered(spectrum, plan, centre, 0)).is_centred:
        ridge = _best_ridge(bank, symbols, plan)
        if ridge.evidence > _PLENTY and ridge.presence.mean() > _THROUGHOUT:
            return ridge
    reach = max(PULL_IN, DRIFT / plan.baud**2 * symbols)
    ridge = _best_ridge(_filtered(spectrum, plan, centre, reach), symbols, plan)
    if ridge.is_seen:
        return ridge
    level = np.ones(len(ridge.times))  # to follow a ridge of noise would make it seem a signal
    return ridge._replace(frequencies=centre * level, presence=level)


def _best_ridge(bank: _Bank, symbols: float, plan: Plan) -> Ridge:
    longest = min(_LONGEST, symbols / _FEWEST_FRAMES)
    natural = math.sqrt(2 / (plan.power * DRIFT)) * plan.baud

    def best(frame: float) -> Ridge:
        side = math.ceil(((frame / natural) ** 2 - 1) / _SLOPES)
        ridges = (_ridge(bank, frame, _SLOPES * k, plan) for k in range(-side, side + 1))
        return max(ridges, key=_evidence)

    ridge = best(frame := min(max(natural, _SHORTEST), longest))
    if ridge.evidence < _PLENTY and 2 * frame <= longest:
        return max(ridge, best(min(_LONGER * frame, longest)), key=_evidence)
    return ridge


def _evidence(ridge: Ridge) -> float:
    return ridge.evidence


class _Bank(NamedTuple):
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


def _filtered(spectrum: Symbols, plan: Plan, centre: float, reach: float) -> _Bank:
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
    return _Bank(lines, middles / symbols, len(response) / symbols, is_centred)


@lru_cache(maxsize=64)
def _window(length: int, kept: int, slope: int) -> Symbols:
    """Hann's, with a chirp taken out, and the frequency 0 in the middle of the bins kept."""
    time = np.arange(length) / length - 0.5
    cycles = (kept // 2) * time - slope * time**2
    return (np.hanning(length + 1)[:-1] * np.exp(2j * np.pi * cycles)).astype(np.complex64)


def _spectrogram(
    bank: _Bank, frame: float, slope: int, plan: Plan
) -> tuple[Singles, Floats, Floats]:
    """Frames × bins, against each frame's noise; each bin's frequency; each frame's time."""
    step = fft.next_fast_len(round(0.95 * frame * bank.sps / 2), real=True)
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


def _ridge(bank: _Bank, frame: float, slope: int, plan: Plan) -> Ridge:
    """For frames of so many symbols, and a line that rises by about `slope` bins in each step."""
    strength, bins, times = _spectrogram(bank, frame, slope, plan)
    gains = np.log1p(np.exp(np.minimum(strength - _EVEN, _MOST_GAINED)))
    rises = slope * np.arange(len(times)) % len(bins)
    if slope:
        rolled = sliding_window_view(np.hstack([gains, gains]), len(bins), axis=1)
        gains = rolled[np.arange(len(times)), rises]
    path, evidence = _best_path(gains)
    presence = _presence(gains[np.arange(len(path)), path])
    path = np.clip((path + rises) % len(bins), 1, len(bins) - 2)
    around = strength[np.arange(len(path))[:, None], path[:, None] + [-1, 0, 1]].astype(float)
    before, here, after = np.log(around + 1e-9).T
    between = np.clip((after - before) / np.maximum(2 * (2 * here - before - after), 1e-9), -1, 1)
    peak, width = around.max(axis=1), bins[1] - bins[0]
    weights = np.clip(peak - _EVEN, 0, _MOST_GAINED) * presence + 1e-6
    frequencies = _smoothed((bins[path] - bins[0]) / width + between, weights) * width + bins[0]
    return Ridge(times, np.clip(frequencies, bins[0], bins[-1]), presence, evidence)


def _best_path(gains: Singles) -> tuple[Indices, float]:
    """The bin in each frame, and what the path gains."""
    totals = np.full((len(gains), gains.shape[1] + 2), -np.inf, np.float32)
    totals[:, 1:-1] = gains
    for before, row in zip(totals, totals[1:, 1:-1], strict=False):
        moved = np.maximum(before[:-2], before[2:])
        moved -= np.float32(_MOVE)
        np.maximum(moved, before[1:-1], out=moved)
        row += np.maximum(moved, before.max() - np.float32(SEEN), out=moved)
    best, most = totals.argmax(axis=1).tolist(), totals.max(axis=1).tolist()
    path = [best[-1]]
    for frame in range(len(totals) - 2, -1, -1):
        at = path[-1]
        lower, same, higher = totals[frame, at - 1 : at + 2].tolist()
        options = ((same, at), (lower - _MOVE, at - 1), (higher - _MOVE, at + 1))
        path.append(max(*options, (most[frame] - SEEN, best[frame]))[1])
    return np.array(path[::-1]) - 1, most[-1]


def _presence(gains: Singles) -> Floats:
    """The chance that each frame is in a burst, by the forward-backward algorithm in max-log form.

    Between bursts the ridge runs from one peak of the noise to the next. Those must not bend it.
    """
    own = (gains - _BY_CHANCE).tolist()

    def carried(odds: float, more: float) -> float:
        return min(max(odds + more, -_EDGE), _EDGE)

    before, after = (list(accumulate(each, carried, initial=0.0))[:-1] for each in (own, own[::-1]))
    return special.expit(np.sum([before, own, after[::-1]], axis=0))


def _smoothed(bins: Floats, weights: Floats) -> Floats:
    """A straight line, and whatever the channel model's smoother finds about it."""
    time = np.arange(len(bins)) - tracks.weighted_mean(np.arange(len(bins)), weights)
    slope = (weights * time * bins).sum() / ((weights * time**2).sum() + 1)  # 0 for a lone frame
    line = tracks.weighted_mean(bins, weights) + slope * time
    return line + tracks.smooth((weights * (bins - line))[None], weights[None]).track[0]
