"""Signs that a capture is not what an SNR estimator needs: one clean, locked sample a symbol."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import carrier
from ..samples import Symbols
from .bursts import Bursts

BLOCK = 4096
SHORTEST_BLOCK = 64
#: After this many blocks, only every eighth is looked at.
THOROUGH = 1024


class Finding(NamedTuple):
    code: str
    message: str


_MESSAGES = {
    "oversampled": "neighbouring samples are correlated, so this looks like a raw or oversampled "
    "capture, and the figures do not hold. Run it through a matched filter and symbol sync, "
    "down to one sample a symbol (see the example receiver_file.grc).",
    "complex_as_real": "even and odd samples behave as two streams, so this looks like complex "
    "data read as real. Pass --format cf32, cs16 or cs8.",
    "dc_offset": "the samples have a DC offset, which counts as noise or as signal. "
    "Remove it with a DC Blocker, or tune the radio off the signal.",
    "clipping": "many samples sit at one extreme value, so the capture is clipped or holds hard "
    "decisions, and the SNR is wrong. Lower the gain, and record soft symbols.",
    "unlocked": "the carrier is not phase-locked{where}, and reads about 2 dB at best, however "
    "strong it is. Add or widen a frequency lock and a Costas loop, or check --modulation.",
}


def _correlations(z: NDArray[Any]) -> tuple[complex, complex]:
    """At lags 1 and 2, less the local mean, which unequal symbols move about within a burst."""
    pieces = z[: len(z) - len(z) % SHORTEST_BLOCK].reshape(-1, SHORTEST_BLOCK)
    z = (pieces - pieces.mean(axis=1, keepdims=True)).reshape(-1)
    energy = np.vdot(z, z).real or 1
    return complex(np.vdot(z[:-1], z[1:]) / energy), complex(np.vdot(z[:-2], z[2:]) / energy)


def _oversampled(lag1: complex, lag2: complex, count: int) -> bool:
    """At baseband or on a carrier. Alternating data, negative at lag 1, is no sign of it."""
    return max(lag1.real, abs(lag1.imag), -lag2.real) > max(0.25, 5 / math.sqrt(count))


def _interleaved(y: NDArray[Any], lag1: complex, lag2: complex) -> bool:
    """Locked BPSK makes I larger than Q. A raw capture makes each like itself, not the other."""
    even, odd = np.abs(y[0::2]).mean(), np.abs(y[1::2]).mean()
    chance = 4 / math.sqrt(len(y))
    uneven = abs(even - odd) > max(0.1, chance) * (even + odd)
    return uneven or (lag2.real > max(0.45, 2 * chance) and abs(lag1) < 0.1)


def _offset(y: NDArray[Any], power: float) -> bool:
    """Unequal symbols move the mean too, but they skew the samples against it."""
    centred = y - (mean := y.mean())
    if abs(mean) <= max(0.15, 3 / math.sqrt(len(y))) * math.sqrt(power):
        return False
    third = (centred * centred * centred).mean() * np.sign(mean)
    return third >= -2 * math.sqrt(6 / len(y)) * centred.std() ** 3


def _clipped(y: NDArray[Any]) -> bool:
    """An extreme value that is commoner than the next one in."""
    for side in (y, -y):
        top = side == side.max()
        inner, piled = side[~top], np.count_nonzero(top)
        if piled < max(4, len(y) / 400) or not len(inner) or side.max() <= 0:
            continue
        if piled > 2 * np.count_nonzero(inner == inner.max()) or inner.max() < 0:
            return True
    return False


class Diagnostics:
    """Tests blocks of the capture, and reports a fault if enough of them show it."""

    def __init__(self, modulation: str) -> None:
        self._modulation = modulation
        self._seen = 0
        self._blocks: Counter[str] = Counter()
        self._energy: dict[str, float] = {}

    def add(self, chunk: Symbols) -> None:
        for block in np.array_split(chunk, max(len(chunk) // BLOCK, 1)):
            self._seen += 1
            if len(block) >= SHORTEST_BLOCK and (self._seen < THOROUGH or self._seen % 8 == 0):
                finite = np.where(np.isfinite(block), block, 0)
                if finite.any():
                    self._test(finite.astype(np.result_type(block.dtype, float)))

    def _test(self, z: NDArray[Any]) -> None:
        is_complex = z.dtype.kind == "c"
        rails = (z.real, z.imag) if is_complex else (z,)
        power, lags = float(z.var()), _correlations(z)
        signs = {
            "all": True,
            "oversampled": _oversampled(*lags, len(z)),
            "complex_as_real": not is_complex and _interleaved(z, *lags),
            "dc_offset": any(_offset(rail, power) for rail in rails),
            "clipping": any(map(_clipped, rails)),
            "unlocked": is_complex and carrier.Alignment(z, self._modulation).unlocked(),
        }
        for sign in filter(signs.__getitem__, signs):
            self._blocks[sign] += 1
            self._energy[sign] = self._energy.get(sign, 0) + power

    def _shown(self, sign: str, share: float) -> bool:
        """In more than this share of the blocks, or of the energy, since bursts may be rare."""
        tallies: Any = (self._blocks, self._energy)
        return any(tally.get(sign, 0) > share * tally.get("all", 0) for tally in tallies)

    def findings(self, bursts: Bursts) -> Iterator[Finding]:
        # Data can mimic the first two for a while, as in a preamble. It cannot mimic the others.
        for code, share in (("oversampled", 0.5), ("dc_offset", 0.5), ("clipping", 0.03)):
            if self._shown(code, share):
                yield Finding(code, _MESSAGES[code])
        if self._shown("oversampled", 0.5):
            return  # the tests below assume one sample a symbol

        if self._shown("complex_as_real", 0.03):
            yield Finding("complex_as_real", _MESSAGES["complex_as_real"])
        elif len(loose := np.flatnonzero(bursts.unlocked)):
            where = f" from symbol {bursts.start[loose[0]]} to {bursts.end[loose[0]]}"
            where += f" and in {len(loose) - 1} more bursts" if len(loose) > 1 else ""
            yield Finding("unlocked", _MESSAGES["unlocked"].format(where=where))
        elif not bursts.locked.any() and self._shown("unlocked", 0.03):
            yield Finding("unlocked", _MESSAGES["unlocked"].format(where=""))
