"""Symbols in, a live display out: meter_f and meter_c."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ...analysis.meter import Meter, Reading
from ...core import checks
from ...core.docstrings import with_shared_parameters
from .. import verdict_tags
from ..scheduler.lifetime import KeptAlive
from ..settings import BlockSettings
from .playout import Packet, Playout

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
        gr.sync_block.__init__(self, type(self).__name__, [self._dtype], None)

    def work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        """Take symbols up to the next reading, and make that if it is due."""
        symbols = inputs[0][: self._step - len(self._meter.newest)]
        self._meter.add(symbols, verdict_tags.verdicts_in(self, len(symbols)))
        if len(newest := self._meter.newest) == self._step:
            self._playout.add(self._meter.read(), newest.copy())
        return len(symbols)

    def reading(self) -> Reading:
        """Return the latest reading: `snr_db`, `carrier`, `doubts`, `present` and `trusted`.

        The receiver's symbols come in lumps, so a packet may come and go between two calls. It is
        then returned once, unless it is over a second old.
        """
        return self._playout.poll()

    def last_packet(self) -> Packet | None:
        """Return the last trusted `snr_db` and `carrier`, and their `age` in seconds."""
        return self._playout.last_packet

    def peak_db(self) -> float | None:
        """Return the highest trusted Es/N0 of the last `history` seconds."""
        return self._playout.peak_db()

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

        return MeterWidget(self._playout, self._history, self.frequency, self._dtype is np.float32)


@with_shared_parameters
class meter_c(meter_f):
    """Show the Es/N0, the carrier and the constellation of complex symbols in a Qt widget.

    Parameters
    ----------
    {baud, modulation, meter.frequency, meter.history}
    """

    _dtype = np.complex64
