"""Where to look for the carrier in each view: where it was last, and then further off."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..samples import Symbols
from . import bands, frequency, front
from .plan import DRIFT, PULL_IN, Plan

#: The bands of a view that are tried, strongest first.
_TRIES = 3
#: The seconds for which a lost signal is looked for as far off as it can have drifted.
_PATIENCE = 20


class Tuned(NamedTuple):
    samples: Symbols  # decimated
    ridge: frequency.Ridge


def tuned(samples: Symbols, plan: Plan, hertz: float, is_held: bool = False) -> Tuned:
    band = front.decimated(samples, plan.decimation, hertz / plan.samp_rate)
    return Tuned(band, frequency.find(band, plan, hertz / plan.baud, is_held))


class Search:
    """With no `setting`, it takes the strongest signal, and keeps to it while it lasts."""

    def __init__(self, plan: Plan, setting: float | None) -> None:
        self._plan, self._setting = plan, setting
        self._last: float | None = None  # in Hz
        self._lost = 0.0  # seconds ago
        self._is_held = False  # to the end of the last view

    def candidates(self, samples: Symbols) -> Iterator[Tuned]:
        """One or more, and the likeliest first."""
        plan, tried = self._plan, list[float]()
        for hertz in self._places(samples):
            if all(abs(hertz - each) > PULL_IN * plan.baud / 2 for each in tried):
                tried.append(hertz)
                yield tuned(samples, plan, hertz, self._is_held and hertz == self._last)
        if not tried:
            yield tuned(samples, plan, sum(plan.carriers) / 2)

    def note(self, ridge: frequency.Ridge) -> None:
        """That of the candidate that was taken."""
        plan = self._plan
        self._is_held = ridge.is_seen and ridge.presence[-1] > 0.5
        if ridge.is_seen:
            latest = np.flatnonzero(ridge.presence >= ridge.presence.max() / 2)[-1]
            self._last = plan.nearest_carrier(ridge.frequencies[latest] * plan.baud)
        self._lost = 0 if ridge.is_seen else self._lost + plan.hop / plan.sps / plan.baud

    def _places(self, samples: Symbols) -> Iterator[float]:
        yield from (each for each in (self._last, self._setting) if each is not None)
        if self._setting is None:
            yield from self._bands(samples)[:_TRIES]
        elif self._last is not None and 0 < self._lost < _PATIENCE:
            last, reach = self._last, DRIFT * self._lost + PULL_IN * self._plan.baud
            yield from [at for at in self._bands(samples) if abs(at - last) < reach][:_TRIES]

    def _bands(self, samples: Symbols) -> list[float]:
        plan = self._plan
        sizes = bands.strengths(samples, plan.baud / plan.samp_rate)
        hertz = np.fft.fftfreq(len(sizes), 1 / plan.samp_rate)[bands.peaks(sizes, plan.real)]
        return np.clip(hertz, *plan.carriers).tolist()
