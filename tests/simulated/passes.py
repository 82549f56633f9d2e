"""Shaped signals as a satellite's pass delivers them, for the receiver's tables and tests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blindsnr, blocks, channels, digital, gr
from gnuradio.filter import firdes
from numpy.typing import NDArray
from scipy import ndimage, signal

_FINE, _REACH = 64, 24
#: Symbols at each end that the stock modulator may keep back.
_ENDS = 128
#: Symbols over which a slip shows, for each unit of N0/Es.
_PART = 50


def shaped(sent: NDArray[Any], sps: float, rolloff: float = 0.35, late: float = 0) -> NDArray[Any]:
    """At unit power, with symbol k at sample (k + late)·sps."""
    pulse = np.array(firdes.root_raised_cosine(_FINE, _FINE, 1, rolloff, 2 * _REACH * _FINE + 1))
    places = (np.arange(0, len(sent), 1 / sps) + _REACH - late) * _FINE
    rails = [sent.real, sent.imag] if np.iscomplexobj(sent) else [sent]
    smooth = [signal.upfirdn(pulse, rail, _FINE) for rail in rails]
    i, *q = (np.interp(places, np.arange(len(rail)), rail) for rail in smooth)
    return i + 1j * q[0] if q else i


def symbols(rng: np.random.Generator, count: int, modulation: str = "bpsk") -> NDArray[Any]:
    if modulation == "bpsk":
        return rng.choice([-1.0, 1.0], count)
    return rng.choice([-1.0, 1.0], 2 * count).view(complex) / np.sqrt(2)


class Score(NamedTuple):
    snr_db: float  # against the symbols sent, so that any slip counts in full
    slipped: bool


def scored(got: NDArray[Any], sent: NDArray[Any], modulation: str = "bpsk") -> Score:
    """Wherever `sent` lies in `got`, and at whichever rotation."""
    ways = [got.real] if modulation == "bpsk" else [got]
    if modulation == "oqpsk":  # a rotation by 90° pairs each Q with the next I
        ways.append(got.imag[:-1] - 1j * got.real[1:])
    matches = [signal.correlate(way, sent, "valid") for way in ways]
    way = int(np.argmax([np.abs(match).max() for match in matches]))
    first = np.abs(matches[way]).argmax()
    rotation = 1j ** round(np.angle(matches[way][first]) / (np.pi / 2))
    agreement = ways[way][first : first + len(sent)] * np.conj(sent * rotation)
    amplitude = agreement.real.mean()
    noise = np.mean(np.abs(agreement - amplitude) ** 2) * (2 if modulation == "bpsk" else 1)
    part = _PART * int(np.clip(np.ceil(2 * noise / amplitude**2), 1, min(6, len(sent) // _PART)))
    parts = agreement.real[: len(sent) // part * part].reshape(-1, part).mean(axis=1) / amplitude
    return Score(10 * np.log10(amplitude**2 / noise), bool(parts.min() < 0.4))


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
    modulation: str = "bpsk"
    real: bool = False

    def samples(self, rng: np.random.Generator, sent: NDArray[Any]) -> NDArray[Any]:
        """`sent` between two gaps of noise."""
        sps, gap, late = self.samp_rate / self.baud, np.zeros(self.gap), rng.uniform(-0.4, 0.4)
        padded, clock = np.r_[gap, sent, gap], sps / (1 + self.ppm * 1e-6)
        if self.modulation == "oqpsk":
            i, q = (
                shaped(padded.real, clock, self.rolloff, late),
                shaped(padded.imag, clock, self.rolloff, late + 0.5),
            )
            baseband = i + 1j * q
        else:
            baseband = shaped(padded, clock, self.rolloff, late)
        time = (np.arange(len(baseband)) - len(baseband) / 2) / self.samp_rate
        cycles = rng.random() + self.offset * self.baud * time + self.drift * time**2 / 2
        sigma = np.sqrt(sps / 2 / 10 ** (self.snr_db / 10))
        clean = baseband * np.exp(2j * np.pi * cycles)
        if self.real:
            return (np.sqrt(2) * clean.real + sigma * rng.standard_normal(len(time))).astype("f4")
        return (clean + sigma * rng.standard_normal(2 * len(time)).view(complex)).astype("c8")

    def score(self, rng: np.random.Generator, carrier: float | None = 0, **options: Any) -> Score:
        """One burst, from its first symbol to its last."""
        sent = symbols(rng, self.length, self.modulation)
        settings = self.samp_rate, self.baud, self.modulation, self.rolloff, carrier
        got = blindsnr.receive(1e-3 * self.samples(rng, sent), *settings, **options)
        return scored(got, sent, self.modulation)


def through_stock_blocks(link: Pass, seed: int) -> Score:
    """From GNU Radio's Constellation Modulator and Channel Model, into the receiver block.

    The modulator needs a whole number of samples a symbol, so the channel makes up the rest.
    """
    rng, sps = np.random.default_rng(seed), 2 * round(link.samp_rate / link.baud / 2 + 0.25)
    points = (
        digital.constellation_bpsk() if link.modulation == "bpsk" else digital.constellation_qpsk()
    )
    bits = rng.integers(0, 2, (link.length + 2 * _ENDS, points.bits_per_symbol()), np.uint8)
    sent = np.array(points.points())[bits @ 2 ** np.arange(bits.shape[1])[::-1]]
    modulator = digital.generic_mod(points.base(), False, sps, excess_bw=link.rolloff)
    clean = _run(blocks.vector_source_b(np.packbits(bits)), modulator)
    if link.modulation == "oqpsk":
        clean.imag = np.roll(clean.imag, sps // 2)
    clean /= np.sqrt(np.mean(np.abs(clean) ** 2))

    stretch = sps * link.baud / link.samp_rate * (1 + link.ppm * 1e-6)
    sigma = np.sqrt(link.samp_rate / link.baud / 10 ** (link.snr_db / 10))
    channel = channels.channel_model(sigma, 0, stretch, [1], seed + 1)
    time = np.arange(len(clean)) / link.samp_rate / stretch
    clean *= np.exp(2j * np.pi * (link.offset * link.baud + link.drift * time / 2) * time)
    receiver = blindsnr.receiver(link.samp_rate, link.baud, link.modulation, link.rolloff)
    got = _run(blocks.vector_source_c(clean), channel, blocks.multiply_const_cc(3e-4j), receiver)
    return scored(got, sent[_ENDS:-_ENDS] / np.abs(sent[0]), link.modulation)


def _run(*chain: Any) -> NDArray[np.complex64]:
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(*chain, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def fsk(rng: np.random.Generator, kind: str, snr_db: float, baud: int = 4800) -> NDArray[Any]:
    """A burst at 48 kHz between noise: `msk` or `wide` as I and Q, or as an FM radio's `audio`.

    The kinds `square` and `afsk` are audio too, of unfiltered pulses and of Bell 202's tones.
    """
    sps = 48_000 // baud
    bits = np.repeat(symbols(rng, 5000), sps)
    if kind == "afsk":
        bits = np.cos(2 * np.pi * np.cumsum(1700 + 500 * bits) / 48_000)
    elif kind == "audio":
        bits = ndimage.gaussian_filter1d(bits, 0.265 * sps)  # BT = 0.5
    clean = np.pad(np.exp(0.5j * np.pi * np.cumsum(bits) / sps * (1 + (kind == "wide"))), 800 * sps)
    sigma = np.sqrt(sps / 2 / 10 ** (snr_db / 10))
    z = clean + sigma * rng.standard_normal(2 * len(clean)).view(complex)
    if kind in ("msk", "wide"):
        return z.astype("c8")
    z = signal.lfilter(signal.firwin(63, min((4 if kind == "afsk" else 1.5) / sps, 0.9)), 1, z)
    return np.angle(z[1:] * z[:-1].conj()).astype("f4")
