"""Where to look for the signal in each segment."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ..core.array_types import Symbols
from ..dsp import spectra
from .candidates import Candidate, Tuning
from .demodulator import PULL_IN
from .plan import DRIFT, Plan

#: The bands of a segment that are tried, strongest first.
_TRIES = 3
#: No band can be told in fewer symbols than this.
_FEWEST_SYMBOLS = 16
#: The seconds for which a lost signal is taken to drift on as it did.
_PATIENCE = 20


class Search:
    """Looks where the carrier was last, and then further off.

    With no `setting`, it takes the strongest signal, and keeps to it while it lasts. With one,
    it looks only there and along the course of a signal that it found there. With a span, it takes
    the strongest within that of the setting, or of 0 Hz.
    """

    def __init__(self, plan: Plan, setting: float | None) -> None:
        self._plan, self._setting = plan, setting
        #: The range in which it takes a carrier, in Hz.
        self.carriers = plan.carriers if plan.real else (-math.inf, math.inf)
        if plan.span:
            low, high = self.carriers
            middle = self._setting = plan.nearest_carrier(setting or 0)
            self.carriers = max(middle - plan.span, low), min(middle + plan.span, high)
        self._last: Tuning | None = None
        #: The `Ridge.details` of the last segment.
        self.details: Any = None
        self._drift = 0.0  # In Hz/s.
        self._lost = 0.0  # Seconds ago.

    def tunings(self, samples: Symbols) -> Iterator[Tuning]:
        """Give one or more tunings to try, with the likeliest first."""
        plan, tried = self._plan, list[Tuning]()
        for tuning in self._likely_tunings(samples):
            if all(abs(tuning.hertz - each.hertz) > PULL_IN * plan.baud / 2 for each in tried):
                tried.append(tuning)
                yield tuning
        if not tried:
            yield Tuning(sum(plan.carriers) / 2)

    def note(self, chosen: Candidate) -> None:
        """Remember the candidate that was chosen from this segment."""
        plan, ridge = self._plan, chosen.ridge
        self.details = ridge.details
        if not chosen.has_carrier:
            self._last = self._last and Tuning(self._last.hertz)
            self._lost += plan.step / plan.sps / plan.baud
            return
        times, presence, _ = ridge.presence
        times = np.unique(times[presence >= presence.max() / 2])
        hertz = ridge.track.at(times) * plan.baud
        handover = (plan.lead + plan.step) / plan.sps
        is_sending = ridge.presence.covers(handover)
        is_sending = is_sending and (chosen.goes_on or chosen.has_clock)
        self._last = Tuning(
            self._tunable(hertz[-1]),
            is_held=presence[-1] > 0.5,
            is_steady=ridge.is_steady,
            sending=plan.baud * float(ridge.track.at(handover)) if is_sending else None,
        )
        self._lost = 0
        if len(times) > 1:  # The median passes over a step.
            drift = np.median(np.diff(hertz) / np.diff(times)) * plan.baud
            self._drift = float(np.clip(drift, -DRIFT, DRIFT))

    def _tunable(self, hertz: float) -> float:
        return float(np.clip(self._unwrapped(hertz), *self.carriers))

    def _unwrapped(self, hertz: float) -> float:
        """Complex samples repeat in frequency, so a span may reach beyond half the sample rate."""
        middle = sum(self.carriers) / 2 if self._plan.span else 0
        return hertz if self._plan.real else middle + self._plan.wrapped(hertz - middle)

    def _likely_tunings(self, samples: Symbols) -> Iterator[Tuning]:
        if (fixed := self._plan.demodulator.fixed_carrier) is not None:
            yield Tuning(fixed * self._plan.baud)
            return
        if self._last:
            yield self._last
            if 0 < self._lost < _PATIENCE:
                yield Tuning(self._tunable(self._last.hertz + self._drift * self._lost))
        if self._setting is None or self._plan.span:
            yield from islice(map(Tuning, self._strongest_bands(samples)), _TRIES)
        if self._setting is not None:
            yield Tuning(self._setting)

    def _strongest_bands(self, samples: Symbols) -> Iterator[float]:
        plan = self._plan
        if len(samples) < _FEWEST_SYMBOLS * plan.samp_rate / plan.baud:
            return
        strengths = spectra.strengths(samples, plan.baud / plan.samp_rate, reversals=True)
        hertz = np.fft.fftfreq(len(strengths), 1 / plan.samp_rate)
        for peak in hertz[spectra.peaks(strengths, plan.real)].tolist():
            if abs(self._tunable(peak) - self._unwrapped(peak)) < PULL_IN * plan.baud:
                yield self._tunable(peak)
