"""Runs of windows that agree. A burst is one such run, so its figure describes nearly all of it."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import theory
from ..core.array_types import Floats
from ..estimation.channel import Impairment
from ..estimation.pipeline import Estimate, RailFit, Results
from ..estimation.settings import Settings

#: The probability that a window of noise is taken for a signal.
FALSE_ALARM = 1e-4
#: Two SNRs agree if they are within this ratio (3 dB), give or take their scatter.
TOLERANCE = 2.0
#: Two figures that differ by fewer standard errors than this may be the same.
SIGNIFICANCE = 4.0
#: The symbols that a new window is set against. A pass may drift, so long as it is slow.
MEMORY = 4096
#: A run goes on past a glitch that is no longer than this, nor than a tenth of the run so far.
GLITCH = 192
#: A repair that moves the SNR by less is no cause for a warning.
HARMLESS_DB = 0.5

SILENT, FAINT, SIGNAL, UNTRUSTED = range(4)


class Window(NamedTuple):
    """The figures of one window that decide which run it belongs to."""

    start: float
    end: float
    kind: float
    samples: float  # or for a repaired fit, the effective sample size
    ratio: float
    gamma: float  # of one rail
    position: float
    below: float  # the positions of γ over and times the TOLERANCE, where a signal is seen
    above: float
    locked: float
    flags: float

    @property
    def length(self) -> float:
        """The length in symbols."""
        return self.end - self.start


def windows_of(
    results: Results, starts: Floats, lengths: Floats, settings: Settings
) -> list[Window]:
    """Return what the search for runs needs of each window."""
    estimate, (effective_count, ratio, gamma) = Estimate(results), results.rails
    # A tail borrows its estimate from a longer window, so it counts only for its own length.
    count = np.minimum(effective_count, lengths * settings.dimensions)
    false_alarm = FALSE_ALARM if settings.has_rails else settings.false_alarm
    is_signal = results.model.is_present(results.fit, effective_count, false_alarm)
    is_unlocked = results.flags & Impairment.UNLOCKED != 0
    kind = np.select(
        [gamma == 0, ~results.is_snr_trusted & (is_signal | is_unlocked), is_signal],
        [SILENT, UNTRUSTED, SIGNAL],
        FAINT,
    )
    kind[(gamma == 0) & (estimate.sigma > 0)] = FAINT
    agreeing = [position_of(gamma * factor, settings) for factor in (1 / TOLERANCE, TOLERANCE)]
    locked = estimate.locked if results.is_complex else np.zeros(len(count))
    is_clipped = results.flags & Impairment.CLIPPING != 0
    flags = results.flags * (~estimate.trusted | (results.repair_db > HARMLESS_DB) | is_clipped)
    columns = (
        starts,
        starts + lengths,
        kind,
        np.maximum(count, 1),
        ratio,
        gamma,
        results.model.stabilised(results.fit),
        *agreeing,
        locked,
        flags,
    )
    return [*map(Window._make, np.transpose(columns).tolist())]


def position_of(gamma: Floats, settings: Settings) -> Floats:
    """Return a rail's γ on the scale where its standard error is constant."""
    results = Results.pooled(RailFit(np.ones_like(gamma), theory.h(gamma), gamma), settings)
    return results.model.stabilised(results.fit)


class Runs:
    """Takes windows in order, and hands each run to `close`, as an array with a row for each."""

    def __init__(self, close: Callable[[Floats], None]) -> None:
        self._close = close
        self._run = array("d")
        self._odd: list[Window] = []  # those since the run's last, which do not agree with it
        self._recent = Window(*[0] * len(Window._fields))  # the run's start, and its means of late

    def add(self, window: Window) -> None:
        """Take the next window."""
        if not self._run or self._agrees(window):
            self._odd = []
            self._extend(window)
            return
        self._odd.append(window)
        if window.end - self._odd[0].start > min(GLITCH, self._recent.length / 10):
            self._start_anew()

    def finish(self) -> None:
        """Close the runs that are still open, at a gap or at the capture's end."""
        while self._run:
            self._start_anew()

    def _start_anew(self) -> None:
        self._close(np.frombuffer(self._run).reshape(-1, len(Window._fields)))
        odd = self._odd
        self._odd = []
        self._run = array("d")
        for window in odd:
            self.add(window)

    def _agrees(self, window: Window) -> bool:
        recent = self._recent
        kinds = {window.kind, recent.kind}
        if kinds == {UNTRUSTED}:
            return True
        if (
            SILENT in kinds
            or (int(window.flags) | int(recent.flags)) & Impairment.UNLOCKED
            or kinds == {FAINT, UNTRUSTED}
        ):
            return len(kinds) == 1
        tolerance = SIGNIFICANCE * math.sqrt(1 / window.samples + 1 / recent.samples)
        if FAINT not in kinds:
            return recent.below - tolerance / 2 < window.position < recent.above + tolerance / 2
        # These are too faint to judge one by one, so they are pooled while they could be the same.
        return abs(window.position - recent.position) < tolerance

    def _extend(self, window: Window) -> None:
        recent = self._recent if self._run else window._replace(samples=0)
        self._run.extend(window)
        # Faint windows need all the evidence that there is.
        count = min(recent.samples, MEMORY) if window.kind == SIGNAL else recent.samples
        share = window.samples / (count + window.samples)
        means = (
            old + share * (new - old) for old, new in zip(recent[6:9], window[6:9], strict=True)
        )
        flags = int(window.flags) | int(recent.flags)
        kind = window.kind if share > 0.3 else recent.kind
        self._recent = Window(
            recent.start, window.end, kind, count + window.samples, 0, 0, *means, 0, flags
        )  # type: ignore[call-arg]
