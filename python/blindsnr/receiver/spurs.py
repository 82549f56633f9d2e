"""Which of the steady tones in a block are spurs, to be removed, and which are the signal's own.

Unbalanced data has a tone at its carrier, a long 0101 preamble is nothing but two tones, and data
that repeats is a comb of them. So a block with new tones is received both ways, and the way that
leaves less noise wins.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..samples import Symbols
from . import front, tones
from .candidate import SAME_FREQUENCY, Candidate, signal_power
from .plan import PULL_IN
from .tones import Tone

#: The tones that were judged to be spurs are judged again after so many seconds.
_TRUSTED_SECONDS = 8
#: A signal that is present in this share of a block is taken to fill it.
_THROUGHOUT = 0.85
#: Two estimates of one noise power, by different methods, lie within this ratio.
_ALIKE = 1.25
#: A pattern that repeats, and that is no mere tone, has less `constancy` than this.
_PATTERN = 0.3


class Spur(NamedTuple):
    hertz: float
    level: float  # Its power, over that of the signal and the noise in the matched filter.


class Canceller:
    """It remembers the spurs from block to block, which saves judging them in each."""

    def __init__(self) -> None:
        self._known: list[tuple[float, float]] = []  # The frequency in Hz, and the power.
        self._seconds = 0.0  # Since they were last judged.

    def cleaned(self, raw: Candidate) -> Candidate:
        steady, band = tones.separated(raw.band, raw.plan.sps, raw.is_live, only_steady=True)
        best = replace(raw, band=band, spurs=steady)
        is_due = self._seconds > _TRUSTED_SECONDS and best.has_clock
        new = [tone for tone in steady if is_due or not self._is_known(raw, tone)]
        new = [tone for tone in new if _may_be_own(best, tone)]
        for rival in _rivals(best, new):
            if _is_better(rival, best):
                best = rival
        return best

    def note(self, taken: Candidate) -> None:
        """The candidate that was taken from this block."""
        self._known = [(taken.hertz(tone), tone.power) for tone in taken.spurs]
        if self._seconds > _TRUSTED_SECONDS and taken.has_clock:
            self._seconds = 0
        self._seconds += taken.plan.step_seconds

    def _is_known(self, raw: Candidate, tone: Tone) -> bool:
        return any(_is_at(raw, tone, at) and tone.power < 2 * power for at, power in self._known)


def removed(taken: Candidate) -> list[Spur]:
    """But not their mirror images, nor what the decimator has weakened and may have aliased."""
    plan = taken.plan
    reach = front.PASSBAND * plan.sps if plan.decimation > 1 else math.inf
    lowest = -SAME_FREQUENCY * plan.baud if plan.real else -math.inf
    listed = [t for t in taken.spurs if abs(taken.offset(t)) < reach and taken.hertz(t) > lowest]
    if not (listed and len(symbols := taken.demodulated.symbols[taken.is_present])):
        return []
    power = _power(symbols) + 1e-30
    return [Spur(taken.hertz(tone), tone.power / power) for tone in listed]


def _is_at(candidate: Candidate, tone: Tone, hertz: float) -> bool:
    return abs(candidate.hertz(tone) - hertz) < SAME_FREQUENCY * candidate.plan.baud


def _may_be_own(cleaned: Candidate, tone: Tone) -> bool:
    """Whether it lies in the signal's band, or with no signal in sight, in that of any near."""
    plan, offset = cleaned.plan, cleaned.offset(tone)
    if not cleaned.has_carrier:
        return abs(offset) < PULL_IN + (1 + plan.rolloff) / 2
    carriers = cleaned.ridge.track.frequencies - cleaned.place.hertz / plan.baud
    return bool(np.abs(offset - carriers).min() < (1 + plan.rolloff) / 2)


def _rivals(cleaned: Candidate, new: list[Tone]) -> Iterator[Candidate]:
    """With the new tones put back: all of them, and all but the one that is likeliest a spur."""
    choices = [new] if new else []
    if len(new) > 1:
        suspect = next((tone for tone in new if _is_at(cleaned, tone, 0)), new[0])
        choices.append([tone for tone in new if tone is not suspect])
    for own in choices:
        spurs = [tone for tone in cleaned.spurs if all(tone is not each for each in own)]
        band = tones.subtracted(cleaned.band, [tone.negated for tone in own], cleaned.is_live)
        yield replace(cleaned, band=band, spurs=spurs)


def _is_better(rival: Candidate, best: Candidate) -> bool:
    # A tone that lasts the whole block can only belong to a signal that does so too.
    if not rival.has_carrier:
        return False
    if rival.is_present.sum() < _THROUGHOUT * rival.is_live_symbol.sum():
        return False
    if rival.goes_on and not best.has_clock:
        return True
    if best.has_carrier:
        return _noise_power(rival) < _noise_power(best)
    # If the signal was nothing but those tones, the noise is the same with them and without.
    allowed = _ALIKE if rival.constancy < _PATTERN else 1 / _ALIKE
    return rival.has_clock and _noise_power(rival) < allowed * _noise_power(best)


def _noise_power(candidate: Candidate) -> float:
    if not len(symbols := candidate.demodulated.symbols[candidate.is_present]):
        return math.inf
    signal = signal_power(symbols, candidate.plan) if candidate.has_carrier else 0
    return _power(symbols) - signal


def _power(symbols: Symbols) -> float:
    return float(np.vdot(symbols, symbols).real) / len(symbols)
