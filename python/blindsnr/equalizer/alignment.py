"""The carrier's phase and the DC offset, which must be taken out before symbols can be decided."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..core.array_types import Floats, Symbols, Values
from ..estimation.models.impairment import tracks
from ..estimation.pipeline import diagnose_window
from ..modulation.constellations import Constellation
from .stretch import REACH, Stretch, taps_of

#: A harmonic of fewer standard errors than this says less of the phase than the axis does.
_CLEAR_HARMONIC = 4.0
#: A filter with less gain at DC than this hides the samples' offset.
_LEAST_DC_GAIN = 0.2


class Correction(NamedTuple):
    """What is taken out of a stretch."""

    offset: Values = 0
    #: One for the whole stretch, or one for each of its padded samples.
    phasors: Values = 1


def by_harmonic(z: Symbols, constellation: Constellation) -> Correction:
    """Find a steady phase from the M-th power of complex symbols. This is the quick way."""
    order = constellation.harmonic
    with np.errstate(all="ignore"):
        powers = _raised(z, order)
        harmonic, energy = complex(powers.sum()), float(np.vdot(powers, powers).real)
    if not abs(harmonic) > _CLEAR_HARMONIC * math.sqrt(energy / 2):
        return Correction()
    phase = cmath.phase(harmonic * np.sum(constellation.array**order).conjugate()) / order
    return Correction(0, np.complex64(cmath.exp(1j * phase)))


def _raised(z: Values, order: int) -> Values:
    """Return z to a whole power by repeated squaring, which is far quicker than `**`."""
    if order == 1:
        return z
    half = _raised(z * z, order // 2)
    return half * z if order % 2 else half


def by_impairment_model(
    stretch: Stretch, theta: Floats, constellation: Constellation
) -> Correction | None:
    """Fit the offset and a phase that may move, to a filter's output. None with no lock."""
    output = np.where(stretch.is_used, stretch.filtered(theta), np.float32(np.nan))
    diagnostics = diagnose_window(output, constellation)
    if diagnostics.fit is None or diagnostics.is_unlocked:
        return None
    fit = diagnostics.fit
    dc_gain = taps_of(theta).sum()
    offset = fit.offset * fit.inspection.scale / dc_gain if abs(dc_gain) > _LEAST_DC_GAIN else 0j
    if not stretch.is_complex:
        return Correction(np.float32(offset.real))
    knots = REACH - 0.5 + tracks.CELL * np.arange(fit.model.knots)
    phases = np.interp(np.arange(len(stretch.padded)), knots, fit.model.phases[0])
    phases = phases.astype(np.float32)
    return Correction(np.complex64(offset), np.cos(phases) + 1j * np.sin(phases))
