"""gr-satellites: its demodulators as peers, and its deframers to count frames with."""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu
from numpy.typing import NDArray

# gr-satellites 4.4 looks for these where GNU Radio 3.8 had them.
blocks.byte_t, blocks.float_t = gr.types.byte_t, gr.types.float_t
blocks.tagged_stream_to_pdu = pdu.tagged_stream_to_pdu
blocks.pdu_to_tagged_stream = pdu.pdu_to_tagged_stream

from satellites.components.deframers import ax25_deframer, ccsds_concatenated_deframer  # noqa: E402
from satellites.components.demodulators import bpsk_demodulator, fsk_demodulator  # noqa: E402
from satellites.core import gr_satellites_flowgraph  # noqa: E402

#: The narrower loops that suit by701.wav best.
TUNED = ["--clk_bw", "0.005", "--fll_bw", "5"]
_DEFRAMER_KEYS = (
    "frame size",
    "precoding",
    "RS basis",
    "RS interleaving",
    "convolutional",
    "scrambler",
)


def _options(component: Any, flags: list[str]) -> argparse.Namespace:
    component.add_options(parser := argparse.ArgumentParser())
    return parser.parse_args(flags)


def demodulator(samp_rate: float, baud: float, iq: bool, flags: list[str]) -> Any:
    return bpsk_demodulator(baud, samp_rate, iq, options=_options(bpsk_demodulator, flags))


def _through(block: Any, audio: NDArray[Any]) -> Any:
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    source = blocks.vector_source_c if np.iscomplexobj(audio) else blocks.vector_source_f
    graph.connect(source(audio), block, sink)
    graph.run()
    return np.array(sink.data(), np.float32)


def demodulated(audio: NDArray[Any], samp_rate: float, baud: float, flags: list[str]) -> Any:
    return _through(demodulator(samp_rate, baud, False, flags), audio)


def fsk_block(samp_rate: float, baud: float, iq: bool, deviation: float | None = None) -> Any:
    options = _options(fsk_demodulator, [])
    return fsk_demodulator(baud, samp_rate, iq, deviation=deviation, options=options)


def fsk_demodulated(
    samples: NDArray[Any], samp_rate: float, baud: float, deviation: float | None = None
) -> Any:
    return _through(fsk_block(samp_rate, baud, np.iscomplexobj(samples), deviation), samples)


def ax25_frames(soft: NDArray[Any]) -> int:
    """The distinct frames that pass their CRC, with G3RUH scrambling."""
    return _count_frames(ax25_deframer(True), soft)


def by701_frames(soft: NDArray[Any]) -> int:
    """The distinct frames that pass Reed-Solomon."""
    options = _options(ccsds_concatenated_deframer, [])
    deframer = ccsds_concatenated_deframer(
        114, "differential", rs_basis="conventional", options=options
    )
    return _count_frames(deframer, soft)


def satellite_frames(satellite: str, baud: float, soft: NDArray[Any]) -> int:
    """The distinct frames from all of a satellite's FSK transmitters of that baud rate."""
    gr_satellites_flowgraph.add_options(
        parser := argparse.ArgumentParser(conflict_handler="resolve"), name=satellite
    )
    options = parser.parse_args([])
    decoder = gr_satellites_flowgraph(
        name=satellite, samp_rate=48_000, grc_block=True, options=options
    )
    frames: set[bytes] = set()
    for transmitter in decoder.satyaml["transmitters"].values():
        if transmitter["baudrate"] == baud and "FSK" in transmitter["modulation"]:
            settings = {
                key.lower().replace(" ", "_"): value
                for key, value in transmitter.items()
                if key in _DEFRAMER_KEYS
            }
            deframer = decoder.get_deframer(transmitter["framing"])(options=options, **settings)
            frames |= _frames(deframer, soft * np.sign(transmitter.get("deviation", 1)))
    return len(frames)


def _count_frames(deframer: Any, soft: NDArray[Any]) -> int:
    return len(_frames(deframer, soft))


def _frames(deframer: Any, soft: NDArray[Any]) -> set[bytes]:
    graph, store = gr.top_block(), blocks.message_debug()
    # The stream must not end before the deframer's messages arrive, so zeros follow without end.
    joined = blocks.stream_mux(4, [len(soft), 2**31 - 1])
    graph.connect(blocks.vector_source_f(soft, True), joined, deframer)
    graph.connect(blocks.null_source(4), blocks.throttle(4, 4e5), (joined, 1))
    graph.msg_connect(deframer, "out", store, "store")
    graph.start()
    while joined.nitems_written(0) < len(soft) + 100_000:
        time.sleep(0.05)
    graph.stop()
    graph.wait()
    frames = (pmt.cdr(store.get_message(k)) for k in range(store.num_messages()))
    return {bytes(pmt.u8vector_elements(frame)) for frame in frames}
