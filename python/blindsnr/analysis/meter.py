"""The Es/N0 of a live signal as it is now, for `blindsnr monitor` and the meter block."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .. import theory
from ..core.array_types import Symbols
from ..core.streams import Buffer
from ..dsp.ridges import Span
from ..estimation import channel
from ..estimation.settings import Settings
from ..receivers.verdicts import Figures, Verdict, Verdicts
from .bursts import SHORT, BurstFinder, Bursts
from .sampling import Sampling

#: A reading pools a second of symbols, within these limits. The fewest give about ±0.3 dB, and the
#: most give ±0.05 dB, so more would only cost time.
_FEWEST, _MOST = 512, 1 << 14
#: A burst that has only just begun is read once it has this many symbols, which give about ±0.6 dB.
_FEWEST_OF_A_NEW_BURST = 128
#: The receiver's phase tracking shapes the noise beside a QPSK burst into a signal of about −4 dB.
#: It cannot lock to real QPSK under 0 dB, so what reads under this many dB is noise.
_FAINTEST_RECEIVED_DB = -2
#: What to tell an operator of each cause for doubt. Any other is shown by its code.
_HINTS = {
    "no_clock": "no symbol clock: check the baud rate and the modulation",
    "no_carrier": "no carrier: check the baud rate and the modulation",
    "not_psk": "this looks like FSK: choose the modulation fsk",
    "not_fsk": "this is not FSK: check the modulation",
    "manchester": "Manchester coding: double the baud rate",
    "slips": "the phase slips: the carrier is too weak or too unsteady",
    "modulation": "check the modulation",
    "unlocked": "no carrier lock: check the modulation and the frequency",
    "misfit": "this is not the modulation in noise",
    "clipping": "the symbols are clipped, or are hard decisions",
    "oversampled": "neighbouring symbols are alike: check the baud rate",
    "complex_as_real": "these look like I and Q, read as real",
    "sample_type": "check the format",
}


class Reading(NamedTuple):
    """What a meter shows at one time."""

    #: None if there is no signal.
    snr_db: float | None = None
    #: In Hz. None if there is no signal, or no receiver has found its carrier.
    carrier: float | None = None
    #: The codes of the reasons not to trust the figure, with the likeliest cause first.
    doubts: tuple[str, ...] = ()

    @property
    def present(self) -> bool:
        """Whether there is a signal."""
        return self.snr_db is not None

    @property
    def trusted(self) -> bool:
        """Whether there is a signal, and its figure can be believed."""
        return self.present and not self.doubts

    @property
    def headline(self) -> str:
        """The figure, or why there is none."""
        if self.trusted:
            return f"{self.snr_db:.1f} dB"
        return "not trusted" if self.present else "no signal"

    @property
    def hint(self) -> str:
        """The cause of the doubt in a few words, or nothing."""
        if not self.doubts:
            return ""
        return _HINTS.get(self.doubts[0], self.doubts[0].replace("_", " "))


class Meter:
    """Each reading is the headline among the bursts that reach into the newest symbols.

    The symbols before those refine the figure, but only if they belong to the same burst.
    """

    def __init__(self, settings: Settings, baud: float) -> None:
        self._settings = replace(settings, window="auto")
        #: The symbols that a reading pools, unless more than that are new.
        self.span = int(np.clip(baud, _FEWEST, _MOST))
        self._symbols, self._verdicts = Buffer(), Verdicts()
        self._first_new, self._is_measured = 0, False
        #: What a sequence detector gave for the last reading, if it had a signal.
        self.figures: Figures | None = None

    @property
    def newest(self) -> Symbols:
        """The symbols since the last reading."""
        return self._symbols[self._first_new : self._symbols.end]

    def add(self, symbols: Symbols, verdicts: Iterable[tuple[int, Verdict]] = ()) -> None:
        """Take more symbols, with any verdicts that begin at an index among them."""
        self._verdicts.add(self._symbols.end, verdicts)
        self._symbols.append(symbols)

    def read(self) -> Reading:
        """Return the reading for the newest symbols, which are then no longer new."""
        buffer, first_new = self._symbols, self._first_new
        buffer.forget(min(buffer.end - self.span, first_new - SHORT))
        self._verdicts.forget(buffer.start)
        symbols, self._first_new = buffer[buffer.start : buffer.end], buffer.end
        spans = [*self._verdicts.spans(buffer.start, buffer.end)]
        self._is_measured |= any(verdict.figures for *_, verdict in spans)
        if self._is_measured:
            return self._as_measured(spans, first_new)
        finder = BurstFinder(self._settings, self._verdicts)
        finder.feed(symbols, buffer.start, last=True)
        bursts = finder.finish(len(symbols))
        is_received = self._verdicts.over(buffer.start, buffer.end) is not None
        least_db = _FAINTEST_RECEIVED_DB if is_received and self._settings.bits > 1 else -np.inf
        burst = _current(bursts, first_new - buffer.start, len(symbols), least_db)
        if burst is None:
            return Reading()

        start, end = buffer.start + bursts.start[burst], buffer.start + bursts.end[burst]
        verdict = self._verdicts.over(start, end) or Verdict(None)
        doubts = _sampling_doubts(buffer[start:end]) if verdict.carrier is None else verdict.doubts
        if not (bursts.trusted[burst] or verdict.mismatches):
            impairments = channel.impairment_names(int(bursts.flags[burst])) or ("misfit",)
            doubts += tuple(sorted(impairments, key=lambda name: name not in _HINTS))
        carrier = None if bursts.unlocked[burst] else verdict.carrier
        # That the receiver has no carrier is the last resort, since the symbols may show why.
        return Reading(float(bursts.estimate.snr_db[burst]), carrier, doubts or verdict.doubts)

    def _as_measured(self, spans: list[tuple[int, int, Verdict]], first_new: int) -> Reading:
        """Take a sequence detector's figures, for the burst that has most of the new symbols."""
        bursts = (
            [*run]
            for has_signal, run in groupby(spans, lambda span: bool(span[2].figures))
            if has_signal
        )
        extents = (Span(burst[0][0], burst[-1][1]) for burst in bursts)
        start, end = max(
            extents, key=lambda span: span.end - max(span.start, first_new), default=Span(0, 0)
        )
        verdict = self._verdicts.over(int(start), int(end)) if end > first_new else None
        self.figures = verdict.figures if verdict else None
        if not (verdict and self.figures):
            return Reading()
        return Reading(float(theory.to_db(self.figures.gamma)), verdict.carrier, verdict.doubts)


def _current(bursts: Bursts, first_new: int, end: int, least_db: float) -> int | None:
    """Return the burst to show: the headline of those that are current, or else the longest."""
    length = bursts.end - bursts.start
    is_too_new = (bursts.end == end) & (length < _FEWEST_OF_A_NEW_BURST)
    # While a burst is too new to read, one that ends where it starts stays on show.
    is_current = (bursts.end >= bursts.start[is_too_new].min(initial=first_new + 1)) & ~is_too_new
    is_current &= bursts.estimate.snr_db >= least_db
    if not is_current.any():
        return None
    headline = replace(bursts, trusted=bursts.trusted & is_current).main()
    return int(np.argmax(length * is_current)) if headline is None else headline


def _sampling_doubts(symbols: Symbols) -> tuple[str, ...]:
    sampling = Sampling()
    sampling.add(symbols)
    return (fault,) if (fault := sampling.fault()) else ()
