"""A sync word, and each way that a blind receiver can leave it: turned, or with I and Q swapped."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..constellations import Constellation
from ..samples import Symbols

FEWEST_BITS, MOST_BITS = 8, 4096


def bits_of(word: Any) -> NDArray[np.intp]:
    """From a string of 0 and 1, one in hexadecimal that starts with 0x, or a sequence of bits."""
    if isinstance(word, str):
        text = re.sub(r"[\s_]", "", word).lower()
        if re.fullmatch("0x[0-9a-f]+", text):
            text = f"{int(text, 16):0{4 * (len(text) - 2)}b}"
        bits = np.array([ord(each) - ord("0") for each in text], int)
    else:
        bits = np.asarray(word)
    if bits.ndim != 1 or bits.dtype.kind not in "biuf" or not np.isin(bits, (0, 1)).all():
        checks.reject("word", word, 'bits, such as "00011010", "0x1A" or [0, 0, 0, 1, 1, 0, 1, 0]')
    if not FEWEST_BITS <= len(bits) <= MOST_BITS:
        raise ValueError(f"word must have {FEWEST_BITS} to {MOST_BITS} bits, not {len(bits)}")
    return bits.astype(np.intp)


class Guise(NamedTuple):
    """What happens to the symbols on their way, in this order."""

    is_staggered: bool  # OQPSK: each Q is paired with the next I
    is_mirrored: bool  # the conjugate, which with a quarter turn swaps I and Q
    turn: float

    def undo(self, symbols: Symbols, phase: float) -> Symbols:
        """With a further `phase` taken out. The first symbol only serves the second."""
        rotation = np.exp(-1j * (self.turn + phase)).round(12)
        if symbols.dtype.kind != "c":
            return symbols[1:] * np.float32(rotation.real)
        with np.errstate(all="ignore"):
            found = symbols * np.complex64(rotation)
        found = found.conj() if self.is_mirrored else found
        if self.is_staggered:
            found.real[1:] = found.real[:-1].copy()
        return found[1:]


class Word:
    """`patterns` has a row of ±1 for each of the `guises`, or 0 for a bit that is not the word's.

    Guises that look the same count once, as the plainest of them.
    """

    def __init__(self, word: Any, constellation: Constellation, is_offset: bool) -> None:
        bits = bits_of(word)
        if len(bits) % constellation.bits:
            raise ValueError(
                f"word must be whole symbols of {constellation.bits} bits for {constellation}, "
                f"and it has {len(bits)} bits"
            )
        self.bits, self.length = len(bits), len(bits) // constellation.bits
        weights = 1 << np.arange(constellation.bits)[::-1]
        sent = constellation.array[bits.reshape(self.length, -1) @ weights]
        found: dict[bytes, tuple[Guise, NDArray[Any]]] = {}
        for guise in _guises(constellation, is_offset):
            pattern = _pattern(sent, guise, constellation, is_offset)
            found.setdefault(pattern.tobytes(), (guise, pattern))
        self.guises = [guise for guise, _ in found.values()]
        self.patterns = np.array([pattern for _, pattern in found.values()], np.float32)


def _guises(constellation: Constellation, is_offset: bool) -> Iterator[Guise]:
    """The symmetries of the points. For OQPSK, those that exchange the rails also stagger them."""
    turns = constellation.sector * np.arange(len(constellation.turns))
    axis = constellation.mirror
    for is_mirrored, first in [(False, 0.0)] + ([] if axis is None else [(True, axis)]):
        for turn in (first + turns).tolist():
            yield Guise(is_offset and abs(np.sin(turn)) > 0.5, is_mirrored, turn)


def _pattern(
    sent: NDArray[Any], guise: Guise, constellation: Constellation, is_offset: bool
) -> NDArray[np.int8]:
    if is_offset:  # a staggered word starts in the symbol before
        sent = np.r_[0, sent]
    if guise.is_staggered:
        sent = np.roll(sent.real, -1) + 1j * sent.imag
    seen = (sent.conj() if guise.is_mirrored else sent) * np.exp(1j * guise.turn)
    if is_offset:  # each bit is a rail's sign, Q first
        return np.sign(np.c_[seen.imag, seen.real].round(6)).astype(np.int8).ravel()
    return 2 * constellation.labels[constellation.nearest(seen)].astype(np.int8).ravel() - 1
