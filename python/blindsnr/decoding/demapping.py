"""From samples to LLRs for one kind of signal, with the figures of each stretch of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.array_types import Floats, Singles, Symbols
from ..core.streams import Buffer
from ..estimation.settings import Settings
from ..estimation.windowing import Group, Windower
from ..receivers import Plan, Receiver
from ..receivers.verdicts import GAP, Figures, Verdict, Verdicts
from .catalogue import Signal
from .records import Input

#: Our receiver for each of the catalogue's modulations that we have one for.
RECEIVERS = {
    "FSK": "fsk",
    "AFSK": "fsk",
    "BPSK": "bpsk",
    "DBPSK": "bpsk",
    "QPSK": "qpsk",
    "OQPSK": "oqpsk",
}


class Demapped(NamedTuple):
    """Some consecutive symbols."""

    start: int  # The place of the first in the stream.
    symbols: Symbols
    llrs: Singles
    seconds: Floats  # Of each symbol, from the start of the input.
    #: Where each stretch with a signal starts and ends in the stream, and its figures.
    signal: list[tuple[int, int, Verdict]]


class Demapper:
    """The receiver, and for PSK the estimator. FSK's receiver gives its own LLRs and figures."""

    def __init__(self, signal: Signal, source: Input) -> None:
        samp_rate, is_real, carrier, span = source
        modulation = RECEIVERS[signal.modulation]
        self.is_fm_audio = is_real and modulation == "fsk"  # It has no carrier to seek or to give.
        if self.is_fm_audio:
            carrier = span = None
        self._plan = Plan(
            samp_rate,
            signal.baud,
            modulation,
            signal.rolloff,
            is_real,
            span=span,
            deviation=signal.deviation,
            subcarrier=signal.subcarrier,
        )
        self._receiver = Receiver(self._plan, carrier)
        settings = Settings(
            window="auto",
            modulation=self._plan.demodulator.symbol_modulation,
            differential=signal.modulation == "DBPSK",
        )
        self._windower = Windower(settings)
        self._symbols, self._seconds, self._verdicts = Buffer(), Buffer(np.empty(0)), Verdicts()

    def feed(self, samples: Symbols, last: bool = False) -> list[Demapped]:
        """Return the symbols that the samples complete; with `last`, all that remain."""
        outputs = []
        for segment in self._receiver.feed(samples, last):
            start = self._symbols.end
            self._verdicts.add(start, segment.burst_verdicts)
            self._symbols.append(segment.symbols)
            self._seconds.append(segment.times.clip(min=0) / self._plan.samp_rate)
            if self._plan.demodulator.gives_llrs:
                spans = self._verdicts.spans(start, self._symbols.end)
                signal = [span for span in spans if span[2].figures]
                outputs.append(self._release(len(segment.symbols), segment.symbols.real, signal))
            else:
                outputs += map(self._demapped, self._windower.feed(segment.symbols))
        return [*outputs, *map(self._demapped, self._windower.cut() if last else ())]

    def _demapped(self, group: Group) -> Demapped:
        """There is a signal wherever the receiver and the estimator both see one."""
        estimate, signal = group.estimate, []
        for row in np.flatnonzero(estimate.present):
            start, length = group.starts[row], group.lengths[row]
            figures = Figures(float(estimate.gamma[row]), float(estimate.ber[row]), None)
            misfit = () if estimate.trusted[row] else ("misfit",)
            for first, end, (carrier, doubts, _) in self._verdicts.spans(start, start + length):
                if carrier is not None and GAP not in doubts:
                    signal.append((first, end, Verdict(carrier, doubts + misfit, figures)))
        return self._release(group.symbol_count, group.llr(), signal)

    def _release(
        self, count: int, llrs: Singles, signal: list[tuple[int, int, Verdict]]
    ) -> Demapped:
        places = slice(self._symbols.start, self._symbols.start + count)
        output = Demapped(places.start, self._symbols[places], llrs, self._seconds[places], signal)
        for kept in self._symbols, self._seconds, self._verdicts:
            kept.forget(places.stop)
        return output
