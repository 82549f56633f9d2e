"""Which of the tones in a segment are spurs, to be removed, and which are the signal's own.

Idle flags, plain text, padding and a 0101 preamble all have lines, and nothing in the spectrum
tells those from spurs. The decisions do: what they explain is signal, and a steady tone that is
left in the residual is a spur. But a strong spur spoils the decisions, so a few guesses are tried.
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
from .candidates import SAME_FREQUENCY, Candidate, signal_of
from .demodulator import PULL_IN, Band
from .plan import Plan
from .signal import Signal, mean_power

#: Two estimates of one power, from different decisions, lie within this ratio.
_ALIKE = 1.25
#: A smaller ratio between two noise powers, 0.1 dB, does not count.
_BETTER = 1.025
#: Tones can stand for any signal that repeats, so their power counts as this fraction of noise.
_SPUR_COST = 0.1
#: A guess takes up to _MOST_GUESSED of the _STRONGEST tones for spurs. The residual shows the rest.
_MOST_GUESSED, _STRONGEST = 2, 3
#: A tone with under this fraction of the power cannot spoil the decisions, so it is not guessed.
_HARMFUL = 0.05
#: The spurs are measured again in the residual up to _MOST_ROUNDS times, unless the noise is
#: _HOPELESS times that of the best guess.
_MOST_ROUNDS, _HOPELESS = 3, 3
#: Errors in the decisions and the pulse leave up to this fraction of an own line's amplitude.
_LEAST_LEFT = 0.25
#: From this Es/N0 (6 dB) the decisions are good enough to end the search.
_CONVINCING = 4
#: Keyed tones that give no signal, as FSK's do, get every guess in only one segment of so many.
_RETRY = 4
#: A DC spike is measured if the band's mean has this many times the power that data would give it.
_LIKELY_DC = 6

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
    is_settled: bool = False  # Whether the residual has just those spurs.

    @property
    def spurs(self) -> Sequence[Tone]:
        return self.candidate.band.spurs

    @property
    def gamma(self) -> float:
        return self.signal_power / self.noise_power

    @property
    def is_signal(self) -> bool:
        """A few tones can pass for a carrier, but seldom for a symbol clock too."""
        return self.candidate.has_clock or (self.candidate.has_carrier and self.candidate.goes_on)

    def is_convincing(self, best: _Trial) -> bool:
        """Tell whether no other guess is likely to do better."""
        is_alike = self.noise_power < _ALIKE * best.noise_power
        return self.is_settled and self.is_signal and is_alike and self.gamma > _CONVINCING

    def beats(self, other: _Trial) -> bool:
        """The less noise the better. With about the same noise, the less that is removed."""
        if not self.candidate.has_carrier or self.noise_power > _ALIKE * other.noise_power:
            return False
        if _ALIKE * self.noise_power < other.noise_power or not other.candidate.has_carrier:
            return True
        if self.is_signal != other.is_signal:
            return self.is_signal
        cost = _SPUR_COST * (self.spur_power - other.spur_power)
        if _ALIKE * self.spur_power < other.spur_power:
            return self.noise_power + cost < _BETTER * other.noise_power
        removes_more = self.spur_power > _ALIKE * other.spur_power
        return _BETTER * self.noise_power + cost * removes_more < other.noise_power


class SpurJudge:
    """It remembers the spurs from segment to segment, which saves judging them in each."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._known: list[tuple[float, float]] = []  # The frequency in Hz, and the power.
        self._futile_searches = 0
        #: In bauds from a band's centre: the furthest that a line of its signal can lie.
        self._reach = PULL_IN + plan.demodulator.bandwidth / 2

    def without_spurs(self, band: Band, examine: Examiner) -> Candidate:
        """Return the candidate that is left once the band's spurs are removed."""
        expected = [hertz / self._plan.baud for hertz, _ in self._known] + [0.0] * _has_dc(band)
        lines = tones.find(band.samples, band.sps, band.is_live, expected)
        cleaned = examine(_subtracted(band, [tone for tone in lines if tone.is_steady]))
        doubtful = [tone for tone in lines if self._may_be_own(cleaned, tone)]
        if all(tone.is_steady and self._is_known(cleaned, tone) for tone in doubtful):
            return cleaned
        rest = _subtracted(band, _without(cleaned.band.spurs, doubtful))
        return self._best_guess(self._trial(cleaned), rest, doubtful, examine).candidate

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
        power = mean_power(symbols) + 1e-30
        within = (tone for tone in band.spurs if abs(tone.offset_from(band.centre)) < reach)
        spurs = (Spur(self._hertz(band, tone), tone.power / power) for tone in within)
        return [spur for spur in spurs if spur.hertz > lowest]

    def _best_guess(
        self, cleaned: _Trial, band: Band, doubtful: list[Tone], examine: Examiner
    ) -> _Trial:
        """Start from the trial with no steady tone, and from a band that has the doubtful ones."""
        steady = [tone for tone in doubtful if tone.is_steady]
        power = cleaned.signal_power + cleaned.noise_power + sum(tone.power for tone in steady)
        strong = [tone for tone in doubtful[:_STRONGEST] if tone.power > _HARMFUL * power]
        known = [tone for tone in doubtful if self._is_known(cleaned.candidate, tone)]
        at_dc = [tone for tone in doubtful if self._is_at(band, tone, 0)]
        likely = known + _without(at_dc, known)
        if _is_same(known, steady) and not _without(strong, known):
            return cleaned  # What is new is weak and unsteady, as the lines of a burst are.

        best = cleaned
        is_due = self._futile_searches % _RETRY == 0
        for guess in _guesses(likely, strong, doubtful) if is_due else [likely]:
            is_new = not _is_same(guess, steady)
            trial = self._trial(examine(_subtracted(band, guess))) if is_new else cleaned
            # A likely spur may lie on one of the signal's lines, and have taken that with it.
            is_promising = trial.is_signal and trial.noise_power < _HOPELESS * best.noise_power
            if is_promising or (guess and guess is likely):
                trial = self._settled(trial, band, doubtful, examine)
            if not all(tone.is_steady for tone in trial.spurs):
                continue  # A spur that beats with a line is only a start for the residual.
            best = trial if trial.beats(best) else best
            is_simple = len(trial.spurs) - len(band.spurs) <= max(len(known), _MOST_GUESSED)
            if is_simple and trial.is_convincing(best):
                break
        is_futile = not best.is_signal and len(steady) < len(doubtful)
        self._futile_searches = self._futile_searches + 1 if is_futile else 0
        return best

    def _settled(
        self, trial: _Trial, band: Band, doubtful: list[Tone], examine: Examiner
    ) -> _Trial:
        """Take what the residual has of those tones for the spurs, for as long as that helps."""
        for _ in range(_MOST_ROUNDS):
            if not (residual := self._residual(band, trial.candidate)):
                break
            left = tones.near(*residual, [tone.frequency for tone in doubtful])
            cleaned = _subtracted(band, [tone for tone in left if _is_spur(tone, doubtful)])
            change = cleaned.samples - trial.candidate.band.samples
            negligible = (_BETTER - 1) * trial.noise_power * np.count_nonzero(band.is_live)
            if len(cleaned.spurs) <= len(trial.spurs) and np.vdot(change, change).real < negligible:
                return trial._replace(is_settled=True)
            again = self._trial(examine(cleaned))
            if not (again.beats(trial) or _BETTER * again.gamma > trial.gamma):
                break
            trial = again
        return trial

    def _residual(self, band: Band, candidate: Candidate) -> tuple[Symbols, float, Mask] | None:
        """Return what the decisions do not explain, its samples a symbol, and where it is known."""
        if not candidate.has_carrier:
            return None
        signal = signal_of(self._plan, candidate)
        demodulated, expected = signal.demodulated, signal.expected_symbols()
        if (explained := self._plan.demodulator.remodulated(band, demodulated, expected)) is None:
            return None
        times = np.arange(len(explained)) / band.sps
        is_used = np.interp(times, demodulated.times, signal.is_inside) == 1
        return (band.samples - explained) * is_used, band.sps, is_used

    def _trial(self, candidate: Candidate) -> _Trial:
        band, powers = candidate.band, signal_of(self._plan, candidate).powers
        near = (tone for tone in band.spurs if abs(tone.offset_from(band.centre)) < self._reach)
        return _Trial(candidate, *powers(candidate.has_carrier), sum(tone.power for tone in near))

    def _hertz(self, band: Band, tone: Tone) -> float:
        return self._plan.wrapped((band.centre + tone.offset_from(band.centre)) * self._plan.baud)

    def _is_at(self, band: Band, tone: Tone, hertz: float) -> bool:
        return abs(self._hertz(band, tone) - hertz) < SAME_FREQUENCY * self._plan.baud

    def _is_known(self, cleaned: Candidate, tone: Tone) -> bool:
        """A tone at the carrier never is, since unbalanced data may have added to it."""
        if cleaned.has_carrier and _distance(cleaned, tone) < SAME_FREQUENCY:
            return False
        band, known = cleaned.band, self._known
        return any(self._is_at(band, tone, at) and tone.power < 2 * power for at, power in known)

    def _may_be_own(self, cleaned: Candidate, tone: Tone) -> bool:
        """Whether it lies in the signal's band, or with no signal in sight, in that of any near."""
        # A carrier with no clock may be only what is left of a signal that was nearly all tones.
        if not cleaned.has_clock:
            return abs(tone.offset_from(cleaned.band.centre)) < self._reach
        return _distance(cleaned, tone) < self._plan.demodulator.bandwidth / 2


def _has_dc(band: Band) -> bool:
    total, energy = abs(band.samples.sum()), np.vdot(band.samples, band.samples).real
    return bool(total**2 > _LIKELY_DC * band.sps * energy)


def _distance(candidate: Candidate, tone: Tone) -> float:
    """How near the carrier comes to a tone."""
    centre, carriers = candidate.band.centre, candidate.ridge.track.frequencies
    return float(np.abs(centre + tone.offset_from(centre) - carriers).min())


def _is_spur(left: Tone, doubtful: list[Tone]) -> bool:
    """Tell whether a tone of the residual is more than a trace of the one that it comes from."""
    whole = min(doubtful, key=lambda tone: abs(tone.offset_from(left.frequency)))
    return left.is_steady and left.power > _LEAST_LEFT**2 * whole.power


def _guesses(likely: list[Tone], strong: list[Tone], every: list[Tone]) -> Iterator[Sequence[Tone]]:
    """Yield the tones to take for spurs: the likely ones, then the fewest first, and then all."""
    tried: list[Sequence[Tone]] = []
    few = chain(*(combinations(strong, count) for count in range(_MOST_GUESSED + 1)))
    for guess in likely, *few, every:
        if not any(_is_same(guess, each) for each in tried):
            tried.append(guess)
            yield guess


def _subtracted(band: Band, spurs: Sequence[Tone]) -> Band:
    samples = tones.subtracted(band.samples, spurs, band.is_live)
    return band._replace(samples=samples, spurs=[*band.spurs, *spurs])


def _without(every: Sequence[Tone], unwanted: Sequence[Tone]) -> list[Tone]:
    return [tone for tone in every if all(tone is not each for each in unwanted)]


def _is_same(one: Sequence[Tone], other: Sequence[Tone]) -> bool:
    return len(one) == len(other) and not _without(one, other)
