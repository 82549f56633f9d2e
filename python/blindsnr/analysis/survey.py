"""One pass over a capture, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ..array_types import Symbols
from ..channel import Impairment
from ..equalizer import InterferenceWatch
from ..errors import Finding
from ..estimators import erasure_notice
from ..settings import Settings
from ..windowing import Group, Windower
from . import modulation
from .advice import Circumstances
from .bursts import COMMON, BurstFinder, Bursts
from .sampling import Sampling

#: A shorter window's estimate has a bias that no pooling takes out, and tells too little to judge.
_SHORTEST = 1024


class Survey:
    """Each of the `takers` is shown every Group.

    If the window is too short to pool, the bursts come from windows of their own.
    """

    def __init__(self, settings: Settings, takers: Sequence[Callable[[Group], None]] = ()) -> None:
        self.symbols, self.erased, self.is_complex = 0, 0, False
        self._takers, is_short = takers, settings.span < _SHORTEST
        self._short = Windower(settings) if is_short and takers else None
        self._settings = settings = replace(settings, window="auto") if is_short else settings
        self._windower = Windower(settings)
        self._finder = BurstFinder(settings)
        self._sampling, self._interference = Sampling(), InterferenceWatch()
        self._has_hard_decisions = False
        self._specimen: Symbols = np.empty(0, np.complex64)  # the longest window with a signal

    def add(self, chunk: Symbols) -> None:
        """Take the next symbols."""
        self.is_complex = chunk.dtype.kind == "c"
        self.symbols += len(chunk)
        self._sampling.add(chunk)
        self._take(lambda windower: windower.feed_groups(chunk))

    def _take(self, step: Callable[[Windower], list[Group]]) -> None:
        groups = step(self._windower)
        self._finder.add(groups)
        for group in step(self._short) if self._short else groups:
            for take in self._takers:
                take(group)
        for group in groups:
            self.erased += group.erased
            self._interference.finds_in(group)
            diagnostics = group.results.diagnostics.values()
            self._has_hard_decisions |= any(each.has_hard_decisions for each in diagnostics)
            if self.is_complex and len(self._specimen) < min(max(group.lengths), modulation.ENOUGH):
                windows = (
                    window[: modulation.ENOUGH] for run in group.runs for window in run.symbols
                )
                with_signal = compress(windows, group.estimate.present)
                self._specimen = max([self._specimen, *with_signal], key=len).copy()

    def finish(
        self, circumstances: Circumstances, is_misread: bool
    ) -> tuple[Bursts, list[Finding]]:
        """Return the bursts and the warnings. Misread samples get no trust and no advice."""
        self._take(Windower.cut_groups)
        circumstances = circumstances._replace(
            window=self._settings.window, has_hard_decisions=self._has_hard_decisions
        )
        bursts = self._finder.finish(self.symbols)
        fault = None if is_misread else self._sampling.fault()
        findings = [Finding(fault, circumstances.about(fault))] if fault else []
        if is_misread or findings:
            bursts.trusted[:] = False
        else:
            findings = [*self._impairments(bursts, circumstances)]
            if self._interference.gain_db and circumstances.could_equalize:
                advice = f"{self._interference.description} Pass --equalize."
                findings.append(Finding("interference", advice))
            if len(self._specimen) and (
                other := modulation.better_than(
                    self._settings, self._specimen, circumstances.is_received
                )
            ):
                findings = [other]  # The wrong modulation explains whatever else was found.
                bursts.trusted[:] = False
                bursts.flags &= ~int(Impairment.UNLOCKED)
        if self.erased and not is_misread:
            findings.append(Finding("erasures", erasure_notice(self.erased) + "."))
        return bursts, findings

    def _impairments(self, bursts: Bursts, circumstances: Circumstances) -> Iterator[Finding]:
        """Yield a warning for each impairment of any burst, or of much of the capture."""
        for impairment, symbols in zip(Impairment, self._finder.impaired, strict=True):
            code, where = str(impairment.name).lower(), ""
            if len(affected := np.flatnonzero(bursts.flags & impairment)):
                where = f"from symbol {bursts.start[affected[0]]} to {bursts.end[affected[0]]}"
                where += f" and in {len(affected) - 1} more bursts, " if len(affected) > 1 else ", "
            if where or symbols > COMMON * self.symbols:
                yield Finding(code, where + circumstances.about(code))
