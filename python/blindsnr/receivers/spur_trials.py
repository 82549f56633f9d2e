"""A band, demodulated under one guess at its spurs after another, and the best of those trials."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.array_types import Mask, Symbols
from ..dsp import tones
from ..dsp.tones import Tone
from .candidates import SAME_FREQUENCY, Candidate, signal_of
from .demodulator import Band
from .plan import Plan

#: In nats a symbol, which is 1 dB: what it costs a trial to show no data, and again to take all of
#: the power for spurs. Tones can stand for any signal that repeats, so they must not come free.
_PENALTY = 0.22
#: A smaller ratio between two noise powers, 0.1 dB, does not count.
_BETTER = 1.025
#: The spurs are measured again in the residual up to _MOST_ROUNDS times, unless the noise is
#: _HOPELESS times that of the clearest signal so far.
_MOST_ROUNDS, _HOPELESS = 3, 3
#: Errors in the decisions and the pulse leave up to this fraction of an own line's amplitude.
_LEAST_LEFT = 0.25
#: Above this Es/N0 (10 dB) the decisions are the signal's. A spur that beats with one line of a
#: pattern can pass for data of up to 9 dB.
_CONVINCING = 10

#: It demodulates a band.
Examiner = Callable[[Band], Candidate]


class Trial(NamedTuple):
    """A band with some spurs removed, and the mean powers in its symbols."""

    candidate: Candidate
    spurs: Sequence[Tone]  # Those that could be the signal's own lines.
    signal_power: float
    noise_power: float
    is_settled: bool = False  # Whether the residual has just those spurs.

    @property
    def gamma(self) -> float:
        """The Es/N0."""
        return self.signal_power / self.noise_power

    @property
    def is_signal(self) -> bool:
        """A few tones can pass for a carrier, but seldom for a symbol clock too."""
        return self.candidate.has_clock or (self.candidate.has_carrier and self.candidate.goes_on)

    @property
    def is_convincing(self) -> bool:
        """Whether its decisions are too good to be those of anything but the signal."""
        return self.is_signal and self.gamma > _CONVINCING

    @property
    def cost(self) -> float:
        """The negative log-likelihood of a symbol, with the penalties."""
        spur_power = sum(tone.power for tone in self.spurs)
        removed = spur_power / (spur_power + self.signal_power + self.noise_power)
        has_data = self.candidate.has_carrier and self.candidate.sends_data
        return math.log(self.noise_power) + _PENALTY * (removed + (not has_data))

    def beats(self, other: Trial) -> bool:
        """Tell whether it has a carrier, and explains the band at least as well as another."""
        return self.candidate.has_carrier and self.cost <= other.cost


@dataclass
class Trials:
    """Runs the trials of one band, which still has the tones that are `doubtful`."""

    plan: Plan
    band: Band
    doubtful: Sequence[Tone]
    examine: Examiner

    def start_from(self, candidate: Candidate) -> None:
        """Take the candidate that lacks every steady tone as the one to beat."""
        self.best = self._first = self._trial(candidate)
        #: Of the trials with a signal, the one with the least noise.
        self.clearest: Trial | None = None

    def guess(self, spurs: Sequence[Tone], is_likely: bool = False) -> None:
        """Try those spurs. A likely one may lie on a line of the signal, and have taken it too."""
        trial = self._first if tones.are_same(spurs, self._first.spurs) else self._without(spurs)
        least_noise = self.clearest.noise_power if self.clearest else math.inf
        if is_likely or (trial.is_signal and trial.noise_power < _HOPELESS * least_noise):
            trial = self.settled(trial)
        if trial.is_signal and trial.noise_power < least_noise:
            self.clearest = trial
        # Without a tone that is keyed or drifts fast, what is left can pass for a weak signal.
        is_plausible = trial.is_convincing or all(tone.is_steady for tone in trial.spurs)
        if is_plausible and trial.beats(self.best):
            self.best = trial

    def settled(self, trial: Trial) -> Trial:
        """Take what the residual has of the doubtful tones for spurs, for as long as that helps."""
        frequencies = [tone.frequency for tone in self.doubtful]
        for _ in range(_MOST_ROUNDS):
            if not (residual := self._residual(trial.candidate)):
                # With no way to find a residual, there is nothing to settle.
                return trial._replace(is_settled=trial.candidate.has_carrier)
            again = self._corrected(trial, tones.near(*residual, frequencies))
            if abs(again.cost - trial.cost) < math.log(_BETTER):
                return (again if again.candidate.has_carrier else trial)._replace(is_settled=True)
            if not (again.beats(trial) or _BETTER * again.gamma > trial.gamma):
                break
            trial = again
        return trial

    def completed(self, candidate: Candidate) -> Candidate:
        """Remove the spurs that show only in the residual, since the signal hides them."""
        trial = self._trial(candidate)
        if not (residual := self._residual(candidate)):
            return candidate
        left = tones.find(*residual, [tone.frequency for tone in trial.spurs])
        reach = self.plan.demodulator.bandwidth / 2
        again = self._corrected(trial, [tone for tone in left if candidate.distance(tone) < reach])
        is_better = again.candidate.has_clock and again.gamma > trial.gamma
        return again.candidate if is_better else candidate

    def _corrected(self, trial: Trial, left: Sequence[Tone]) -> Trial:
        """Return the trial of the spurs in a residual; or the same one, if they are its own."""
        cleaned = self.band.without([tone for tone in left if self._is_spur(tone)])
        change = cleaned.samples - trial.candidate.band.samples
        negligible = (_BETTER - 1) * trial.noise_power * np.count_nonzero(cleaned.is_live)
        if np.vdot(change, change).real < negligible:
            return trial
        return self._trial(self.examine(cleaned))

    def _is_spur(self, left: Tone) -> bool:
        """Tell whether a tone of the residual is steady, and more than a trace of an own line."""
        lines = ((abs(tone.offset_from(left.frequency)), tone.power) for tone in self.doubtful)
        distance, whole = min(lines, default=(math.inf, 0))
        return left.is_steady and (distance > SAME_FREQUENCY or left.power > _LEAST_LEFT**2 * whole)

    def _residual(self, candidate: Candidate) -> tuple[Symbols, float, Mask] | None:
        """Return what the decisions do not explain, its samples a symbol, and where it is known."""
        if not (candidate.has_carrier and (signal := candidate.signal)):
            return None
        band, demodulated, expected = self.band, signal.demodulated, signal.expected_symbols()
        if (explained := self.plan.demodulator.remodulated(band, demodulated, expected)) is None:
            return None
        times = np.arange(len(explained)) / band.sps
        is_used = np.interp(times, demodulated.times, signal.is_inside) == 1
        return (band.samples - explained) * is_used, band.sps, is_used

    def _without(self, spurs: Sequence[Tone]) -> Trial:
        return self._trial(self.examine(self.band.without(spurs)))

    def _trial(self, candidate: Candidate) -> Trial:
        signal = signal_of(self.plan, candidate)
        spurs = tones.except_for(candidate.band.spurs, self.band.spurs)
        powers = signal.powers(candidate.has_carrier)
        return Trial(candidate._replace(signal=signal), spurs, *powers)
