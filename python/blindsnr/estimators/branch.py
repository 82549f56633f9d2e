"""Which of the constellation's turns a stream is on, from one window to the next.

A window alone knows its phase only within the constellation's symmetry, and takes the nearest
axis. That is right behind a carrier loop, and slips on a carrier that turns. So the phase is
unwrapped for as long as each window lies where the one before said it would.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..channel import Impairment
from ..channel.spin import TURNING
from ..constellations import Constellation
from .base import Estimate

#: In radians: how far a followed phase may be from its forecast, or stray from its line.
_TOLERANCE = math.radians(20)
#: The symbols that a forecast holds for, through windows that show no phase.
_MEMORY = 1 << 13


class Line(NamedTuple):
    """The straight line through one window's phase."""

    middle: float  # the place in the stream
    length: float
    phase: float
    rate: float  # 0 if it shows none
    straying: float
    error: float  # the standard error of `phase`; infinite if the window shows none


class Branch:
    def __init__(self) -> None:
        self._last: Line | None = None  # unwrapped, and with the rate that it came at
        self._travelled = self._rested = 0.0  # in symbols: from the last axis, and at this one

    def follow(self, estimate: Estimate, offset: int) -> None:
        """Put the next windows, which begin at `offset` in the stream, on its branch."""
        if estimate._input_rails == 1 or (self._last is None and estimate._verdicts is None):
            return
        verdicts, length = estimate._verdict, estimate._length
        plain_error = np.where(estimate._plain_locked(), 0, np.inf)
        error = np.where(verdicts.adopted, verdicts.phase_error, plain_error)
        straying = np.where(verdicts.has(Impairment.UNLOCKED), np.inf, verdicts.straying)
        rows = np.transpose([verdicts.gamma, estimate.phase, verdicts.rate, straying, error])
        for k, (is_examined, *row) in enumerate(rows.tolist()):
            if is_examined or self._last:
                line = Line(offset + (k + 0.5) * length, length, *row)
                verdicts.branch[k], verdicts.is_carried[k] = self._next(line, estimate._constellation)
        estimate._verdicts = verdicts

    def _forget(self) -> None:
        self._last, self._travelled, self._rested = None, 0, 0

    def _next(self, line: Line, constellation: Constellation) -> tuple[float, bool]:
        """The turn to add to this window's phase, and whether the carrier turns freely."""
        sector, last = constellation.sector, self._last
        tolerance = min(_TOLERANCE, sector / 3)
        if last and line.middle - last.middle > _MEMORY + line.length + last.length:
            self._forget()
            last = None
        if line.error > tolerance / 2:
            phase = last.phase + last.rate * (line.middle - last.middle) if last else line.phase
            return sector * round((phase - line.phase) / sector), False

        is_straight, turn, rate = line.straying < tolerance / 2, None, line.rate
        if last and is_straight:
            elapsed = max(line.middle - last.middle, 1)
            forecast = last.phase + elapsed * (last.rate + (line.rate or last.rate)) / 2
            nearest = sector * round((forecast - line.phase) / sector)
            if abs(line.phase + nearest - forecast) < tolerance + 2 * math.hypot(line.error, last.error):
                turn = nearest
                if elapsed > line.length / 2:
                    rate = (line.phase + turn - last.phase) / elapsed
        if turn is None or self._is_held(line, constellation):
            self._forget()
            start = line.phase - line.rate * line.length / 2 * is_straight
            turn = -sector * round(start / sector) if line.rate else 0.0

        phase, is_turning = line.phase + turn, abs(rate) * line.length > TURNING and is_straight
        is_home = abs(math.remainder(phase, 2 * math.pi)) < sector / 8 and not is_turning
        if is_straight and not is_home:
            self._last = line._replace(phase=phase, rate=rate)
        else:
            self._forget()
        return turn, is_turning

    def _is_held(self, line: Line, constellation: Constellation) -> bool:
        """A phase that rests on an axis for longer than it took to get there is held by a loop."""
        reach = abs(constellation.nearest_turn(line.phase)) + abs(line.rate) * line.length / 4
        if reach < constellation.sector / 8:
            self._rested += line.length
        else:
            self._travelled = line.length + self._travelled * (self._rested == 0)
            self._rested = 0
        return self._rested > 2 * self._travelled + line.length
