"""Kinds of awkward input, drawn at random. Each is the reason for some rule of the equalizer.

Each gives a link, and the symbols of it that are judged.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator

from simulated import echoes
from simulated.echoes import EchoLink
from simulated.links import WORKING

Case = tuple[EchoLink, Any]
_INNER = np.s_[12:-12]


def _name(rng: Generator) -> str:
    return str(rng.choice(["real BPSK", "BPSK", "QPSK", "16QAM"]))


def _echoed(rng: Generator, name: str, count: int, least_db: float = 4) -> EchoLink:
    return echoes.draw(rng, name, rng.uniform(WORKING[name][1] + least_db, 32), count, True)


def _joined(*links: EchoLink) -> EchoLink:
    sent, received = (np.concatenate(each) for each in zip(*(k[:2] for k in links), strict=True))
    return EchoLink(sent, received, links[0].channel)


def strong_echoes(rng: Generator) -> Case:
    name = _name(rng)
    delays, total = rng.choice([-2, -1, 1, 2, 3], 2, False), rng.uniform(0.6, 0.95)
    phases = rng.choice([0, np.pi], 2) + rng.uniform(0, 7, 2) * (name != "real BPSK")
    amplitudes = total * rng.dirichlet([2, 2]) * np.exp(1j * phases)
    gain = 1 if name == "real BPSK" else np.exp(7j * rng.random())
    paths = dict(zip(delays.tolist(), amplitudes, strict=True))
    return echoes.send(rng, name, rng.uniform(15, 35), 4000, paths, gain), _INNER


def rotating(rng: Generator) -> Case:
    """The carrier has a frequency offset."""
    link = _echoed(rng, str(rng.choice(["BPSK", "QPSK"])), 6000)
    rotation = np.exp(1j * 10 ** rng.uniform(-4, -2) * np.arange(6000)).astype(np.complex64)
    return link._replace(sent=link.sent * rotation, received=link.received * rotation), _INNER


def burst(rng: Generator) -> Case:
    count, before = int(10 ** rng.uniform(2.2, 3.2)), int(rng.choice([3000, 8000]))
    before += int(rng.integers(0, 200))
    link = echoes.in_noise(rng, _echoed(rng, _name(rng), count, 8), before, 2000)
    return link, np.s_[before : before + count]


def changing_channel(rng: Generator) -> Case:
    name, snr_db, is_slow = _name(rng), rng.uniform(18, 30), rng.random() < 0.5
    first, last = rng.uniform(-0.35, 0.35, 2)
    amplitudes = np.linspace(first, last, 16) if is_slow else np.repeat([first, -first], [5, 11])
    return _joined(*(echoes.send(rng, name, snr_db, 500, {1: a}) for a in amplitudes)), _INNER


def impulses(rng: Generator) -> Case:
    link = _echoed(rng, _name(rng), 6000, 8)
    places = rng.choice(3000, int(rng.integers(3, 100)))
    link.received[places] *= 10 ** rng.uniform(0.5, 2, len(places))
    return link, ~np.isin(np.arange(6000), places)


def faint_noise(rng: Generator) -> Case:
    """The magnitudes pile up on a few values."""
    name = str(rng.choice(["real BPSK", "QPSK"]))
    paths: dict[int, complex] = {1: rng.uniform(0.03, 0.1)}
    bits = np.cumsum(rng.random(4000) < rng.choice([0.5, 0.92])) % 2
    labels = 4000 if name == "QPSK" else bits
    return echoes.send(rng, name, rng.uniform(40, 70), labels, paths), _INNER


def weak(rng: Generator) -> Case:
    name = _name(rng)
    return echoes.draw(rng, name, WORKING[name][1] + rng.uniform(-4, 3), 8000, True), _INNER
