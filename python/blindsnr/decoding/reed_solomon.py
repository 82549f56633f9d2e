"""CCSDS's Reed-Solomon code, by gr-satellites' decoder."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import satellites
from numpy.typing import NDArray

from ..core import checks
from .lockstep import Lockstep

#: The bytes of a whole word, and those of them that are parity.
_WORD, _PARITY = 255, 32
#: The standard interleaves up to so many words.
_DEEPEST = 8


class Corrector:
    """Corrects codeblocks of one length. A word of one basis is no word of the other."""

    def __init__(self, length: int, is_dual_basis: Sequence[bool] = (False, True)) -> None:
        length = checks.whole("length", length, _PARITY + 1, _DEEPEST * _WORD)
        self._bases, self._depth = is_dual_basis, math.ceil(length / _WORD)
        if length % self._depth:
            checks.reject("length", length, f"a multiple of its {self._depth} interleaved words")
        decoders = [satellites.decode_rs(is_dual, self._depth) for is_dual in self._bases]
        self._decode = Lockstep(decoders, np.uint8)

    def data(self, codeblock: NDArray[np.uint8]) -> bytes | None:
        """Return the corrected bytes without their parity, or None if there are too many errors."""
        return next((data for _, data in self._decode(codeblock)), None)

    def with_parity(self, codeblock: NDArray[np.uint8]) -> bytes | None:
        """Return the same, encoded again."""
        for basis, data in self._decode(codeblock):
            return self._encode(np.frombuffer(data, np.uint8))[basis].data
        return None

    def close(self) -> None:
        """Stop the decoders' threads."""
        self._decode.close()

    @cached_property
    def _encode(self) -> Lockstep:
        encoders = [satellites.encode_rs(is_dual, self._depth) for is_dual in self._bases]
        return Lockstep(encoders, np.uint8)
