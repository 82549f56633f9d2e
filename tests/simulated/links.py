"""Links of any constellation through a channel that moves, with the best LLRs that they allow."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.estimation.windowing import Windower
from gnuradio.blindsnr.modulation.constellations import NAMED, Constellation
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal, special

Array = NDArray[Any]

_CROSS = np.add.outer(np.arange(-5, 6, 2), 1j * np.arange(-5, 6, 2)).ravel()

#: Each constellation, and its working Es/N0 in dB: where an LLR holds about ¾ of a bit.
WORKING: dict[str, tuple[Constellation, int]] = {
    "real BPSK": (NAMED["bpsk"], 0),
    "BPSK": (NAMED["bpsk"], 0),
    "QPSK": (NAMED["qpsk"], 4),
    "8PSK": (NAMED["8psk"], 9),
    "16QAM": (NAMED["16qam"], 11),
    "16APSK": (NAMED["16apsk"], 11),
    "32APSK": (NAMED["32apsk"], 15),
    "32QAM": (Constellation.of(_CROSS[np.abs(_CROSS) < 7]), 15),
    "64QAM": (NAMED["64qam"], 17),
    "256QAM": (NAMED["256qam"], 23),
}


def smooth_noise(rng: Generator, count: int, span: int) -> Array:
    """Gaussian, of unit variance, and smooth over `span` symbols."""
    shape = np.hanning(span)
    white = rng.standard_normal(count + span - 1)
    return signal.fftconvolve(white, shape / np.linalg.norm(shape), "valid")


def scatter(rng: Generator, count: int, span: int) -> Array:
    """The same, complex and of unit power."""
    return (smooth_noise(rng, count, span) + 1j * smooth_noise(rng, count, span)) / np.sqrt(2)


#: Gains of unit mean power, from a generator and a count of symbols.
MOTIONS: dict[str, Callable[[Generator, int], Array]] = {
    "5% ripple over 300": lambda rng, n: 1 + 0.05 * smooth_noise(rng, n, 300),
    "2° wobble over 300": lambda rng, n: np.exp(1j * np.radians(2) * smooth_noise(rng, n, 300)),
    "6° wobble over 600": lambda rng, n: np.exp(1j * np.radians(6) * smooth_noise(rng, n, 600)),
    "Rayleigh over 1000": lambda rng, n: np.abs(scatter(rng, n, 1000)),
    "Rice over 1000": lambda rng, n: (4 + scatter(rng, n, 1000)) / np.sqrt(17),
    "10⁻⁴ cycles a symbol": lambda _, n: np.exp(2e-4j * np.pi * np.arange(n)),
}


def noise(rng: Generator, count: int, snr_db: float) -> Array:
    return rng.standard_normal(2 * count).view(complex) * np.sqrt(0.5 / 10 ** (snr_db / 10))


class Link(NamedTuple):
    constellation: Constellation
    labels: Array
    received: Array
    gain: Array
    probabilities: Array
    snr_db: float  # at a gain of 1

    @property
    def sent(self) -> Array:
        """±1 for each bit."""
        return 2.0 * self.constellation.labels[self.labels].ravel() - 1

    def best(self) -> Array:
        """The LLRs of a receiver that knows the gain, the probabilities and the noise."""
        errors = self.received[:, None] - np.outer(self.gain, self.constellation.array)
        logs = np.log(self.probabilities) - np.abs(errors) ** 2 * 10 ** (self.snr_db / 10)
        halves = [[logs[:, bit], logs[:, ~bit]] for bit in self.constellation.labels.T]
        return np.ravel([special.logsumexp(a, 1) - special.logsumexp(b, 1) for a, b in halves], "F")

    def llr(self, **settings: Any) -> Array:
        return blindsnr.llr(self.received, modulation=self.constellation, **settings)

    def estimate(self, window: int = 1024, **settings: Any) -> Any:
        rows = self.received.reshape(-1, window)
        return blindsnr.estimate(rows, modulation=self.constellation, **settings)

    def bits(self, llr: Array) -> float:
        """That each LLR holds."""
        return float(simulate.information(self.sent, llr).mean())


def send(
    rng: Generator,
    name: str,
    snr_db: float,
    count: int,
    gain: Any = 1,
    probabilities: Any = 1,
    spoil: Callable[[Array], Array] = lambda z: z,
) -> Link:
    """One of WORKING. `spoil` takes the samples with their noise."""
    constellation = WORKING[name][0]
    probabilities = probabilities * np.ones(len(constellation.points))
    probabilities /= probabilities.sum()
    gain = gain * np.ones(count) / np.sqrt(probabilities @ constellation.energies)
    labels = rng.choice(len(probabilities), count, p=probabilities)
    z = spoil(gain * constellation.array[labels] + noise(rng, count, snr_db))
    received = z.real.astype(np.float32) if name.startswith("real") else z.astype(np.complex64)
    return Link(constellation, labels, received, gain, probabilities, snr_db)


class Outcome(NamedTuple):
    lost: float  # the share of the best LLRs' information
    error_db: float  # the median over symbols, against each window's own mean Es/N0
    trusted: float  # the share of symbols
    windows: int


def follow(link: Link, window: int | str) -> Outcome:
    settings = Settings(window=window, modulation=link.constellation)
    groups = Windower(settings).feed(link.received, last=True)
    llr = np.concatenate([group.llr() for group in groups])
    power = np.abs(link.gain) ** 2 * (link.probabilities @ link.constellation.energies)
    errors, trusted = [], []
    for group in groups:
        windows = zip(group.starts, group.lengths, strict=True)
        truth = [power[start : start + length].mean() for start, length in windows]
        error = group.estimate.snr_db - link.snr_db - 10 * np.log10(truth)
        errors.append(np.repeat(error, group.lengths))
        trusted.append(np.repeat(group.estimate.trusted, group.lengths))
    return Outcome(
        1 - link.bits(llr) / link.bits(link.best()),
        float(np.median(np.concatenate(errors))),
        float(np.concatenate(trusted).mean()),
        sum(len(group.lengths) for group in groups),
    )
