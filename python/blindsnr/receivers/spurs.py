"""Which of the steady tones in a segment are spurs, to be removed, and which are the signal's own.

Idle flags, plain text, padding and a 0101 preamble all have lines, and nothing in the spectrum
tells those from spurs. The decisions do: what they explain is signal, and a tone that is left in
the residual is a spur. But a strong spur spoils the decisions, so a few guesses start the search.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from ..core.array_types import Mask, Symbols
from ..dsp import filters, tones
from ..dsp.tones import Tone
from .candidates import SAME_FREQUENCY, Candidate, Signal, powers, signal_of
from .demodulator import PULL_IN, Band
from .plan import Plan

#: Two estimates of one noise power, from different decisions, lie within this ratio.
_ALIKE = 1.25
#: Other spurs are taken out only if that raises the Es/N0 by this ratio, which is 0.1 dB.
_BETTER = 1.025
#: Tones can stand for any signal that repeats, so their power counts as this fraction of noise.
_SPUR_COST = 0.1
#: A guess takes up to _MOST_GUESSED of the _STRONGEST tones for spurs. The residual shows the rest.
_MOST_GUESSED, _STRONGEST = 2, 3
#: One with under this fraction of the band's power cannot spoil the decisions, and is not guessed.
_HARMFUL = 0.05
#: The most times that the spurs are measured again in the residual.
_MOST_ROUNDS = 3
#: They are not, if the noise is this many times that of the best guess.
_HOPELESS = 3
#: Errors in the decisions and the pulse leave up to this fraction of the signal's own lines.
_LEAST_LEFT = 0.25
#: From this Es/N0 (6 dB) the decisions are good enough to end the search.
_CONVINCING = 4

#: It demodulates a band.
Examiner = Callable[[Band], Candidate]


class Spur(NamedTuple):
    """A tone that was removed."""

    hertz: float
    level: float  # Its power, over that of the signal and the noise in the matched filter.


class _Trial(NamedTuple):
    """A band with some spurs removed, and the mean powers in its symbols."""

    candidate: Candidate
    signal_power: float
    noise_power: float
    spur_power: float  # Of those that could be the signal's own.

    @property
    def gamma(self) -> float:
        return self.signal_power / self.noise_power

    @property
    def is_signal(self) -> bool:
        """A few tones can pass for a carrier, but seldom for a symbol clock too."""
        return self.candidate.has_clock or (self.candidate.has_carrier and self.candidate.goes_on)

    def is_convincing(self, best: _Trial) -> bool:
        """Whether no other guess is likely to do better."""
        is_alike = self.noise_power < _ALIKE * best.noise_power
        return self.is_signal and is_alike and self.gamma > _CONVINCING

    def beats(self, other: _Trial) -> bool:
        """The less noise the better. With about the same noise, the less that is removed."""
        if not self.candidate.has_carrier or self.noise_power > _ALIKE * other.noise_power:
            return False
        if _ALIKE * self.noise_power < other.noise_power or not other.candidate.has_carrier:
            return True
        if self.is_signal != other.is_signal:
            return self.is_signal
        own, others = self.spur_power, other.spur_power
        if _ALIKE * own < others:
            return self.noise_power < _BETTER * other.noise_power + _SPUR_COST * (others - own)
        return (
            _BETTER * self.noise_power + _SPUR_COST * (own - others) * (own > _ALIKE * others)
            < other.noise_power
        )


class SpurJudge:
    """It remembers the spurs from segment to segment, which saves judging them in each."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._known: list[tuple[float, float]] = []  # The frequency in Hz, and the power.

    def without_spurs(self, band: Band, examine: Examiner) -> Candidate:
        """Return the candidate that is left once the band's spurs are removed."""
        found = tones.find(band.samples, band.sps, band.is_live)
        steady = [tone for tone in found if tone.is_steady]
        cleaned = examine(_subtracted(band, steady))
        doubtful = [tone for tone in found if self._may_be_own(cleaned, tone)]
        known = [tone for tone in doubtful if self._is_known(cleaned, tone)]
        if all(tone.is_steady for tone in doubtful) and len(known) == len(doubtful):
            return cleaned

        best = first = self._trial(cleaned)
        rest = _subtracted(band, _without(steady, doubtful))
        near = SAME_FREQUENCY * self._plan.baud
        likely = known + [tone for tone in doubtful if abs(self._hertz(band, tone)) < near]
        for guess in _guesses(doubtful, likely, first.signal_power + first.noise_power):
            is_first = len(guess) + len(rest.spurs) == len(steady) and not _without(guess, steady)
            trial = first if is_first else self._trial(examine(_subtracted(rest, guess)))
            is_promising = trial.is_signal or (guess and not _without(guess, likely))
            if is_promising and trial.noise_power < _HOPELESS * best.noise_power:
                trial = self._settled(trial, rest, doubtful, examine)
            if not all(tone.is_steady for tone in trial.candidate.band.spurs):
                continue  # Such a guess is only a start, since a spur is steady.
            best = trial if trial.beats(best) else best
            removed = len(trial.candidate.band.spurs) - len(rest.spurs)
            if trial.is_convincing(best) and removed <= max(len(known), _MOST_GUESSED):
                break
        return best.candidate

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
        power = float(np.vdot(symbols, symbols).real) / len(symbols) + 1e-30
        within = (tone for tone in band.spurs if abs(tone.offset_from(band.centre)) < reach)
        spurs = (Spur(self._hertz(band, tone), tone.power / power) for tone in within)
        return [spur for spur in spurs if spur.hertz > lowest]

    def _settled(
        self, trial: _Trial, band: Band, doubtful: list[Tone], examine: Examiner
    ) -> _Trial:
        """Take what the residual has of those tones for the spurs, for as long as that helps."""
        for _ in range(_MOST_ROUNDS):
            if not (
                trial.candidate.has_carrier and (residual := self._residual(band, trial.candidate))
            ):
                break
            left = tones.find(*residual, near=[tone.frequency for tone in doubtful])
            cleaned = _subtracted(band, [tone for tone in left if _is_spur(tone, doubtful)])
            change = cleaned.samples - trial.candidate.band.samples
            least = (_BETTER - 1) * trial.noise_power * band.is_live.sum()
            has_more = len(cleaned.spurs) > len(trial.candidate.band.spurs)
            if not has_more and np.vdot(change, change).real < least:
                break
            again = self._trial(examine(cleaned))
            if not (again.beats(trial) or _BETTER * again.gamma > trial.gamma):
                break
            trial = again
        return trial

    def _residual(self, band: Band, candidate: Candidate) -> tuple[Symbols, float, Mask] | None:
        """Return what the decisions do not explain, its rate, and where it is known."""
        signal = signal_of(self._plan, candidate)
        expected = signal.expected_symbols(self._plan)
        explained = self._plan.demodulator.remodulated(band, signal.demodulated, expected)
        if explained is None:
            return None
        times = np.arange(len(explained)) / band.sps
        is_used = np.interp(times, signal.demodulated.times, signal.is_inside) == 1
        return (band.samples - explained) * is_used, band.sps, is_used

    def _trial(self, candidate: Candidate) -> _Trial:
        reach, band = PULL_IN + self._plan.demodulator.bandwidth / 2, candidate.band
        near = (tone for tone in band.spurs if abs(tone.offset_from(band.centre)) < reach)
        return _Trial(candidate, *powers(self._plan, candidate), sum(tone.power for tone in near))

    def _hertz(self, band: Band, tone: Tone) -> float:
        return self._plan.wrapped((band.centre + tone.offset_from(band.centre)) * self._plan.baud)

    def _is_known(self, cleaned: Candidate, tone: Tone) -> bool:
        """A tone at the carrier never is, since unbalanced data may have added to it."""
        if cleaned.has_carrier and _distance(cleaned, tone) < SAME_FREQUENCY:
            return False
        hertz, near = self._hertz(cleaned.band, tone), SAME_FREQUENCY * self._plan.baud
        return any(abs(hertz - at) < near and tone.power < 2 * power for at, power in self._known)

    def _may_be_own(self, cleaned: Candidate, tone: Tone) -> bool:
        """Whether it lies in the signal's band, or with no signal in sight, in that of any near."""
        half_band = self._plan.demodulator.bandwidth / 2
        # A carrier with no clock may be only what is left of a signal that was nearly all tones.
        if not cleaned.has_clock:
            return abs(tone.offset_from(cleaned.band.centre)) < PULL_IN + half_band
        return _distance(cleaned, tone) < half_band


def _distance(candidate: Candidate, tone: Tone) -> float:
    """How near the carrier comes to a tone."""
    centre = candidate.band.centre
    return float(
        np.abs(centre + tone.offset_from(centre) - candidate.ridge.track.frequencies).min()
    )


def _is_spur(left: Tone, doubtful: list[Tone]) -> bool:
    """Tell whether a tone of the residual is more than a trace of the one that it comes from."""
    whole = min(doubtful, key=lambda tone: abs(tone.offset_from(left.frequency)))
    return left.is_steady and left.power > _LEAST_LEFT**2 * whole.power


def _guesses(doubtful: list[Tone], likely: list[Tone], power: float) -> Iterator[list[Tone]]:
    """Yield the tones to take for spurs: the `likely` ones, then the fewest first, and all."""
    places = range(len(doubtful))
    before = tuple(place for place in places if not _without([doubtful[place]], likely))
    least = _HARMFUL * (power + sum(tone.power for tone in doubtful if tone.is_steady))
    strong = [place for place in places[:_STRONGEST] if doubtful[place].power > least]
    few = (combinations(strong, count) for count in range(_MOST_GUESSED + 1))
    for guess in dict.fromkeys([before, *chain(*few), tuple(places)]):
        yield [doubtful[place] for place in guess]


def _subtracted(band: Band, spurs: list[Tone]) -> Band:
    samples = tones.subtracted(band.samples, spurs, band.is_live)
    return band._replace(samples=samples, spurs=[*band.spurs, *spurs])


def _without(every: Sequence[Tone], unwanted: Sequence[Tone]) -> list[Tone]:
    return [tone for tone in every if all(tone is not each for each in unwanted)]
