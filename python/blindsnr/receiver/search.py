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


def tuned(samples: Symbols, plan: Plan, hertz: float) -> Tuned:
    band = front.decimated(samples, plan.decimation, hertz / plan.samp_rate)
    return Tuned(band, frequency.find(band, plan, hertz / plan.baud))


def places(samples: Symbols, plan: Plan) -> list[float]:
    """Those of the whole band that may hold a signal, in Hz, and the strongest first."""
    found = np.multiply(bands.centres(samples, plan.baud / plan.samp_rate), plan.samp_rate)
    return np.clip(found, *plan.carriers).tolist()


class Search:
    """With no `setting`, it takes the strongest signal in the band, and keeps to it while it lasts."""

    def __init__(self, plan: Plan, setting: float | None) -> None:
        self._plan, self._setting = plan, setting
        self._last: float | None = None  # in Hz
        self._lost = 0.0  # seconds ago

    def next(self, samples: Symbols) -> Tuned:
        plan, tried = self._plan, list[float]()
        first = None
        for hertz in self._places(samples):
            if any(abs(hertz - each) < PULL_IN * plan.baud / 2 for each in tried):
                continue
            tried.append(hertz)
            found = tuned(samples, plan, hertz)
            if found.ridge.is_seen:
                ridge = found.ridge
                latest = np.flatnonzero(ridge.presence >= ridge.presence.max() / 2)[-1]
                self._last = float(np.clip(ridge.frequencies[latest] * plan.baud, *plan.carriers))
                self._lost = 0
                return found
            first = first or found
        self._lost += plan.hop / plan.sps / plan.baud
        return first or tuned(samples, plan, sum(plan.carriers) / 2)

    def _places(self, samples: Symbols) -> Iterator[float]:
        yield from (each for each in (self._last, self._setting) if each is not None)
        if self._setting is None:
            yield from places(samples, self._plan)[:_TRIES]
        elif self._last is not None and self._lost < _PATIENCE:
            last, reach = self._last, DRIFT * self._lost + PULL_IN * self._plan.baud
            yield from [at for at in places(samples, self._plan) if abs(at - last) < reach][:_TRIES]
