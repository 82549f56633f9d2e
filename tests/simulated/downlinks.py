"""An amateur satellite's pass: a burst of AX.25 for each frame, and the SatYAML that describes it.

Nothing here comes from the product or follows its conventions.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from simulated import ax25, cpm_links, radio_links
from simulated.radio_links import Array


class Transmitter(NamedTuple):
    modulation: str  # FSK, AFSK, BPSK or BPSK Manchester.
    baud: int
    h: float = 0.5  # FSK's modulation index.

    @property
    def name(self) -> str:
        return f"{self.baud} {self.modulation}"

    @property
    def entry(self) -> dict[str, Any]:
        is_afsk = self.modulation == "AFSK"
        entry = {"modulation": self.modulation, "baudrate": self.baud, "frequency": 437e6}
        entry |= {"framing": "AX.25" if is_afsk else "AX.25 G3RUH", "data": ["telemetry"]}
        return entry | ({"af_carrier": 1700, "deviation": 500} if is_afsk else {})

    def sent(self, rng: np.random.Generator, frame: bytes, samp_rate: float) -> Array:
        """A burst of unit power."""
        bits, sps = ax25.line_bits([frame], self.modulation != "AFSK"), samp_rate / self.baud
        if self.modulation == "BPSK Manchester":
            bits, sps = np.column_stack([bits, 1 - bits]).ravel(), sps / 2
        if "BPSK" in self.modulation:
            link = radio_links.Link("bpsk", 200, self.baud, sps, length=len(bits), gap=0)
            return link.send(rng, 2.0 * bits - 1 + 0j).samples
        times = np.arange(round(len(bits) * sps)) / sps
        if self.modulation == "FSK":
            return np.exp(1j * cpm_links.phase_at(bits, times, self.h, 0.5))
        tones = 2 * np.pi * 1700 / self.baud * times + cpm_links.phase_at(bits, times, 5 / 6, None)
        return np.exp(2j * np.pi * 3000 / samp_rate * np.cos(tones).cumsum())


class Burst(NamedTuple):
    start_s: float
    transmitter: Transmitter
    snr_db: float
    carrier: float = 0


class Sent(NamedTuple):
    burst: Burst
    end_s: float
    frame: bytes


def satyaml(folder: Path, *transmitters: Transmitter) -> Path:
    document = {"name": "TestSat", "norad": 99999, "data": {"telemetry": {"unknown": None}}}
    document["transmitters"] = {each.name: each.entry for each in transmitters}
    (path := folder / "TestSat.yml").write_text(yaml.safe_dump(document))
    return path


def capture(
    bursts: Sequence[Burst], seconds: float, samp_rate: float = 48_000, seed: int = 0
) -> tuple[Array, list[Sent]]:
    """I and Q, in noise of unit power."""
    rng, sent = np.random.default_rng(seed), []
    samples = rng.standard_normal(2 * round(seconds * samp_rate), np.float32).view("c8") / 2**0.5
    for burst, frame in zip(bursts, ax25.frames_of(rng, len(bursts)), strict=True):
        first = round(burst.start_s * samp_rate)
        signal = burst.transmitter.sent(rng, frame, samp_rate)[: len(samples) - first]
        cycles = rng.random() + burst.carrier / samp_rate * np.arange(len(signal))
        amplitude = (10 ** (burst.snr_db / 10) * burst.transmitter.baud / samp_rate) ** 0.5
        samples[first : first + len(signal)] += amplitude * signal * np.exp(2j * np.pi * cycles)
        sent.append(Sent(burst, burst.start_s + len(signal) / samp_rate, frame))
    return samples, sent


def fm_audio(samples: Array, baud: float, h: float = 0.5, samp_rate: float = 48_000) -> Array:
    channel = cpm_links.low_pass(samples, 0.55 + h / 2, samp_rate / baud)
    frequencies = np.r_[0, np.angle(channel[1:] * channel[:-1].conj())]
    return cpm_links.low_pass(frequencies, 0.66, samp_rate / baud).astype(np.float32)
