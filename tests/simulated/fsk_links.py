"""Binary continuous-phase FSK from its textbook definition, to be given to the PSK receiver."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage


class FskLink(NamedTuple):
    modulation_index: float = 1
    snr_db: float = 20
    baud: float = 4800
    sps: float = 10
    bt: float | None = None  # Of the Gaussian filter. With None the pulse is rectangular.
    offset: float = 0  # Of the carrier, in bauds.
    length: int = 8000
    gap: int = 0  # The symbols of noise alone at each end.

    def levels(self, rng: np.random.Generator) -> NDArray[np.float64]:
        return rng.choice([-1.0, 1.0], self.length)

    def samples(self, rng: np.random.Generator) -> NDArray[np.complex64]:
        sps, levels = self.sps, self.levels(rng)
        frequency = levels[(np.arange(int(self.length * sps)) / sps).astype(int)]
        if self.bt:
            deviation = sps * math.sqrt(math.log(2)) / (2 * math.pi * self.bt)
            frequency = ndimage.gaussian_filter1d(frequency, deviation)
        cycles = rng.random() + np.cumsum(self.modulation_index / 2 * frequency + self.offset) / sps
        clean = np.pad(np.exp(2j * np.pi * cycles), int(self.gap * sps))
        sigma = math.sqrt(sps / 2 / 10 ** (self.snr_db / 10))
        return (clean + sigma * rng.standard_normal(2 * len(clean)).view(complex)).astype("c8")


def draw(seed: int) -> tuple[FskLink, dict[str, Any]]:
    """Return a link, and the settings of a PSK receiver that is wrongly given it."""
    rng = np.random.default_rng([2, seed])
    index = math.exp(rng.uniform(math.log(0.3), math.log(8)))
    if rng.random() < 0.6:  # At these the phase repeats, so the M-th power has lines.
        index = rng.choice([0.5, 1, 1.5, 2, 3, 4, 6])
    link = FskLink(
        float(index),
        snr_db=rng.uniform(5, 35),
        baud=float(rng.choice([300, 1200, 2400, 4800, 9600, 38_400])),
        sps=float(max(rng.choice([4, 5, 8, 10, 20, 40]), math.ceil(2 * index + 2))),
        bt=[None, None, 0.3, 0.5, 1.0][rng.integers(5)],
        offset=rng.uniform(-0.3, 0.3) * rng.integers(2),
        length=int(rng.integers(1000, 12_000)),
        gap=int(rng.integers(2) * rng.integers(100, 2000)),
    )
    return link, {
        "samp_rate": link.sps * link.baud,
        "baud": link.baud,
        "modulation": str(rng.choice(["bpsk", "bpsk", "qpsk", "oqpsk"])),
        "carrier": [None, 0.0][rng.integers(2)],
    }
