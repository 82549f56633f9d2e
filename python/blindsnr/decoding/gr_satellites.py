"""gr-satellites' blocks for one transmitter. No data sink is built, so nothing is submitted."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pmt
import satellites
import yaml
from gnuradio import blocks, gr, pdu
from satellites.core import gr_satellites_flowgraph

from ..core import checks
from .catalogue import Signal
from .lockstep import parts_of
from .records import Input

#: gr-satellites' demodulator needs more samples a symbol than this for Manchester coding.
_LEAST_SPS = 8


def _mend_version_4() -> None:
    """gr-satellites 4 was written for GNU Radio 3.9, and its deframers fail on 3.10."""
    # It seeks these where they used to be.
    blocks.byte_t, blocks.float_t = gr.types.byte_t, gr.types.float_t
    blocks.pdu_to_tagged_stream = pdu.pdu_to_tagged_stream
    blocks.tagged_stream_to_pdu = pdu.tagged_stream_to_pdu
    # The block that cuts out packets would hold a finished one until more input came.
    satellites.fixedlen_tagger.forecast = lambda self, *_: [0 if self.data else 1]


def _accept_bytes() -> None:
    """Both versions of gr-satellites make some PDUs from `bytes`, which GNU Radio now refuses."""
    from_list = pmt.init_u8vector
    pmt.init_u8vector = lambda k, data: from_list(k, [*data] if isinstance(data, bytes) else data)


_accept_bytes()
if satellites.__version__.lstrip("v").startswith("4."):
    _mend_version_4()


class _Deframer(gr_satellites_flowgraph):
    """A gain stands in the demodulator's place, so the input is soft symbols."""

    def __init__(self, sign: int, **settings: Any) -> None:
        self._sign = sign
        super().__init__(**settings)

    def get_demodulator(self, modulation: str) -> Any:
        return lambda **_: blocks.multiply_const_ff(self._sign)


def deframer(document: Mapping[str, Any], sign: int) -> Any:
    """Return a block from soft symbols, which it first gives that sign, to a PDU for each frame."""
    return _built(_Deframer, document, sign=sign, samp_rate=1, options="")


def demodulator_and_deframer(document: Mapping[str, Any], signal: Signal, source: Input) -> Any:
    """Return a block from samples to a PDU for each frame."""
    samp_rate, is_real, carrier, _ = source
    if samp_rate <= (least := _LEAST_SPS * signal.baud):
        checks.reject("samp_rate", samp_rate, f"over {least:g}, for {signal.baud:g} baud")
    is_tuned = carrier is not None and "PSK" in signal.modulation
    options = f"--f_offset={carrier}" if is_tuned else ""
    settings = {"samp_rate": samp_rate, "iq": not is_real, "options": options}
    return _built(gr_satellites_flowgraph, document, **settings)


def transports(document: Mapping[str, Any]) -> list[Any]:
    """Return a block from frames to packets for each transport that the transmitter has."""
    (transmitter,) = document["transmitters"].values()
    protocols = [
        document["transports"][name]["protocol"] for name in transmitter.get("transports", ())
    ]
    return [deframer(document, 1).get_transport(protocol)() for protocol in protocols]


def _built(flowgraph: type, document: Mapping[str, Any], **settings: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:  # It takes SatYAML only from a file.
        path = Path(folder, "transmitter.yml")
        path.write_text(yaml.safe_dump(document))
        return flowgraph(file=str(path), grc_block=True, **settings)


def packet_length(block: Any) -> int:
    """Return the bits that a deframer collects after a sync word, or 0 if a flag ends its frames.

    It waits for so many however short the frame is, so they say how long ago the frame began.
    """
    cutters = (part for part in parts_of(block) if hasattr(part, "get_packlen"))
    bits = (each.get_packlen() * (8 if "packed" in type(each).__name__ else 1) for each in cutters)
    return max(bits, default=0)
