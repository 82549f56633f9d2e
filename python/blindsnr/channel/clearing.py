"""Samples with the lasting faults taken out, so that only a real change looks like one."""

from __future__ import annotations

import numpy as np
from scipy import special

from .. import kernels
from ..constellations import NAMED
from ..kernels import Column, Method, Rows, Sign
from . import limits
from .judging import examine

#: Samples that an impulse is set against, at a time.
_AROUND = 32
_GOLDEN = 0.6180339887498949


def cleared(samples: Rows) -> Rows:
    """`samples` itself, if there is nothing to take out."""
    with np.errstate(all="ignore"):
        return _without_impulses(_straightened(samples))


def _straightened(samples: Rows) -> Rows:
    """With no offset, and no piles."""
    rows, table = samples[None], np.empty((1, len(Column)))
    kernels.active.fit(rows, Method.CM, 0, table)
    chosen = limits.only(len(samples), Sign.ASYMMETRY, Sign.PILE)
    if not kernels.active.screen(rows, table, chosen, np.empty(1, bool)):
        return samples
    found = examine(rows, NAMED["bpsk"])
    if not found.gamma[0]:
        return samples
    seen = found.seen
    offset, size, sigma = seen.unit * [found.offset[:, 0], found.size, np.exp(found.log_noise / 2)]
    straight = samples - np.float32(offset[0])
    for side, level in ((1, seen.high[0, 0] * seen.unit), (-1, seen.low[0, 0] * seen.unit)):
        # A pile is spread over the tail that it stands for, in an order that looks random.
        piled = np.flatnonzero(side * samples > side * level)
        tail = np.maximum(special.ndtr((size - side * (level - offset)) / sigma), 1e-9)
        straight[piled] = side * (size - sigma * special.ndtri((piled + 1) * _GOLDEN % 1 * tail))
    return np.where((samples == 0) & (seen.zeros > 0), samples, straight)


def _without_impulses(samples: Rows) -> Rows:
    """With each impulse erased, if there is one beyond doubt.

    An impulse stands out from the samples before it, around it and after it. A burst does not.
    """
    count = len(samples) // _AROUND
    sizes = np.abs(samples[: count * _AROUND]).reshape(count, _AROUND)
    sizes[sizes == 0] = np.nan
    ranks = np.isfinite(sizes).sum(axis=1)[:, None] * [0.16, 0.5, 0.84]
    low, middle, high = np.take_along_axis(np.sort(sizes), ranks.astype(int), axis=1).T
    # The half width is no less than that of the neighbours' middle one.
    near = np.clip(np.arange(count) + np.array([[-1], [0], [1]]), 0, count - 1)
    width = np.maximum((high - low)[near], np.sort((high - low)[near], axis=0)[1]) / 2
    apart = np.fmin.reduce(np.abs(sizes - middle[near, None]) / width[..., None], axis=0)
    if not (apart > 7).any():
        return samples
    erased = samples.copy()
    erased[np.flatnonzero(apart > 3)] = np.nan
    return erased
