"""From a seed, which is a first model of some of a burst, to the whole burst.

The model is fitted where it was found, and then extended for as long as the trellis sees the signal
go on. The bursts that a segment ends with are the first seeds of the next.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.array_types import Floats
from ...dsp.mixing import Track
from ...dsp.ridges import Span
from ..bursts import SHORTEST
from ..demodulator import Band
from . import fitting
from .baseband import Baseband, Samples
from .burst import MARGIN, Burst, placed
from .detection import Model, detected
from .fitting import LAGS

#: A seed is fitted on at most so many symbols, and a burst grows by this factor at a time.
_LONGEST_SEED, _GROWTH = 2048, 3
#: A likely span may fall short of its burst by so many symbols.
_BLURRED = 256
#: A seed is sought again if its burst fills less than this fraction of it.
_FILLED = 0.6
#: A clock must gain this many standard errors, by the scatter between cells of so many windows.
_SIGNIFICANT, _CELL = 4.5, 16
#: A seed leaves no doubt if it has more than _SHORT symbols, and each triple of bits in this share
#: of them. In random data the share is an eighth.
_SHORT, _VARIED = 256, 0.04
#: No further step can help a burst whose LLRs predict a lower error rate than this.
_ERROR_FREE = 1e-7
#: A burst from the last segment is sought afresh if its Es/N0 has fallen by this factor.
_FALLEN = 2.0
#: Noise that is fitted reads about 0 dB, so a burst must have this Es/N0 (1.5 dB).
_FAINTEST = 1.4


class Seed(NamedTuple):
    """A first model, and what it was found in."""

    samples: Samples
    baseband: Baseband
    model: Model


@dataclass(frozen=True)
class Follower:
    """Finds the bursts of one band. I and Q and FM audio differ only in the functions."""

    band: Band
    #: Where to seek them, with the likeliest span last.
    likely_spans: Callable[[], list[Span]]
    #: It seeks a seed in one span, with a baseband that covers a second.
    seed_in: Callable[[Span, Span], Seed | None]
    #: It gives this segment's samples, made as they were for a burst of the last.
    samples_for: Callable[[Burst], Samples]
    #: The times at which to cut a span that gave no burst, since it may be largely noise.
    cuts: Callable[[], Floats] = lambda: np.empty(0)

    def bursts(self, before: Iterable[Burst]) -> list[Burst]:
        """Return those that reach into the segment's step. Those from `before` go on."""
        band, bursts = self.band, list[Burst]()
        wanted = band.step.shortened(-MARGIN).within(band.span)
        for old in before:
            if old.span.end - band.step.length > wanted.start:
                room = self._room(bursts, old.span.middle - band.step.length)
                if burst := self._continued(old, room):
                    bursts.append(self._settled(burst, room))
        is_covered = any(wanted.within(b.span).length > wanted.length - MARGIN for b in bursts)
        waiting = [] if is_covered else self.likely_spans()
        while waiting:
            span = waiting.pop().within(band.span)
            if taken := [burst.span for burst in bursts if burst.span.overlaps(span)]:
                waiting += span.less(taken[0])
            elif span.length >= SHORTEST and span.overlaps(wanted.shortened(-_BLURRED)):
                room = self._room(bursts, span.middle)
                middle = span.shortened(max(span.length - _LONGEST_SEED, 0) / 2)
                if burst := self._sought(middle, room):
                    bursts = self._added(self._settled(burst, room, middle), bursts)
                    burst = bursts[-1]
                is_found = burst and burst.span.overlaps(span)
                waiting += [span] if is_found else self._parts(span) or span.less(middle)
        return sorted(bursts, key=lambda burst: burst.span.start)

    def again(self, old: Burst, samples: Samples, model: Model) -> Burst:
        """Fit a burst to other samples, from another model. If that fails, it stays as it was."""
        burst = self._extended(
            samples, model.made_cautious(), Span(model.times[0], model.times[-1])
        )
        burst = burst and self._refitted(burst, LAGS[1:])
        if not burst or burst.span.length < old.span.length - MARGIN:
            return old
        burst.is_settled = old.is_settled
        return burst

    def bridged(
        self, bursts: list[Burst], old: Burst, samples: Samples, model: Model
    ) -> list[Burst]:
        """Grow a burst on other samples. If it does better, it replaces those that it meets."""
        seed = self._extended(samples, model.made_cautious(), old.span.shortened(-MARGIN))
        if not (seed and (seed := self._refitted(seed, LAGS[1:]))):
            return bursts
        grown = self._grown(seed, self.band.span)
        met = [each for each in bursts if each.span.within(grown.span).length > MARGIN]
        is_longer = grown.span.length > old.span.length + SHORTEST and _covers(grown, met)
        if not is_longer or grown.right_bits < sum(each.right_bits for each in met):
            return bursts
        kept = [each for each in bursts if each not in met]
        return sorted([*kept, grown], key=lambda burst: burst.span.start)

    def _parts(self, span: Span) -> list[Span]:
        """Return a span as it is cut, with the longest part last; or nothing if it has no cut."""
        cuts = self.cuts()[span.shortened(MARGIN).among(self.cuts())].tolist()
        parts = map(Span._make, pairwise([span.start, *cuts, span.end]))
        return sorted(parts, key=lambda part: part.length) if cuts else []

    def _added(self, new: Burst, bursts: Sequence[Burst]) -> list[Burst]:
        """Add a burst last. It takes the place of unsettled neighbours if it can grow over them.

        They are then its preamble or its flags, under a model that failed where the data began.
        """
        reach = new.span.shortened(-MARGIN)
        doubtful = [each for each in bursts if not each.is_settled and each.span.overlaps(reach)]
        if new.is_settled and doubtful:
            others = [each for each in bursts if each not in doubtful]
            grown = self._grown(new, self._room(others, new.span.middle))
            if _covers(grown, doubtful):
                grown.is_settled = True
                return [*others, grown]
        return [*bursts, new]

    def _room(self, bursts: Sequence[Burst], time: float) -> Span:
        """Return the span about a time that none of those bursts has."""
        spans, (start, end) = [burst.span for burst in bursts], self.band.span
        start = max([start, *(span.end for span in spans if span.middle < time)])
        return Span(start, min([end, *(span.start for span in spans if span.middle > time)]))

    def _continued(self, old: Burst, room: Span) -> Burst | None:
        """Follow a burst of the segment before. One pass is enough if it stays as it was."""
        model = old.improved.part(old.rows)
        model = replace(model, times=model.times - self.band.step.length)
        model = model.part(room.shortened(0.5).among(model.times))
        if len(model.times) < SHORTEST:
            return None
        span = Span(model.times[0], room.end if old.is_open[1] else model.times[-1])
        span, samples = span.shortened(-MARGIN).within(room), self.samples_for(old)
        burst = self._extended(samples, model, span) if old.is_predictable else None
        if burst and burst.is_open[1] and burst.improved.is_close_to(burst.model):
            burst.is_settled, burst.is_predictable = old.is_settled, True
            return burst
        if not (first := self._extended(samples, model.made_cautious(), span)):
            return None
        is_predictable = first.improved.is_close_to(
            replace(first.model, phase_noise=model.phase_noise)
        )
        if not (burst := self._refitted(first, LAGS[-1:])):
            return None
        burst.is_settled = old.is_settled and _FALLEN * burst.gamma > old.gamma
        burst.is_predictable = is_predictable
        return burst

    def _settled(self, burst: Burst, room: Span, seed: Span | None = None) -> Burst:
        """Seek it again where its bits are most varied, if a `seed` elsewhere may have misled.

        Idle flags pass for pairs of bits at half the index, and 0101 for almost any index.
        """
        if burst.is_settled or (seed and burst.span.length < seed.length + SHORTEST):
            return burst
        times = burst.model.times[burst.rows]
        length = min(_LONGEST_SEED // 2, len(times))
        first = int(_variety(burst, length).argmax())
        again = self._sought(Span(times[first], times[first + length - 1]), room)
        return again if again and again.span.length > burst.span.length - SHORTEST else burst

    def _sought(self, span: Span, room: Span) -> Burst | None:
        """Find a seed in a span, fit it, and let it grow."""
        seed = self._first_fit(span, room)
        if seed and SHORTEST <= seed.span.length < _FILLED * span.length:
            seed = self._first_fit(seed.span, room) or seed
        if not (seed and _has_a_clock(seed) and (seed := self._refitted(seed, LAGS[1:]))):
            return None
        burst = self._grown(seed, room)
        is_steady = seed.detection.is_limited or seed.model.phase_noise.is_slight
        is_varied = _variety(seed, seed.rows.stop - seed.rows.start)[0] > _VARIED
        burst.is_settled = is_steady and is_varied and seed.span.length > _SHORT
        return burst

    def _grown(self, seed: Burst, room: Span) -> Burst:
        burst = seed
        while wider := _wider(burst, room):
            model = burst.improved.part(burst.rows).made_cautious()
            grown = self._extended(burst.samples, model, wider)
            if not grown or grown.span.length < burst.span.length + 1:
                break
            burst = grown
        if burst is seed or not (refitted := self._refitted(burst, LAGS[1:])):
            return seed
        # It may have ended only where its extended tracks had drifted, and those are now mended.
        has_grown = refitted.span.length > seed.span.length + MARGIN
        return self._grown(refitted, room) if has_grown else refitted

    def _first_fit(self, span: Span, room: Span) -> Burst | None:
        if not (seed := self.seed_in(span, span.shortened(-MARGIN).within(room).shortened(-1))):
            return None
        samples, baseband, model = seed
        first, is_inner = detected(baseband, model), np.zeros(len(model.times), bool)
        is_inner[span.among(model.times)] = True
        levels = fitting.levels(first, is_inner)
        model = fitting.improved(first, is_inner, levels, LAGS[0], learns=False)
        return placed(self.band, samples, baseband, detected(baseband, model), span)

    def _refitted(self, burst: Burst, lags: Iterable[int]) -> Burst | None:
        """Take a step of expectation maximisation at each lag, unless the burst needs no more."""
        for lag in lags:
            if burst.ber < _ERROR_FREE and burst.model.is_learnt:
                break
            model = (
                burst.improved
                if lag == LAGS[-1]
                else fitting.improved(burst.detection, burst.is_used, burst.levels, lag)
            )
            model = model.part(slice(max(burst.rows.start - MARGIN, 0), burst.rows.stop + MARGIN))
            detection = detected(burst.baseband, model, adapts=True)
            if not (
                better := placed(self.band, burst.samples, burst.baseband, detection, burst.span)
            ):
                return None
            burst = better
        return burst if burst.gamma > _FAINTEST else None

    def _extended(self, samples: Samples, model: Model, span: Span) -> Burst | None:
        """Detect a wider span than a model has."""
        known, span = Span(model.times[0], model.times[-1]), span.shortened(-1)
        wider = model.extended(span, self.band.drift)
        track = Track(wider.times[[0, -1]], wider.frequencies[[0, -1]])
        baseband = samples.baseband(span, track, model.index, sps=model.templates.shape[1])
        wider = wider.part(baseband.span.shortened(0.25).among(wider.times))
        return placed(self.band, samples, baseband, detected(baseband, wider), known)


def _covers(burst: Burst, others: Iterable[Burst]) -> bool:
    return all(each.span.within(burst.span).length > each.span.length - SHORTEST for each in others)


def _has_a_clock(burst: Burst) -> bool:
    """Noise of any kind fits as well half a symbol later, and so does a bare carrier."""
    mistimed = detected(burst.baseband, replace(burst.model, times=burst.model.times + 0.5))
    gains = (burst.detection.posteriors.evidence - mistimed.posteriors.evidence)[burst.is_used]
    sums = np.add.reduceat(gains, np.arange(0, len(gains), _CELL))
    return bool(sums.mean() > _SIGNIFICANT * sums.std() / len(sums) ** 0.5)


def _variety(burst: Burst, length: int) -> Floats:
    """Return the share of the rarest triple of bits, in the stretch from each window on."""
    branches = burst.detection.branches[burst.rows]
    triples = 2 * branches + np.roll(branches, -1) % 2
    counts = np.pad((triples == np.arange(8)[:, None]).cumsum(axis=1), ((0, 0), (1, 0)))
    return (counts[:, length:] - counts[:, :-length]).min(axis=0) / length


def _wider(burst: Burst, room: Span) -> Span | None:
    """Return the span to try next, if the burst may go on beyond its model."""
    span, times, (before, after) = burst.span, burst.model.times, burst.is_open
    before, after = before and times[0] > room.start + 1, after and times[-1] < room.end - 1
    reaches = [(_GROWTH - 1) * span.length if is_open else MARGIN for is_open in (before, after)]
    return (
        Span(span.start - reaches[0], span.end + reaches[1]).within(room)
        if before or after
        else None
    )
