"""The angle of noisy phasors, averaged over a span that leave-one-out cross-validation chooses.

So the span is short for a strong signal whose angle moves, and long for a weak or a steady one.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft

from ..core.array_types import Floats, Singles, Symbols
from .ridges import Presence

#: The standard deviation of the shortest Gaussian kernel, in cells. Each after it is twice as long.
_SHORTEST = 0.7
#: A longer span wins unless it does worse by this many standard errors, since a span that is too
#: short causes cycle slips.
_DOUBT = 1.0


@lru_cache(maxsize=16)
def _kernels(length: int) -> tuple[Singles, Singles]:
    """The response of each, and the weight that it gives to a cell itself."""
    spans = _SHORTEST * 2.0 ** np.arange(max(np.log2(length / 4 / _SHORTEST), 1))
    kernels = np.exp(-((length * fft.fftfreq(length) / spans[:, None]) ** 2) / 2)
    kernels /= kernels.sum(axis=1, keepdims=True)
    return fft.fft(kernels).real.astype(np.float32), kernels[:, :1].astype(np.float32)


def angles(cells: Symbols) -> Floats:
    """Unwrapped, at each of the cells. Each is the sum of some phasors.

    A cell has no say in its own angle, or noise would line itself up and pass for a signal.
    """
    length = 2 * fft.next_fast_len(len(cells))
    responses, own = _kernels(length)
    cells = cells.astype(np.complex64) / np.float32(np.abs(cells).max() or 1)
    means = fft.ifft(fft.fft(cells, length) * responses, overwrite_x=True)[:, : len(cells)]
    others = means - own * cells
    agreement = (cells * others.conj()).real / (np.abs(others) + np.float32(1e-6))
    shortfall = agreement[agreement.sum(axis=1).argmax()] - agreement
    errors = np.sqrt(np.einsum("sk,sk->s", shortfall, shortfall))
    average = others[np.flatnonzero(shortfall.sum(axis=1) <= _DOUBT * errors)[-1]]
    phases = np.angle(average).astype(float)
    phases[1:] -= 2 * np.pi * np.rint(np.diff(phases) / (2 * np.pi)).cumsum()
    return phases


def tracked(phasors: Symbols, times: Floats, cell: int, presence: Presence) -> Floats:
    """The unwrapped angle of noisy phasors at each of their times, from sums of `cell` of them."""
    edges = np.arange(0, len(phasors), cell)
    middles = (times[edges] + times[np.minimum(edges + cell, len(times)) - 1]) / 2
    cells = np.add.reduceat(phasors, edges) * presence.at(middles)
    return np.interp(times, middles, angles(cells))
