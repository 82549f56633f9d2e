"""From a capture's windows to its bursts."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import confidence, theory
from ..estimators import Estimate, RailFit, fit, pooled
from ..kernels import formulas
from ..settings import Settings
from ..windowing import Batch

#: The chance that a capture of noise alone shows a burst, were its windows fixed in advance.
FALSE_ALARM = 1e-4
#: Real noise is not Gaussian to more digits than this many samples would show.
MOST_EVIDENCE = 1 << 18
#: A signal that moves this far from its burst's mean starts another burst.
STEP_DB = 6.0
#: The symbols that a receiver may take to settle, at either end of a long burst.
TRANSIENT = 768
#: In a long capture, chance alone makes a window shorter than this stand out now and then.
SHORT = 64
#: An unlocked carrier reads no higher than this on the real rail.
UNLOCKED_DB = 4.5


class Stretch(NamedTuple):
    """Consecutive windows, as sums that pool them whatever the gain of each."""

    start: float
    end: float
    n: float  # samples
    freedom: float  # n − 1 for each window, which takes the bias out of `shortfall`
    shortfall: float  # Σ n·(1 − A²/M₂)
    noise: float  # Σ n·σ²/M₂
    position: float  # Σ n·u, on the scale of `confidence.position`
    locked: float  # samples in windows seen to be locked
    unlocked: float  # and seen not to be

    @property
    def snr_db(self) -> float:
        return 10 * math.log10(max(self.n / max(self.noise, 1e-9) - 1, 1e-9) / 2)

    @property
    def ratio(self) -> float:
        """The A²/M₂ of one window over all of it."""
        return np.clip(1 - self.shortfall / self.freedom * (1 - 1 / self.n), 0, 1)

    def joined(self, other: Stretch) -> Stretch:
        sums = (a + b for a, b in zip(self[2:], other[2:], strict=True))
        return Stretch(min(self.start, other.start), max(self.end, other.end), *sums)

    @property
    def is_unlocked(self) -> bool:
        return 2 * self.unlocked > self.n


@dataclass
class Bursts:
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    estimate: Estimate  # of the SNR and what follows from it; amplitudes are not pooled
    locked: NDArray[np.bool_]
    unlocked: NDArray[np.bool_]  # a real or faint burst may be neither

    def main(self) -> int | None:
        """The longest, among the locked ones if there are any."""
        if not len(self.start):
            return None
        return int(np.lexsort((self.end - self.start, ~self.unlocked))[-1])


def _unlocked(batch: Batch) -> NDArray[Any]:
    """With I alone the best sign is the shape: a spinning carrier reads 3 dB by AM, 5 by MM."""
    if batch.estimate.alignment is not None:
        return batch.estimate.alignment.unlocked()
    by_am = theory.to_db(formulas.am(batch.estimate.rails.ratio))
    suspect = (by_am > 0) & (by_am < UNLOCKED_DB)
    if suspect.any():
        by_mm = fit(batch.rows, replace(batch.settings, method="mm"))[0].snr_db
        suspect &= by_mm - by_am > max(1, 25 / math.sqrt(batch.length))
    return suspect


class BurstFinder:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._open: Stretch | None = None
        self._signal_in_open = False
        self._odd: tuple[Stretch, bool] | None = None
        self._closed = array("d")

    def add(self, batch: Batch) -> None:
        count, ratio, gamma = batch.estimate.rails
        start, locked = batch.starts, batch.estimate.locked
        signal = confidence.present(ratio, count, FALSE_ALARM)
        weight = np.minimum(count, batch.rows.shape[1]) * (ratio > 0)  # a tail borrows its count
        sums = (
            start,
            start + batch.length,
            weight,
            weight * (1 - 1 / np.maximum(count, 1)),
            weight * (1 - ratio),
            weight / (1 + 2 * gamma),
            weight * confidence.position(ratio),
            weight * (False if locked is None else locked),
            weight * _unlocked(batch),
        )
        for values, has_signal in zip(np.transpose(sums).tolist(), signal.tolist(), strict=True):
            self._take(Stretch(*values), has_signal)

    def _take(self, window: Stretch, has_signal: bool) -> None:
        """A short odd window ends a stretch only if the next one does not carry it on."""
        odd, self._odd = self._odd, None
        if self._open and self._belongs(self._open, window, has_signal):
            self._open = (self._open.joined(odd[0]) if odd else self._open).joined(window)
        elif odd:
            self._begin(*odd)
            self._take(window, has_signal)
        elif self._open and window.end - window.start < SHORT:
            self._odd = window, has_signal
        else:
            self._begin(window, has_signal)

    def _belongs(self, stretch: Stretch, window: Stretch, has_signal: bool) -> bool:
        if not (stretch.n and window.n):
            return stretch.n == window.n
        if has_signal and self._signal_in_open:
            near = abs(window.snr_db - stretch.snr_db) < STEP_DB
            return near and window.is_unlocked == stretch.is_unlocked
        # Too faint to call window by window: pool for as long as they could be the same.
        gap = abs(window.position / window.n - stretch.position / stretch.n)
        return gap < 4 * math.sqrt(1 / window.n + 1 / stretch.n)

    def _begin(self, window: Stretch | None, has_signal: bool = False) -> None:
        if self._open and self._open.freedom > 0:
            self._closed.extend(self._open)
        self._open, self._signal_in_open = window, has_signal

    def finish(self, total: int) -> Bursts:
        """The bursts in a capture of `total` symbols."""
        if self._odd:
            self._begin(*self._odd)
        self._begin(None)
        found = np.array(self._closed).reshape(-1, len(Stretch._fields))
        is_burst = _more_than_noise(Stretch(*found.T), total)
        _absorb_transients(found, is_burst)
        bursts: Any = Stretch(*found[is_burst].T)

        gamma = formulas.gamma_from_share(1 - bursts.noise / bursts.n)
        rails = RailFit(bursts.n, bursts.ratio, np.clip(gamma, 0, theory.MAX_GAMMA))
        start, end = bursts.start.astype(np.int64), bursts.end.astype(np.int64)
        locked = 2 * bursts.locked > bursts.n
        return Bursts(start, end, pooled(rails, self._settings), locked, bursts.is_unlocked)


def _more_than_noise(stretches: Any, total: int) -> NDArray[np.bool_]:
    """A short stretch had many places to turn up by chance, so it needs more evidence."""
    doublings = np.ceil(np.log2(total / (stretches.end - stretches.start)))
    count = np.minimum(stretches.n, MOST_EVIDENCE)
    present = np.zeros(len(count), bool)
    for k in np.unique(doublings):
        present |= (doublings == k) & confidence.present(stretches.ratio, count, FALSE_ALARM / 2**k)
    return present


def _absorb_transients(found: NDArray[Any], is_burst: NDArray[np.bool_]) -> None:
    """An AGC or a loop settling beside a long burst is no burst of its own.

    What is locked and strong joins the long one. The rest goes unlisted.
    """
    for k in np.flatnonzero(is_burst & (found[:, 1] - found[:, 0] >= 2 * TRANSIENT)):
        for side in (range(k - 1, -1, -1), range(k + 1, len(found))):
            covered, touching = 0.0, True
            for near in side:
                part = Stretch(*found[near])
                covered += part.end - part.start
                if covered > TRANSIENT or (part.end - part.start >= SHORT and not is_burst[near]):
                    break
                strong = is_burst[near] and part.snr_db > UNLOCKED_DB and not part.is_unlocked
                if touching := touching and strong:
                    found[k] = Stretch(*found[k]).joined(part)
                is_burst[near] = False
