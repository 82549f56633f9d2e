"""Kinds of awkward input, drawn at random. Each is the reason for some rule of the receiver."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blindsnr
from numpy.random import Generator

from simulated.radio_links import Array, Capture, Link


class Case(NamedTuple):
    capture: Capture
    #: What the radio adds, which the ideal receiver does not have.
    added: Any = 0
    carrier: float | None = None
    #: The symbols over which each loss is measured.
    stretch: int = 1000

    def received(self) -> Array:
        link, samples = self.capture.link, self.capture.samples + self.added
        settings = link.samp_rate, link.baud, link.modulation, link.rolloff, self.carrier
        return blindsnr.receive(samples.astype(self.capture.samples.dtype), *settings)

    def loss_db(self) -> float:
        """That of the worst stretch, against the ideal receiver."""
        return float(self.capture.losses_db(self.received(), self.stretch).max())


def _link(rng: Generator, least_db: float = 8, **fixed: Any) -> Link:
    modulation = fixed.get("modulation", str(rng.choice(["bpsk", "bpsk", "qpsk"])))
    drawn = Link(
        modulation,
        rng.uniform(least_db + 3 * (modulation != "bpsk"), 30),
        float(rng.choice([1200, 9600])),
        sps=8,
        offset=rng.uniform(-0.3, 0.3),
        phase=rng.random(),
        timing=rng.random(),
        length=int(rng.integers(3000, 6000)),
    )
    return replace(drawn, **fixed)


def _tones(rng: Generator, capture: Capture, frequencies: Any, levels_db: Any) -> Array:
    """The frequencies are in bauds from the carrier."""
    link, time = capture.link, np.arange(len(capture.samples))
    cycles = np.outer(np.add(frequencies, link.offset) / link.sps, time)
    phases = np.exp(2j * np.pi * rng.random(len(cycles)))
    return (10 ** (np.atleast_1d(levels_db) / 20) * phases) @ np.exp(2j * np.pi * cycles)


def _unbalanced(rng: Generator, count: int, ones: float) -> Array:
    return np.where(rng.random(count) < ones, 1 + 0j, -1)


def close_spurs(rng: Generator) -> Case:
    capture, middle = _link(rng, 15).send(rng), rng.uniform(-0.8, 0.8)
    frequencies = middle + rng.uniform(-1, 1, 3) * 10 ** rng.uniform(-2, 0)
    return Case(capture, _tones(rng, capture, frequencies, rng.uniform(5, 30, 3)), 0)


def weak_spur_in_oqpsk(rng: Generator) -> Case:
    capture = _link(rng, 20, modulation="oqpsk", drift=rng.uniform(-50, 50)).send(rng)
    return Case(capture, _tones(rng, capture, rng.uniform(-0.5, 0.5), rng.uniform(-30, -15)))


def data_that_changes(rng: Generator) -> Case:
    """Random data, then some with tones of its own, and then random data again."""
    link = _link(rng, 4, modulation="bpsk", baud=1200, length=7000)
    sent, period = link.symbols(rng), rng.choice([1, 2, 4, 8, 16])
    is_unbalanced = rng.random() < 0.4
    own = _unbalanced(rng, 4000, rng.uniform(0.6, 0.95)) if is_unbalanced else sent[:period]
    sent[2000:6000] = np.resize(own, 4000)
    return Case(link.send(rng, sent))


def pattern_first(rng: Generator) -> Case:
    """A pattern that repeats, and then data, perhaps with a DC spike."""
    link = _link(rng, modulation="bpsk", offset=rng.uniform(-0.7, 0.7), length=5000)
    sent, half = link.symbols(rng), int(rng.choice([1, 1, 2, 3, 4]))
    sent[:3500] = np.resize(np.repeat([1, -1], half), 3500)
    return Case(link.send(rng, sent), rng.choice([0, rng.uniform(0.1, 0.7)]), 0)


def beside_other_bands(rng: Generator) -> Case:
    """A stronger band of noise, or a comb of tones, lies elsewhere, and no carrier is given."""
    capture, apart = _link(rng, sps=16).send(rng), rng.choice([-1, 1]) * rng.uniform(3, 6)
    count = int(rng.choice([300, 6, 4]))
    frequencies, level_db = apart + rng.uniform(-0.5, 0.5, count), rng.uniform(3, 15)
    levels_db = np.full(count, level_db - 10 * np.log10(count) + 10 * (count < 10))
    return Case(capture, _tones(rng, capture, frequencies, levels_db))


def beside_a_neighbour(rng: Generator) -> Case:
    capture = (link := _link(rng)).send(rng)
    apart = rng.choice([-1, 1]) * rng.uniform(1.35, 1.7)
    other = replace(link, snr_db=99, offset=link.offset + apart).send(rng).samples
    told = link.offset + rng.uniform(-0.5, 0.5)
    return Case(capture, 10 ** rng.uniform(0, 1) * other, told * link.baud)


def few_samples(rng: Generator) -> Case:
    modulation, sps = str(rng.choice(["bpsk", "qpsk", "oqpsk"])), rng.uniform(1.25, 1.6)
    link = _link(rng, modulation=modulation, sps=sps, offset=0, rolloff=rng.uniform(0.2, 0.6))
    return Case(link.send(rng), carrier=rng.choice([-0.6, 0.6]) * link.baud)


def short_burst(rng: Generator) -> Case:
    modulation = str(rng.choice(["bpsk", "qpsk", "oqpsk"]))
    link = _link(rng, modulation=modulation, length=int(rng.integers(300, 1500)), gap=1500)
    return Case(replace(link, drift=rng.uniform(-200, 200)).send(rng), stretch=100)


def after_another_burst(rng: Generator) -> Case:
    """Another transmitter, on a carrier nearby, stops just before this one starts."""
    link = _link(rng, baud=9600, length=int(rng.integers(1000, 3000)), gap=12_000, sps=4)
    offset = link.offset + rng.choice([-1, 1]) * rng.uniform(0.2, 0.7)
    other = replace(link, snr_db=99, offset=offset, length=link.length + 24_000, gap=0)
    sent = other.symbols(rng) * (np.arange(other.length) < 12_000 - rng.integers(0, 300))
    return Case(link.send(rng), other.send(rng, sent).samples)
