"""What one band holds: a signal, a tone, or noise; and whether in one piece or in bursts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..core.array_types import Floats, Indices, Mask, Symbols
from ..core.samples import BITS_PER_SYMBOL
from ..dsp.clock import Forecast
from ..dsp.conditioning import levelled
from ..dsp.ridges import Ridge, Span
from . import bursts
from .demodulator import Band, Demodulated
from .plan import Plan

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
#: To be taken alone, bursts must gain _ALONE_PENALTY nats. But each gap takes _GAP_PRIOR from that,
#: since it more often parts two packets than it is a dropout.
_ALONE_PENALTY, _GAP_PRIOR = 8.0, 4.0
#: A span whose errors differ by a smaller fraction than this, 0.2 dB, has no say in that.
_NEGLIGIBLE = 0.05
#: A burst of this many symbols is seen without being cut out, and gains from that only beside others.
_LONG_BURST = 1024
#: The prior on a burst's amplitude counts for this fraction of its symbols.
_AMPLITUDE_PRIOR = 0.01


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
    bursts: Sequence[Span] = ()  # There are none where the power is steady.

    @property
    def present_symbols(self) -> Symbols:
        """The symbols of the bursts."""
        return self.demodulated.symbols[self.is_present]

    def burst_slices(self, demodulated: Demodulated | None = None) -> list[slice]:
        """Return the symbols of each burst, among its own or a later step's."""
        return [span.among((demodulated or self.demodulated).times) for span in self.bursts]

    @property
    def is_inside(self) -> Mask:
        """Whether each symbol is live, and clear of the edges, which are only roughly known."""
        is_inside, times = self.is_live.copy(), self.demodulated.times
        for edge in np.ravel(self.bursts):
            is_inside[Span(edge - bursts.EDGE, edge + bursts.EDGE).among(times)] = False
        return is_inside

    def parts(self) -> list[Indices]:
        """Return the present symbols in groups of one level: each burst, and all the rest."""
        places, is_rest, parts = np.arange(len(self.is_live)), self.is_present & self.is_inside, []
        for burst in self.burst_slices():
            parts.append(places[burst][is_rest[burst]])
            is_rest[burst] = False
        return [part for part in (*parts, places[is_rest]) if len(part) >= RUN]

    def parts_with_data(self, plan: Plan) -> list[Indices]:
        """Leave out those that hold only a tone, as between bursts; unless they all do."""
        symbols, parts = self.demodulated.symbols, self.parts()
        return [part for part in parts if constancy(plan, symbols[part]) < _CONSTANT] or parts

    def expected_symbols(self, plan: Plan) -> Symbols:
        """Return the decisions, at an amplitude that makes them unbiased whatever was sent."""
        expected = np.zeros_like(self.demodulated.symbols)
        for part in self.parts_with_data(plan):
            rails = _rails(plan, self.demodulated.symbols[part])
            signs = np.sign(rails)
            # A spur at the carrier moves the mean, so the amplitude is measured about that.
            varying = signs - signs.mean(axis=0)
            amplitude = np.mean(varying * rails) + _AMPLITUDE_PRIOR * np.abs(rails).mean()
            amplitude /= np.mean(varying**2) + _AMPLITUDE_PRIOR
            # Wrong decisions take from what the right ones explain.
            power = max(_signal_power(rails), _FAINTEST * np.mean(rails**2))
            gamma = power / max(2 * (np.mean(rails**2) - power), 1e-9 * power)
            right = special.erf(math.sqrt(gamma))
            amplitude /= right * (right + math.exp(-gamma) / math.sqrt(math.pi * gamma))
            expected[part] = amplitude * signs @ np.array([1, 1j])[: signs.shape[1]]
        return expected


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


def examined(plan: Plan, tuning: Tuning, forecast: Forecast, band: Band) -> Candidate:
    """Find a band's bursts and their carriers, demodulate them, and tell a signal from a tone."""
    demodulator = plan.demodulator
    parts = bursts.find(band, demodulator.bandwidth)
    demodulated = demodulator.coast(band, forecast) if tuning.is_steady else None
    ridge = demodulated.ridge if demodulated else demodulator.acquire(band, tuning.is_held)
    if ridge.is_seen:
        demodulated = demodulated or demodulator.demodulate(band, ridge, forecast)
    if not (demodulated := _burst_by_burst(plan, band, forecast, parts, demodulated)):
        return Candidate(tuning, band, forecast, ridge)
    ridge = demodulated.ridge
    signal = _located(demodulated, band, ridge.presence.bursts or parts.bursts)

    at_handover = float(ridge.track.at((plan.segment - plan.step) / plan.sps))
    is_same = abs(at_handover - band.centre) < SAME_FREQUENCY
    goes_on = tuning.is_held and tuning.has_sent_data and is_same
    most_constancy = _CONSTANT if signal.demodulated.has_clock else _DOUBTFUL
    present = levelled(demodulated.symbols, signal.burst_slices())[signal.is_present]
    is_tone = not goes_on and constancy(plan, present) > most_constancy
    return Candidate(tuning, band, forecast, ridge, signal, goes_on, is_tone)


def _burst_by_burst(
    plan: Plan, band: Band, forecast: Forecast, parts: bursts.Parts, whole: Demodulated | None
) -> Demodulated | None:
    """Demodulate each burst alone, and return that if it does better than the `whole`."""
    most = min(_LONG_BURST, np.count_nonzero(band.is_live) / band.sps - RUN)
    quiet = [span for span in parts.quiet if whole and whole.ridge.presence.covers(span)]
    is_lone = len(parts.bursts + quiet) == 1
    loud = [span for span in parts.bursts if span.length < most or (whole and not is_lone)]
    if not (loud and (ridge := bursts.acquired(plan.demodulator, band, bursts.Parts(loud, quiet)))):
        return whole
    ridge = ridge._replace(evidence=max(ridge.evidence, whole.ridge.evidence if whole else 0))
    if not ridge.is_seen:
        return None
    apart = plan.demodulator.demodulate(band, ridge, Forecast(forecast.rate))
    if not whole or apart.has_clock > whole.has_clock:
        return apart
    gaps = sum(one.end < other.start for one, other in pairwise(ridge.presence.bursts))
    needed = _ALONE_PENALTY - _GAP_PRIOR * gaps
    return apart if _nats_gained(plan, apart, whole, band, loud) > needed else whole


def signal_of(plan: Plan, candidate: Candidate) -> Signal:
    """Return a candidate's symbols, even if they are only noise."""
    _, band, forecast, ridge, signal, *_ = candidate
    return signal or _located(plan.demodulator.demodulate(band, ridge, forecast), band)


def _located(demodulated: Demodulated, band: Band, spans: Sequence[Span] = ()) -> Signal:
    times, is_live = demodulated.times, np.ones(len(demodulated.times), bool)
    if not band.is_live.all():
        reach = math.ceil(band.sps * demodulated.reach)
        is_near = ndimage.maximum_filter1d(band.is_live, 2 * reach + 1)
        is_live = is_near.take(np.rint(times * band.sps).astype(np.intp), mode="clip")
    is_present = is_live & demodulated.ridge.presence.is_likely(times)
    bursts = [span for span in spans if is_present[span.among(times)].mean() > 0.5]
    return Signal(demodulated, is_live, is_present, bursts)


def _nats_gained(
    plan: Plan, one: Demodulated, other: Demodulated, band: Band, spans: list[Span]
) -> float:
    """Return the log-likelihood ratio of two ways to decide the symbols, in and between spans."""

    def error(demodulated: Demodulated, span: Span) -> float:
        rails = _rails(plan, symbols := demodulated.symbols[span.among(demodulated.times)])
        return max(_power(symbols) - rails.shape[1] * float(np.abs(rails).mean()) ** 2, 1e-30)

    nats = 0.0
    for start, end in pairwise([0, *np.ravel(spans), one.times[-1]]):
        span = Span(start, end).shortened(bursts.EDGE)
        if span.length >= RUN and band.is_live[round((start + end) / 2 * band.sps)]:
            gain = math.log(error(other, span) / error(one, span))
            nats += span.length * gain * (abs(gain) > _NEGLIGIBLE)
    return nats


def powers(plan: Plan, candidate: Candidate) -> tuple[float, float]:
    """Return the mean power of the signal in a candidate's symbols, and that of the noise."""
    signal = signal_of(plan, candidate)
    symbols, parts = (
        signal.demodulated.symbols,
        signal.parts_with_data(plan) if candidate.has_carrier else [],
    )
    energy = sum(len(part) * signal_power(plan, symbols[part]) for part in parts)
    power = energy / max(len(inside := symbols[signal.is_inside]), 1)
    return power, max(_power(inside) - power, 1e-30)


def constancy(plan: Plan, symbols: Symbols) -> float:
    """The fraction of a signal's power that is constant over a run: 0 for data, 1 for a tone."""
    if not len(runs := symbols[: len(symbols) // RUN * RUN].reshape(-1, RUN)):
        return 0
    power = max(signal_power(plan, symbols), _FAINTEST * _power(symbols), 1e-30)
    return float(np.mean(np.abs(runs.mean(axis=1)) ** 2)) / power


def signal_power(plan: Plan, symbols: Symbols) -> float:
    """The M2M4 estimate, which takes for noise all that keeps the rails from being ±a."""
    rails = _rails(plan, symbols)
    return _signal_power(rails) * rails.shape[1]


def _signal_power(rails: Floats) -> float:
    squares = rails.ravel() ** 2
    return math.sqrt(max(3 * squares.mean() ** 2 - squares @ squares / len(squares), 0) / 2)


def _rails(plan: Plan, symbols: Symbols) -> Floats:
    """Return a column for each rail that carries data."""
    count = BITS_PER_SYMBOL[plan.demodulator.symbol_modulation]
    return symbols.view(np.float32).reshape(-1, 2)[:, :count].astype(float)


def _power(symbols: Symbols) -> float:
    return float(np.vdot(symbols, symbols).real) / max(len(symbols), 1)
