"""Samples with the lasting faults taken out, so that only a real change looks like one."""

from __future__ import annotations

import numpy as np

from .. import kernels
from ..kernels import Column, Method, Rows, Sign
from . import fitting, limits, model
from .cells import Sorted

#: Samples that an impulse is set against, at a time.
_AROUND = 32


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
    ordered = Sorted.of(rows)
    if ordered.levels[0] < 4 or ordered.n[0] < _AROUND:
        return samples
    models = fitting.fit(ordered).models
    straight = model.unclipped(models, rows)[0] - np.float32(models["offset"][0])
    return np.where((samples == 0) & (ordered.zeros > 0), samples, straight)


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
