"""Where to look for the carrier in each segment: where it was last, and then further off."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.array_types import Symbols
from ..dsp import spectra
from .candidate import Candidate, Place
from .demodulator import PULL_IN
from .plan import DRIFT, Plan

#: The bands of a segment that are tried, strongest first.
_TRIES = 3
#: No band can be told in fewer symbols than this.
_FEWEST_SYMBOLS = 16
#: The seconds for which a lost signal is taken to drift on as it did.
_PATIENCE = 20


class Search:
    """With no `setting`, it takes the strongest signal, and keeps to it while it lasts.

    With one, it looks only there and along the course of a signal that it found there.
    """

    def __init__(self, plan: Plan, setting: float | None) -> None:
        self._plan, self._setting = plan, setting
        self._last: Place | None = None
        self._drift = 0.0  # In Hz/s.
        self._lost = 0.0  # Seconds ago.

    def places(self, samples: Symbols) -> Iterator[Place]:
        """Give one or more places to look, with the likeliest first."""
        plan, tried = self._plan, list[Place]()
        for place in self._likely_places(samples):
            if all(abs(place.hertz - each.hertz) > PULL_IN * plan.baud / 2 for each in tried):
                tried.append(place)
                yield place
        if not tried:
            yield Place(sum(plan.carriers) / 2)

    def note(self, chosen: Candidate) -> None:
        """Remember the candidate that was chosen from this segment."""
        plan, ridge = self._plan, chosen.ridge
        if not chosen.has_carrier:
            self._last = self._last and Place(self._last.hertz)
            self._lost += plan.step_seconds
            return
        times, presence = ridge.presence
        times = times[presence >= presence.max() / 2]
        hertz = ridge.track.at(times) * plan.baud
        self._last = Place(
            self._tunable(hertz[-1]),
            is_held=presence[-1] > 0.5,
            is_steady=ridge.is_steady,
            has_sent_data=chosen.has_clock or chosen.goes_on,
        )
        self._lost = 0
        if len(times) > 1:  # The median passes over a step.
            drift = np.median(np.diff(hertz) / np.diff(times)) * plan.baud
            self._drift = float(np.clip(drift, -DRIFT, DRIFT))

    def _tunable(self, hertz: float) -> float:
        return self._plan.nearest_carrier(hertz if self._plan.real else self._plan.wrapped(hertz))

    def _likely_places(self, samples: Symbols) -> Iterator[Place]:
        if self._last:
            yield self._last
            if 0 < self._lost < _PATIENCE:
                yield Place(self._tunable(self._last.hertz + self._drift * self._lost))
        if self._setting is not None:
            yield Place(self._setting)
            return
        plan = self._plan
        if len(samples) < _FEWEST_SYMBOLS * plan.samp_rate / plan.baud:
            return
        strengths = spectra.strengths(samples, plan.baud / plan.samp_rate, reversals=True)
        hertz = np.fft.fftfreq(len(strengths), 1 / plan.samp_rate)
        for peak in spectra.peaks(strengths, plan.real)[:_TRIES]:
            yield Place(plan.nearest_carrier(hertz[peak]))
