"""Symbols through echoes, and what an equalizer that is told those symbols would achieve."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr.modulation.constellations import Constellation
from numpy.random import Generator
from scipy import signal

from simulated.links import WORKING, Array, noise

UNSCRAMBLED = "text", "runs", "unequal", "zero bytes", "preamble"


class Channel(NamedTuple):
    #: One of WORKING.
    name: str
    #: That of the main path alone.
    snr_db: float
    #: Each one's complex amplitude, by its delay in symbols.
    echoes: dict[int, complex]
    gain: complex


class EchoLink(NamedTuple):
    sent: Array
    received: Array
    channel: Channel

    @property
    def constellation(self) -> Constellation:
        return WORKING[self.channel.name][0]

    @property
    def is_bpsk(self) -> bool:
        return self.constellation.bits == 1

    def equalized(self, **settings: Any) -> Array:
        return blindsnr.equalize(self.received, self.constellation, **settings)

    def snr_db(self, output: Array, where: slice = np.s_[:]) -> float:
        """Es/N0 of an output against the symbols sent. For BPSK, only their axis counts."""
        sent, output = self.sent[where], output[where].astype(complex)
        gain = np.vdot(sent, output) / np.vdot(sent, sent)
        errors = output / gain - sent
        n0 = 2 * np.mean(errors.real**2) if self.is_bpsk else np.mean(np.abs(errors) ** 2)
        return float(10 * np.log10(np.mean(np.abs(sent) ** 2) / n0))

    def informed(self, taps: int = 11, where: slice = np.s_[:]) -> Array:
        """The output of the least-squares equalizer, at its best delay. For BPSK it is real."""
        outputs = []
        for centre in range(taps):
            rows = np.array(
                [np.roll(self.received, centre - k)[where] for k in range(taps)], complex
            )
            if self.is_bpsk:
                rows = np.vstack([rows.real, rows.imag]) if rows.imag.any() else rows.real
            sent = self.sent[where].real if self.is_bpsk else self.sent[where]
            outputs.append(np.linalg.solve(rows.conj() @ rows.T, rows.conj() @ sent) @ rows)
        return max(outputs, key=self._replace(sent=self.sent[where]).snr_db)


def draw_echoes(rng: Generator, is_real: bool) -> dict[int, complex]:
    """One to three, up to three symbols early or late, whose amplitudes add up to 0.8 at most."""
    delays = rng.choice([-3, -2, -1, 1, 2, 3], rng.integers(1, 4), replace=False)
    amplitudes = np.minimum(rng.uniform(0.02, 0.6, len(delays)), 0.5)
    amplitudes /= max(amplitudes.sum() / 0.8, 1)
    phases = rng.choice([0, np.pi], len(delays)) if is_real else rng.uniform(0, 7, len(delays))
    return dict(zip(delays.tolist(), amplitudes * np.exp(1j * phases), strict=True))


def send(
    rng: Generator,
    name: str,
    snr_db: float,
    labels: int | Array,
    echoes: dict[int, complex] | None = None,
    gain: complex = 1,
) -> EchoLink:
    """One of WORKING: so many random symbols, or these labels. The SNR is the main path's."""
    points = WORKING[name][0].array
    sent = points[rng.integers(len(points), size=labels) if isinstance(labels, int) else labels]
    return _received(rng, sent, Channel(name, snr_db, echoes or {}, gain))


def _received(rng: Generator, sent: Array, channel: Channel) -> EchoLink:
    z: Array = sent + noise(rng, len(sent), channel.snr_db)
    for delay, amplitude in channel.echoes.items():
        z = z + amplitude * np.roll(sent, delay)
    z, is_real = z * channel.gain, channel.name.startswith("real")
    return EchoLink(sent, z.real.astype(np.float32) if is_real else z.astype(np.complex64), channel)


def draw(rng: Generator, name: str, snr_db: float, labels: int | Array, echoes: bool) -> EchoLink:
    """At any gain, and half of the time at any phase."""
    is_real = name.startswith("real")
    phase = 0 if is_real or rng.random() < 0.5 else rng.uniform(0, 2 * np.pi)
    gain = 10 ** rng.uniform(-3, 3) * np.exp(1j * phase)
    return send(rng, name, snr_db, labels, draw_echoes(rng, is_real) if echoes else None, gain)


def in_noise(rng: Generator, link: EchoLink, before: int, after: int) -> EchoLink:
    """The link as a burst, with so many symbols of noise alone on each side."""
    return _received(rng, np.pad(link.sent, (before, after)), link.channel)


def unscrambled(rng: Generator, kind: str, bits: int, count: int = 8000) -> Array:
    """Labels of one of the UNSCRAMBLED kinds."""
    size = count * bits
    stream: Array = rng.integers(2, size=size)
    if kind == "text":
        words = rng.choice(["the ", "battery ", "is ", "at ", "7.4 ", "V, ", "mode 0\n"], size)
        stream = np.unpackbits(np.frombuffer("".join(words).encode(), np.uint8))[:size]
    elif kind == "runs":
        stream = np.cumsum(rng.random(size) < rng.uniform(0.05, 0.95)) % 2
    elif kind == "unequal":
        stream = rng.random(size) < rng.uniform(0.6, 0.97)
    elif kind == "zero bytes":
        stream *= np.resize(np.repeat(rng.random(size // 64) < 0.4, 64), size)
    labels = stream.reshape(count, bits) @ (1 << np.arange(bits))
    if kind != "preamble":
        return labels
    top, length = (1 << bits) - 1, rng.integers(200, count - 1000)
    patterns = [0], [0, top], [0, 0, top, top], 7 * [0] + [top], labels[: rng.integers(3, 40)]
    labels[:length] = np.resize(patterns[rng.integers(len(patterns))], length)
    return labels[: length + rng.integers(100, 3000)]


def draw_clean(rng: Generator, data: str | int) -> EchoLink:
    """With no echo, from −4 to 40 dB: so many random symbols, or data that is UNSCRAMBLED."""
    name = str(rng.choice([*2 * ["real BPSK", "BPSK", "QPSK", "16QAM"], "8PSK", "16APSK"]))
    labels = data if isinstance(data, int) else unscrambled(rng, data, WORKING[name][0].bits)
    return draw(rng, name, rng.uniform(-4, rng.choice([8, 40])), labels, echoes=False)


def unmatched(
    rng: Generator, pulse: str, snr_db: float, sps: int, count: int
) -> tuple[Array, Array]:
    """BPSK's symbols and samples, with a rectangular pulse or PSK31's raised-cosine envelope."""
    sent = rng.choice([-1.0, 1.0], count)
    shape = np.ones(sps) if pulse == "rectangular" else np.hanning(2 * sps + 1)
    samples = signal.upfirdn(shape / np.linalg.norm(shape), np.pad(sent, 100), sps)
    samples = samples * np.exp(0.3j * np.arange(len(samples)))
    return sent, (samples + noise(rng, len(samples), snr_db)).astype(np.complex64)
