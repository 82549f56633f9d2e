"""gr-satellites: its demodulators as peers, and its deframers to count frames with."""

from __future__ import annotations

import argparse
from contextlib import closing
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from gnuradio.blindsnr.decoding.lockstep import Lockstep  # This also mends gr-satellites 4.
from numpy.typing import NDArray
from satellites.components.deframers import ax25_deframer, ccsds_concatenated_deframer
from satellites.components.demodulators import bpsk_demodulator, fsk_demodulator
from satellites.core import gr_satellites_flowgraph

#: The narrower loops that suit by701.wav best.
TUNED = ["--clk_bw", "0.005", "--fll_bw", "5"]
#: Zeros follow each input, to push the last frame out: so many symbols, or seconds of samples.
_TAIL_SYMBOLS, _TAIL_SECONDS = 20_000, 8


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


def satellite_frames(satellite: str, samples: NDArray[Any], samp_rate: float, flags: str) -> int:
    """The distinct frames from its whole flowgraph, which is built with no data sink."""
    flowgraph = gr_satellites_flowgraph(
        name=satellite,
        samp_rate=samp_rate,
        iq=np.iscomplexobj(samples),
        grc_block=True,
        options=flags,
    )
    return _count_frames(flowgraph, samples, round(_TAIL_SECONDS * samp_rate))


def _count_frames(block: Any, items: NDArray[Any], tail: int = _TAIL_SYMBOLS) -> int:
    dtype = np.complex64 if np.iscomplexobj(items) else np.float32
    with closing(Lockstep([block], dtype)) as run:
        outputs = run(items.astype(dtype)) + run(np.zeros(tail, dtype))
    return len({data for _, data in outputs if any(data)})  # Zeros are a word of any linear code.
