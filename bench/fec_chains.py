"""gr-fec's encoders and decoders over a noisy channel, for the decoder table and its tests."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr
from numpy.typing import NDArray

ALIST = gr.prefix() + "/share/gnuradio/fec/ldpc/n_1800_k_0902_gap_28.alist"


def ldpc_decoder(sigma: float = math.sqrt(0.5)) -> Any:
    """With sigma = √½ it takes true LLRs. From 3.10.8 there is no sigma, and it always does."""
    if "sigma" in fec.ldpc_decoder.make.__doc__:
        return fec.ldpc_decoder.make(ALIST, sigma, 50)
    return fec.ldpc_decoder.make(ALIST, 50)


_TPC = ([3], [43], 26, 6, 9, 3)
_CC = (1024, 7, 2, [79, 109])
#: For each code: makers of its encoder and its decoder.
CODES: dict[str, tuple[Callable[[], Any], Callable[[], Any]]] = {
    "ldpc": (lambda: fec.ldpc_encoder_make(ALIST), ldpc_decoder),
    "tpc": (lambda: fec.tpc_encoder_make(*_TPC), lambda: fec.tpc_decoder_make(*_TPC, 6, 0)),
    "cc": (
        lambda: fec.cc_encoder_make(*_CC, 0, fec.CC_TERMINATED, False),
        lambda: fec.cc_decoder.make(*_CC, 0, -1, fec.CC_TERMINATED, False),
    ),
}


def _run(source: Any, *chain: Any) -> NDArray[np.uint8]:
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(source, *chain, sink)
    graph.run()
    return np.array(sink.data(), np.uint8)


@dataclass
class Link:
    """Coded frames as received at unit gain, and what turns them into true LLRs."""

    code: str
    bits: NDArray[np.uint8]
    received: NDArray[np.float32]
    true_scale: float

    @classmethod
    def simulate(cls, code: str, ebn0_db: float, frames: int, seed: int = 0) -> Link:
        rng, encoder = np.random.default_rng(seed), CODES[code][0]()
        bits = rng.integers(0, 2, (frames, fec.get_encoder_input_size(encoder)), dtype=np.uint8)
        source = blocks.vector_source_b(bits.ravel().tolist())
        coded = _run(source, fec.extended_encoder(encoder, threading=None, puncpat="11"))
        gamma = 10 ** (ebn0_db / 10) * bits.size / coded.size
        received = 2.0 * coded - 1 + math.sqrt(0.5 / gamma) * rng.standard_normal(coded.size)
        return cls(code, bits, received.astype(np.float32), 4 * gamma)

    def lost(self, gain: float, *front: Any, decoder: Any = None) -> NDArray[np.bool_]:
        """Which frames are wrong, with the `front` blocks between the gain and the decoder."""
        decode = fec.extended_decoder(
            decoder or CODES[self.code][1](), threading=None, puncpat="11"
        )
        decoded = _run(blocks.vector_source_f(gain * self.received), *front, decode)
        frames = decoded.reshape(-1, self.bits.shape[1])
        return (frames != self.bits[: len(frames)]).any(axis=1)
