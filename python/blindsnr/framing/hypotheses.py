"""Each way that a blind receiver can leave a sync word: rotated, mirrored, or wrongly paired."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Symbols
from ..modulation.constellations import Constellation
from .word import UNKNOWN, bits_of


class Hypothesis(NamedTuple):
    """What happens to the symbols on their way, in this order."""

    #: For OQPSK, the component that comes a symbol early: "real", "imag", or "" for neither.
    early: str
    #: They are conjugated, which with a rotation by 90° swaps I and Q.
    is_mirrored: bool
    #: In radians.
    rotation: float

    def undo(self, symbols: Symbols, phase: float) -> Symbols:
        """Undo this hypothesis and a further `phase`. The first symbol is only context."""
        angle = -(self.rotation + phase)
        # Rounding makes a rotation by a multiple of 90° exact.
        phasor = complex(round(math.cos(angle), 12), round(math.sin(angle), 12))
        if symbols.dtype.kind != "c":
            return symbols[1:] * np.float32(phasor.real)
        with np.errstate(all="ignore"):
            restored = symbols * np.complex64(phasor)
        if self.is_mirrored:
            np.conjugate(restored, out=restored)
        if self.early:
            component = getattr(restored, self.early)
            component[1:] = component[:-1].copy()
        return restored[1:]

    def mapped(self, points: NDArray[Any]) -> NDArray[Any]:
        """Where the mirror and the rotation put these points."""
        return (points.conj() if self.is_mirrored else points) * np.exp(1j * self.rotation)


class Word:
    """`patterns` has a row for each of the `hypotheses`: ±1, or 0 for a bit that is not known.

    Hypotheses that look the same count once, as the plainest of them.
    """

    def __init__(self, word: Any, constellation: Constellation, is_offset: bool) -> None:
        bits = bits_of(word)
        if len(bits) % constellation.bits:
            raise ValueError(
                f"word must be whole symbols of {constellation.bits} bits for {constellation}, "
                f"and it has {len(bits)} bits. Fill it out with x for each bit that is not known."
            )
        #: In symbols.
        self.length = len(bits) // constellation.bits
        #: How many of its bits are known.
        self.bits = int(np.count_nonzero(bits != UNKNOWN))

        signs = np.where(bits == UNKNOWN, 0, 2 * bits - 1).reshape(self.length, -1)
        distinct: dict[bytes, tuple[Hypothesis, NDArray[np.int8]]] = {}
        for hypothesis in _hypotheses(constellation, is_offset):
            sent = _paired(signs, hypothesis.early) if is_offset else signs
            pattern = _pattern(sent, hypothesis, constellation)
            distinct.setdefault(pattern.tobytes(), (hypothesis, pattern))
        self.hypotheses = [hypothesis for hypothesis, _ in distinct.values()]
        self.patterns = np.array([pattern for _, pattern in distinct.values()], np.float32)


def _hypotheses(constellation: Constellation, is_offset: bool) -> Iterator[Hypothesis]:
    """The symmetries of the points, and for OQPSK each of them in both bit orders.

    The OQPSK receiver pairs each I with the Q that follows it. So where it has put the
    transmitter's delayed component on I, the other one comes from the next symbol. A pair's first
    bit is our Q. The transmitter delays either that bit or, as CCSDS has it, the second.
    """
    rotations = constellation.sector * np.arange(len(constellation.rotations))
    symmetries = [(False, rotation) for rotation in rotations.tolist()]
    if constellation.mirror is not None:
        symmetries += [(True, rotation) for rotation in (constellation.mirror + rotations).tolist()]
    # For each bit order, the early component where I and Q keep their places, and where they swap.
    for if_kept, if_swapped in [("", "real"), ("imag", "")] if is_offset else [("", "")]:
        for is_mirrored, rotation in symmetries:
            is_swapped = abs(np.sin(rotation)) > 0.5
            yield Hypothesis(if_swapped if is_swapped else if_kept, is_mirrored, rotation)


def _paired(signs: NDArray[Any], early: str) -> NDArray[Any]:
    """An OQPSK word's rows of Q and I, with one more in front for a component that comes early."""
    signs = np.vstack([[0, 0], signs])
    if early:
        column = ("imag", "real").index(early)
        signs[:, column] = np.roll(signs[:, column], -1)
    return signs


def _pattern(
    signs: NDArray[Any], hypothesis: Hypothesis, constellation: Constellation
) -> NDArray[np.int8]:
    """The signs of the LLRs. A bit is known if every point that could be sent gives it one sign."""
    label_signs = 2 * constellation.labels.astype(int) - 1
    could_be_sent = signs @ label_signs.T == np.abs(signs).sum(axis=1, keepdims=True)
    arrives_as = label_signs[constellation.nearest(hypothesis.mapped(constellation.array))]
    mean_signs = could_be_sent @ arrives_as / could_be_sent.sum(axis=1, keepdims=True)
    return np.trunc(mean_signs).astype(np.int8).ravel()
