"""The likeliest path of a line through a spectrogram, and the columns in which it is really there.

A column's gain at a bin is the log-likelihood ratio of a line there against noise, in nats.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import kernels
from ..core.array_types import Floats, Indices, Mask, Singles
from .mixing import Track

#: The penalty on a path for moving by one bin.
_MOVE = 0.7
#: The penalty for jumping to any bin. Noise almost never gains as much.
_JUMP = 25.0
#: The best path through noise gains a little less than this a column, by simulation.
_IN_NOISE = 0.6
#: The best stretch of noise gains the logarithm of the number of independent tries. This many bins
#: count as one try.
_ONE_TRY = 150
#: A column must gain this to count towards a burst. Few columns of noise do.
_LEAST_GAIN = 1.0
#: What it costs a burst to begin or to end.
_EDGE = 5.0
#: A path with this many nats of evidence is called a carrier, which noise almost never is.
SEEN = 15.0


class Span(NamedTuple):
    """The times at which something starts and ends."""

    start: float
    end: float

    @property
    def length(self) -> float:
        """The time that it lasts."""
        return self.end - self.start

    @property
    def middle(self) -> float:
        """The time halfway through it."""
        return (self.start + self.end) / 2

    def shortened(self, margin: float) -> Span:
        """Return it without that time at each end."""
        return Span(self.start + margin, self.end - margin)

    def within(self, limits: Span) -> Span:
        """Return what it shares with another. The length is negative if that is nothing."""
        return Span(max(self.start, limits.start), min(self.end, limits.end))

    def overlaps(self, other: Span) -> bool:
        """Tell whether it shares any time with another."""
        return self.within(other).length > 0

    def less(self, other: Span) -> list[Span]:
        """Return what it has before another, and after. Either length may be negative."""
        return [Span(self.start, other.start), Span(other.end, self.end)]

    def among(self, times: Floats) -> slice:
        """Return those of some rising times that lie within it."""
        return slice(*times.searchsorted(self).tolist())


def stitched(
    curves: Sequence[tuple[Floats, Floats]], bursts: Sequence[Span], period: float = 0
) -> tuple[Floats, Floats]:
    """Join the times and values of each burst's curve. It stays level up to the middle of a gap.

    With a `period`, each curve is moved by a whole number of them, to start nearest the one before.
    """
    times, values = [curves[0][0]], [curves[0][1]]
    for (own_times, own), (before, after) in zip(curves[1:], pairwise(bursts), strict=False):
        last = values[-1][-1]
        own = own - period * round((own[0] - last) / (period or math.inf))
        times += [(before.end + after.start) / 2 + np.array([-0.5, 0.5]), own_times]
        values += [np.array([last, own[0]]), own]
    return np.maximum.accumulate(np.concatenate(times)), np.concatenate(values)


class Presence(NamedTuple):
    """The probability that there is a signal, and not noise alone, at some times."""

    times: Floats
    probabilities: Floats
    #: If there are any, each has a clock and a phase of its own.
    bursts: Sequence[Span] = ()

    @classmethod
    def everywhere(cls) -> Presence:
        """Return the presence of a signal that is always on."""
        return cls(np.zeros(1), np.ones(1))

    def slices(self, times: Floats) -> list[slice]:
        """Return the runs of these rising times that share one clock and one phase."""
        return [burst.among(times) for burst in self.bursts] or [slice(None)]

    def at(self, times: Floats) -> Floats:
        """Return the probability of a signal at these times."""
        return np.interp(times, self.times, self.probabilities)

    def covers(self, time: float) -> bool:
        """Tell whether the signal is likely at a time."""
        return bool(np.interp(time, self.times, self.probabilities) > 0.5)

    def is_likely(self, times: Floats) -> Mask:
        """Tell whether the signal is likely at these rising times, by the nearest known one."""
        is_on = self.probabilities > 0.5
        changes = np.flatnonzero(is_on[1:] != is_on[:-1])
        edges = times.searchsorted((self.times[changes] + self.times[changes + 1]) / 2)
        mask, is_present = np.empty(len(times), bool), bool(is_on[0])
        for start, end in pairwise([0, *edges.tolist(), len(times)]):
            mask[start:end], is_present = is_present, not is_present
        return mask


class Ridge(NamedTuple):
    """A carrier's path through the spectrogram, and the evidence for it."""

    track: Track
    presence: Presence
    evidence: float  # In nats.
    #: Whether it is so strong and steady that the next segment may need no search.
    is_steady: bool = False
    #: Whatever else its finder learnt, and wants for a later step.
    details: Any = None

    @property
    def is_seen(self) -> bool:
        """Whether the evidence is beyond what noise gives."""
        return self.evidence > SEEN

    @classmethod
    def unseen(cls, centre: float) -> Ridge:
        """Return a level ridge, since following a ridge of noise would make it seem a signal."""
        return cls(Track.steady(centre), Presence.everywhere(), 0)


def best_path(gains: Singles) -> tuple[Indices, float]:
    """The bin in each column, by Viterbi's algorithm, and the evidence that this is no noise.

    That is the most by which any stretch of the path beats noise, since a burst may be short.
    """
    totals = np.full((len(gains), gains.shape[1] + 2), -np.inf, np.float32)
    totals[:, 1:-1] = gains
    for before, row in zip(totals, totals[1:, 1:-1], strict=False):
        moved = np.maximum(before[:-2], before[2:])
        moved -= np.float32(_MOVE)
        np.maximum(moved, before[1:-1], out=moved)
        row += np.maximum(moved, before.max() - np.float32(_JUMP), out=moved)
    best, most = totals.argmax(axis=1).tolist(), totals.max(axis=1).tolist()
    path = [best[-1]]
    for column in range(len(totals) - 2, -1, -1):
        at = path[-1]
        lower, same, higher = totals[column, at - 1 : at + 2].tolist()
        options = ((same, at), (lower - _MOVE, at - 1), (higher - _MOVE, at + 1))
        path.append(max(*options, (most[column] - _JUMP, best[column]))[1])
    bins = np.array(path[::-1])
    excess = np.append(0, totals[np.arange(len(bins)), bins]) - _IN_NOISE * np.arange(len(bins) + 1)
    by_chance = math.log(max(gains.size / _ONE_TRY, 1))
    return bins - 1, float(np.max(excess - np.minimum.accumulate(excess))) - by_chance


def presence(gains: Singles) -> Floats:
    """The probability that each column of a path is in a burst, by max-log forward-backward.

    Between bursts the path runs from one peak of the noise to the next, and must be ignored.
    """
    own = (gains - _LEAST_GAIN).tolist()

    def carried(odds: float, more: float) -> float:
        return min(max(odds + more, -_EDGE), _EDGE)

    before, after = (list(accumulate(each, carried, initial=0.0))[:-1] for each in (own, own[::-1]))
    return special.expit(np.sum([before, own, after[::-1]], axis=0))


def runs(gains: Floats, penalty: float) -> list[slice]:
    """Return the stretches that gain more than a penalty, parted by those that lose as much."""
    gains, found, waiting = gains.astype(float), [], [(0, len(gains))]
    while waiting:
        first, last = waiting.pop()
        start, end, gain = kernels.active.best_stretch(gains[first:last])
        if gain <= penalty:
            continue
        start, end = first + start, first + end
        gap_start, gap_end, loss = kernels.active.best_stretch(-gains[start:end])
        if loss > penalty:
            waiting += (first, start + gap_start), (start + gap_end, last)
        else:
            found.append(slice(start, end))
            waiting += (first, start), (end, last)
    return sorted(found, key=lambda run: run.start)
