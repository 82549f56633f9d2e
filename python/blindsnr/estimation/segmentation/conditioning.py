"""Samples with their lasting faults taken out, so that only a real change looks like one."""

from __future__ import annotations

import numpy as np
from scipy import special

from ... import kernels
from ...core.array_types import Rows
from ...kernels import Column, Statistic
from ...modulation.constellations import NAMED
from ..models.impairment import ImpairmentFit
from ..pipeline import diagnose_window, screening_limits

#: In robust deviations: a sample that is certainly an impulse, and one that may be.
_CERTAIN_IMPULSE, _POSSIBLE_IMPULSE = 7, 3
#: Multiples of the golden ratio, modulo 1, are evenly spread and look random.
_GOLDEN = 0.6180339887498949


def conditioned(samples: Rows) -> Rows | None:
    """Return them with no offset, clipping or impulses; or None if they have none of those."""
    fit = _fit_if_offset_or_clipped(samples)
    corrected = _corrected(samples, fit) if fit else samples
    erased = np.empty_like(samples)
    if kernels.active.erase_impulses(corrected, _CERTAIN_IMPULSE, _POSSIBLE_IMPULSE, erased):
        return erased
    return corrected if fit else None


def _fit_if_offset_or_clipped(samples: Rows) -> ImpairmentFit | None:
    rows, table = samples[None], np.empty((1, len(Column)))
    kernels.fit(rows, "cm", 0, table)
    limits = screening_limits.only(len(samples), Statistic.ASYMMETRY, Statistic.AT_EXTREMES)
    if not kernels.active.screen(rows, table, limits, np.empty(1, bool)):
        return None
    return diagnose_window(samples, NAMED["bpsk"]).fit


def _corrected(samples: Rows, fit: ImpairmentFit) -> Rows:
    """Remove the offset, and spread the clipped samples over the tail that they stand for."""
    inspection, scale = fit.inspection, fit.inspection.scale
    offset = scale * fit.offset.real
    amplitude = scale * fit.amplitude
    sigma = scale * fit.sigma
    with np.errstate(all="ignore"):
        corrected = samples - np.float32(offset)
        for side, level in ((1, scale * inspection.high_i), (-1, scale * inspection.low_i)):
            clipped = np.flatnonzero(side * samples > np.array([side * level]))
            tail = max(special.ndtr((amplitude - side * (level - offset)) / sigma), 1e-9)
            quantiles = (clipped + 1) * _GOLDEN % 1 * tail
            corrected[clipped] = side * (amplitude - sigma * special.ndtri(quantiles))
    return np.where(samples == 0, samples, corrected) if inspection.zeros else corrected
