"""Faults outside the model, for the promise that a trusted `ber` is within a factor of 2."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simulated.links import WORKING, Array, Link, noise, send


def _products(name: str) -> Callable[[Generator, float, int], Link]:
    """Differential detection. π/4-DQPSK's steps are QPSK's points."""

    def make(rng: Generator, snr_db: float, count: int) -> Link:
        def detect(steps: Array) -> Array:
            z = np.cumprod(np.r_[1, steps]) + noise(rng, count + 1, snr_db)
            return z[1:] * z[:-1].conj()

        return send(rng, name, np.inf, count, spoil=detect)

    return make


def _fast_fading(name: str) -> Callable[[Generator, float, int], Link]:
    return lambda rng, snr_db, count: send(rng, name, snr_db, count, np.abs(noise(rng, count, 0)))


def _ofdm(echo: float) -> Callable[[Generator, float, int], Link]:
    """QPSK on 64 sub-carriers, each divided by its own gain."""

    def make(rng: Generator, snr_db: float, count: int) -> Link:
        gains = np.resize(np.fft.fft([1, 0, echo], 64), count) / np.hypot(1, echo)
        return send(rng, "QPSK", snr_db, count, gains, spoil=lambda z: z / gains)

    return make


def _denser(rng: Generator, snr_db: float, count: int) -> Link:
    """The bits that 64QAM's LLRs are counted against are those of its nearest point."""
    link, assumed = send(rng, "256QAM", snr_db, count), WORKING["64QAM"][0]
    nearest = np.abs(link.constellation.array[:, None] - assumed.array).argmin(axis=1)
    return link._replace(constellation=assumed, labels=nearest[link.labels])


#: Each fault, and the Es/N0 in dB at which it is tried.
OUTSIDE: dict[str, tuple[Callable[[Generator, float, int], Link], tuple[int, ...]]] = {
    "256QAM given as 64QAM": (_denser, (20, 24, 30)),
    "Products of DBPSK symbols": (_products("real BPSK"), (2, 4, 6, 8, 10)),
    "Products of π/4-DQPSK symbols": (_products("QPSK"), (6, 9, 12, 14)),
    "BPSK, fading from symbol to symbol": (_fast_fading("real BPSK"), (5, 10, 15, 20, 30)),
    "QPSK, fading from symbol to symbol": (_fast_fading("QPSK"), (5, 10, 15, 20, 30)),
    "Equalized OFDM, echo of 0.5": (_ofdm(0.5), (5, 10, 15)),
    "Equalized OFDM, echo of 0.8": (_ofdm(0.8), (5, 10, 15, 20, 25)),
}


class Tally(NamedTuple):
    trusted: float  # the share of windows
    predicted: float  # errors in those
    counted: float


def tally(link: Link, window: int = 1024) -> Tally:
    result, llr = link.estimate(window), link.llr(window=window)
    wrong = ((link.sent * llr < 0) + (llr == 0) / 2).reshape(len(result.trusted), -1)
    predicted = result.ber[result.trusted].sum() * wrong.shape[1]
    return Tally(result.trusted.mean(), predicted, wrong[result.trusted].sum())
