"""A capture's bursts from a sequence detector, which has measured them itself."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import theory
from ..core.array_types import Floats, Symbols
from ..core.errors import Finding
from ..estimation.pipeline import Estimate, RailFit, Results
from ..estimation.settings import Settings
from ..receivers.verdicts import Figures, Verdict, Verdicts
from .bursts import Bursts
from .survey import Advisor


class Piece(NamedTuple):
    """Some LLRs that share one verdict."""

    start: int
    llrs: Symbols
    verdict: Verdict

    @property
    def estimate(self) -> Estimate:
        """Its Es/N0, with the interval that so many symbols give."""
        return _estimate(len(self.llrs), self.verdict.figures.gamma if self.verdict.figures else 0)


class _Sums(NamedTuple):
    """A burst. The last five are summed over its symbols."""

    start: float
    end: float
    lowest: float  # Es/N0
    highest: float
    gamma: float
    ber: float
    deviation: float
    carrier: float
    doubted: float


class MeasuredSurvey:
    """It does the job of `Survey`, and shows each Piece to each of the `sinks`."""

    erased, is_complex = 0, False

    def __init__(self, sinks: Sequence[Callable[[Piece], None]], verdicts: Verdicts) -> None:
        self._sinks, self._verdicts, self._bursts = sinks, verdicts, array("d")
        self.symbols = 0

    def add(self, chunk: Symbols) -> None:
        """Take the next LLRs."""
        offset, self.symbols = self.symbols, self.symbols + len(chunk)
        for start, end, verdict in self._verdicts.spans(offset, self.symbols):
            for sink in self._sinks:
                sink(Piece(start, chunk.real[start - offset : end - offset], verdict))
            if verdict.figures:
                self._add(start, end, verdict, verdict.figures)
        self._verdicts.forget(self.symbols)

    def _add(self, start: int, end: int, verdict: Verdict, figures: Figures) -> None:
        gamma, ber, deviation = figures
        values = gamma, ber, deviation or 0, verdict.carrier or 0, bool(verdict.doubts)
        new = _Sums(start, end, gamma, gamma, *((end - start) * each for each in values))
        if self._bursts and (last := _Sums(*self._bursts[-len(new) :])).end == start:
            del self._bursts[-len(new) :]
            extremes = min(last.lowest, gamma), max(last.highest, gamma)
            new = _Sums(last.start, end, *extremes, *np.add(last[4:], new[4:]))
        self._bursts.extend(new)

    def finish(self, advisor: Advisor, is_misread: bool) -> tuple[Bursts, list[Finding]]:
        """Return the bursts. The receiver has given any warnings."""
        start, end, lowest, highest, *sums = (
            np.array(self._bursts).reshape(-1, len(_Sums._fields)).T
        )
        gamma, ber, deviation, carrier, doubted = np.divide(sums, end - start)
        bursts = Bursts(
            start.astype(np.int64),
            end.astype(np.int64),
            _estimate(end - start, gamma),
            theory.to_db(np.transpose([lowest, highest])),
            trusted=(doubted < 0.5) & (not is_misread),
            locked=np.ones(len(start), bool),
            flags=np.zeros(len(start), np.int64),
            measured={"ber": ber, "carrier": carrier, "deviation": deviation},
        )
        return bursts, []


def _estimate(count: Floats | int, gamma: Floats | float) -> Estimate:
    """The scatter along the signal's phase is measured as it is for BPSK, and is as uncertain."""
    gammas = np.atleast_1d(np.clip(gamma, 0, theory.MAX_GAMMA))
    return Estimate(
        Results.pooled(RailFit(np.asarray(count), theory.h(gammas), gammas), Settings())
    )
