"""A carrier's frequency over time, the oscillator that follows it, and the mixer."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..core.array_types import Floats, Symbols
from ..kernels import GRAIN


class Track(NamedTuple):
    """Straight lines between knots, and level beyond them. Two knots at one time make a step."""

    times: Floats
    frequencies: Floats

    @classmethod
    def steady(cls, frequency: float) -> Track:
        """Return the track of a constant frequency."""
        return cls(np.zeros(1), np.full(1, frequency))

    def at(self, times: Floats | float) -> Floats:
        """Return the frequency at these times."""
        return np.interp(times, self.times, self.frequencies)

    def cycles(self, times: Floats) -> Floats:
        """The carrier's phase, which is the integral of its frequency from the first knot."""
        if len(self.times) == 1:
            return self.frequencies[0] * (times - self.times[0])
        means = (self.frequencies[1:] + self.frequencies[:-1]) / 2
        at_knots = np.append(0, np.cumsum(means * np.diff(self.times)))
        knot = np.maximum(self.times.searchsorted(times, "right") - 1, 0)
        since = times - self.times[knot]
        return at_knots[knot] + since * (self.frequencies[knot] + self.at(times)) / 2

    def until(self, time: float, following: Track) -> Track:
        """Return this track up to that time, and from then on the following one."""
        before, after = self.times < time, following.times > time
        at_step = self.at(time), following.at(time)
        return Track(
            np.concatenate([self.times[before], [time, time], following.times[after]]),
            np.concatenate([self.frequencies[before], at_step, following.frequencies[after]]),
        )


def rotated(samples: Symbols, angles: Floats) -> Symbols:
    """Return each sample times exp(j·angle). The angles may be of any size."""
    return frequency_shifted(samples, angles, 1 / math.tau)


def frequency_shifted(samples: Symbols, times: Floats, frequency: float) -> Symbols:
    """Return samples that were taken at these times, moved up by a frequency."""
    out = np.empty(len(samples), np.complex64)
    times = np.ascontiguousarray(times, float)
    kernels.active.rotate(np.ascontiguousarray(samples, np.complex64), times, frequency, out)
    return out


def mixed_down(samples: Symbols, sps: float, track: Track) -> Symbols:
    """The oscillator has the track's phase at the start of each grain, and is steady within it."""
    cycles = track.cycles(np.arange(0.0, len(samples) + GRAIN, GRAIN) / sps)
    out = np.empty(len(samples), np.complex64)
    kernels.active.mix(np.ascontiguousarray(samples, np.complex64), -cycles, out)
    return out
