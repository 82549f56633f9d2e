"""The receiver: the stream in overlapping segments, and the steps that each goes through.

Times are in symbols of the baud rate that was given, from the start of the segment.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import equalizer
from ..core.array_types import Floats, Mask, Symbols
from ..core.streams import Buffer
from ..dsp import conditioning
from ..dsp.clock import Forecast
from ..dsp.filters import decimated
from .demodulator import Band, Demodulated
from .plan import Plan
from .search import RUN, Candidate, Search, Signal, Tuning, examined, signal_of
from .spurs import Spur, SpurJudge, without_spurs
from .verdicts import Classifier, Verdict

#: The symbols on which two segments are compared, to give the later the earlier one's rotation.
_COMPARED = 64


class ReceivedSegment(NamedTuple):
    """What one segment gives."""

    symbols: Symbols
    times: Floats  # Of each symbol, in samples of the input.
    verdict: Verdict
    baud: float | None  # None if no clock is seen.
    spurs: list[Spur]  # Those that were removed.
    samples: Symbols  # The input about the symbols.
    start: int  # Its place in the input.
    unequalized: Symbols  # The symbols as they would be with no equalizer, at any rotation.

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
        self._input = Buffer(np.zeros(plan.lead * plan.decimation, self._dtype))
        self._spur_judge, self._classifier = SpurJudge(plan), Classifier(plan)
        # This is what each segment hands on to the next.
        self._next_time = plan.lead / plan.sps
        self._last_symbols = np.zeros(_COMPARED, np.complex64)
        self._rate = 1.0  # Of the symbols, in bauds.

    def set_carrier(self, carrier: float | None) -> None:
        """Set the carrier from the next segment on. It may be called from any thread."""
        self._search = Search(self.plan, self.plan.checked_carrier(carrier))

    def feed(self, samples: Symbols, last: bool = False) -> list[ReceivedSegment]:
        """Return each segment that the samples complete; with `last`, all that remain."""
        plan, buffer = self.plan, self._input
        length, step = plan.segment * plan.decimation, plan.step / plan.sps
        chunk = samples.astype(self._dtype, copy=False)
        segments = [self._receive(whole, step) for whole in buffer.filled(chunk, length)]
        while last and (left := (len(buffer) / plan.decimation - plan.lead) / plan.sps) > 0.25:
            padded = np.pad(buffer[buffer.start : buffer.end], (0, length - len(buffer)))
            segments.append(self._receive(padded, min(left - 0.5, step)))
        return [segment for segment in segments if len(segment.symbols)]

    def _receive(self, samples: Symbols, duration: float) -> ReceivedSegment:
        """Take one segment through every step, and return the symbols of `duration` in it."""
        plan = self.plan
        samples = conditioning.cleaned(samples)
        best = self._best_candidate(samples)
        signal = signal_of(plan, best)
        demodulated = plan.demodulator.align(self._refined(best, signal), self._next_time)
        kept = self._kept(demodulated.times, duration)
        unequalized = conditioning.levelled(demodulated.symbols)
        equalized = self._equalized(best, signal, demodulated, kept)
        symbols = self._rotated(unequalized if equalized is None else equalized, kept)
        verdict = self._classifier.verdict(best, demodulated, symbols, kept)

        start, is_live = self._input.start, signal.is_live[kept]
        self._move_on(symbols, demodulated.times, kept)
        return ReceivedSegment(
            np.where(is_live, symbols[kept], 0),
            demodulated.times[kept] * (plan.samp_rate / plan.baud) + float(start),
            verdict,
            plan.baud * self._rate if best.has_clock else None,
            self._spur_judge.listed(best.band, signal),
            samples,
            start,
            np.where(is_live, unequalized[kept], 0),
        )

    def _best_candidate(self, samples: Symbols) -> Candidate:
        """Return the first with a clock, or else the likeliest of those with a carrier, or any."""
        plan, search, tried = self.plan, self._search, []
        is_live = conditioning.live(samples, plan.decimation, plan.sps)
        for tuning in search.tunings(conditioning.trimmed(samples, is_live)):
            forecast = Forecast(self._rate, self._next_time if tuning.is_held else None)
            band = without_spurs(self._decimated(samples, is_live, tuning))
            cleaned = examined(plan, tuning, band, forecast)
            restored = self._spur_judge.alternatives(cleaned)
            rivals = [examined(plan, tuning, each, forecast) for each in restored]
            tried.append(candidate := self._spur_judge.best(cleaned, rivals))
            if candidate.has_clock:
                self._rate = signal_of(plan, candidate).demodulated.rate
                break
        best = max(tried, key=lambda each: (each.has_clock, each.has_carrier, each.ridge.evidence))
        search.note(best)
        self._spur_judge.note(best)
        return best

    def _decimated(self, samples: Symbols, is_live: Mask, tuning: Tuning) -> Band:
        plan, (lowest, highest) = self.plan, self.plan.carriers
        anywhere = -math.inf, math.inf
        return Band(
            decimated(samples, plan.decimation, tuning.hertz / plan.samp_rate),
            is_live,
            plan.sps,
            centre=tuning.hertz / plan.baud,
            limits=(0, plan.samp_rate / plan.baud / 2) if plan.real else anywhere,
            carriers=(lowest / plan.baud, highest / plan.baud) if plan.real else anywhere,
            drift=plan.drift,
            undecimated=samples,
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
        output = self.equalizer.in_context(symbols, signal.is_live[: len(symbols)], kept, is_steady)
        return None if output is None else conditioning.levelled(output)

    def _rotated(self, symbols: Symbols, kept: slice) -> Symbols:
        """Resolve the phase ambiguity, by matching the symbols that the last segment also had."""
        ambiguity, shared = self.plan.demodulator.ambiguity, symbols[: kept.start][-_COMPARED:]
        sectors = round(np.angle(np.vdot(shared, self._last_symbols)) * ambiguity / (2 * math.pi))
        return symbols * np.complex64(1j ** (4 / ambiguity * sectors))

    def _move_on(self, symbols: Symbols, times: Floats, kept: slice) -> None:
        plan = self.plan
        self._last_symbols = symbols[kept.stop - _COMPARED : kept.stop]
        self._next_time = times[kept.stop] - plan.step / plan.sps
        self._input.forget(self._input.start + plan.step * plan.decimation)
