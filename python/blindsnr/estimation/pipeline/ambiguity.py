"""Resolving a stream's phase ambiguity, from one window to the next.

A window alone knows its phase only within the constellation's symmetry, and takes the nearest axis.
That is right behind a carrier loop, and slips on a carrier that drifts freely. Unwrapping the phase
is right for that carrier, but behind a loop it would make one slip last for ever. So a sequential
test weighs the two: does the window before predict this one better than the axis does?
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..models import Windows
from .decide import decide
from .lock import DRIFTING
from .records import Resolution, Results
from .refit import refit
from .screening import SHORTEST

#: The RMS error of a prediction, and of a loop about its axis. They are in sectors, of 90° at most.
_PREDICTION_ERROR, _LOOP_ERROR = 1 / 10, 1 / 5
#: The log odds that the carrier is free: at first, and the most either way.
_FIRST_LOG_ODDS, _MOST_LOG_ODDS = 1.0, 8.0
#: Neither error is Gaussian, so one window may add, or take away, at most this much.
_MOST_GAINED, _MOST_LOST = 1.0, 4.0
#: A prediction holds for this many symbols, through windows that show no phase.
_MEMORY = 1 << 13


class _Line(NamedTuple):
    """The straight line through one window's phase."""

    #: The place of the window's middle in the stream.
    middle: float
    length: float
    phase: float
    frequency_offset: float
    residual: float
    #: The standard error of `phase`.
    error: float


class PhaseHistory(NamedTuple):
    """What the windows so far say about the carrier."""

    #: The last window that showed a phase, unwrapped, and with the frequency that it came at.
    last: _Line | None = None
    #: The log odds that the carrier is free, and not held by a loop.
    log_odds: float = _FIRST_LOG_ODDS
    #: The symbols that the phase took to come from the last axis, and has spent on this one.
    travelled: float = 0
    rested: float = 0

    @property
    def is_drifting(self) -> bool:
        """Whether the carrier is free, and has a frequency offset that shows within a window."""
        if self.last is None or self.log_odds <= 0:
            return False
        return abs(self.last.frequency_offset) * self.last.length > DRIFTING

    def may_be_off_axis(self, sector: float) -> bool:
        """Tell whether the next window may not lie on the first axis."""
        if self.last is None:
            return False
        return self.is_drifting or abs(math.remainder(self.last.phase, 2 * math.pi)) > sector / 8


def resolve_ambiguity(
    results: Results, runs: Sequence[Windows], offset: int, history: PhaseHistory
) -> tuple[Results, PhaseHistory]:
    """Resolve the next windows of a stream, which begin at `offset`, and return the new history."""
    if (history.last is None and not results.diagnostics) or not results.is_complex:
        return results, history
    constellation, decisions, resolutions = results.model.constellation, {}, {}
    windows = ((run.symbols, index) for run in runs for index in range(len(run.symbols)))
    for row, (symbols, index) in enumerate(windows):
        length, diagnostics = symbols.shape[1], results.diagnostics.get(row)
        offset += length
        if diagnostics is None and history.last is None:
            continue
        # Near the working SNR, the screening test misses a phase error that the history predicts.
        if (
            diagnostics is None
            and length >= SHORTEST
            and history.may_be_off_axis(constellation.sector)
        ):
            (fit,) = refit(symbols[index : index + 1], constellation)
            diagnostics, _ = decisions[row] = decide(results, row, symbols[index], fit)
        if diagnostics is None or diagnostics.fit is None or diagnostics.is_unlocked:
            history = PhaseHistory(None, history.log_odds)
            continue

        phases, error = diagnostics.fit.phases, diagnostics.fit.phase_error
        line = _Line(
            offset - length / 2,
            length,
            phases.mean,
            phases.frequency_offset,
            phases.residual,
            error,
        )
        rotation, history = _advance(history, line, constellation.sector)
        if rotation or history.is_drifting:
            resolutions[row] = Resolution(rotation, history.is_drifting)
    if decisions:
        results = results.with_decisions(decisions)
    return (replace(results, resolutions=resolutions) if resolutions else results), history


def _advance(history: PhaseHistory, line: _Line, sector: float) -> tuple[float, PhaseHistory]:
    """Return the rotation to add to one window's phase, and the history after it."""
    last, log_odds, travelled, rested = history
    unit = min(sector, math.pi / 2)
    if last and line.middle - last.middle > _MEMORY + line.length + last.length:
        last = None
    if line.error > unit / 6:  # This window shows no phase, so it only follows the prediction.
        if last is None or log_odds <= 0:
            return 0, PhaseHistory(last, log_odds, travelled, rested)
        predicted = last.phase + last.frequency_offset * (line.middle - last.middle)
        return _rotation_towards(predicted, line, sector), history
    if last is None:  # Start from the nearest axis, at this window's first symbol.
        start = line.middle - line.length / 2
        last = _Line(start, line.length, 0, line.frequency_offset, line.residual, math.inf)
        travelled = rested = 0

    elapsed, frequency = max(line.middle - last.middle, 1), line.frequency_offset
    predicted = (
        last.phase + elapsed * (last.frequency_offset + (frequency or last.frequency_offset)) / 2
    )
    rotation = _rotation_towards(predicted, line, sector)
    if last.error < math.inf:
        prediction_error = math.hypot(line.phase + rotation - predicted, line.residual) / unit
        log_odds = _weighed(log_odds, line.phase / unit, prediction_error)
        if prediction_error > 2 * _PREDICTION_ERROR and log_odds > 0:
            # One odd window does not move the prediction.
            return rotation, PhaseHistory(last, log_odds, travelled, rested)
        if elapsed > line.length / 2:
            frequency = (line.phase + rotation - last.phase) / elapsed

    # A phase that stays on an axis for far longer than it took to get there is held by a loop.
    if abs(line.phase) + abs(line.frequency_offset) * line.length / 4 < sector / 8:
        rested += line.length
    else:
        travelled, rested = line.length + (0 if rested else travelled), 0
    is_held = rested > 2 * (travelled + line.length) or log_odds < 0
    # A loop lets the phase pass half way to the next axis, and little further.
    if is_held and abs(line.phase + rotation) > 2 / 3 * sector:
        rotation = 0
    if log_odds <= -_MOST_LOG_ODDS / 2:
        frequency = 0
    unwrapped = _Line(
        line.middle, line.length, line.phase + rotation, frequency, line.residual, line.error
    )
    return rotation, PhaseHistory(unwrapped, log_odds, travelled, rested)


def _weighed(log_odds: float, axis_error: float, prediction_error: float) -> float:
    """Add one window's Gaussian log-likelihood ratio to the log odds."""
    squares = (axis_error / _LOOP_ERROR) ** 2 - (prediction_error / _PREDICTION_ERROR) ** 2
    ratio = math.log(_LOOP_ERROR / _PREDICTION_ERROR) + squares / 2
    log_odds += min(max(ratio, -_MOST_LOST), _MOST_GAINED)
    return min(max(log_odds, -_MOST_LOG_ODDS), _MOST_LOG_ODDS)


def _rotation_towards(phase: float, line: _Line, sector: float) -> float:
    return sector * round((phase - line.phase) / sector)
