"""The receiver's verdict on each segment, and the one rule that gives it for any symbols."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from ..core.array_types import Floats, Indices, Mask, Symbols
from ..core.streams import TagQueue
from ..estimation.windowing import Group
from .bursts import EDGE
from .candidates import Candidate
from .demodulator import Demodulated
from .plan import Plan
from .signal import DetectedSignal, Signal

#: The receiver's own doubts about a carrier. The others are its demodulator's.
NO_CLOCK, SLIPS = "no_clock", "slips"
#: The doubt on the symbols between two bursts, and on the bursts' edges.
GAP = "gap"
#: A weak signal does not show its clock in each segment, so it is doubted only after this many.
_MOST_WITHOUT_A_CLOCK = 4
#: The demodulator's tests would slow a steady signal by a third. So once _PROBATION symbols of a
#: carrier have passed them, in two segments or more, they run in only one segment of every _RETEST.
#: One that has failed stays in doubt for twice as long, since weak FSK passes now and then.
_PROBATION, _RETEST = 1024, 8
#: They also see so many symbols on each side, so that the end of a burst has enough evidence.
_CONTEXT = 256


class Figures(NamedTuple):
    """What a sequence detector has measured of some symbols."""

    gamma: float  # The Es/N0.
    ber: float  # That which their LLRs predict.
    deviation: float | None  # In Hz. An FM receiver's audio does not show it.


class Verdict(NamedTuple):
    """What some symbols were received from."""

    #: In Hz; None if no signal is seen.
    carrier: float | None
    #: The codes of the reasons not to trust the symbols, with the likeliest cause first.
    doubts: tuple[str, ...] = ()
    #: None if there is no signal, or if the symbols are left to the estimator.
    figures: Figures | None = None

    @property
    def mismatches(self) -> tuple[str, ...]:
        """The doubts that come from a sign of some other signal, and not from a weak one."""
        others = (doubt for doubt in self.doubts if doubt not in (NO_CLOCK, SLIPS, GAP))
        return () if self.carrier is None else tuple(others)


NO_CARRIER = Verdict(None, ("no_carrier",))


class Classifier:
    """Gives each segment its verdict, and remembers how long the carrier has been free of doubt."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._passed = 0  # This counts symbols, and the next two count segments.
        self._untested, self._without_a_clock = 0, _MOST_WITHOUT_A_CLOCK
        self._doubts: tuple[str, ...] = ()

    def verdict(
        self, best: Candidate, demodulated: Demodulated, equalized: Symbols, kept: slice
    ) -> Verdict:
        """Judge the `kept` symbols of the candidate that was chosen."""
        plan = self._plan
        if not best.goes_on:
            self._passed = 0
        if not (best.has_carrier and best.signal and best.signal.is_present[kept].any()):
            return NO_CARRIER
        is_present = best.signal.is_present[: len(equalized)]
        times = demodulated.times[kept][is_present[kept]]
        carrier = _carrier(plan, best.signal, times)

        self._untested += 1
        if self._passed < _PROBATION or self._untested == _RETEST:
            tested = _tested(best.signal, is_present, kept)
            doubts = plan.demodulator.doubts(best.band, demodulated, equalized, tested)
            credit = min(len(times), _PROBATION // 2)
            self._passed = -_PROBATION if doubts else self._passed + credit
            self._untested = 0
            is_same_signal = best.tuning.is_held or best.goes_on
            if doubts or self._passed >= _PROBATION or not is_same_signal:
                self._doubts = doubts
        self._without_a_clock = 0 if best.has_clock else self._without_a_clock + 1
        has_no_clock = self._without_a_clock >= _MOST_WITHOUT_A_CLOCK
        slips = self._slips(best.signal, kept)
        return Verdict(carrier, self._doubts + (NO_CLOCK,) * has_no_clock + (SLIPS,) * slips)

    def _slips(self, signal: Signal, kept: slice) -> bool:
        may_slip, symbols = self._plan.demodulator.may_slip, signal.demodulated.symbols
        places = (part[may_slip(symbols[part])] for part in signal.parts)
        return any(np.any((each >= kept.start) & (each < kept.stop)) for each in places)


def _tested(signal: Signal, is_present: Mask, kept: slice) -> Indices:
    """Return the places to test. Bursts are placed more exactly than presence, so they go first."""
    places = np.flatnonzero(is_present)
    places = places[(places >= kept.start - _CONTEXT) & (places < kept.stop + _CONTEXT)]
    is_in_a_burst = np.zeros(len(signal.is_present), bool)
    for burst in signal.burst_slices(signal.demodulated):
        is_in_a_burst[burst] = True
    in_bursts = places[is_in_a_burst[places]]
    return in_bursts if 2 * len(in_bursts) > len(places) else places


def burst_by_burst(
    plan: Plan, verdict: Verdict, signal: Signal, times: Floats
) -> list[tuple[int, Verdict]]:
    """Part a segment's verdict at the gaps among its symbols, and give each burst its carrier."""
    if verdict.carrier is None or not signal.gaps:
        return [(0, verdict)]
    is_gap = np.zeros(len(times), bool)
    for gap in signal.gaps:
        is_gap[gap.among(times)] = True
    edges, verdicts = [0, *(np.flatnonzero(np.diff(is_gap)) + 1).tolist(), len(times)], []
    for start, end in pairwise(edges):
        if is_gap[start]:  # A segment that has a signal gives its carrier on its first symbol.
            verdicts.append((start, Verdict(None if start else verdict.carrier, (GAP,))))
        else:
            carrier = _carrier(plan, signal, times[start:end])
            verdicts.append((start, Verdict(carrier, verdict.doubts)))
    return verdicts


def as_measured(plan: Plan, signal: DetectedSignal, kept: slice) -> list[tuple[int, Verdict]]:
    """Return the verdict on each burst among a sequence detector's symbols, and on each gap."""
    detected, verdicts = signal.demodulated, {0: NO_CARRIER}
    for rows, gammas, deviation, doubts in detected.bursts:
        start, end = max(rows.start, kept.start), min(rows.stop, kept.stop)
        if start >= end:
            continue
        gamma = float(gammas[start - rows.start : end - rows.start].mean())
        # The LLRs on a burst's edges are low only since it may not have begun, or may be over.
        first, last = np.clip([start, end], rows.start + EDGE, rows.stop - EDGE)
        llrs = detected.symbols.real[min(first, last - 1) : max(last, first + 1)]
        ber = float(special.expit(-np.abs(llrs)).mean(dtype=float))
        figures = Figures(gamma, ber, deviation and deviation * plan.baud)
        carrier = _carrier(plan, signal, detected.times[start:end])
        # A burst may begin a symbol or two before the last one ends, and there is then no gap.
        verdicts = {index: each for index, each in verdicts.items() if index < start - kept.start}
        verdicts[start - kept.start] = Verdict(carrier, doubts, figures)
        if end < kept.stop:
            verdicts[end - kept.start] = Verdict(None, (GAP,))
    return [*verdicts.items()]


def pooled(verdicts: Sequence[tuple[int, Verdict]], count: int) -> Verdict:
    """Return one verdict for so many symbols, from those that begin at an index among them."""
    poll = Poll()
    for (start, verdict), (end, _) in pairwise([*verdicts, (count, NO_CARRIER)]):
        poll.add(verdict, end - start)
    return poll.verdict


def _carrier(plan: Plan, signal: Signal, times: Floats) -> float:
    """Return the frequency in Hz at the middle one of those times."""
    track = signal.demodulated.ridge.track
    return plan.wrapped(plan.baud * float(track.at(times[len(times) // 2])))


class Poll:
    """Several verdicts as one: the last carrier, each doubt that most had, and any slip."""

    def __init__(self) -> None:
        self._carrier: float | None = None
        self._total, self._votes = 0.0, defaultdict[str, float](float)
        self._sums = np.zeros(len(Figures._fields))

    def add(self, verdict: Verdict, weight: float) -> None:
        """Count one verdict."""
        if verdict.carrier is not None and GAP not in verdict.doubts and weight > 0:
            self._carrier, self._total = verdict.carrier, self._total + weight
            for doubt in verdict.doubts:
                self._votes[doubt] += weight
            if verdict.figures:
                self._sums += weight * np.array([each or 0 for each in verdict.figures])

    @property
    def verdict(self) -> Verdict:
        """The result so far."""
        majority = (doubt for doubt, weight in self._votes.items() if 2 * weight > self._total)
        doubts = tuple(doubt for doubt in majority if doubt != SLIPS)
        if SLIPS in self._votes:
            doubts += (SLIPS,)
        if self._carrier is None:
            return NO_CARRIER
        gamma, ber, deviation = (self._sums / self._total).tolist()
        figures = Figures(gamma, ber, deviation or None) if gamma else None
        return Verdict(self._carrier, doubts, figures)


class Verdicts:
    """The verdicts that came with a stream of symbols. Each holds until the next."""

    def __init__(self) -> None:
        self._queue = TagQueue[Verdict]()

    def add(self, start: int, verdicts: Iterable[tuple[int, Verdict]]) -> None:
        """Take the verdicts that begin so many symbols after a place."""
        self._queue.extend((start + index, verdict) for index, verdict in verdicts)

    def over(self, start: int, end: int) -> Verdict | None:
        """Return the verdict on some symbols, or None if they came from no receiver."""
        if not self._queue.between(-math.inf, end):
            return None
        poll = Poll()
        for first, last, verdict in self.spans(start, end):
            poll.add(verdict, last - first)
        return poll.verdict

    def gaps(self, start: int, end: int) -> list[tuple[int, int]]:
        """Return where each gap between bursts starts and ends, among some symbols."""
        spans = self.spans(start, end)
        return [(first, last) for first, last, verdict in spans if GAP in verdict.doubts]

    def applied_to(self, group: Group) -> Group:
        """Take the trust from each window that came from some other kind of signal."""
        if not any(verdict.mismatches for _, verdict in self._queue.between(-math.inf, math.inf)):
            return group
        windows = zip(group.starts, group.lengths, strict=True)
        verdicts = (self.over(start, start + length) for start, length in windows)
        rows = [row for row, verdict in enumerate(verdicts) if verdict and verdict.mismatches]
        return group._replace(results=group.results.with_misfits(rows))

    def forget(self, before: int) -> None:
        """Drop the verdicts that end before a place."""
        self._queue.extend(self._queue.take_before(before + 1)[-1:])

    def spans(self, start: int, end: int) -> Iterator[tuple[int, int, Verdict]]:
        """Yield where each verdict on some symbols starts and ends."""
        placed = self._queue.between(-math.inf, end)
        edges = [*(max(place, start) for place, _ in placed), end]
        for (first, last), (_, verdict) in zip(pairwise(edges), placed, strict=True):
            if first < last:
                yield first, last, verdict
