"""One pass over a capture, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..channel import ADVICE, Impairment
from ..errors import Finding
from ..estimators import erasure_notice
from ..samples import Symbols
from ..settings import Settings
from ..windowing import Batch, Windower
from . import modulation
from .bursts import COMMON, BurstFinder, Bursts
from .sampling import Sampling


class Survey:
    """Each of the `takers` is shown every Batch."""

    def __init__(self, settings: Settings, takers: Sequence[Callable[[Batch], None]] = ()) -> None:
        self.symbols, self.erased, self.is_complex = 0, 0, False
        self._settings, self._takers = settings, takers
        self._windower, self._finder, self._sampling = (
            Windower(settings),
            BurstFinder(settings),
            Sampling(),
        )
        self._specimen: Symbols = np.empty(0, np.complex64)  # the longest window with a signal

    def add(self, chunk: Symbols) -> None:
        self.is_complex = chunk.dtype.kind == "c"
        self.symbols += len(chunk)
        self._sampling.add(chunk)
        self._take(self._windower.feed(chunk))

    def _take(self, batches: list[Batch]) -> None:
        self._finder.add(batches)
        for batch in batches:
            self.erased += batch.erased
            for take in self._takers:
                take(batch)
            if self.is_complex and len(self._specimen) < min(batch.length, modulation.ENOUGH):
                is_signal = batch.estimate.present
                if is_signal.any() and batch.symbols is not None:
                    self._specimen = batch.symbols[is_signal.argmax(), : modulation.ENOUGH].copy()

    def finish(self, is_misread: bool = False) -> tuple[Bursts, list[Finding]]:
        """If the samples are misread, or not symbols, nothing is trusted and no more is said."""
        self._take(self._windower.cut())
        bursts = self._finder.finish(self.symbols)
        findings = [] if is_misread or not (fault := self._sampling.finding()) else [fault]
        if is_misread or findings:
            bursts.trusted[:] = False
        else:
            findings = [*self._impairments(bursts)]
            if len(self._specimen) and (
                other := modulation.better_than(self._settings, self._specimen)
            ):
                findings = [other]  # which explains whatever else was found
                bursts.trusted[:] = False
                bursts.flags &= ~int(Impairment.UNLOCKED)
        if self.erased and not is_misread:
            findings.append(Finding("erasures", erasure_notice(self.erased) + "."))
        return bursts, findings

    def _impairments(self, bursts: Bursts) -> Iterator[Finding]:
        """Those of any burst, or of much of the capture."""
        for impairment, symbols in zip(Impairment, self._finder.impaired, strict=True):
            code, where = str(impairment.name).lower(), ""
            if len(some := np.flatnonzero(bursts.flags & impairment)):
                where = f"from symbol {bursts.start[some[0]]} to {bursts.end[some[0]]}"
                where += f" and in {len(some) - 1} more bursts, " if len(some) > 1 else ", "
            if where or symbols > COMMON * self.symbols:
                yield Finding(code, where + ADVICE[code])
