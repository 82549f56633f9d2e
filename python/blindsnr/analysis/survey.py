"""One pass over a capture in bounded memory, and what the user can do about each fault in it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..core.array_types import Symbols
from ..core.errors import Finding
from ..equalizer import InterferenceWatch
from ..estimation import erasure_notice
from ..estimation.channel import DESCRIPTIONS, HARD_DECISIONS, Impairment
from ..estimation.settings import Settings
from ..estimation.windowing import DiscriminatorWatch, Group, Windower
from ..receivers.verdicts import Verdicts
from . import modulation
from .bursts import COMMON, BurstFinder, Bursts
from .sampling import Sampling

_RECORD_AGAIN = "Record it again with "
#: For each impairment: the remedy for a file of symbols, and for one that went through --baud.
_REMEDIES = {
    "impulses": 2 * ("Look for a source of interference.",),
    "dc_offset": (
        "The receiver that made this file needs a DC blocker.",
        _RECORD_AGAIN + "the radio tuned off the signal.",
    ),
    "clipping": (
        "The receiver that made this file needs less gain.",
        _RECORD_AGAIN + "less gain.",
    ),
    "zeros": 2 * ("Unless they were punctured, look for dropped samples or a squelch.",),
    "phase": 2 * ("The figures hold, but the LLRs may all have the wrong sign.",),
    "unlocked": (
        "Check --modulation. If you have the raw capture, analyse that with --baud.",
        "Check --modulation. If that is right, the carrier is too weak or moves too fast there.",
    ),
    "phase_noise": (
        "If you have the raw capture, analyse that with --baud.",
        "The transmitter or the radio may have an unsteady oscillator.",
    ),
    "unsteady": 2 * ("--plot shows the SNR over time.",),
    "misfit": (
        "Check --modulation and --format, and that there is one sample a symbol.",
        "Check --modulation and --rolloff.",
    ),
}
_CORRELATED = (
    "neighbouring samples are correlated, so this looks like a raw or oversampled capture, and the "
    "figures do not hold. Pass --baud with its symbol rate, to run the receiver on it.",
    "neighbouring symbols are correlated, so the figures do not hold. This is not PSK at that baud "
    "rate, and may be AFSK, which needs --subcarrier; or its data has long runs.",
)
_OR_AN_ECHO = " If it does have one sample a symbol, it has a strong echo: pass --equalize."
_INTERLEAVED = (
    "even and odd samples behave as two streams, so this looks like complex data read as real. "
)
#: A shorter window's estimate has a bias that no pooling takes out, and tells too little to judge.
_SHORTEST = 1024


class Advisor(NamedTuple):
    """Fits the advice to the options that the user has given, and to what the file holds."""

    is_received: bool = False  # through --baud
    is_headerless: bool = True  # so --format says whether it is complex
    window: int | str = "auto"
    is_equalized: bool = False
    has_hard_decisions: bool = False

    @property
    def could_equalize(self) -> bool:
        """Whether to suggest --equalize. With --baud, the warning about the pulse does that."""
        return not (self.is_received or self.is_equalized)

    def about(self, code: str) -> str:
        """What was seen, and the remedy."""
        if code == "oversampled":
            return _CORRELATED[self.is_received] + _OR_AN_ECHO * self.could_equalize
        if code == "complex_as_real":
            remedy = "Pass --format cf32, cs16 or cs8."
            return _INTERLEAVED + (remedy if self.is_headerless else "Save I and Q as two columns.")
        if code == "clipping" and self.has_hard_decisions:
            return f"{HARD_DECISIONS} Save the soft symbols, from before the slicer."
        if code == "unsteady" and self.window != "auto":
            return f"{DESCRIPTIONS[code]} Leave out --window."
        return f"{DESCRIPTIONS[code]} {_REMEDIES[code][self.is_received]}"


class Survey:
    """Each of the `sinks` is shown every Group, after any `verdicts` of a receiver on it.

    The bursts come from windows of their own if those are too short to pool, or if a receiver
    marks the gaps, since the symbols on a gap's edge must keep their LLRs.
    """

    def __init__(
        self,
        settings: Settings,
        sinks: Sequence[Callable[[Group], None]] = (),
        verdicts: Verdicts | None = None,
    ) -> None:
        self._verdicts = verdicts or Verdicts()
        self.symbols, self.erased, self.is_complex = 0, 0, False
        self._sinks, is_short = sinks, settings.span < _SHORTEST
        self._for_sinks = Windower(settings) if (is_short or verdicts) and sinks else None
        self._settings = settings = replace(settings, window="auto") if is_short else settings
        self._finder = BurstFinder(settings, self._verdicts)
        self._sampling, self._interference = Sampling(), InterferenceWatch()
        self._has_hard_decisions = False
        self._specimen: Symbols = np.empty(0, np.complex64)  # the longest window with a signal

    def add(self, chunk: Symbols) -> None:
        """Take the next symbols."""
        self.is_complex = chunk.dtype.kind == "c"
        self.symbols += len(chunk)
        self._sampling.add(chunk)
        self._take(chunk)

    def _take(self, chunk: Symbols, last: bool = False) -> None:
        groups = shown = self._finder.feed(chunk, self.symbols - len(chunk), last)
        if self._for_sinks:
            shown = [*map(self._verdicts.applied_to, self._for_sinks.feed(chunk, last))]
        for group in shown:
            for sink in self._sinks:
                sink(group)
        self._verdicts.forget(self.symbols - self._settings.span)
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

    def finish(self, advisor: Advisor, is_misread: bool) -> tuple[Bursts, list[Finding]]:
        """Return the bursts and the warnings. Misread samples get no trust and no advice."""
        self._take(self._specimen[:0], last=True)
        advisor = advisor._replace(
            window=self._settings.window, has_hard_decisions=self._has_hard_decisions
        )
        bursts = self._finder.finish(self.symbols)
        fault = None if is_misread else self._sampling.fault()
        findings = [Finding(fault, advisor.about(fault))] if fault else []
        if is_misread or findings:
            bursts.trusted[:] = False
        else:
            findings = [*self._impairments(bursts, advisor)]
            if self._finder.discriminator.has_fired:
                remedy = "For FSK, pass the I and Q or the audio, with --baud and --modulation fsk."
                findings = [finding for finding in findings if finding.code != "misfit"]
                findings.append(
                    Finding("discriminator", f"{DiscriminatorWatch.DESCRIPTION} {remedy}")
                )
            if self._interference.gain_db and advisor.could_equalize:
                advice = f"{self._interference.description} Pass --equalize."
                findings.append(Finding("interference", advice))
            if len(self._specimen) and (
                other := modulation.better_than(self._settings, self._specimen, advisor.is_received)
            ):
                findings = [other]  # The wrong modulation explains whatever else was found.
                bursts.trusted[:] = False
                bursts.flags &= ~int(Impairment.UNLOCKED)
        if self.erased and not is_misread:
            findings.append(Finding("erasures", erasure_notice(self.erased) + "."))
        return bursts, findings

    def _impairments(self, bursts: Bursts, advisor: Advisor) -> Iterator[Finding]:
        """Yield a warning for each impairment of any burst, or of much of the capture."""
        for impairment, symbols in zip(Impairment, self._finder.impaired, strict=True):
            code, where = str(impairment.name).lower(), ""
            if len(affected := np.flatnonzero(bursts.flags & impairment)):
                where = f"from symbol {bursts.start[affected[0]]} to {bursts.end[affected[0]]}"
                where += f" and in {len(affected) - 1} more bursts, " if len(affected) > 1 else ", "
            if where or symbols > COMMON * self.symbols:
                yield Finding(code, where + advisor.about(code))
