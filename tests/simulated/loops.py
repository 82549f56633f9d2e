"""Links through GNU Radio's own carrier loops."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import blindsnr, blocks, channels, digital, filter, gr
from gnuradio.blindsnr.modulation.constellations import NAMED

from simulated.fec_chains import Link, encode
from simulated.links import Array, noise

#: Symbols that the loop settles on, before the first frame.
_LEAD = 2048


def _through(source: Any, *chain: Any) -> Array:
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, *chain, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def frames_lost_behind_costas(snr_db: float, frames: int, **settings: Any) -> int:
    """Of LDPC on 16QAM, behind the Costas loop for QPSK, whose error the data itself disturbs."""
    link, rng = Link.simulate("ldpc", 40, frames), np.random.default_rng(0)
    labels = encode("ldpc", link.bits).reshape(-1, 4) @ [8, 4, 2, 1]
    sent = NAMED["16qam"].array[np.r_[rng.integers(0, 16, _LEAD), labels]]
    z = sent * np.exp(0.2j + 1e-4j * np.arange(len(sent))) + noise(rng, len(sent), snr_db)
    locked = _through(blocks.vector_source_c(z), digital.costas_loop_cc(0.005, 4))[_LEAD:]

    graph, sink = gr.top_block(), blocks.vector_sink_f()
    block = blindsnr.llr_cf(modulation="16qam", scaling="ldpc", **settings)
    graph.connect(blocks.vector_source_c(locked), block, sink)
    graph.run()
    return int(replace(link, received=np.array(sink.data(), np.float32)).lost(1).sum())


def qpsk_tutorial(count: int, noise_voltage: float) -> Array:
    """About so many symbols from the receiver of GNU Radio's QPSK tutorial, settling included."""
    corners = [0.707 + 0.707j, -0.707 + 0.707j, -0.707 - 0.707j, 0.707 - 0.707j]
    points = digital.constellation_rect(corners, [0, 1, 2, 3], 4, 2, 2, 1, 1).base()
    data = np.random.default_rng(0).integers(0, 256, count // 4).tolist()
    taps = filter.firdes.root_raised_cosine(32, 32, 1 / 4, 0.35, 11 * 4 * 32)
    echoes = [1, 0.25 - 0.25j, 0.5 + 0.1j, -0.3 + 0.2j]
    algorithm = digital.adaptive_algorithm_cma(points, 0.01, 1).base()
    return _through(
        blocks.vector_source_b(data),
        digital.generic_mod(points, True, 4, True, 0.35),
        channels.channel_model(noise_voltage, 0.002, 1.0005, echoes, 0),
        digital.pfb_clock_sync_ccf(4, 0.0628, taps, 32, 16, 1.5, 2),
        digital.linear_equalizer(15, 2, algorithm, True, [], ""),
        digital.costas_loop_cc(0.0628, 4),
    )
