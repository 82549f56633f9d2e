"""What one band holds: a signal, a tone, or noise; and whether in one piece or in bursts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.samples import BITS_PER_SYMBOL
from ..dsp.clock import Forecast
from ..dsp.ridges import Ridge, Span
from ..dsp.tones import Tone
from . import bursts
from .demodulator import Band, Demodulated, Detected
from .plan import Plan
from .signal import CONSTANT, RUN, DetectedSignal, Signal

#: Above this constancy, a candidate with no clock is a tone. Above CONSTANT it is a tone even with
#: a clock, which then belongs to a signal under the tone.
_DOUBTFUL = 0.7
#: Under this one it is data, with a margin for the scatter of a weak tone's constancy.
_VARIED = _DOUBTFUL / 2
#: In bauds: two frequencies this near are those of the same tone, from one segment to the next.
SAME_FREQUENCY = 0.01
#: To be taken alone, bursts must gain _ALONE_PENALTY nats. But each gap takes _GAP_PRIOR from that,
#: since it more often parts two packets than it is a dropout.
_ALONE_PENALTY, _GAP_PRIOR = 8.0, 4.0
#: A burst of this many symbols is seen without being cut out. That helps it only beside others.
_LONG_BURST = 1024


class Tuning(NamedTuple):
    """A frequency to look at, and what the segments before saw there."""

    hertz: float
    is_held: bool = False  # Whether the segment before ended with the signal there.
    is_steady: bool = False  # Whether it was also strong and steady enough to coast on.
    #: In Hz: the carrier where this segment's symbols begin, if it is on there and has sent data.
    sending: float | None = None


class Candidate(NamedTuple):
    """A band, and what was found in it."""

    tuning: Tuning
    band: Band
    forecast: Forecast
    ridge: Ridge
    #: It may be None if there is no ridge, since noise is demodulated only when that is needed.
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

    @property
    def sends_data(self) -> bool:
        """Whether its symbols plainly change, though a few may be too few to show a clock."""
        return self.has_clock or (self.signal is not None and self.signal.constancy() < _VARIED)

    def distance(self, tone: Tone) -> float:
        """Return how near the carrier comes to a tone."""
        centre, carriers = self.band.centre, self.ridge.track.frequencies
        return float(np.abs(centre + tone.offset_from(centre) - carriers).min())


def examined(plan: Plan, tuning: Tuning, forecast: Forecast, band: Band) -> Candidate:
    """Find a band's bursts and their carriers, demodulate them, and tell a signal from a tone."""
    demodulator = plan.demodulator
    if demodulator.gives_llrs:
        ridge = demodulator.acquire(band, tuning.is_held)
        detected = demodulator.demodulate(band, ridge, forecast)
        assert isinstance(detected, Detected)
        return Candidate(tuning, band, forecast, ridge, DetectedSignal(band, detected, 1))
    spans = bursts.find(band, demodulator.bandwidth)
    coasted = demodulator.coast(band, forecast) if tuning.is_steady else None
    ridge, whole = coasted.ridge if coasted else demodulator.acquire(band, tuning.is_held), None
    if ridge.is_seen:
        whole = _signal(
            plan, band, coasted or demodulator.demodulate(band, ridge, forecast), spans.loud
        )
    apart = _burst_by_burst(plan, band, forecast, spans, whole)
    if not (signal := apart if apart and (not whole or _is_better(apart, whole)) else whole):
        return Candidate(tuning, band, forecast, ridge)

    ridge = signal.demodulated.ridge
    at_handover = plan.baud * float(ridge.track.at(plan.lead / plan.sps))
    change = math.inf if tuning.sending is None else plan.wrapped(at_handover - tuning.sending)
    goes_on = abs(change) < SAME_FREQUENCY * plan.baud
    most_constancy = CONSTANT if signal.demodulated.has_clock else _DOUBTFUL
    is_tone = not goes_on and signal.constancy() > most_constancy
    return Candidate(tuning, band, forecast, ridge, signal, goes_on, is_tone)


def signal_of(plan: Plan, candidate: Candidate) -> Signal:
    """Return a candidate's symbols, even if they are only noise."""
    _, band, forecast, ridge, signal, *_ = candidate
    return signal or _signal(plan, band, plan.demodulator.demodulate(band, ridge, forecast), ())


def _signal(plan: Plan, band: Band, demodulated: Demodulated, loud: Sequence[Span]) -> Signal:
    return Signal(band, demodulated, BITS_PER_SYMBOL[plan.demodulator.symbol_modulation], loud)


def _burst_by_burst(
    plan: Plan, band: Band, forecast: Forecast, spans: bursts.PowerSpans, whole: Signal | None
) -> Signal | None:
    """Demodulate each burst alone, where that may do better than the `whole` band did."""
    whole_ridge = whole.demodulated.ridge if whole else Ridge.unseen(band.centre)
    quiet = [span for span in spans.quiet if whole and whole_ridge.presence.covers(span.middle)]
    has_several = whole and len(spans.loud + quiet) > 1
    longest = min(_LONG_BURST, np.count_nonzero(band.is_live) / band.sps - RUN)
    spans = bursts.PowerSpans([s for s in spans.loud if has_several or s.length < longest], quiet)
    if not (spans.loud and (ridge := bursts.acquired(plan.demodulator, band, spans))):
        return None
    ridge = ridge._replace(evidence=max(ridge.evidence, whole_ridge.evidence))
    if not ridge.is_seen:
        return None
    return _signal(
        plan, band, plan.demodulator.demodulate(band, ridge, Forecast(forecast.rate)), spans.loud
    )


def _is_better(apart: Signal, whole: Signal) -> bool:
    if apart.demodulated.has_clock and not whole.demodulated.has_clock:
        return True
    gaps = sum(one.end < other.start for one, other in pairwise(apart.bursts))
    return apart.nats_over(whole) > _ALONE_PENALTY - _GAP_PRIOR * gaps
