"""Raw samples in, locked BPSK symbols out: bpsk_receiver, of GNU Radio's stock blocks.

Loops need hundreds of symbols to pull in, and wander off between bursts. So the frequency, the gain
and the phase are each measured on both sides of a sample, which waits for the result. Only the
symbol clock is a loop.
"""

from __future__ import annotations

from typing import Any

from gnuradio import gr

from ... import checks
from ..state import set_or_log
from . import stages
from .stages import SPS

__all__ = ["bpsk_receiver"]


class bpsk_receiver(gr.hier_block2):
    """Gives one complex symbol a baud, near unit size, with BPSK on the real axis up to its sign.

    `carrier` is in Hz, and must be right to within 0.75 × `baud`. With `real=True` the input is
    float, such as audio. The symbols leave `delay` seconds late, so that much of a stream's end
    stays behind.
    """

    def __init__(
        self,
        samp_rate: float,
        baud: float,
        rolloff: float = 0.35,
        carrier: float = 0,
        real: bool = False,
    ) -> None:
        self._band = band = stages.Band(
            checks.positive("samp_rate", samp_rate),
            checks.positive("baud", baud),
            checks.positive("rolloff", rolloff, most=1),
            checks.flag("real", real),
        )
        carrier = band.checked_carrier(carrier)
        inputs = gr.io_signature(1, 1, gr.sizeof_float if real else gr.sizeof_gr_complex)
        gr.hier_block2.__init__(
            self, "bpsk_receiver", inputs, gr.io_signature(1, 1, gr.sizeof_gr_complex)
        )
        self._log = gr.logger("bpsk_receiver")
        self._tuner = stages.Tuner(band, carrier)
        self._finder = stages.FrequencyFinder(band, carrier)
        chain: list[Any] = [
            self._tuner,
            self._finder,
            stages.MatchedFilter(band),
            stages.Leveller(),
            stages.PhaseFinder(),
            stages.SymbolClock(),
        ]
        self.connect(self, *chain, self)
        self.delay: float = sum(stage.delay for stage in chain) / (SPS * band.baud)

    def carrier(self) -> float:
        return self._tuner.carrier()

    def set_carrier(self, carrier: float) -> None:
        """Retune, in Hz. A bad value raises ValueError."""
        carrier = self._band.checked_carrier(carrier)
        self._tuner.set_carrier(carrier)
        self._finder.set_carrier(carrier)

    def try_set(self, name: str, value: Any) -> bool:
        """As `set_NAME(value)`, but a bad value is logged, and the old one kept."""
        return set_or_log(self, name, value, self._log, getattr(self, name))
