"""A trial: one filter's output on a stretch, with its negentropy and the penalty that it owes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.array_types import Floats, Symbols
from ..modulation.constellations import Constellation
from . import alignment, contrasts, selection
from .alignment import Correction
from .contrasts import Negentropy
from .stretch import Stretch

#: A filter must gain this many nats beyond its taps' penalties, to be used.
ADOPTION_PENALTY = 8.0
#: BPSK has this negentropy at about 3.5 dB, where 98% of the decisions are right.
_OPEN_EYE = 0.2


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
        taken_out = alignment.by_harmonic(output[stretch.places], constellation)
        stretch = stretch.corrected(*taken_out)
        output *= np.conj(taken_out.phasors)
    negentropy = contrasts.negentropy(stretch.used(output), constellation)
    return Trial(stretch, taken_out, theta, output, negentropy, penalty)
