"""Signs that a capture does not hold one sample a symbol.

They lie in the order of many samples, and data can mimic them for a window or two, as a preamble
does. So they are judged over the whole capture, and not by the estimator.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Symbols
from ..core.numerics import erasures_zeroed

SEGMENT = 4096
SHORTEST_SEGMENT = 64
#: After this many segments, only every sixteenth is looked at.
THOROUGH = 256

_OVERSAMPLED, _COMPLEX_AS_REAL = "oversampled", "complex_as_real"


def _correlations(z: NDArray[Any]) -> tuple[complex, complex]:
    """Return the correlations at lags 1 and 2 about the local mean, which unequal data moves."""
    pieces = z[: len(z) - len(z) % SHORTEST_SEGMENT].reshape(-1, SHORTEST_SEGMENT)
    z = (pieces - pieces.mean(axis=1, keepdims=True)).reshape(-1)
    energy = np.vdot(z, z).real or 1
    return complex(np.vdot(z[:-1], z[1:]) / energy), complex(np.vdot(z[:-2], z[2:]) / energy)


def _is_split_phase(z: NDArray[Any]) -> bool:
    """Detect split-phase coding, whose half bits are opposite and so are always correlated."""
    products = (z[1:] * z[:-1].conj()).real / (np.vdot(z, z).real / len(z))
    within, between = sorted((products[0::2].mean(), products[1::2].mean()))
    return bool(within < -0.5 and between > within + 0.3)


def _oversampled(z: NDArray[Any], lag1: complex, lag2: complex) -> bool:
    """Detect oversampling, at baseband or on a carrier. Alternating data does not count."""
    noise_limit = 5 / math.sqrt(len(z))
    if max(lag1.real, abs(lag1.imag), -lag2.real) > max(0.3, noise_limit):
        return not _is_split_phase(z)
    # With no matched filter the noise is strong and white: the correlation is weak, but it lasts.
    is_noisy = np.abs(z.real).mean() ** 2 < 0.72 * (z.real**2).mean()
    return is_noisy and min(lag1.real, lag2.real / 0.6) > max(0.05, 0.7 * noise_limit)


def _interleaved(y: NDArray[Any], lag1: complex, lag2: complex) -> bool:
    """Locked BPSK makes I larger than Q. A raw capture makes each like itself, not the other."""
    even, odd = np.abs(y[0::2]).mean(), np.abs(y[1::2]).mean()
    noise_limit = 4 / math.sqrt(len(y))
    uneven = abs(even - odd) > max(0.1, noise_limit) * (even + odd)
    return uneven or (lag2.real > max(0.45, 2 * noise_limit) and abs(lag1) < 0.1)


class Sampling:
    """Tests segments of the capture, and reports a fault if enough of them show it."""

    def __init__(self) -> None:
        self._segments_added = 0
        self._segments: Counter[str | None] = Counter()
        self._energy: dict[str | None, float] = {}

    def add(self, chunk: Symbols) -> None:
        """Take the next samples."""
        for segment in np.array_split(chunk, max(len(chunk) // SEGMENT, 1)):
            self._segments_added += 1
            if len(segment) >= SHORTEST_SEGMENT and (
                self._segments_added < THOROUGH or self._segments_added % 16 == 0
            ):
                finite = erasures_zeroed(segment)
                if finite.any():
                    self._test(finite.astype(np.result_type(segment.dtype, float)))

    def _test(self, z: NDArray[Any]) -> None:
        magnitudes = np.abs(z)
        if usual := np.quantile(magnitudes, 0.9):  # A transient is no sign of either fault.
            z = z / np.maximum(magnitudes / (2 * usual), 1)
        power, lags = float(z.var()), _correlations(z)
        signs = {
            None: True,
            _OVERSAMPLED: _oversampled(z, *lags),
            _COMPLEX_AS_REAL: z.dtype.kind != "c" and _interleaved(z, *lags),
        }
        for sign in filter(signs.__getitem__, signs):
            self._segments[sign] += 1
            self._energy[sign] = self._energy.get(sign, 0) + power

    def fault(self) -> str | None:
        """Name any fault, by its fraction of the segments or, for rare bursts, of the energy."""
        tallies: Any = (self._segments, self._energy)
        for sign, share in ((_OVERSAMPLED, 0.5), (_COMPLEX_AS_REAL, 0.03)):
            if any(tally.get(sign, 0) > share * tally.get(None, 0) for tally in tallies):
                return sign
        return None
