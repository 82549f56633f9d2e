"""Frames behind a sync word, and how many of them the search finds."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr import theory
from gnuradio.blindsnr.framing.word import bits_of
from gnuradio.blindsnr.modulation.constellations import NAMED
from numpy.random import Generator
from numpy.typing import NDArray

from simulated import ccsds_links

#: The attached sync marker of CCSDS.
WORD = "0x1ACFFC1D"
Array = NDArray[Any]


class Sent(NamedTuple):
    symbols: Array
    starts: Array  # of the frames, after their words


def labels_of(word: Any, modulation: str) -> Array:
    bits = NAMED[modulation].bits
    return bits_of(word).reshape(-1, bits) @ (1 << np.arange(bits))[::-1]


def framed(
    rng: Generator,
    count: int,
    length: int,
    modulation: str = "bpsk",
    gap: int = 0,
    level: float = 1,
    word: str = WORD,
) -> Sent:
    """Before each word lie `gap` to twice that many random symbols, of that `level`."""
    points, marker = NAMED[modulation].array, labels_of(word, modulation)
    gaps = rng.integers(gap, 2 * gap + 1, count)
    starts = np.cumsum(gaps + len(marker) + length) - length
    symbols = level * rng.choice(points, starts[-1] + length + gap)
    symbols[starts[:, None] + np.arange(length)] = rng.choice(points, (count, length))
    symbols[starts[:, None] + np.arange(-len(marker), 0)] = points[marker]
    return Sent(symbols, starts)


def through_channel(rng: Generator, symbols: Array, snr_db: float, is_real: bool = False) -> Array:
    sigma = (2 * theory.from_db(snr_db)) ** -0.5
    z = symbols + rng.normal(0, sigma, (*symbols.shape[:-1], 2 * symbols.shape[-1])).view(complex)
    return z.real.astype(np.float32) if is_real else z.astype(np.complex64)


def right(recovered: list[Any], sent: Sent) -> tuple[Array, int]:
    """Which frames were found the right way round, and how many others were given."""
    good = [
        start
        for start, symbols in recovered
        if abs(np.angle(np.vdot(sent.symbols[start:][: len(symbols)], symbols))) < 0.35
    ]
    is_right = np.isin(sent.starts, good)
    return is_right, len(recovered) - int(is_right.sum())


def search(snr_db: float, count: int, length: int = 200, **how: Any) -> tuple[Array, int]:
    """In real BPSK, upside down."""
    sent = framed(rng := np.random.default_rng(0), count, length, **how)
    y = -30 * through_channel(rng, sent.symbols, snr_db, is_real=True)
    return right(blindsnr.frames(y, WORD, length), sent)


def coded_link(
    word: Any, modulation: str, snr_db: float, count: int, gap: int = 0, nrzm: bool = False
) -> tuple[float, int]:
    """The share found of so many CCSDS frames of 200 bits inside the code, and the false ones."""
    rng, bits = np.random.default_rng(0), NAMED[modulation].bits
    stream = ccsds_links.framed(rng, rng.integers(0, 2, (count, 200)), gap)
    sent = ccsds_links.modulated(ccsds_links.encoded(stream, nrzm=nrzm), modulation)
    recovered = blindsnr.frames(through_channel(rng, sent, snr_db), word, 400 // bits, modulation)
    true_starts = (632 + (232 + gap) * np.arange(count)) * 2 // bits
    is_right = np.isin([frame.start for frame in recovered], true_starts)
    return is_right.sum() / count, np.count_nonzero(~is_right)


def hard_decisions(snr_db: float) -> float:
    """The share of words with two errors at most, which is the most that a rate of 10⁻⁶ allows."""
    p = float(theory.ber(theory.from_db(snr_db)))
    return (1 - p) ** 32 + 32 * p * (1 - p) ** 31 + 496 * p**2 * (1 - p) ** 30


def false_alarms(modulation: str, snr_db: float | None, count: int, rate: float) -> int:
    """In random data, or with no `snr_db` in noise alone."""
    rng = np.random.default_rng(0)
    symbols = rng.choice(NAMED[modulation].array, count) * (snr_db is not None)
    z = through_channel(rng, symbols, snr_db or 0, modulation == "bpsk")
    return len(blindsnr.frames(z, WORD, 500, modulation, false_alarm=rate))


def after_slips(kind: str, snr_db: float, slips: int) -> Array:
    """The share found of each of the frames after a slip, which comes in every tenth frame."""
    sent = framed(rng := np.random.default_rng(0), 10 * slips + 10, 500)
    places = sent.starts[9:-1:10] + 250
    y = through_channel(rng, sent.symbols, snr_db, is_real=True)
    if kind == "phase":
        y *= (-1.0) ** np.searchsorted(places, np.arange(len(y)))
    else:
        lost = (places[:, None] + np.arange(int(kind))).ravel()
        y, starts = np.delete(y, lost), sent.starts - np.searchsorted(lost, sent.starts)
        sent = Sent(np.delete(sent.symbols, lost), starts)
    return right(blindsnr.frames(y, WORD, 500), sent)[0][10:].reshape(-1, 10).mean(axis=0)


def with_known(snr_db: float, known: int, trials: int, n: int = 2048) -> Any:
    """The estimates of real BPSK of either sign, with so many known symbols at its start."""
    rng = np.random.default_rng(0)
    labels = rng.integers(0, 2, (trials, n))
    y = through_channel(
        rng, (2 * labels - 1) * rng.choice([-1, 1], (trials, 1)), snr_db, is_real=True
    )
    return blindsnr.estimate(y, known=labels[:, :known])
