"""Symbols through the faults that `auto` repairs, or with no carrier lock, and their true LLRs."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from gnuradio.blindsnr.core.array_types import Floats
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.modulation.constellations import NAMED, STEPS
from gnuradio.blindsnr.simulate import Transmission, information
from gnuradio.blindsnr.theory import from_db
from numpy.typing import NDArray
from scipy import special


def true_llr(received: NDArray[Any], snr_db: float, modulation: Any) -> Floats:
    """For what `simulate.points` gives, from the known gain and noise."""
    constellation = Settings(modulation=modulation).constellation
    assert constellation
    near = -(np.abs(received.reshape(-1, 1) - constellation.array) ** 2) * from_db(snr_db)
    ones, zeros = (
        [special.logsumexp(near[:, bit == value], axis=1) for bit in constellation.labels.T]
        for value in (1, 0)
    )
    return np.subtract(ones, zeros).T.reshape(*received.shape[:-1], -1)


def dpsk(
    rng: np.random.Generator, count: int, snr_db: float, modulation: str, turn: float = 0.01
) -> Transmission:
    """One of the STEPS, with a frequency offset of `turn` radians a symbol."""
    steps = STEPS[modulation]
    labels = rng.integers(0, len(steps.points), count)
    phases = rng.uniform(0, 7) + np.cumsum(np.angle(steps.array[labels]) + turn)
    i, q = np.sqrt(0.5 / from_db(snr_db)).astype("f4") * rng.standard_normal((2, count), "f4")
    noise = i + 1j * q
    sent = 2 * steps.labels[labels].astype(np.int8).ravel() - 1
    return Transmission(sent, (np.exp(1j * phases) + noise).astype(np.complex64))


def dbpsk(rng: np.random.Generator, count: int, snr_db: float, turn: float = 0.01) -> Transmission:
    """On a carrier that rotates `turn` radians a symbol. `sent` is +1 for a change of phase."""
    return dpsk(rng, count, snr_db, "dbpsk", turn)


#: DVB-S2's rings of 12 and 4 points, at its ratio for rate ¾.
APSK16 = NAMED["16apsk"].array


@dataclass(frozen=True)
class Channel:
    """BPSK as a real receiver spoils it. Amplitudes are in μ, and the steps come in this order."""

    ones: float = 0.5  # the share of +1
    impulses: tuple[float, float] = (0, 1)  # their share, and their RMS over the noise
    phase: float = 0  # in radians; any but 0 makes the samples complex
    clip: float = math.inf
    offset: float = 0
    zeros: tuple[int, int] = (0, 1)  # so many are erased at the start of every so many
    counts: float = 0  # if not 0, samples are integers, with so many to a σ

    def __or__(self, other: Channel) -> Channel:
        """With the faults of both."""
        return replace(self, **{k: v for k, v in vars(other).items() if v != getattr(Channel, k)})

    def send(self, rng: np.random.Generator, count: int, snr_db: float) -> Reception:
        """Return `count` random symbols through this channel, at an Es/N0 in dB."""
        mu, (share, width) = math.sqrt(2 * from_db(snr_db)), self.impulses
        sent = np.where(rng.random(count) < self.ones, 1.0, -1.0)
        sigma = np.where(rng.random(count) < share, width, 1)
        levels = mu * np.array([math.cos(self.phase), math.sin(self.phase)][: 1 + bool(self.phase)])
        rails = sent[:, None] * levels + sigma[:, None] * rng.standard_normal((count, len(levels)))
        rails = np.clip(rails, -(top := self.clip * mu), top)

        def likelihood(x: int, sigma: float) -> Floats:
            w = (rails - x * levels) / sigma
            censored = special.log_ndtr(-np.sign(rails) * w)
            return np.where(np.abs(rails) < top, -(w**2) / 2 - math.log(sigma), censored).sum(
                axis=1
            )

        odds = math.log(max(share, 1e-300) / (1 - share))
        plus, minus = (np.logaddexp(likelihood(x, 1), odds + likelihood(x, width)) for x in (1, -1))
        kept = np.arange(count) % self.zeros[1] >= self.zeros[0]
        rails[:, 0] += self.offset * mu
        rails = (np.rint(self.counts * rails) if self.counts else rails) * kept[:, None]
        received = rails.astype(np.float32).view(np.complex64 if self.phase else np.float32)[:, 0]
        return Reception(sent, received, (plus - minus) * kept)


class Reception(NamedTuple):
    """What was sent, the impaired samples, and the best LLRs that they allow."""

    sent: Floats
    received: NDArray[Any]
    best: Floats  # the LLRs of a receiver that knows the channel

    def loss(self, llr: NDArray[Any]) -> float:
        """The share of the information in the best LLRs that these lose."""
        return 1 - information(self.sent, llr).sum() / information(self.sent, self.best).sum()


#: The faults that `auto` repairs.
FAULTS = {
    "impulses, 0.1% at 30 σ": Channel(impulses=(0.001, 30)),
    "impulses, 1% at 10 σ": Channel(impulses=(0.01, 10)),
    "impulses, 5% at 10 σ": Channel(impulses=(0.05, 10)),
    "DC of 0.5 μ": Channel(offset=0.5),
    "DC of 0.14 μ": Channel(offset=0.14),
    "90% ones behind a DC blocker": Channel(ones=0.9, offset=-0.8),
    "clipped at μ": Channel(clip=1),
    "clipped at 1.5 μ": Channel(clip=1.5),
    "every third punctured to 0": Channel(zeros=(1, 3)),
    "gaps of 100 zeros in 400": Channel(zeros=(100, 400)),
    "phase error of 25°": Channel(phase=math.radians(25)),
    "phase error of 60°": Channel(phase=math.radians(60)),
}


def fault_pairs() -> dict[str, Channel]:
    """Each two of the FAULTS that are of different kinds."""
    pairs = itertools.combinations(FAULTS.items(), 2)
    return {f"{a}; {b}": one | two for (a, one), (b, two) in pairs if one | two == two | one}
