"""Symbols in, estimates out: probe_f and probe_c."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .. import theory
from ..core import checks
from ..core.docstrings import with_shared_parameters
from ..estimation.windowing import Group
from .report import KEYS, Pmt, Report
from .settings import BlockSettings
from .stream import StreamBlock, StreamCore

#: The ports of GNU Radio's MPSK SNR probe, each a double in dB, and the field that each carries.
_MPSK_PORTS = {"snr": "snr_db", "signal": "signal_db", "noise": "noise_db"}


#: Qt's Level Gauge aborts the process on a fraction unless it has a Scale Factor. While the block
#: runs, each one that listens to `gauge` is moved to this port, which sends whole dB.
_WHOLE_GAUGE = "whole_gauge"


class _Tally:
    """The mean and the peak SNR in dB of the windows that held a signal, and are trusted."""

    def __init__(self) -> None:
        self._changing = threading.Lock()
        self.reset()

    def reset(self) -> None:
        with self._changing:
            self._symbols, self.mean, self.peak = 0, theory.MIN_SNR_DB, theory.MIN_SNR_DB

    def add(self, group: Group) -> None:
        estimate = group.estimate
        counts = estimate.present & estimate.trusted
        snr_db, lengths = estimate.snr_db[counts], np.array(group.lengths)[counts]
        if len(snr_db):
            with self._changing:
                self._symbols += int(lengths.sum())
                self.mean += float(lengths @ (snr_db - self.mean)) / self._symbols
                self.peak = max(self.peak, float(snr_db.max()))


class _ProbeCore(StreamCore):
    ports = ("estimate", *_MPSK_PORTS, "gauge")
    passes_symbols = False

    def __init__(self, name: str, settings: BlockSettings) -> None:
        super().__init__(name, settings, np.float32)
        self.tally = _Tally()
        self.message_port_register_out(pmt.intern(_WHOLE_GAUGE))

    def start(self) -> bool:
        started = super().start()
        if self._move_level_gauges("gauge", _WHOLE_GAUGE):
            self.listened[_WHOLE_GAUGE] = pmt.intern(_WHOLE_GAUGE)
        return started

    def stop(self) -> bool:
        self._move_level_gauges(_WHOLE_GAUGE, "gauge")
        return super().stop()

    def _move_level_gauges(self, old: str, new: str) -> int:
        listed = self.message_subscribers(pmt.intern(old))
        listeners = [pmt.nth(k, listed) for k in range(pmt.length(listed))]
        gauges = [each for each in listeners if str(pmt.car(each)).startswith("LevelGauge")]
        for gauge in gauges:
            self.message_port_unsub(pmt.intern(old), gauge)
            self.message_port_sub(pmt.intern(new), gauge)
        return len(gauges)

    def size(self, group: Group) -> int:
        return len(group.lengths)

    def emit(self, group: Group, settings: BlockSettings, out: NDArray[Any]) -> None:
        out[:] = group.estimate.snr_db
        self.tally.add(group)
        for port in self.listened:
            self.publish(port, self._messages(port, group, Report(group.results, settings)))

    @staticmethod
    def _messages(port: str, group: Group, report: Report) -> Iterator[Pmt]:
        if port == "estimate":
            return report.dicts(group.starts)
        if port == "gauge":
            return (pmt.cons(KEYS["snr"], value) for value in report.field("snr"))
        if port == _WHOLE_GAUGE:
            whole = (pmt.from_long(round(value)) for value in group.estimate.snr_db.tolist())
            return (pmt.cons(KEYS["snr"], value) for value in whole)
        return report.field(_MPSK_PORTS[port])


@with_shared_parameters
class probe_f(StreamBlock):
    """Estimate the SNR of each window of real BPSK samples, one a symbol.

    Read it through the getters, or the `estimate`, `snr`, `signal`, `noise` and `gauge` ports.

    Parameters
    ----------
    {probe}
    """

    _complex_input = False

    def __init__(
        self,
        method: str = "auto",
        window: int | str = 1024,
        iterations: int | None = 10,
        *,
        stream: bool = False,
        modulation: Any = "bpsk",
        max_delay: int = BlockSettings.max_delay,
        false_alarm: float = BlockSettings.false_alarm,
        length_tag_key: str | None = None,
        reset_tag_key: str | None = None,
        code_rate: float | None = None,
        symbol_rate: float | None = None,
        robust: bool = True,
        labels: str | None = None,
        differential: bool = False,
        known: Any = None,
    ) -> None:
        settings = BlockSettings.among(locals(), complex_input=self._complex_input)
        has_output = checks.flag("stream", stream)
        core = _ProbeCore(type(self).__name__, settings)
        super().__init__(core, has_output)
        self._tally = core.tally

    def mean_snr(self) -> float:
        """The mean in dB over the windows that held a signal, each by its length; −40 if none."""
        return self._tally.mean

    def peak_snr(self) -> float:
        """The highest in dB of the windows that held a signal; −40 if none."""
        return self._tally.peak

    def reset(self) -> None:
        """Start `mean_snr` and `peak_snr` afresh."""
        self._tally.reset()


@with_shared_parameters
class probe_c(probe_f):
    """Estimate the SNR, the phase and the lock of each window of complex symbols.

    Read it through the getters, or the `estimate`, `snr`, `signal`, `noise` and `gauge` ports.

    Parameters
    ----------
    {probe}
    """

    _complex_input = True
