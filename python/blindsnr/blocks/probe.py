"""Symbols in, estimates out: probe_f and probe_c."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..windowing import Batch
from .report import Report
from .settings import BlockSettings
from .stream import StreamBlock, StreamCore

#: The ports of GNU Radio's MPSK SNR probe, each a double in dB, and the field that each carries.
_MPSK_PORTS = {"snr": "snr_db", "signal": "signal_db", "noise": "noise_db"}


class _ProbeCore(StreamCore):
    ports = ("estimate", *_MPSK_PORTS)

    def size(self, batch: Batch) -> int:
        return len(batch.rows)

    def emit(self, batch: Batch, settings: BlockSettings, out: NDArray[Any]) -> None:
        out[:] = batch.estimate.snr_db
        report = Report(batch.estimate, settings)
        offsets = batch.starts.tolist()
        for port in self.listened:
            is_dict = port == "estimate"
            self.publish(
                port, report.dicts(offsets) if is_dict else report.field(_MPSK_PORTS[port])
            )


class probe_f(StreamBlock):
    """A sink that estimates each window of real BPSK samples.

    Read it through the getters, or the `estimate`, `snr`, `signal` and `noise` ports.
    With `stream=True` it also has an output: the SNR in dB, one item a window.
    """

    _complex_input = False

    def __init__(
        self,
        method: str = "auto",
        window: int | str = 1024,
        iterations: int | None = 10,
        *,
        stream: bool = False,
        modulation: str = "bpsk",
        max_delay: int = BlockSettings.max_delay,
        false_alarm: float = BlockSettings.false_alarm,
        length_tag_key: str | None = None,
        reset_tag_key: str | None = None,
        code_rate: float | None = None,
        symbol_rate: float | None = None,
    ) -> None:
        settings = BlockSettings(
            method,
            window,
            iterations,
            modulation=modulation,
            max_delay=max_delay,
            false_alarm=false_alarm,
            length_tag_key=length_tag_key,
            reset_tag_key=reset_tag_key,
            code_rate=code_rate,
            symbol_rate=symbol_rate,
            complex_input=self._complex_input,
        )
        has_output = checks.flag("stream", stream)
        super().__init__(_ProbeCore(type(self).__name__, settings, np.float32), has_output)


class probe_c(probe_f):
    """`probe_f` for complex BPSK or QPSK symbols. It also reports `locked`."""

    _complex_input = True
