"""The receiver: the stream in overlapping segments, and the steps that each goes through.

Times are in symbols of the baud rate that was given, from the start of the segment.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import equalizer
from ..core.array_types import Floats, Mask, Symbols
from ..core.streams import Buffer
from ..dsp import conditioning
from ..dsp.clock import Forecast
from ..dsp.filters import decimated
from ..dsp.ridges import Span
from .bursts import EDGE
from .candidates import Candidate, examined, signal_of
from .demodulator import Band, Demodulated, Excerpt
from .plan import Plan
from .search import Search
from .signal import RUN, DetectedSignal, Signal
from .spurs import Spur, SpurJudge
from .verdicts import Classifier, Verdict, as_measured, burst_by_burst, pooled

#: Two segments are compared on so many symbols to each side of their border.
_COMPARED = 64
#: So many decimated samples of silence hold the decimator's ringing, and are over a symbol long.
_PADDING = 16


class ReceivedSegment(NamedTuple):
    """What one segment gives."""

    symbols: Symbols
    times: Floats  # Of each symbol, in samples of the input.
    verdict: Verdict
    burst_verdicts: list[tuple[int, Verdict]]  # Each holds from that index among the symbols.
    baud: float | None  # None if no clock is seen.
    spurs: list[Spur]  # Those that were removed.
    samples: Symbols  # The input about the symbols.
    start: int  # Its place in the input.
    unequalized: Symbols  # The symbols as they would be with no equalizer, at any rotation.
    bursts: list[slice]  # Among the symbols, and beyond them. A steady signal has none.

    @property
    def carrier(self) -> float | None:
        """In Hz, in the middle; None if no signal is seen there."""
        return self.verdict.carrier


class Receiver:
    """Takes a stream in chunks of any size, and gives the same segments however it was cut."""

    def __init__(self, plan: Plan, carrier: float | None = None) -> None:
        self.plan = plan
        self.set_carrier(carrier)
        self.equalizer = equalizer.Equalizer(equalizer.Plan(plan.demodulator.symbol_modulation))
        self._dtype = np.float32 if plan.real else np.complex64
        self._input = Buffer()
        self._start = -plan.lead * plan.decimation  # The segment's place in the input.
        self._spur_judge, self._classifier = SpurJudge(plan), Classifier(plan)
        # This is what each segment hands on to the next.
        self._next_time = plan.lead / plan.sps
        self._last_symbols = np.zeros(2 * _COMPARED, np.complex64)
        self._rate = 1.0  # Of the symbols, in bauds.

    def set_carrier(self, carrier: float | None) -> None:
        """Set the carrier from the next segment on. It may be called from any thread."""
        self._search = Search(self.plan, self.plan.checked_carrier(carrier))

    def feed(self, samples: Symbols, last: bool = False) -> list[ReceivedSegment]:
        """Return each segment that the samples complete; with `last`, all that remain."""
        plan, buffer, segments = self.plan, self._input, []
        length, step = plan.segment * plan.decimation, plan.step / plan.sps
        chunk = samples.astype(self._dtype, copy=False)
        while len(chunk):
            chunk = buffer.fill(chunk, self._start + length - buffer.start)
            if buffer.end == self._start + length:
                segments.append(self._receive(step))
        while last and (left := self._time_left) > 0.25:
            segments.append(self._receive(min(left - 0.5, step)))
        return [segment for segment in segments if len(segment.symbols)]

    @property
    def _time_left(self) -> float:
        """From the start of this segment's step to the end of the input."""
        plan = self.plan
        return ((self._input.end - self._start) / plan.decimation - plan.lead) / plan.sps

    def _excerpt(self) -> tuple[Symbols, int]:
        """Return the segment's samples, and the decimated ones that come before them.

        Only a little of the silence beyond the stream's ends is added, since a short capture at a
        high rate may be a thousandth of a segment.
        """
        plan, buffer = self.plan, self._input
        first = max((buffer.start - self._start) // plan.decimation - _PADDING, 0)
        end = min((buffer.end - self._start) // plan.decimation + _PADDING, plan.segment)
        before = buffer.start - self._start - first * plan.decimation
        after = self._start + end * plan.decimation - buffer.end
        samples = buffer[buffer.start : buffer.end]
        return np.pad(samples, (before, after)) if before or after else samples, first

    def _receive(self, duration: float) -> ReceivedSegment:
        """Take one segment through every step, and return the symbols of `duration` in it."""
        plan, (samples, first) = self.plan, self._excerpt()
        samples = conditioning.cleaned(samples)
        best = self._best_candidate(samples, first)
        signal = signal_of(plan, best)
        demodulated = plan.demodulator.align(self._refined(best, signal), self._next_time)
        kept = self._kept(demodulated.times, duration)
        bursts = signal.burst_slices(demodulated)
        if isinstance(signal, DetectedSignal):
            symbols = unequalized = demodulated.symbols
            burst_verdicts = as_measured(plan, signal, kept)
            verdict = pooled(burst_verdicts, kept.stop - kept.start)
        else:
            unequalized = conditioning.levelled(demodulated.symbols, bursts)
            equalized = self._equalized(best, signal, demodulated, kept)
            symbols = unequalized if equalized is None else conditioning.levelled(equalized, bursts)
            symbols = self._rotated(symbols, kept, bursts)
            verdict = self._classifier.verdict(best, demodulated, symbols, kept)
            burst_verdicts = burst_by_burst(plan, verdict, signal, demodulated.times[kept])

        start, is_live = self._start, signal.is_live[kept]
        self._move_on(symbols, demodulated.times, kept)
        return ReceivedSegment(
            np.where(is_live, symbols[kept], 0),
            demodulated.times[kept] * (plan.samp_rate / plan.baud) + float(start),
            verdict,
            burst_verdicts,
            plan.baud * self._rate if best.has_clock else None,
            self._spur_judge.listed(best.band, signal),
            samples,
            start + first * plan.decimation,
            np.where(is_live, unequalized[kept], 0),
            [slice(each.start - kept.start, each.stop - kept.start) for each in bursts],
        )

    def _best_candidate(self, samples: Symbols, first: int) -> Candidate:
        """Return the first with a clock, or else the likeliest of those with a carrier, or any."""
        plan, search, tried = self.plan, self._search, []
        is_live = conditioning.live(samples, plan.decimation, plan.sps)
        for tuning in search.tunings(conditioning.trimmed(samples, is_live)):
            forecast = Forecast(self._rate, self._next_time if tuning.is_held else None)
            band = self._decimated(samples, is_live, first, tuning.hertz, search.carriers)
            examine = partial(examined, plan, tuning, forecast)
            tried.append(candidate := self._spur_judge.without_spurs(band, examine))
            if candidate.has_clock:
                self._rate = signal_of(plan, candidate).demodulated.rate
                break
        best = max(tried, key=lambda each: (each.has_clock, each.has_carrier, each.ridge.evidence))
        search.note(best)
        self._spur_judge.note(best)
        return best

    def _decimated(
        self,
        samples: Symbols,
        is_live: Mask,
        first: int,
        hertz: float,
        carriers: tuple[float, float],
    ) -> Band:
        plan, (lowest, highest) = self.plan, carriers
        narrow = decimated(samples, plan.decimation, hertz / plan.samp_rate)
        if len(narrow) < plan.segment:
            silences = first, plan.segment - first - len(narrow)
            narrow, is_live = np.pad(narrow, silences), np.pad(is_live, silences)
        return Band(
            narrow,
            is_live,
            plan.sps,
            centre=hertz / plan.baud,
            limits=(0, plan.samp_rate / plan.baud / 2) if plan.real else (-math.inf, math.inf),
            carriers=(lowest / plan.baud, highest / plan.baud),
            drift=plan.drift,
            undecimated=Excerpt(samples, plan.samp_rate / plan.baud, first / plan.sps),
            step=Span(plan.lead / plan.sps, (plan.lead + plan.step) / plan.sps),
            before=self._search.details,
        )

    def _refined(self, best: Candidate, signal: Signal) -> Demodulated:
        demodulated = signal.demodulated
        if best.is_tone:  # Locked to, it would pass for a strong signal that sends one symbol.
            tone = ndimage.uniform_filter1d(demodulated.symbols, RUN)
            return replace(demodulated, symbols=demodulated.symbols - tone)
        return self.plan.demodulator.refine(demodulated) if best.has_carrier else demodulated

    def _kept(self, times: Floats, duration: float) -> slice:
        """Return the symbols that this segment gives. The rest are those of its neighbours."""
        first = int(np.abs(times - self._next_time).argmin())
        end = int(times.searchsorted(self.plan.lead / self.plan.sps + duration))
        return slice(first, max(end, first))

    def _equalized(
        self, best: Candidate, signal: Signal, demodulated: Demodulated, kept: slice
    ) -> Symbols | None:
        if not (self.plan.equalize and best.has_carrier):
            return None
        symbols, is_steady = demodulated.symbols, bool(signal.is_present[kept].all())
        return self.equalizer.in_context(symbols, signal.is_live[: len(symbols)], kept, is_steady)

    def _rotated(self, symbols: Symbols, kept: slice, bursts: list[slice]) -> Symbols:
        """Resolve the phase ambiguity, by matching the symbols that the last segment also had.

        Each burst has its own ambiguity, so only the one that the two segments share counts.
        """
        places = np.arange(kept.start - _COMPARED, kept.start + _COMPARED)
        products = symbols[places].conj() * self._last_symbols
        is_shared = np.ones(len(places), bool)
        for burst in bursts:
            is_in_burst = (places >= burst.start) & (places < burst.stop)
            if burst.start - EDGE < kept.start < burst.stop + EDGE:
                is_shared = is_in_burst
                break
            is_shared &= ~is_in_burst
        ambiguity = self.plan.demodulator.ambiguity
        sectors = round(np.angle(products[is_shared].sum()) * ambiguity / (2 * math.pi))
        return symbols * np.complex64(1j ** (4 / ambiguity * sectors))

    def _move_on(self, symbols: Symbols, times: Floats, kept: slice) -> None:
        plan = self.plan
        self._last_symbols = symbols[kept.stop - _COMPARED : kept.stop + _COMPARED]
        self._next_time = times[kept.stop] - plan.step / plan.sps
        self._start += plan.step * plan.decimation
        self._input.forget(self._start)
