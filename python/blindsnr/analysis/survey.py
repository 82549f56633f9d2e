"""One pass over a capture, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..estimators import erasure_notice
from ..samples import Symbols
from ..settings import Settings
from ..windowing import Batch, Windower
from .bursts import BurstFinder, Bursts
from .diagnostics import Diagnostics, Finding


class Survey:
    """Each of the `takers` is shown every Batch."""

    def __init__(self, settings: Settings, takers: Sequence[Callable[[Batch], None]] = ()) -> None:
        self.symbols, self.erased, self.is_complex = 0, 0, False
        self._windower, self._finder = Windower(settings), BurstFinder(settings)
        self._diagnostics = Diagnostics(settings.modulation)
        self._takers = (self._finder.add, *takers)

    def add(self, chunk: Symbols) -> None:
        self.is_complex = chunk.dtype.kind == "c"
        self.symbols += len(chunk)
        self._diagnostics.add(chunk)
        self._take(self._windower.feed(chunk))

    def finish(self) -> tuple[Bursts, list[Finding]]:
        self._take(self._windower.cut())
        bursts = self._finder.finish(self.symbols)
        findings = list(self._diagnostics.findings(bursts))
        if self.erased:
            findings.append(Finding("erasures", erasure_notice(self.erased) + "."))
        return bursts, findings

    def _take(self, batches: list[Batch]) -> None:
        for batch in batches:
            self.erased += batch.erased
            for take in self._takers:
                take(batch)
