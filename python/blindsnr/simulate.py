"""A simulated channel, and the measures that estimators are judged by."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .theory import Floats, from_db


class Transmission(NamedTuple):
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


def information(sent: NDArray[Any], llr: NDArray[Any]) -> Floats:
    """The bits that a decoder which believes each LLR draws from it: 1 − log₂(1 + exp(−x·LLR))."""
    return 1 - np.logaddexp(0, -sent * llr.astype(float)) / math.log(2)
