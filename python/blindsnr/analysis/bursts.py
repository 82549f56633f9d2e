"""From a capture's windows to its bursts, and the one that is the headline."""

from __future__ import annotations

from array import array
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import theory
from ..core.array_types import Floats, Symbols
from ..estimation import models
from ..estimation.channel import Impairment
from ..estimation.pipeline import Estimate, RailFit, Results
from ..estimation.settings import Settings
from ..estimation.windowing import DiscriminatorWatch, Group, Windower
from ..methods import auto, paper
from ..receivers.verdicts import Verdicts
from ..theory import confidence
from . import runs
from .runs import FALSE_ALARM, SIGNAL, SILENT, UNTRUSTED, Runs, Window

#: Real noise is only roughly Gaussian. So no test counts more samples than this, or it would take
#: the difference for a signal.
MOST_EVIDENCE = 1 << 18
#: The symbols that a receiver may take to settle, at either end of a longer and better burst.
TRANSIENT = 768
#: A shorter burst is the headline only if there is no other; an untrusted one is not listed.
SHORT = 256
#: The windows within this ratio (4 dB) of a burst's median make its figure.
USUAL = 2.5
#: A burst is said to have an impairment if this fraction of its symbols have it.
COMMON = 0.3
#: A trusted burst is a scrap, and loses its trust, if under this fraction of the signal round it is
#: trusted.
SCRAP = 0.1
#: The correction for a window's scatter is a series in the variance of ln γ, which holds up to
#: this.
_MOST_VARIANCE = 0.1
_BITS = np.array([*Impairment])


class _Stretch(NamedTuple):
    """A run of windows, summed up in a way that does not depend on the gain of each."""

    start: float
    end: float
    samples: float
    ratio: float
    gamma: float
    lowest: float  # γ
    highest: float
    is_signal: float
    is_trusted: float
    is_locked: float
    flags: float


def _summed(table: Floats, settings: Settings) -> _Stretch:
    if len(table) == 1:
        window = Window(*table[0].tolist())
        return _Stretch(
            *window[:2],
            *window[3:6],
            window.gamma,
            window.gamma,
            window.kind >= SIGNAL,
            window.kind != UNTRUSTED,
            *window[-2:],
        )
    windows: Any = Window(*table.T)
    weights = windows.length / windows.length.sum()
    order = np.argsort(windows.gamma)
    lowest, median, highest = windows.gamma[
        order[np.searchsorted(weights[order].cumsum(), [0.05, 0.5, 0.95])]
    ]
    is_signal = weights @ (windows.kind >= SIGNAL) > 0.5
    # The figure of a pass that rises and falls is that of its usual part.
    is_usual = (windows.gamma * USUAL >= median) & (windows.gamma <= median * USUAL)
    counts = windows.samples * (is_usual | ~is_signal | (windows.length * windows.gamma**2 < 30))
    count, (ratio, gamma) = counts.sum(), _pooled(windows, counts, settings)
    flags = _BITS @ (weights @ (windows.flags.astype(int)[:, None] & _BITS != 0) > COMMON)
    span = (min(lowest, gamma), max(highest, gamma)) if is_signal else (gamma, gamma)
    is_locked = weights @ windows.locked > 0.5
    return _Stretch(
        windows.start[0],
        windows.end[-1],
        count,
        ratio,
        gamma,
        *span,
        is_signal,
        weights @ (windows.kind == UNTRUSTED) < 0.5,
        is_locked,
        flags,
    )


def _pooled(windows: Any, counts: Floats, settings: Settings) -> tuple[float, float]:
    """A²/M₂ and γ, as one window of all those samples would give them if the gain were steady.

    For BPSK and QPSK the interval rests on A²/M₂, so with `auto` the figure does too.
    """
    # The degrees of freedom take the bias out.
    count, freedom = counts.sum(), np.maximum(counts - 1, 0).sum()
    ratio = np.clip(1 - counts @ (1 - windows.ratio) / max(freedom, 1) * (1 - 1 / count), 0, 1)
    if settings.has_rails and settings.method == "auto":
        return ratio, float(auto.unbiased(confidence.gamma_at(ratio), count))
    # The mean of the noise's share of the power, less what each window's own scatter adds to it.
    share = 1 - counts @ (1 / (1 + 2 * windows.gamma)) / count
    gamma = paper.gamma_from_signal_power(np.array([share]))
    scatter = models.for_settings(settings).log_gamma_variance(gamma)[0]
    variance = min(scatter * np.count_nonzero(counts) / count, _MOST_VARIANCE)
    return ratio, float(paper.gamma_from_signal_power(1 - (1 - share) / (1 + variance * share**2)))


@dataclass
class Bursts:
    """A capture's bursts, with an entry for each in every array."""

    start: NDArray[np.int64]
    end: NDArray[np.int64]
    estimate: Estimate  # of the SNR and what follows from it; amplitudes are not pooled
    range_db: Floats  # the low and the high that nine tenths of each lie between
    trusted: NDArray[np.bool_]
    locked: NDArray[np.bool_]
    flags: NDArray[np.int64]
    is_band_cut: bool = False
    #: From a sequence detector: each one's `ber`, `carrier` and `deviation`, which is 0 if unknown.
    measured: dict[str, Floats] | None = None

    @property
    def unlocked(self) -> NDArray[np.bool_]:
        """A real or faint burst may be neither this nor locked."""
        return self.flags & Impairment.UNLOCKED != 0

    def main(self) -> int | None:
        """The longest of the trusted bursts that are within 3 dB of the strongest."""
        length, is_eligible = self.end - self.start, self.trusted
        if not is_eligible.any():
            return None
        if (is_eligible & (length >= SHORT)).any():
            is_eligible = is_eligible & (length >= SHORT)
        lowest_db = self.estimate.snr_interval()[0]
        best = int(
            np.argmax(
                length * (is_eligible & (self.estimate.snr_db >= lowest_db[is_eligible].max() - 3))
            )
        )
        if not self.is_band_cut:
            return best
        # What a cut band costs depends on the data, so the best part of a signal, such as its
        # preamble, says little of the rest.
        signals = np.cumsum(self.start - np.roll(self.end, 1) > TRANSIENT)
        return int(np.argmax(length * (is_eligible & (signals == signals[best]))))


class BurstFinder:
    """Gathers a capture's windows into bursts, as they come."""

    def __init__(self, settings: Settings, verdicts: Verdicts) -> None:
        self._settings, self._verdicts, self._windower = settings, verdicts, Windower(settings)
        self._stretches, self.discriminator = array("d"), DiscriminatorWatch()
        self._runs = Runs(self._close)
        #: For each Impairment, the symbols that have it.
        self.impaired = np.zeros(len(_BITS))

    def feed(self, symbols: Symbols, start: int, last: bool = False) -> list[Group]:
        """Take the symbols from the place `start` on, and return the windows that they complete.

        No window or burst reaches into a gap that a receiver has marked. The estimator would place
        a weak burst's edge less well, and five symbols of noise take 2 dB from a burst of 128.
        """
        windower, groups, fed = self._windower, list[Group](), 0
        for first, end in self._verdicts.gaps(start, start + len(symbols)):
            groups += self._added(windower.feed(symbols[fed : first - start]) + windower.cut())
            self._runs.finish()
            fed = end - start
            groups += windower.feed(symbols[first - start : fed]) + windower.cut()
        return groups + self._added(windower.feed(symbols[fed:], last))

    def _added(self, groups: list[Group]) -> list[Group]:
        if not groups:
            return groups
        groups = [self.discriminator.applied_to(self._verdicts.applied_to(g)) for g in groups]
        results = Results.joined([group.results for group in groups])
        lengths = np.concatenate([group.lengths for group in groups])
        starts = groups[0].offset + lengths.cumsum() - lengths
        windows = runs.windows_of(results, starts, lengths, self._settings)
        flags = np.array([window.flags for window in windows], int)
        self.impaired += lengths @ (flags[:, None] & _BITS != 0)
        for window in windows:
            self._runs.add(window)
        return groups

    def _close(self, table: Floats) -> None:
        if Window(*table[0]).kind != SILENT:
            self._stretches.extend(_summed(table, self._settings))

    def finish(self, total: int) -> Bursts:
        """The bursts in a capture of `total` symbols."""
        self._runs.finish()
        table = np.frombuffer(self._stretches).reshape(-1, len(_Stretch._fields)).copy()
        stretches: Any = _Stretch(*table.T)
        is_burst = stretches.is_signal > 0
        stretches.is_trusted[_scraps(stretches)] = False
        if self._settings.has_rails:
            is_burst = _more_than_noise(stretches, total) | is_burst & (stretches.is_trusted == 0)
        is_burst &= (stretches.is_trusted > 0) | (
            stretches.end - stretches.start >= min(SHORT, total)
        )
        totals: Any = _Stretch(*table[_without_settling(stretches, is_burst)].T)
        rails = RailFit(totals.samples, totals.ratio, np.clip(totals.gamma, 0, theory.MAX_GAMMA))
        return Bursts(
            totals.start.astype(np.int64),
            totals.end.astype(np.int64),
            Estimate(Results.pooled(rails, self._settings)),
            theory.to_db(self._settings.dimensions * np.transpose([totals.lowest, totals.highest])),
            totals.is_trusted > 0,
            totals.is_locked > 0,
            totals.flags.astype(np.int64),
        )


def _more_than_noise(stretches: Any, total: int) -> NDArray[np.bool_]:
    """A short stretch had many places to turn up by chance, so it needs more evidence."""
    doublings = np.ceil(np.log2(total / (stretches.end - stretches.start)))
    count = np.minimum(stretches.samples, MOST_EVIDENCE)
    present = np.zeros(len(count), bool)
    for k in np.unique(doublings):
        present |= (doublings == k) & confidence.present(stretches.ratio, count, FALSE_ALARM / 2**k)
    return present


def _scraps(stretches: Any) -> NDArray[np.bool_]:
    """Find the scraps: short stretches that pass for the modulation by accident.

    A carrier that is locked for a while is real, however long it was unlocked.
    """
    candidates = np.flatnonzero(stretches.is_signal)
    start = stretches.start[candidates]
    end = stretches.end[candidates]
    is_trusted = stretches.is_trusted[candidates] > 0
    signals = np.cumsum(start - np.roll(end, 1) > SHORT)
    is_unlocked = stretches.flags[candidates].astype(int) & Impairment.UNLOCKED != 0
    trusted, misfit, unlocked = (
        np.bincount(signals, (end - start) * which)[signals]
        for which in (is_trusted, ~is_trusted & ~is_unlocked, is_unlocked)
    )
    whole = trusted + misfit + unlocked * (end - start < SHORT)
    return np.isin(np.arange(len(stretches.start)), candidates[trusted < SCRAP * whole])


def _without_settling(stretches: Any, is_burst: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """An AGC or a loop settling beside a longer burst is not listed, unless it is better."""
    length, listed = stretches.end - stretches.start, is_burst.copy()
    # A short packet that is not trusted is never listed, and neither are the edges of it.
    is_short_signal = (stretches.is_signal > 0) & (length < SHORT)
    for k in np.flatnonzero(np.where(stretches.is_trusted > 0, is_burst, is_short_signal)):
        for side in (range(k - 1, -1, -1), range(k + 1, len(length))):
            for near in side:
                reach = max(
                    stretches.start[k] - stretches.start[near],
                    stretches.end[near] - stretches.end[k],
                )
                is_gap = length[near] >= 64 and not stretches.is_signal[near]
                is_better = (
                    stretches.is_trusted[near]
                    and stretches.gamma[near] > stretches.gamma[k]
                    and length[near] >= 64
                )
                if reach > min(TRANSIENT, length[k] / 2) or is_gap or is_better:
                    break
                listed[near] = False
    return listed
