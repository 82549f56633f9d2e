"""The angle of noisy phasors, averaged over a span that leave-one-out cross-validation chooses.

So the span is short for a strong signal whose angle moves, and long for a weak or a steady one.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import fft, special

from .. import kernels
from ..core.array_types import Floats, Mask, Singles, Symbols
from .conditioning import squared_magnitudes
from .ridges import Presence, stitched

#: The standard deviation of the shortest Gaussian kernel, in cells. Each after it is twice as long.
_SHORTEST = 0.7
#: A longer span wins unless it does worse by this many standard errors, since a span that is too
#: short causes cycle slips.
_DOUBT = 1.0
#: An angle that is held by a phasor of this many times the noise's magnitude hardly ever slips.
_HOLD = 2.0
#: The phasors are summed over cells of at least _CELL symbols, and at most _MOST_CELLS cells.
_CELL, _MOST_CELLS = 8, 768
#: Lock is lost on this many nats of evidence, which takes five bad symbols or more.
_LOST = 14.0
#: No one symbol gives more, since it may be an impulse.
_MOST_A_SYMBOL = 3.0
#: Under this fraction of the usual magnitude it is a fade, which the SNR shows by itself.
_FADE = 0.7
#: A steadier phase is judged as if it had this mean cosine, so that only a large error counts.
_MOST_MEAN_COSINE = 0.9


@lru_cache(maxsize=16)
def _kernels(length: int) -> tuple[Singles, Singles]:
    """The response of each, and the weight that it gives to a cell itself."""
    spans = _SHORTEST * 2.0 ** np.arange(max(np.log2(length / 4 / _SHORTEST), 1))
    kernels = np.exp(-((length * fft.fftfreq(length) / spans[:, None]) ** 2) / 2)
    kernels /= kernels.sum(axis=1, keepdims=True)
    return fft.fft(kernels).real.astype(np.float32), kernels[:, :1].astype(np.float32)


def angles(cells: Symbols, steadiness: float = 0) -> Floats:
    """Unwrapped, at each of the cells. Each is the sum of some phasors.

    A cell has no say in its own angle, or noise would line itself up and pass for a signal. At
    least a fraction `steadiness` of the longest average is added, to hold it where they vanish.
    """
    length = 2 * fft.next_fast_len(len(cells))
    responses, own = _kernels(length)
    cells = cells.astype(np.complex64) / np.float32(np.abs(cells).max() or 1)
    means = fft.ifft(fft.fft(cells, length) * responses, overwrite_x=True)[:, : len(cells)]
    others = means - own * cells
    agreement = (cells * others.conj()).real / (np.abs(others) + np.float32(1e-6))
    shortfall = agreement[agreement.sum(axis=1).argmax()] - agreement
    errors = np.sqrt(np.einsum("sk,sk->s", shortfall, shortfall))
    span = np.flatnonzero(shortfall.sum(axis=1) <= _DOUBT * errors)[-1]
    average = others[span]
    if steadiness:
        # The squares of a Gaussian kernel's weights sum to its peak over √2.
        noise = np.std(cells - average) * np.sqrt(own[span, 0] / math.sqrt(2))
        enough = _HOLD * noise / (np.abs(others[-1]).mean() + 1e-9)
        average = average + np.float32(np.clip(enough, steadiness, 1)) * others[-1]
    phases = np.angle(average).astype(float)
    phases[1:] -= 2 * np.pi * np.rint(np.diff(phases) / (2 * np.pi)).cumsum()
    return phases


def tracked(phasors: Symbols, times: Floats, sps: int, presence: Presence) -> Floats:
    """Return the unwrapped angle of noisy phasors at their times, with `sps` to a symbol."""
    curves = []
    for burst in presence.slices(times):
        own = times[burst]
        cell = sps * max(_CELL, math.ceil(len(own) / sps / _MOST_CELLS))
        edges = np.arange(0, len(own), cell)
        middles = (own[edges] + own[np.minimum(edges + cell, len(own)) - 1]) / 2
        cells = np.add.reduceat(phasors[burst], edges) * presence.at(middles)
        curves.append((middles, angles(cells)))
    return np.interp(times, *stitched(curves, presence.bursts, math.tau))


def lost_lock(lines: Symbols) -> Mask:
    """Mark where phasors that should lie at an angle of 0 have any angle, and then return to 0.

    This is Page's CUSUM test of a uniform angle against von Mises's density. A cycle slip has to
    pass through such a stretch.
    """
    magnitudes = np.sqrt(squared_magnitudes(lines)) + np.float32(1e-19)
    cosines = lines.real / magnitudes
    mean = min(max(float(cosines.mean()), 0), _MOST_MEAN_COSINE)
    concentration = mean * (2 - mean**2) / (1 - mean**2)  # This is Banerjee's approximation.
    gains = math.log(special.i0e(concentration)) + concentration - concentration * cosines
    gains = np.minimum(gains, _MOST_A_SYMBOL).astype(float)
    *_, most_gained = kernels.active.best_stretch(gains)
    if most_gained < _LOST:
        return np.zeros(len(lines), bool)
    sums = gains.cumsum()
    before, after = np.fmin.accumulate(sums), np.fmin.accumulate(sums[::-1])[::-1]
    is_lost = (sums - np.maximum(before, after) > _LOST) & (before < -_LOST)
    for end in np.flatnonzero(is_lost[:-1] & ~is_lost[1:]) + 1:
        start = int(sums[:end].argmin())
        peak = start + int(sums[start:end].argmax()) + 1
        is_lost[start:end] = magnitudes[start:peak].mean() > _FADE * magnitudes.mean()
    return is_lost
