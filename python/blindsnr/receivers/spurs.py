"""Which of the steady tones in a segment are spurs, to be removed, and which are the signal's own.

Unbalanced data has a tone at its carrier, a long 0101 preamble is nothing but two tones, and data
that repeats is a comb of them. So a segment with new tones is received both ways, and the way that
leaves less noise wins.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.array_types import Symbols
from ..dsp import filters, tones
from ..dsp.tones import Tone
from .demodulator import PULL_IN, Band
from .plan import Plan
from .search import SAME_FREQUENCY, Candidate, Signal, signal_of, signal_power

#: Two estimates of one noise power, by different methods, lie within this ratio.
_ALIKE = 1.25


class Spur(NamedTuple):
    """A tone that was removed."""

    hertz: float
    level: float  # Its power, over that of the signal and the noise in the matched filter.


def without_spurs(band: Band) -> Band:
    """Subtract every steady tone."""
    steady, samples = tones.separated(band.samples, band.sps, band.is_live, only_steady=True)
    return band._replace(samples=samples, spurs=steady)


class SpurJudge:
    """It remembers the spurs from segment to segment, which saves judging them in each."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._known: list[tuple[float, float]] = []  # The frequency in Hz, and the power.

    def alternatives(self, cleaned: Candidate) -> list[Band]:
        """Return the band with the doubtful tones put back, and then with all but the likeliest."""
        band = cleaned.band
        doubtful = [tone for tone in band.spurs if self._may_be_own(cleaned, tone)]
        known = [tone for tone in doubtful if self._is_known(band, tone)]
        if len(known) == len(doubtful):
            return []
        likeliest = known or [tone for tone in doubtful if self._is_at(band, tone, 0)]
        choices = doubtful, _without(doubtful, likeliest or doubtful[:1])
        return [_restored(band, own) for own in choices if own]

    def best(self, cleaned: Candidate, alternatives: list[Candidate]) -> Candidate:
        """Choose between the candidate with no tones, and those of its `alternatives`."""
        if not (rivals := [each for each in alternatives if each.has_carrier]):
            return cleaned
        noises = [*map(self._noise_power, rivals)]
        index = int(_ALIKE * noises[-1] < noises[0] and len(rivals) > 1)
        rival, noise, cleaned_noise = rivals[index], noises[index], self._noise_power(cleaned)
        is_new = not all(self._is_known(cleaned.band, tone) for tone in cleaned.band.spurs)
        if is_new and rival.goes_on:
            # A tone that appears in a signal which is being tracked is seldom a spur, so it needs
            # proof.
            is_own = not cleaned.has_clock or noise < _ALIKE * cleaned_noise
        elif cleaned.has_carrier:
            is_own = noise < cleaned_noise
        else:
            # If the signal was nothing but those tones, the noise is the same with and without.
            is_own = rival.has_clock and noise < _ALIKE * cleaned_noise
        return rival if is_own else cleaned

    def note(self, chosen: Candidate) -> None:
        """Remember the spurs of the candidate that was chosen from this segment."""
        band = chosen.band
        self._known = [(self._hertz(band, tone), tone.power) for tone in band.spurs]

    def listed(self, band: Band, signal: Signal) -> list[Spur]:
        """Return a band's spurs, less mirror images and what the decimator may have aliased."""
        plan = self._plan
        if not (band.spurs and len(symbols := signal.present_symbols)):
            return []
        reach = filters.PASSBAND * plan.sps if plan.decimation > 1 else math.inf
        lowest = -SAME_FREQUENCY * plan.baud if plan.real else -math.inf
        power = _power(symbols) + 1e-30
        within = (tone for tone in band.spurs if abs(tone.offset_from(band.centre)) < reach)
        spurs = (Spur(self._hertz(band, tone), tone.power / power) for tone in within)
        return [spur for spur in spurs if spur.hertz > lowest]

    def _hertz(self, band: Band, tone: Tone) -> float:
        return self._plan.wrapped((band.centre + tone.offset_from(band.centre)) * self._plan.baud)

    def _is_at(self, band: Band, tone: Tone, hertz: float) -> bool:
        return abs(self._hertz(band, tone) - hertz) < SAME_FREQUENCY * self._plan.baud

    def _is_known(self, band: Band, tone: Tone) -> bool:
        known = self._known
        return any(self._is_at(band, tone, at) and tone.power < 2 * power for at, power in known)

    def _may_be_own(self, cleaned: Candidate, tone: Tone) -> bool:
        """Whether it lies in the signal's band, or with no signal in sight, in that of any near."""
        centre, half_band = cleaned.band.centre, self._plan.demodulator.bandwidth / 2
        offset = tone.offset_from(centre)
        # A carrier with no clock may be only what is left of a signal that was nearly all tones.
        if not cleaned.has_clock:
            return abs(offset) < PULL_IN + half_band
        return bool(np.abs(centre + offset - cleaned.ridge.track.frequencies).min() < half_band)

    def _noise_power(self, candidate: Candidate) -> float:
        if not len(symbols := signal_of(self._plan, candidate).present_symbols):
            return math.inf
        return _power(symbols) - (signal_power(self._plan, symbols) if candidate.has_carrier else 0)


def _without(every: Sequence[Tone], unwanted: Sequence[Tone]) -> list[Tone]:
    return [tone for tone in every if all(tone is not each for each in unwanted)]


def _restored(band: Band, own: list[Tone]) -> Band:
    samples = tones.subtracted(band.samples, [tone.negated for tone in own], band.is_live)
    return band._replace(samples=samples, spurs=_without(band.spurs, own))


def _power(symbols: Symbols) -> float:
    return float(np.vdot(symbols, symbols).real) / len(symbols)
