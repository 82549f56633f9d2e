"""Symbols in, a live display out: meter_f and meter_c."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ... import checks
from ...analysis.meter import Detection, Meter, Reading
from ...docstrings import with_shared_parameters
from ..receivers import CARRIER, NO_CLOCK
from ..scheduler.lifetime import KeptAlive
from ..settings import BlockSettings
from .playout import Playout

#: The seconds from one reading to the next, as in GNU Radio's own Qt sinks.
_PERIOD = 0.1
#: A slow signal waits for this many new symbols, since fewer would hardly change the reading.
_FEWEST_NEW = 16
#: The longest history in seconds. A day of readings takes Qt too long to draw.
_LONGEST_HISTORY = 3600


@with_shared_parameters
class meter_f(KeptAlive, gr.sync_block):
    """Show the Es/N0 of real BPSK samples, one a symbol, in a Qt widget.

    Parameters
    ----------
    {baud, modulation, meter.frequency, meter.history}
    """

    _dtype: type = np.float32

    def __init__(
        self,
        baud: float,
        modulation: Any = "bpsk",
        *,
        frequency: float = 0,
        history: float = 60,
    ) -> None:
        baud = checks.positive("baud", baud)
        self._history = checks.positive("history", history, most=_LONGEST_HISTORY)
        settings = BlockSettings(modulation=modulation, complex_input=self._dtype is np.complex64)
        self._frequency = float(frequency)
        self._step = max(round(_PERIOD * baud), _FEWEST_NEW)
        self._meter = Meter(settings, baud)
        self._playout = Playout(self._step / baud, self._history, self._meter.span / baud)
        self._held: list[NDArray[Any]] = []
        gr.sync_block.__init__(self, type(self).__name__, [self._dtype], None)

    def work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        """Take symbols up to the next reading, and make that if it is due."""
        missing = self._step - sum(map(len, self._held))
        self._held.append(symbols := inputs[0][:missing].copy())
        unclocked = {tag.offset for tag in self.get_tags_in_window(0, 0, len(symbols), NO_CLOCK)}
        for tag in self.get_tags_in_window(0, 0, len(symbols), CARRIER):
            if pmt.is_real(tag.value):
                has_clock = tag.offset not in unclocked
                self._meter.note(Detection(pmt.to_double(tag.value), has_clock))
        if len(symbols) == missing:
            newest, self._held = np.concatenate(self._held), []
            self._playout.add(self._meter.read(newest), newest)
        return len(symbols)

    def reading(self) -> Reading:
        """Return the latest reading: `snr_db`, `carrier`, `doubts`, `present` and `trusted`."""
        return self._playout.latest

    def frequency(self) -> float:
        """Return the radio frequency in Hz that a carrier of 0 Hz stands for."""
        return self._frequency

    def set_frequency(self, frequency: float) -> None:
        """Set that frequency, when the radio is tuned."""
        self._frequency = float(frequency)

    def widget(self) -> Any:
        """Return the QWidget. Call this from Qt's thread, once there is a QApplication."""
        return self._widget

    @cached_property
    def _widget(self) -> Any:
        from .widget import MeterWidget  # No other block needs Qt.

        return MeterWidget(self._playout, self._history, self.frequency)


@with_shared_parameters
class meter_c(meter_f):
    """Show the Es/N0, the carrier and the constellation of complex symbols in a Qt widget.

    Parameters
    ----------
    {baud, modulation, meter.frequency, meter.history}
    """

    _dtype = np.complex64
