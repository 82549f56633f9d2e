"""Framed links as CCSDS 131.0-B has them.

Nothing here comes from the product or follows its conventions.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from simulated import reed_solomon
from simulated.radio_links import Array, Link

MARKER = np.unpackbits(np.array([0x1A, 0xCF, 0xFC, 0x1D], np.uint8))
#: The connection vectors G1 and G2, from the newest bit to the oldest.
_G1, _G2 = [1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1]
#: The bytes of four interleaved Reed-Solomon words, and of the data in them.
CODEBLOCK, DATA = 1020, 892
METEOR = Link("qpsk", 6, baud=72_000, sps=150 / 72, rolloff=0.6, offset=0.01, phase=0.3, ppm=20)
GOES = Link("bpsk", 3, baud=927_000, sps=2400 / 927, rolloff=0.3, offset=-0.004, timing=0.4)
EXAMPLE_FRAMES = [f"Frame {number} came through. ".ljust(DATA, "-") for number in (1, 2, 3)]


def with_parity(frames: Array, is_dual_basis: bool = False) -> Array:
    """A codeblock for each row of data."""
    return np.array([reed_solomon.encoded(frame, 4, is_dual_basis) for frame in frames])


def random_codeblocks(count: int, is_dual_basis: bool = False) -> Array:
    return with_parity(np.random.default_rng(1).integers(0, 256, (count, DATA)), is_dual_basis)


def randomized(bits: Array) -> Array:
    """Each row plus the sequence of x⁸ + x⁷ + x⁵ + x³ + 1, which starts from all ones."""
    sequence = [1] * 8
    while len(sequence) < 255:
        sequence.append(sequence[-1] ^ sequence[-3] ^ sequence[-5] ^ sequence[-8])
    return bits ^ np.resize(sequence, bits.shape[-1])


def framed(rng: np.random.Generator, payloads: list[Array] | Array, gap: int = 0) -> Array:
    """The marker before each payload and `gap` random bits after it, with more at both ends."""
    frames = [np.r_[MARKER, payload, rng.integers(0, 2, gap)] for payload in payloads]
    return np.concatenate([rng.integers(0, 2, 600), *frames, rng.integers(0, 2, 600)])


def encoded(bits: Array, inverts_g2: bool = True, nrzm: bool = False) -> Array:
    """Through the k = 7, rate ½ code. GOES and Meteor leave out the standard's inverter."""
    levels = np.cumsum(bits) % 2 if nrzm else bits
    first, second = (np.convolve(levels, taps)[: len(levels)] for taps in (_G1, _G2))
    return np.column_stack([first, second + inverts_g2]).ravel() % 2


def modulated(bits: Array, modulation: str) -> Array:
    """The first bit of a pair goes on I."""
    signs = 2.0 * bits - 1
    return signs + 0j if modulation == "bpsk" else signs.reshape(-1, 2) @ [1, 1j] / 2**0.5


def captured(rng: np.random.Generator, link: Link, bits: Array) -> Array:
    symbols = modulated(bits, link.modulation)
    return replace(link, length=len(symbols)).send(rng, symbols).samples


def write(path: Path, link: Link, codeblocks: Array, subtype: str = "PCM_16", **code: bool) -> None:
    """A WAV file of I and Q, from a row of bytes for each frame."""
    rng = np.random.default_rng(0)
    bits = framed(rng, randomized(np.unpackbits(codeblocks, axis=1)))
    components = captured(rng, link, encoded(bits, **code)).view(np.float32).reshape(-1, 2)
    soundfile.write(path, 0.2 * components, round(link.samp_rate), subtype)
