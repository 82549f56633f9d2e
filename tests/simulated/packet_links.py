"""Packet radio as it is sent, drawn at random: data that repeats, short bursts, spurs and wander.

Nothing here comes from the product. Times are in symbols and frequencies in bauds, unless named.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from simulated.radio_links import Array, Link
from simulated.random_links import FAST, THRESHOLDS_DB

#: The manual's thresholds in dB for short bursts, and for a carrier that wanders.
BURST_THRESHOLDS_DB = {"bpsk": 6, "qpsk": 11, "oqpsk": 11}
#: The pulses of a burst ring for this many symbols at each end.
_TAIL = 8
#: A burst is looked for within this many symbols of its time, since each gap may gain or lose one.
_REACH = 12


def _random(rng: Generator, count: int) -> Array:
    return rng.integers(0, 2, count)


def _with_idle(rng: Generator, count: int, idle: list[int]) -> Array:
    """In each period a pattern, and then random bits unless the pattern fills it."""
    period = min(16 * int(rng.integers(16, 1000)), count)
    is_idle = np.arange(count) % period < period * rng.uniform(0.3, 1.2)
    return np.where(is_idle, np.resize(idle, count), _random(rng, count))


def flags(rng: Generator, count: int) -> Array:
    """HDLC flags between frames, or nothing else, in NRZI."""
    return np.cumsum(1 - _with_idle(rng, count, [0, 1, 1, 1, 1, 1, 1, 0])) % 2


def text(rng: Generator, count: int) -> Array:
    letters = rng.choice(np.frombuffer(b"etaoinshrdlu   cmfwyp", "u1"), count // 8 + 1)
    return np.unpackbits(letters)[:count].astype(int)


def padding(rng: Generator, count: int) -> Array:
    """Frames that are filled up with zeros."""
    period = min(16 * int(rng.integers(16, 64)), count)
    return _random(rng, count) * (np.arange(count) % period < period * rng.uniform(0.3, 0.7))


def reversals(rng: Generator, count: int) -> Array:
    """0101 on each rail. For BPSK, every other bit is taken."""
    return _with_idle(rng, count, [0, 0, 1, 1])


def repeated_frame(rng: Generator, count: int) -> Array:
    return np.resize(_random(rng, 8 * int(rng.integers(4, 64))), count)


DATA = _random, flags, text, padding, reversals, repeated_frame


class Burst(NamedTuple):
    start: float
    length: int
    snr_db: float
    offset: float  # From the link's carrier.


class Spur(NamedTuple):
    frequency: float
    level_db: float  # Against the weakest burst.
    drift: float = 0  # In Hz/s.


@dataclass(frozen=True)
class PacketLink:
    """`link` has the waveform and the carrier. Its length and its Es/N0 are not used."""

    link: Link
    bursts: tuple[Burst, ...]
    data: Callable[[Generator, int], Array] = _random
    spurs: tuple[Spur, ...] = ()
    #: The carrier takes a random walk, of this many Hz in a second.
    wander: float = 0
    #: What the receiver is told, in Hz.
    carrier: float | None = None
    seed: int = 0

    @property
    def plain(self) -> PacketLink:
        """The same link in the same noise, with random data and no spur."""
        return replace(self, data=_random, spurs=())

    @property
    def settings(self) -> dict[str, Any]:
        names = "samp_rate", "baud", "modulation", "rolloff"
        return {name: getattr(self.link, name) for name in names} | {"carrier": self.carrier}

    def sent(self) -> list[Array]:
        """The symbols of each burst."""
        rng, is_bpsk = np.random.default_rng([2, self.seed]), self.link.modulation == "bpsk"
        step = 2 if self.data is reversals and is_bpsk else 1
        width = step if is_bpsk else 2
        signs = (2.0 * self.data(rng, width * each.length)[::step] - 1 for each in self.bursts)
        return [each + 0j if is_bpsk else each.view(complex) / 2**0.5 for each in signs]

    def samples(self) -> Array:
        link, rng = self.link, np.random.default_rng([3, self.seed])
        first, last = self.bursts[0], self.bursts[-1]
        count = math.ceil((first.start + last.start + last.length + 1) * link.sps)
        signal = np.zeros(count, complex)
        for burst, sent in zip(self.bursts, self.sent(), strict=True):
            place = math.floor((burst.start - _TAIL) * link.sps)
            timing = burst.start - _TAIL - place / link.sps
            alone = Link(link.modulation, 99, link.baud, link.sps, link.rolloff, burst.offset)
            alone = replace(alone, phase=rng.random(), timing=timing, gap=_TAIL, length=len(sent))
            waveform = alone.send(np.random.default_rng(0), sent).samples[: count - place]
            signal[place : place + len(waveform)] += 10 ** (burst.snr_db / 20) * waveform

        walk = np.cumsum(rng.standard_normal(count)) * self.wander / link.samp_rate**0.5
        signal *= link.carrier(count) * np.exp(2j * np.pi * np.cumsum(walk) / link.samp_rate)
        noise = rng.standard_normal(2 * count).view(complex) * (link.sps / 2) ** 0.5
        seconds = (np.arange(count) - count / 2) / link.samp_rate
        weakest_db = min(burst.snr_db for burst in self.bursts)
        for frequency, level_db, drift in self.spurs:
            cycles = rng.random() + (frequency * link.baud + drift * seconds / 2) * seconds
            signal += 10 ** ((weakest_db + level_db) / 20) * np.exp(2j * np.pi * cycles)
        if link.real:
            return (2**0.5 * signal + noise).real.astype("f4")
        return (signal + noise).astype("c8")

    def errors(self, symbols: Array) -> list[int]:
        """The bit errors in each burst, at the delay and the rotation that suit it best."""
        modulation, counts = self.link.modulation, []
        # A clock that runs slow gives too few symbols, and those that are missing count as errors.
        padded = np.pad(symbols.astype(complex), (2 * _REACH, 2 * _REACH + len(symbols)))
        pairings = [padded, padded.imag[:-1] - 1j * padded.real[1:]][: 1 + (modulation == "oqpsk")]
        rotations = (1, -1) if modulation == "bpsk" else (1, 1j, -1, -1j)
        for burst, sent in zip(self.bursts, self.sent(), strict=True):
            spans = (z[round(burst.start) + _REACH :][: len(sent) + 2 * _REACH] for z in pairings)
            rows = np.concatenate([sliding_window_view(z, len(sent)) for z in spans])
            best = rows[np.argsort(-np.abs(rows @ sent.conj()))[:8]]
            signs = sent.view(float)
            wrong = (((best * each).view(float) * signs <= 0) & (signs != 0) for each in rotations)
            counts.append(int(min(each.sum(axis=1).min() for each in wrong)))
        return counts


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _bursts(rng: Generator, total: int, snr_db: float) -> tuple[Burst, ...]:
    """Two transmitters take turns at random."""
    longest, longest_gap = rng.choice([144, 400, 3000]), rng.choice([16, 16, 100, 2000])
    step_db, spread = rng.choice([0, 10, rng.uniform(0, 10)]), rng.choice([0, 0.04, 0.04])
    bursts, start = [], rng.uniform(50, 1000)
    while start < total:
        length, level_db = round(_log_uniform(rng, 128, longest)), step_db * rng.integers(2)
        bursts.append(Burst(start, length, snr_db + level_db, rng.uniform(-spread, spread)))
        start += length + _log_uniform(rng, 16, longest_gap) + rng.random()
    return tuple(bursts)


def draw(seed: int) -> PacketLink:
    """Each link is at least 3 dB above the manual's threshold for it."""
    rng = np.random.default_rng([4, seed])
    modulation = str(rng.choice(["bpsk", "bpsk", "bpsk", "qpsk", "qpsk", "oqpsk"]))
    baud = float(rng.choice([400, 1200, 1200, 2400, 4800, 9600, 9600, 72_000]))
    is_real, is_bursty, wanders = rng.random(3) < (0.15, 0.5, 0.25)
    sps = float(rng.choice([8, 10, 20] if is_real else [4, 5, 8, 12.5, rng.uniform(3, 20)]))
    offset = is_real * sps / 4 + rng.choice([0, 0.125, *rng.uniform(-0.5, 0.5, 6)])
    total = round(_log_uniform(rng, 1000, 6000))
    drift = rng.choice([0, 0, 1]) * rng.uniform(-1, 1) * min(50, 0.3 * baud**2 / total)
    rolloff = float(rng.choice([0.25, 0.35, 0.35, 0.5, 1]))
    link = Link(modulation, 0, baud, sps, rolloff, float(offset), float(drift), real=bool(is_real))

    least_db = THRESHOLDS_DB[modulation][baud < FAST]
    least_db = 3 + (BURST_THRESHOLDS_DB[modulation] if is_bursty or wanders else least_db)
    snr_db = float(rng.choice([least_db, *rng.uniform(least_db, 25, 3)]))
    steady = (Burst(_TAIL + 1 + rng.random(), total, snr_db, 0),)
    # Staggered, reversals are a single tone, which nothing can tell from a spur.
    kinds = [kind for kind in DATA if not (kind is reversals and modulation == "oqpsk")]
    dc = Spur(0, rng.uniform(-20, 10))
    spur_drift = rng.choice([0, rng.choice([-1, 1]) * rng.uniform(1, 10)]) * min(baud / 1200, 1)
    spur = Spur(offset + rng.uniform(-0.7, 0.7), rng.uniform(-20, 10), spur_drift)
    return PacketLink(
        link,
        _bursts(rng, total, snr_db) if is_bursty else steady,
        kinds[rng.integers(len(kinds))],
        tuple(each for each in (dc, spur) if rng.random() < 0.4),
        wanders * rng.uniform(0, 20 if modulation == "bpsk" else 5),
        (offset + rng.uniform(-0.3, 0.3)) * baud if rng.random() < 0.5 else None,
        seed,
    )
