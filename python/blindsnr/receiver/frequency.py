"""The carrier's frequency: the ridge through the `spectrogram`, by Viterbi's algorithm.

Frequencies are in bauds, and times in symbols.
"""

from __future__ import annotations

import math
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from ..channel import tracks
from ..channel.model import Indices, Singles
from ..samples import Symbols
from ..theory import Floats
from . import spectrogram
from .plan import PULL_IN, Plan

#: In symbols. Between these, a frame is so long that the fastest drift moves a bin in each step.
_SHORTEST, _LONGEST = 24, 1024
#: In bauds: the furthest from the centre that the decimator leaves a signal whole.
_FURTHEST = 1.25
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
#: A carrier that is present in this share of a view leaves no room for a burst on another.
_THROUGHOUT = 0.85
_EVIDENCE = attrgetter("evidence")


class Ridge(NamedTuple):
    times: Floats  # the middle of each frame
    frequencies: Floats  # smoothed
    presence: Floats  # from 0 where there is only noise, to 1
    evidence: float  # in nats

    @property
    def is_seen(self) -> bool:
        return self.evidence > SEEN


class _Path(NamedTuple):
    """The best way through one spectrogram."""

    strength: Singles
    bins: Floats
    times: Floats
    places: Indices  # its bin in each frame
    gains: Singles  # and what it gains there
    evidence: float


def find(samples: Symbols, plan: Plan, centre: float, is_held: bool = False) -> Ridge:
    """For decimated samples whose carrier is expected near `centre`.

    If the view before `is_held` it there, the one filter at the centre is tried first.
    """
    symbols, spectrum = len(samples) / plan.sps, fft.fft(samples)
    if is_held and (bank := spectrogram.filtered(spectrum, plan, centre, 0)).is_centred:
        ridge = _best_ridge(bank, symbols, plan)
        if ridge.evidence > _PLENTY and ridge.presence.mean() > _THROUGHOUT:
            return ridge
    reach = min(max(PULL_IN, plan.drift * symbols), _FURTHEST)
    ridge = _best_ridge(spectrogram.filtered(spectrum, plan, centre, reach), symbols, plan)
    if ridge.is_seen:
        return ridge
    level = np.ones(len(ridge.times))  # to follow a ridge of noise would make it seem a signal
    return ridge._replace(frequencies=centre * level, presence=level)


def _best_ridge(bank: spectrogram.Bank, symbols: float, plan: Plan) -> Ridge:
    longest = min(_LONGEST, symbols / _FEWEST_FRAMES)
    natural = math.sqrt(2 / (plan.power * plan.drift))

    def best(frame: float) -> _Path:
        side = math.ceil(((frame / natural) ** 2 - 1) / _SLOPES)
        paths = (_path(bank, frame, _SLOPES * k, plan) for k in range(-side, side + 1))
        return max(paths, key=_EVIDENCE)

    path = best(frame := min(max(natural, _SHORTEST), longest))
    if path.evidence < _PLENTY and 2 * frame <= longest:
        path = max(path, best(min(_LONGER * frame, longest)), key=_EVIDENCE)
    return _ridge(path)


def _path(bank: spectrogram.Bank, frame: float, slope: int, plan: Plan) -> _Path:
    """For frames of so many symbols, and a line that rises by about `slope` bins in each step."""
    strength, bins, times = spectrogram.of(bank, frame, slope, plan)
    gains = np.log1p(np.exp(np.minimum(strength - _EVEN, _MOST_GAINED)))
    rises = slope * np.arange(len(times)) % len(bins)
    if slope:
        rolled = sliding_window_view(np.hstack([gains, gains]), len(bins), axis=1)
        gains = rolled[np.arange(len(times)), rises]
    path, evidence = _best_path(gains)
    places = np.clip((path + rises) % len(bins), 1, len(bins) - 2)
    return _Path(strength, bins, times, places, gains[np.arange(len(path)), path], evidence)


def _ridge(best: _Path) -> Ridge:
    """The path, placed between its bins and smoothed."""
    strength, bins, times, path, gains, evidence = best
    presence = _presence(gains)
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
