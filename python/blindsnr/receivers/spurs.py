"""Which of the tones in a segment are spurs, to be removed, and which are the signal's own.

Idle flags, plain text, padding and a 0101 preamble all have lines, and nothing in the spectrum
tells those from spurs. The decisions do: what they explain is signal, and a steady tone that is
left in the residual is a spur. But a strong spur spoils the decisions, so a few guesses are tried.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..dsp import filters, tones
from ..dsp.tones import Tone
from .candidates import SAME_FREQUENCY, Candidate
from .demodulator import Band
from .plan import Plan
from .signal import DetectedSignal, Signal
from .spur_trials import Examiner, Trial, Trials

#: A guess takes one of the _STRONGEST tones for a spur, or two of the _PAIRED strongest. The
#: residual shows the rest.
_STRONGEST, _PAIRED = 5, 3
#: A tone with under this fraction of the power cannot spoil the decisions, so it is not guessed.
_HARMFUL = 0.05
#: More new spurs than this are likely to be the lines of a pattern, so the guessing goes on.
_FEW = 2
#: From this Es/N0 (6 dB) the decisions are good enough to end it, unless a tone has this fraction
#: of the signal's power, and so could be what they have decided.
_DECIDABLE, _MIMIC = 4, 0.25
#: Keyed tones that give no signal, as FSK's do, get every guess in only one segment of so many.
_RETRY = 4
#: A DC spike is measured if the band's mean has this many times the power that data would give it.
_LIKELY_DC = 6
#: A measured Es/N0 holds up unless it falls by this factor, 0.5 dB.
_STEADY = 1.12


class Spur(NamedTuple):
    """A tone that was removed."""

    hertz: float
    level: float  # Its power, over that of the signal and the noise in the matched filter.


class SpurJudge:
    """It remembers the spurs from segment to segment, which saves judging them in each."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._known: list[tuple[float, float]] = []  # The frequency in Hz, and the power.
        self._futile_searches = 0
        self._judged_gamma = 0.0  # The Es/N0 that was measured when they were last judged.

    def without_spurs(self, band: Band, examine: Examiner) -> Candidate:
        """Return the candidate that is left once the band's spurs are removed."""
        if self._plan.demodulator.takes_fm_audio:
            return examine(band)
        expected = [hertz / self._plan.baud for hertz, _ in self._known] + [0.0] * _has_dc(band)
        lines = tones.find(band.samples, band.sps, band.is_live, expected)
        if same := self._as_before(band, lines, examine):
            return same
        self._judged_gamma = 0.0
        best = examine(band.without([tone for tone in lines if tone.is_steady]))
        doubtful = [tone for tone in lines if self._may_be_own(best, tone)]
        are_all_known = all(tone.is_steady and self._is_known(best, tone) for tone in doubtful)
        if are_all_known and not _may_hide_spurs(best):
            return best
        rest = band.without(tones.except_for(best.band.spurs, doubtful))
        trials = Trials(self._plan, rest, doubtful, examine)
        if not are_all_known:
            trials.start_from(best)
            self._guess(trials)
            best = trials.best.candidate
        return trials.completed(best) if _may_hide_spurs(best) else best

    def note(self, chosen: Candidate) -> None:
        """Remember the spurs of the candidate that was chosen from this segment."""
        band = chosen.band
        self._known = [(self._hertz(band, tone), tone.power) for tone in band.spurs]
        self._judged_gamma = self._judged_gamma or _measured_gamma(chosen)

    def _as_before(self, band: Band, lines: Sequence[Tone], examine: Examiner) -> Candidate | None:
        """Take only the known tones for spurs, if a sequence detector's Es/N0 then holds up.

        Each guess costs such a detector much time, and FSK's own lines would call for many.
        """
        spurs = [tone for tone in lines if self._was_removed(band, tone)]
        if not (self._judged_gamma and len(spurs) < len(lines)):
            return None
        candidate = examine(band.without(spurs))
        return candidate if _STEADY * _measured_gamma(candidate) > self._judged_gamma else None

    def listed(self, band: Band, signal: Signal) -> list[Spur]:
        """Return a band's spurs, less mirror images and what the decimator may have aliased."""
        plan = self._plan
        if not (band.spurs and signal.is_present.any()):
            return []
        reach = filters.PASSBAND * plan.sps if plan.decimation > 1 else math.inf
        lowest = -SAME_FREQUENCY * plan.baud if plan.real else -math.inf
        power = signal.present_power + 1e-30
        within = (tone for tone in band.spurs if abs(tone.offset_from(band.centre)) < reach)
        spurs = (Spur(self._hertz(band, tone), tone.power / power) for tone in within)
        return [spur for spur in spurs if spur.hertz > lowest]

    def _guess(self, trials: Trials) -> None:
        """Run the trials that are worth their time."""
        cleaned, steady = trials.best, trials.best.spurs
        # A spur's magnitude is steady, so where a tone's is not, that is likely the signal's part.
        doubtful = [tone if tone.is_steady else tone.steadied for tone in trials.doubtful]
        power = cleaned.signal_power + cleaned.noise_power + sum(tone.power for tone in steady)
        strong = [tone for tone in doubtful[:_STRONGEST] if tone.power > _HARMFUL * power]
        known = [tone for tone in doubtful if self._is_known(cleaned.candidate, tone)]
        if tones.are_same(known, steady) and not tones.except_for(strong, known):
            return  # What is new is weak and unsteady, as the lines of a burst are.

        at_dc = [tone for tone in doubtful if self._is_at(trials.band, tone, 0)]
        likely = known + tones.except_for(at_dc, known)
        is_due = self._futile_searches % _RETRY == 0
        first = [steady] * cleaned.is_convincing + [likely]
        if self._plan.demodulator.gives_llrs:  # FSK can look convincing without its own lines.
            first.reverse()
        for guess in _guesses(first, strong, trials.doubtful) if is_due else first:
            trials.guess(guess, is_likely=bool(guess) and guess is likely)
            if _is_final(trials.best, strong, len(known)):
                break
        _guess_at_the_carrier(trials, strong)
        is_futile = not trials.best.is_signal and len(steady) < len(doubtful)
        self._futile_searches = self._futile_searches + 1 if is_futile else 0

    def _hertz(self, band: Band, tone: Tone) -> float:
        return self._plan.wrapped((band.centre + tone.offset_from(band.centre)) * self._plan.baud)

    def _is_at(self, band: Band, tone: Tone, hertz: float) -> bool:
        return abs(self._hertz(band, tone) - hertz) < SAME_FREQUENCY * self._plan.baud

    def _is_known(self, cleaned: Candidate, tone: Tone) -> bool:
        """A tone at the carrier is known only if the data is balanced, and adds nothing to it."""
        is_at_carrier = cleaned.has_carrier and cleaned.distance(tone) < SAME_FREQUENCY
        if is_at_carrier and not (cleaned.signal and cleaned.signal.is_balanced):
            return False
        return self._was_removed(cleaned.band, tone)

    def _was_removed(self, band: Band, tone: Tone) -> bool:
        known = self._known
        return any(self._is_at(band, tone, at) and tone.power < 2 * power for at, power in known)

    def _may_be_own(self, cleaned: Candidate, tone: Tone) -> bool:
        """Whether it lies in the signal's band, or with no signal in sight, in that of any near."""
        demodulator = self._plan.demodulator
        half_width = demodulator.bandwidth / 2
        # A carrier with no clock may be only what is left of a signal that was nearly all tones.
        if not cleaned.has_clock:
            return abs(tone.offset_from(cleaned.band.centre)) < demodulator.pull_in + half_width
        return cleaned.distance(tone) < half_width


def _measured_gamma(candidate: Candidate) -> float:
    """Return the least Es/N0 of a sequence detector's bursts, or 0 if there are none."""
    bursts = (
        signal.demodulated.bursts if isinstance(signal := candidate.signal, DetectedSignal) else ()
    )
    return min((float(burst.gammas.mean()) for burst in bursts), default=0)


def _may_hide_spurs(candidate: Candidate) -> bool:
    """Bursts may. In a steady signal, the demodulator finds the weak spurs at less cost."""
    return bool(candidate.has_clock and candidate.signal and candidate.signal.gaps)


def _has_dc(band: Band) -> bool:
    total, energy = abs(band.samples.sum()), np.vdot(band.samples, band.samples).real
    return bool(total**2 > _LIKELY_DC * band.sps * energy)


def _guesses(
    likely: Sequence[Sequence[Tone]], strong: Sequence[Tone], every: Sequence[Tone]
) -> Iterator[Sequence[Tone]]:
    """Yield the tones to take for spurs: the likely ones, then the fewest first, and then all.

    The last keeps each tone's changing magnitude, as two spurs have when they beat.
    """
    tried: list[Sequence[Tone]] = []
    for guess in *likely, (), *combinations(strong, 1), *combinations(strong[:_PAIRED], 2), every:
        if not any(tones.are_same(guess, each) for each in tried):
            tried.append(guess)
            yield guess


def _is_final(best: Trial, strong: Sequence[Tone], known_count: int) -> bool:
    """Tell whether no other guess is likely to do better."""
    is_simple = len(best.spurs) <= max(known_count, _FEW)
    could_mimic = any(tone.power > _MIMIC * best.signal_power for tone in strong)
    is_real = best.is_convincing or (best.is_signal and best.gamma > _DECIDABLE and not could_mimic)
    return best.is_settled and is_simple and is_real


def _guess_at_the_carrier(trials: Trials, strong: Sequence[Tone]) -> None:
    """Unbalanced data adds to a tone at the carrier, so try less of that tone, and none of it."""
    if not (trial := trials.best if trials.best.is_signal else trials.clearest):
        return
    suspects = [tone for tone in trial.spurs if tone.power > _HARMFUL * trial.signal_power]
    suspects += () if trials.best.is_convincing else strong
    at_carrier = [tone for tone in suspects if trial.candidate.distance(tone) < SAME_FREQUENCY]
    if at_carrier:
        others = tones.except_for(trial.spurs, at_carrier)
        band = trials.band.without(others)
        trials.guess(others, is_likely=True)
        spur = tones.under_a_signal(at_carrier[0], band.samples, band.is_live)
        trials.guess([*others, spur], is_likely=True)
