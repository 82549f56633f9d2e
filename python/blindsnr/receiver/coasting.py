"""A short cut for a carrier that is strong and steady, which saves a third of the time.

The block is demodulated at the last frequency with no search, and its symbols must bear that out.
Frequencies are in bauds, and times in symbols.
"""

from __future__ import annotations

import numpy as np

from . import phase
from .demodulation import Demodulated
from .frequency import Ridge
from .plan import Plan
from .track import Presence, Track

#: The symbols that are checked together.
_FRAME = 512
#: In each frame, the M-th power's line must be this many times the noise.
_STRONG = 30
#: Its phase may move by this in a frame, in radians. No search would then find a better track.
_MOST_ROTATION = 1.0


def is_steady(ridge: Ridge, plan: Plan) -> bool:
    """Whether the next block is likely to pass, if it is like this one."""
    times, probabilities = ridge.presence
    rotation = 2 * np.pi * plan.power * _FRAME * np.ptp(ridge.track.at(times))
    is_strong = ridge.evidence > _STRONG * times[-1] / _FRAME and probabilities.min() > 0.5
    return bool(is_strong and rotation < _MOST_ROTATION / 2)


def confirmed(result: Demodulated, plan: Plan) -> Ridge | None:
    """The ridge that the symbols show, or None if the carrier has moved or faded anywhere."""
    edges = np.linspace(0, len(result.symbols) - 1, len(result.symbols) // _FRAME + 2).astype(int)
    lines = phase.without_data(result.symbols, plan.power)
    noises = np.add.reduceat(lines.view(np.float32) ** 2, 2 * edges[:-1]) + np.float32(1e-30)
    strengths = np.add.reduceat(lines, edges[:-1]).real.clip(0) ** 2 / noises
    times, rotations = result.times[edges], result.rotations[edges]
    if strengths.min() < _STRONG or plan.power * np.abs(np.diff(rotations)).max() > _MOST_ROTATION:
        return None
    offset = (rotations[-1] - rotations[0]) / (times[-1] - times[0]) / (2 * np.pi)
    track = Track.steady(result.track.frequencies[0] + offset)
    return Ridge(track, Presence(times, np.ones(len(times))), float(strengths.sum()))
