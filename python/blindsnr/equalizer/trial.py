"""A trial: one filter's output on a stretch, with its negentropy and the penalty that it owes.

The carrier's phase and the DC offset are taken out first, so that symbols can be decided.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..core.array_types import Floats, Symbols, Values
from ..core.numerics import phasors
from ..estimation.models.impairment import tracks
from ..estimation.pipeline import diagnose_window
from ..modulation.constellations import Constellation
from . import contrasts, selection
from .contrasts import Negentropy
from .stretch import REACH, Stretch, taps_of

#: A harmonic of fewer standard errors than this says less of the phase than the axis does.
_CLEAR_HARMONIC = 4.0
#: A filter must gain this many nats beyond its taps' penalties, to be used.
ADOPTION_PENALTY = 8.0
#: BPSK has this negentropy at about 3.5 dB, where 98% of the decisions are right.
_OPEN_EYE = 0.2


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
    offset = fit.offset * fit.inspection.scale / (taps_of(theta).sum() or 1)
    if not stretch.is_complex:
        return Correction(np.float32(offset.real))
    knots = REACH - 0.5 + tracks.CELL * np.arange(fit.model.knots)
    phases = np.interp(np.arange(len(stretch.padded)), knots, fit.model.phases[0])
    return Correction(np.complex64(offset), phasors(phases))


class Trial(NamedTuple):
    """One filter, tried on a stretch."""

    #: With its offset and its phase taken out.
    stretch: Stretch
    alignment: Correction
    theta: Floats
    output: Symbols
    negentropy: Negentropy
    #: The nats that it must gain to be used.
    penalty: float

    @property
    def merit(self) -> float:
        """The penalised negentropy of the whole stretch, in nats."""
        return self.stretch.count * self.negentropy.value - self.penalty

    @property
    def merit_if_new(self) -> float:
        """The same, as if the filter had been fitted to this stretch and owed for its taps."""
        return self.merit + self.penalty - _penalty_of(self.theta)

    @property
    def has_signal(self) -> bool:
        """Whether the output is significantly more like symbols than like noise."""
        return self.merit > ADOPTION_PENALTY

    @property
    def has_open_eye(self) -> bool:
        """Whether nearly all decisions are right, so that the scores are in effect the errors."""
        return self.negentropy.value > _OPEN_EYE


def _penalty_of(theta: Floats) -> float:
    return ADOPTION_PENALTY + selection.penalty(theta)


def try_filter(
    aligned: Stretch, taken_out: Correction, theta: Floats, constellation: Constellation
) -> Trial:
    """Try a filter on a stretch whose offset and phase have been taken out."""
    output = aligned.filtered(theta)
    negentropy = contrasts.negentropy(aligned.used(output), constellation)
    return Trial(aligned, taken_out, theta, output, negentropy, _penalty_of(theta))


def try_at_steady_phase(
    stretch: Stretch, theta: Floats, constellation: Constellation, penalty: float
) -> Trial:
    """Try a filter, at the steady phase that its output shows."""
    output, taken_out = stretch.filtered(theta), Correction()
    if stretch.is_complex:
        taken_out = by_harmonic(output[stretch.places], constellation)
        stretch = stretch.corrected(*taken_out)
        output *= np.conj(taken_out.phasors)
    negentropy = contrasts.negentropy(stretch.used(output), constellation)
    return Trial(stretch, taken_out, theta, output, negentropy, penalty)
