"""Raw samples in, a PDU for each checked frame out: satellite_decoder."""

from __future__ import annotations

import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..core import checks
from ..core.docstrings import with_shared_parameters
from ..core.errors import UserError
from ..recordings import tuning
from .scheduler.holding import HoldingBlock
from .scheduler.lifetime import release_with
from .scheduler.shell import Shell

if TYPE_CHECKING:  # It needs gr-satellites, which the other blocks do without.
    from ..decoding import Input

_OUT = "out"
#: A message block drops what is in its queue once its source is done. So after the last frames,
#: this block waits so many seconds before it is.
_LAST_MESSAGES = 0.2


class _DecoderCore(HoldingBlock):
    passes_symbols = False

    def __init__(
        self, satellite: str | int | Path, source: Input, frequency: float | None, start: Any
    ) -> None:
        from .. import decoding

        self._satellite, self._source = decoding.find(satellite), source
        self._frequency, self._start = frequency, start
        self._decoder = decoding.Decoder(self._satellite, source)
        super().__init__(
            "satellite_decoder", np.float32 if source.is_real else np.complex64, np.float32
        )
        self.message_port_register_out(pmt.intern(_OUT))
        for text in self._decoder.notes:
            self.log.warn(text)
        self._read = 0
        self._begin_stream()

    def _begin_stream(self) -> None:
        if self._read:
            self._decoder.close()
            self._decoder = type(self._decoder)(self._satellite, self._source)
        super()._begin_stream()
        self._tuning = tuning.Tuning(tuning.start_of(self._start), self._frequency)
        self.frame_count = 0

    def _feed(self, samples: NDArray[Any], is_last: bool, out: NDArray[Any]) -> None:
        self._tags.take_before(np.inf)
        for frame in self._decoder.feed(samples, is_last):
            known = {k: v for k, v in frame.figures(self._tuning).items() if v is not None}
            data = pmt.init_u8vector(len(frame.data), [*frame.data])
            self.message_port_pub(pmt.intern(_OUT), pmt.cons(pmt.to_pmt(known), data))
            self.frame_count += 1
        if is_last:
            self._decoder.close()
            time.sleep(_LAST_MESSAGES)

    def _unreleased_symbols(self) -> int:
        return 0


@with_shared_parameters
class satellite_decoder(Shell):
    """Decode a satellite's frames, as `blindsnr decode` does. It needs gr-satellites.

    Each checked frame leaves the port `out` as a PDU of bytes, with its figures as the metadata.

    Parameters
    ----------
    satellite : str or int
        Its name, its NORAD number, or the path of a SatYAML file.
    samp_rate : float
        Of the input, in Hz.
    real : bool
        The input is a receiver's audio, and not I and Q: FM for FSK and AFSK, and SSB for PSK.
    {carrier, span}
    frequency : float or None
        That which the radio is tuned to, in Hz. With it, each PDU has the frequency on the air.
    start : str, datetime or None
        The time of the first sample, in ISO 8601, or "now". With it, each PDU has its time in UTC.
    """

    _core: _DecoderCore

    def __init__(
        self,
        satellite: str | int | Path,
        samp_rate: float,
        real: bool = False,
        carrier: float | None = None,
        span: float | None = None,
        *,
        frequency: float | None = None,
        start: str | datetime | None = None,
    ) -> None:
        frequency = None if frequency is None else checks.positive("frequency", frequency)
        tuning.start_of(start)
        try:
            from ..decoding import Input
        except UserError as error:
            raise ImportError(error) from error
        source = Input(samp_rate, checks.flag("real", real), carrier, span)
        super().__init__(_DecoderCore(satellite, source, frequency, start), has_output=False)
        self.message_port_register_hier_out(_OUT)
        self.msg_connect(self._core, _OUT, self, _OUT)
        release_with(self, self._core, [_OUT])

    def frames(self) -> int:
        """Return the count of the frames so far."""
        return self._core.frame_count
