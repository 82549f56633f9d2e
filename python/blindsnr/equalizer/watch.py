"""Whether the equalizer would help a stream that does not have it."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from ..core.array_types import Symbols
from ..estimation.windowing import Group
from .stream import Equalizer, Plan

#: A gain of fewer dB is not worth a warning.
WORTH_A_WARNING = 1.0
#: A window with a lower γ on a rail (−4 dB) is too weak to gain that.
_LEAST_GAMMA = 0.4
#: A trial is on at least and at most this many symbols.
_FEWEST, _MOST = 256, 2048
#: Each trial comes this many times as far into the stream, so that their cost soon vanishes.
_BACK_OFF = 4


def trial_gain_db(symbols: Symbols, modulation: Any) -> float:
    """Measure intersymbol interference, by the mean gain of the equalizer on these symbols."""
    equalizer = Equalizer(Plan(modulation))
    equalizer.whole(symbols)
    return equalizer.tally.gain_db * equalizer.tally.symbols / len(symbols)


class InterferenceWatch:
    """Tries the equalizer on a strong window now and then, until it gains enough to say so.

    The first trial comes after so many symbols, and trials are at least `pause` seconds apart.
    """

    def __init__(self, first_trial: int = 0, pause: float = 0) -> None:
        self._symbols, self._next_trial = 0, first_trial
        self._pause, self._paused_until = pause, -math.inf
        #: What the equalizer gained, once that is worth a warning.
        self.gain_db: float | None = None

    def finds_in(self, group: Group) -> bool:
        """Take the next windows, and tell whether they are the first to show interference."""
        self._symbols += group.symbol_count
        settings = group.settings
        if self._symbols < self._next_trial or self.gain_db is not None:
            return False
        if (
            not (settings.robust and settings.constellation)
            or time.monotonic() < self._paused_until
        ):
            return False
        # The windows that came before the trial was due may be those of a loop that is settling.
        is_due = self._symbols - group.symbol_count + np.cumsum(group.lengths) >= self._next_trial
        gammas = group.results.baseline.gamma * is_due
        row = int(np.argmax(gammas * np.minimum(group.lengths, _MOST)))
        if gammas[row] < _LEAST_GAMMA:
            return False
        start = group.starts[row] - group.offset
        end = start + max(min(group.lengths[row], _MOST), _FEWEST)
        symbols = np.concatenate([run.symbols.ravel() for run in group.runs])[start:end]
        if len(symbols) < _FEWEST:
            return False
        self._next_trial = _BACK_OFF * self._symbols
        self._paused_until = time.monotonic() + self._pause
        gain_db = trial_gain_db(symbols, settings.constellation)
        self.gain_db = gain_db if gain_db > WORTH_A_WARNING else None
        return self.gain_db is not None

    @property
    def description(self) -> str:
        """What was found, for a warning that goes on to name the remedy."""
        return (
            "the errors of neighbouring symbols are correlated, as from an echo or a narrow "
            f"filter. An equalizer gains about {self.gain_db:.0f} dB here."
        )
