"""What an RTL-SDR gives: bursts in noise, beside a DC spike, as unsigned bytes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from . import cpm_links
from .radio_links import Array, Link

#: In counts: the noise on each of I and Q, and the DC spike.
_NOISE, _SPIKE = 8, 6 - 4j


def capture(
    bursts: Sequence[tuple[float, float, float]],
    seconds: float,
    samp_rate: float,
    baud: float,
    carrier: float,
    modulation: str = "bpsk",
) -> Array:
    """Return I and Q in turn. A burst is its start and its end in seconds, and its Es/N0 in dB."""
    rng, sps = np.random.default_rng(0), samp_rate / baud
    samples = _NOISE * rng.standard_normal(2 * round(seconds * samp_rate), np.float32).view("c8")
    for start, end, snr_db in bursts:
        length = round((end - start) * baud)
        if modulation == "fsk":
            gmsk = cpm_links.Link(0.5, 200, 0.5, baud, sps, length, offset=carrier / baud)
            signal = gmsk.sent(0)[0]
        else:
            noiseless = Link(modulation, 200, baud, sps, offset=carrier / baud, length=length)
            signal = noiseless.send(rng).samples
        first = round(start * samp_rate)
        amplitude = _NOISE * np.sqrt(2 * 10 ** (snr_db / 10) / sps)
        samples[first : first + len(signal)] += amplitude * signal[: len(samples) - first]
    return np.rint((samples + _SPIKE).view(np.float32) + 127.5).clip(0, 255).astype(np.uint8)
