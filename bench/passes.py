"""Bursts of shaped BPSK as a satellite's pass delivers them, for the receiver's table and tests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blindsnr, blocks, gr
from gnuradio.filter import firdes
from numpy.typing import NDArray
from scipy import signal

_FINE = 16


def shaped(sent: NDArray[Any], sps: float, rolloff: float = 0.35) -> NDArray[Any]:
    """At unit power, with symbol k at sample k·sps."""
    pulse = np.array(firdes.root_raised_cosine(_FINE, _FINE, 1, rolloff, 24 * _FINE + 1))
    smooth = signal.upfirdn(pulse, sent, _FINE)[12 * _FINE :]
    return np.interp(np.arange(0, len(sent) * _FINE, _FINE / sps), np.arange(len(smooth)), smooth)


def receive(samples: NDArray[Any], samp_rate: float, baud: float, **options: Any) -> NDArray[Any]:
    """The receiver's symbols, less its delay."""
    real = samples.dtype.kind != "c"
    receiver = blindsnr.bpsk_receiver(samp_rate, baud, real=real, **options)
    padded = np.r_[samples, np.zeros(round(2 * receiver.delay * samp_rate))]
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        (blocks.vector_source_f if real else blocks.vector_source_c)(padded), receiver, sink
    )
    graph.run()
    return np.array(sink.data(), np.complex64)[round(receiver.delay * baud) :]


class Heard(NamedTuple):
    snr_db: float  # against the symbols sent, so that any slip counts in full
    slipped: bool


@dataclass(frozen=True)
class Pass:
    snr_db: float
    baud: float = 1200
    samp_rate: float = 12_000
    offset: float = 0  # of the carrier in mid burst, in bauds
    drift: float = 0  # Hz/s
    ppm: float = 0
    length: int = 2000
    gap: int = 1500
    rolloff: float = 0.35

    def samples(self, rng: np.random.Generator, sent: NDArray[Any]) -> NDArray[np.complex64]:
        """`sent` between two gaps of noise."""
        sps, gap = self.samp_rate / self.baud, np.zeros(self.gap)
        baseband = shaped(np.r_[gap, sent, gap], sps / (1 + self.ppm * 1e-6), self.rolloff)
        baseband = np.roll(baseband, rng.integers(round(sps)))
        time = (np.arange(len(baseband)) - len(baseband) / 2) / self.samp_rate
        cycles = rng.random() + self.offset * self.baud * time + self.drift * time**2 / 2
        noise = rng.standard_normal(2 * len(time)).view(complex) * np.sqrt(
            sps / 2 / 10 ** (self.snr_db / 10)
        )
        return (baseband * np.exp(2j * np.pi * cycles) + noise).astype(np.complex64)

    def hear(self, rng: np.random.Generator, settling: int = 200) -> Heard:
        """One burst, less its first `settling` symbols and its last 16."""
        sent = rng.choice([-1.0, 1.0], self.length)
        got = receive(
            1e-3 * self.samples(rng, sent), self.samp_rate, self.baud, rolloff=self.rolloff
        ).real
        sent = sent[settling:-16]
        first = np.abs(signal.correlate(got, sent, "valid")).argmax()
        agreement = got[first : first + len(sent)] * sent
        snr_db = 10 * np.log10(agreement.mean() ** 2 / agreement.var() / 2)
        parts = agreement[: len(sent) // 50 * 50].reshape(-1, 50).mean(axis=1) / agreement.mean()
        return Heard(snr_db, bool(parts.min() < 0.4))
