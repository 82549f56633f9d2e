"""Symbols in Gaussian noise, for the examples, the figures and `blindsnr doctor`."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .core.array_types import Floats
from .estimation.settings import Settings
from .theory import from_db


class Transmission(NamedTuple):
    """What was sent, and the noisy samples of it."""

    sent: NDArray[Any]
    received: NDArray[Any]


def _noise(rng: np.random.Generator, shape: Any, snr_db: ArrayLike) -> NDArray[np.float32]:
    sigma = np.sqrt(0.5 / from_db(snr_db)).astype(np.float32)
    return sigma * rng.standard_normal(shape, dtype=np.float32)


def bpsk(rng: np.random.Generator, shape: Any, snr_db: ArrayLike) -> Transmission:
    """Symbols of ±1 in real Gaussian noise, at Es/N0 `snr_db`. The true LLR is 4γ·received."""
    sent = rng.integers(0, 2, shape, dtype=np.int8).astype(np.float32) * 2 - 1
    return Transmission(sent, sent + _noise(rng, shape, snr_db))


def complex_bpsk(rng: np.random.Generator, shape: Any, snr_db: ArrayLike) -> Transmission:
    """BPSK on the real axis, in circular noise."""
    sent, real = bpsk(rng, shape, snr_db)
    return Transmission(sent, real + 1j * _noise(rng, shape, snr_db))


def qpsk(rng: np.random.Generator, shape: Any, snr_db: float) -> Transmission:
    """Symbols of ±1 ± j, at Es/N0 `snr_db` for the complex symbol."""
    i, q = (bpsk(rng, shape, snr_db - 10 * math.log10(2)) for _ in "iq")
    return Transmission(i.sent + 1j * q.sent, i.received + 1j * q.received)


def points(rng: np.random.Generator, shape: Any, snr_db: float, modulation: Any) -> Transmission:
    """Symbols of any constellation at unit power. `sent` is ±1 for each bit, in the LLRs' order."""
    constellation = Settings(modulation=modulation).constellation
    assert constellation
    labels = rng.integers(0, len(constellation.points), shape)
    noise = _noise(rng, shape, snr_db) + 1j * _noise(rng, shape, snr_db)
    sent = (2 * constellation.labels[labels].astype(np.int8) - 1).reshape(*labels.shape[:-1], -1)
    return Transmission(sent, (constellation.array[labels] + noise).astype(np.complex64))


def information(sent: NDArray[Any], llr: NDArray[Any]) -> Floats:
    """The bits that a decoder which believes each LLR draws from it: 1 − log₂(1 + exp(−x·LLR))."""
    return 1 - np.logaddexp(0, -sent * llr.astype(float)) / math.log(2)


class Scene(NamedTuple):
    """BPSK of a changing amplitude in unit noise. Where it is 0, nothing was sent."""

    sent: Floats
    received: NDArray[np.float32]
    amplitude: Floats

    def loss(self, llr: NDArray[Any]) -> float:
        """The share of the information in the true LLRs that these LLRs lose."""
        on = self.amplitude > 0
        ideal = information(self.sent, 2 * self.amplitude * self.received)
        return 1 - information(self.sent, llr)[on].sum() / ideal[on].sum()


SCENES = ("steady", "bursts", "fade")


def scene(rng: np.random.Generator, name: str, count: int) -> Scene:
    """One of the SCENES.

    steady: −2 dB. bursts: 300 to 3000 symbols at 0 to 10 dB, with gaps as long.
    fade: a sine of ±6 dB about 3 dB, with a period of 20,000 symbols.
    """
    if name == "bursts":
        lengths = rng.integers(300, 3001, count // 300 + 1)
        levels = from_db(rng.uniform(0, 10, len(lengths))) * (np.arange(len(lengths)) % 2)
        gamma = np.repeat(levels, lengths)[:count]
    elif name == "fade":
        gamma = from_db(3 + 6 * np.sin(2 * np.pi * np.arange(count) / 20_000))
    else:
        gamma = np.full(count, from_db(-2))
    sent, amplitude = rng.choice([-1.0, 1.0], count), np.sqrt(2 * gamma)
    received = amplitude * sent + rng.standard_normal(count)
    return Scene(sent, received.astype(np.float32), amplitude)
