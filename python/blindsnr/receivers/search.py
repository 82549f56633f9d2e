"""Where to look in each segment, and what is there: a signal, a tone, or noise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.array_types import Mask, Symbols
from ..core.samples import BITS_PER_SYMBOL
from ..dsp import spectra
from ..dsp.clock import Forecast
from ..dsp.conditioning import levelled
from ..dsp.ridges import Ridge
from .demodulator import PULL_IN, Band, Demodulated
from .plan import DRIFT, Plan

#: Whether the symbols change is judged in runs of so many.
RUN = 32
#: Above a `constancy` of _DOUBTFUL, a candidate with no clock is a tone. Above _CONSTANT it is a
#: tone even with a clock, which then belongs to a signal under the tone. Data with 90% ones has a
#: constancy of 0.64.
_DOUBTFUL, _CONSTANT = 0.7, 0.9
#: The M2M4 estimate cannot tell a signal with less than this share of the power from none.
_FAINTEST = 0.15
#: In bauds: two frequencies this near are those of the same tone, from one segment to the next.
SAME_FREQUENCY = 0.01
#: The bands of a segment that are tried, strongest first.
_TRIES = 3
#: No band can be told in fewer symbols than this.
_FEWEST_SYMBOLS = 16
#: The seconds for which a lost signal is taken to drift on as it did.
_PATIENCE = 20


class Tuning(NamedTuple):
    """A frequency to look at, and what the segments before saw there."""

    hertz: float
    is_held: bool = False  # Whether the segment before ended with the signal there.
    is_steady: bool = False  # Whether it was also strong and steady enough to coast on.
    has_sent_data: bool = False  # Whether it has shown a clock since it was first held.


class Signal(NamedTuple):
    """What the demodulator gave, and where it means something."""

    demodulated: Demodulated
    is_live: Mask  # Whether any of a symbol's samples lies outside a silence.
    is_present: Mask  # Whether the carrier is also on.

    @property
    def present_symbols(self) -> Symbols:
        """The symbols of the bursts."""
        return self.demodulated.symbols[self.is_present]


class Candidate(NamedTuple):
    """A band, and what was found in it."""

    tuning: Tuning
    band: Band
    forecast: Forecast
    ridge: Ridge
    #: None if there is no ridge, since noise is demodulated only if it must be given out.
    signal: Signal | None = None
    #: Whether this is the carrier that was held, which may send one symbol for a long time.
    goes_on: bool = False
    #: Whether the ridge is that of a tone which drifts or is keyed, and so was not removed.
    is_tone: bool = False

    @property
    def has_carrier(self) -> bool:
        """Whether there is a carrier here that is more than a tone."""
        return self.ridge.is_seen and not self.is_tone

    @property
    def has_clock(self) -> bool:
        """Whether there is also a symbol clock."""
        return self.has_carrier and self.signal is not None and self.signal.demodulated.has_clock


def examined(plan: Plan, tuning: Tuning, band: Band, forecast: Forecast) -> Candidate:
    """Find a band's carrier, demodulate it, and tell a signal from a tone."""
    demodulator = plan.demodulator
    coasted = demodulator.coast(band, forecast) if tuning.is_steady else None
    ridge = coasted.ridge if coasted else demodulator.acquire(band, tuning.is_held)
    if not ridge.is_seen:
        return Candidate(tuning, band, forecast, ridge)
    signal = _located(coasted or demodulator.demodulate(band, ridge, forecast), band)

    at_handover = float(ridge.track.at((plan.segment - plan.step) / plan.sps))
    is_same = abs(at_handover - band.centre) < SAME_FREQUENCY
    goes_on = tuning.is_held and tuning.has_sent_data and is_same
    most_constancy = _CONSTANT if signal.demodulated.has_clock else _DOUBTFUL
    is_tone = not goes_on and constancy(plan, signal) > most_constancy
    return Candidate(tuning, band, forecast, ridge, signal, goes_on, is_tone)


def signal_of(plan: Plan, candidate: Candidate) -> Signal:
    """Return a candidate's symbols, even if they are only noise."""
    _, band, forecast, ridge, signal, *_ = candidate
    return signal or _located(plan.demodulator.demodulate(band, ridge, forecast), band)


def _located(demodulated: Demodulated, band: Band) -> Signal:
    times, is_live = demodulated.times, np.ones(len(demodulated.times), bool)
    if not band.is_live.all():
        reach = math.ceil(band.sps * demodulated.reach)
        is_near = ndimage.maximum_filter1d(band.is_live, 2 * reach + 1)
        is_live = is_near.take(np.rint(times * band.sps).astype(np.intp), mode="clip")
    return Signal(demodulated, is_live, is_live & demodulated.ridge.presence.is_likely(times))


def constancy(plan: Plan, signal: Signal) -> float:
    """The fraction of a signal's power that is constant over a run: 0 for data, 1 for a tone."""
    symbols = levelled(signal.demodulated.symbols)[signal.is_present]
    if not len(runs := symbols[: len(symbols) // RUN * RUN].reshape(-1, RUN)):
        return 0
    power = max(signal_power(plan, symbols), _FAINTEST)
    return float(np.mean(np.abs(runs.mean(axis=1)) ** 2)) / power


def signal_power(plan: Plan, symbols: Symbols) -> float:
    """The M2M4 estimate, which takes for noise all that keeps the rails from being ±a."""
    rail_count = BITS_PER_SYMBOL[plan.demodulator.symbol_modulation]
    squares = symbols.view(np.float32)[:: 2 // rail_count].astype(float) ** 2
    amplitude4 = (3 * squares.mean() ** 2 - squares @ squares / len(squares)) / 2
    return math.sqrt(max(amplitude4, 0)) * rail_count


class Search:
    """Looks where the carrier was last, and then further off.

    With no `setting`, it takes the strongest signal, and keeps to it while it lasts. With one,
    it looks only there and along the course of a signal that it found there.
    """

    def __init__(self, plan: Plan, setting: float | None) -> None:
        self._plan, self._setting = plan, setting
        self._last: Tuning | None = None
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
        if not chosen.has_carrier:
            self._last = self._last and Tuning(self._last.hertz)
            self._lost += plan.step / plan.sps / plan.baud
            return
        times, presence = ridge.presence
        times = times[presence >= presence.max() / 2]
        hertz = ridge.track.at(times) * plan.baud
        self._last = Tuning(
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

    def _likely_tunings(self, samples: Symbols) -> Iterator[Tuning]:
        if self._last:
            yield self._last
            if 0 < self._lost < _PATIENCE:
                yield Tuning(self._tunable(self._last.hertz + self._drift * self._lost))
        if self._setting is not None:
            yield Tuning(self._setting)
            return
        plan = self._plan
        if len(samples) < _FEWEST_SYMBOLS * plan.samp_rate / plan.baud:
            return
        strengths = spectra.strengths(samples, plan.baud / plan.samp_rate, reversals=True)
        hertz = np.fft.fftfreq(len(strengths), 1 / plan.samp_rate)
        for peak in spectra.peaks(strengths, plan.real)[:_TRIES]:
            yield Tuning(plan.nearest_carrier(hertz[peak]))
