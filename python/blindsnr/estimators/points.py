"""Any constellation: z = gx + w, with g and N0 = E|w|² by maximum likelihood.

A steady phase error is removed. Any other fault is not repaired, and makes the window untrusted.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import kernels, point_bounds
from ..carrier import SIGNIFICANCE
from ..channel import Impairment, Verdicts, unexamined
from ..channel.phase import turned
from ..channel.repair import FEWEST
from ..constellations import Constellation
from ..kernels import Column, Point, Rows, Score
from ..samples import Symbols
from ..settings import Settings
from ..theory import Floats, Values
from .base import Windows, plain
from .whole import WholeEstimate, table_of, ties

#: Standard errors that fail the cheap check.
_WIDTH = 5.2
#: The Es/N0 that the LLRs of a spinning carrier are for: they claim next to nothing.
_SPINNING_GAMMA = 0.002
#: The symbols that the search for a phase looks at.
_SEARCHED = 256
_MEANS, _SQUARES = slice(Point.MEANS, Point.SQUARES), slice(Point.SQUARES, None)


class PointsEstimate(WholeEstimate):
    @staticmethod
    def scatter(constellation: Any, gamma: Floats) -> Floats:
        return point_bounds.bounds(constellation, gamma).gamma

    @property
    def _constellation(self) -> Constellation:
        assert self._settings.constellation
        return self._settings.constellation

    def _expected(self) -> point_bounds.Bounds:
        is_spinning = self.flags & Impairment.UNLOCKED != 0
        return point_bounds.bounds(self._constellation, np.where(is_spinning, 0, self.gamma))

    @property
    def ber(self) -> Values:
        return plain(self._expected().ber)

    @property
    def mi(self) -> Values:
        return plain(self._expected().mi)

    @property
    def usual_llr(self) -> Values:
        """That of the least sure bit of a symbol with no noise on it."""
        return self.sharpness * self._constellation.spacing**2

    def write_llr(self, windows: Windows, divisors: Values, limit: float, out: Rows) -> None:
        sharpness, scale = self.sharpness, self.column(Column.LLR_SCALE)
        maps = np.zeros((len(scale), 4))
        maps[:, 0], maps[:, 2] = np.sqrt(scale / np.maximum(sharpness, 1e-9)), sharpness
        maps[:, 3] = 1 / divisors
        if self._verdicts is not None:
            turn = self._verdicts["turn"]
            maps[:, :2] = maps[:, :1] * np.transpose([np.cos(turn), -np.sin(turn)])
        kernels.active.demap(
            windows.symbols.view(np.float32), self._constellation.iq, maps, limit, out
        )


def _fit(symbols: Symbols, constellation: Constellation) -> Floats:
    found = np.empty((len(symbols), Point.COLUMNS))
    kernels.active.fit_points(
        np.ascontiguousarray(symbols).view(np.float32), constellation.iq, found
    )
    return found


def _standard_scores(found: Floats) -> Floats:
    return found[:, _MEANS] * np.sqrt(found[:, :1] / (found[:, _SQUARES] + 1e-9))


def _phase(found: Floats, constellation: Constellation) -> Floats:
    """One of Newton's steps, which is all that a small error needs."""
    slope, curve = found[:, Point.MEANS + Score.PHASE], found[:, Point.MEANS + Score.LOCK]
    half = constellation.sector / 2
    return np.minimum(np.maximum(slope / np.where(curve > 0, curve, np.inf), -half), half)


def _is_locked(found: Floats, scores: Floats) -> NDArray[np.bool_]:
    """In lock, the likelihood curves in the phase by as much as its slope scatters."""
    promised = found[:, Point.SQUARES + Score.PHASE]
    return (scores[:, Score.LOCK] > SIGNIFICANCE) & (
        2 * found[:, Point.MEANS + Score.LOCK] > promised
    )


def _fails(found: Floats, scores: Floats, width: float) -> NDArray[np.bool_]:
    """For each Score, whether it is beyond chance."""
    fails, n = np.abs(scores) > width, np.maximum(found[:, Point.COUNT], 1)
    # Rare large terms skew these, so that a sample with none of them seems far off the other way.
    fails[:, Score.JITTER], fails[:, Score.LOCK] = (
        scores[:, Score.JITTER] > width,
        scores[:, Score.LOCK] < -width,
    )
    fails[:, Score.TAILS] |= found[:, Point.MEANS + Score.TAILS] > 12 / np.sqrt(n) + 250 / n
    return fails


def fit(symbols: Symbols, settings: Settings) -> PointsEstimate:
    constellation, verdicts = settings.constellation, None
    assert constellation
    found = _fit(symbols, constellation)
    scores = _standard_scores(found)
    locked, phase = _is_locked(found, scores), _phase(found, constellation)
    if settings.robust and symbols.shape[1] >= FEWEST:
        tied = ties(symbols)
        if len(some := np.flatnonzero(_fails(found, scores, _WIDTH).any(axis=1) | (tied != 0))):
            verdicts = unexamined(len(symbols))
            found[some], verdicts[some] = _examine(
                symbols[some], found[some], tied[some], constellation
            )
            phase[some] = verdicts["turn"][some] + _phase(found[some], constellation)
            locked[some] = _is_locked(found[some], _standard_scores(found[some]))
            locked &= (np.abs(verdicts["turn"]) < constellation.sector / 6) & (
                verdicts["impairments"] & Impairment.UNLOCKED == 0
            )

    count, power, gain, noise, variance, decided, evidence = found[:, : Point.MEANS].T
    n = np.maximum(count, 1)
    # The bias of 1/N0, and a part that grows with the scatter, fitted by simulation.
    gamma = (
        gain**2
        / np.maximum(noise, 1e-30)
        * np.maximum(1 - 1.5 / n, 0)
        / (1 + 0.4 * np.minimum(variance, 0.3))
    )
    evidence = np.sqrt(2 * count * np.maximum(evidence, 0))
    table = table_of(count, power, gamma * (count > 3), evidence, decided, phase, locked)
    if verdicts is not None:
        is_spinning = verdicts["impairments"] & Impairment.UNLOCKED != 0
        table[is_spinning, Column.LLR_SCALE] = (1 + _SPINNING_GAMMA) / power[is_spinning]
    return PointsEstimate(table, symbols.shape[1], settings, verdicts=verdicts)


def _best_turn(symbols: Symbols, constellation: Constellation) -> Floats:
    """From a grid so fine that no point moves half way to the next, and then by Newton's steps."""
    sector, few = constellation.sector, symbols[:, :_SEARCHED]
    count = min(
        math.ceil(3 * sector * np.abs(constellation.array).max() / constellation.spacing), 64
    )
    grid = sector * ((np.arange(count) + 0.5) / count - 0.5)
    tried = [
        _fit(turned(few, np.full(len(few), turn)), constellation)[:, Point.EVIDENCE]
        for turn in grid
    ]
    turn = grid[np.argmax(tried, axis=0)]
    for _ in range(3):
        step = _phase(_fit(turned(symbols, turn), constellation), constellation)
        turn = turn + np.clip(step, -sector / count, sector / count)
    return (turn + 0.48 * sector) % sector - 0.48 * sector  # half way, lean one way


def evidence(symbols: Symbols, constellation: Constellation) -> tuple[float, float]:
    """The nats a symbol by which one window beats noise at its best phase, and that phase."""
    turn = _best_turn(symbols[None], constellation)
    return _fit(turned(symbols[None], turn), constellation)[0, Point.EVIDENCE], turn[0]


def _examine(
    symbols: Symbols, found: Floats, tied: Any, constellation: Constellation
) -> tuple[Floats, Verdicts]:
    verdicts = unexamined(len(symbols))
    turn = _best_turn(symbols, constellation)
    other = _fit(turned(symbols, turn), constellation)
    gained = other[:, Point.EVIDENCE] - found[:, Point.EVIDENCE]
    is_turned = gained > np.maximum(8 / np.maximum(found[:, Point.COUNT], 1), 0.005)
    found = np.where(is_turned[:, None], other, found)
    verdicts["turn"] = turn * is_turned

    # A fault must be both seen, and large enough to matter.
    fails = _fails(found, scores := _standard_scores(found), 4)
    means, squares = found[:, _MEANS], found[:, _SQUARES] + 1e-9
    relative = np.abs(means) / np.sqrt(squares)
    jitter = fails[:, Score.JITTER] * means[:, Score.JITTER] / squares[:, Score.PHASE]
    offset = [Score.OFFSET_RE, Score.OFFSET_IM]
    trends = [Score.NOISE_TREND, Score.GAIN_TREND]
    is_drifting = fails[:, Score.PHASE_TREND] & (jitter > 0.25)
    causes = {
        Impairment.UNLOCKED: (jitter > 0.75) | is_drifting,
        Impairment.PHASE_NOISE: (jitter > 0.4) & (jitter <= 0.75) & ~is_drifting,
        Impairment.DC_OFFSET: (fails & (relative > 0.3))[:, offset].any(axis=1),
        Impairment.UNSTEADY: (fails & (relative > 0.2))[:, trends].any(axis=1),
        Impairment.MISFIT: fails[:, Score.TAILS] & (np.abs(means[:, Score.TAILS]) > 0.3)
        | fails[:, Score.ENERGY] & (np.abs(means[:, Score.ENERGY]) > 0.15)
        | (scores[:, Score.LOCK] > 4)
        & (scores[:, Score.JITTER] < -4)
        & (means[:, Score.LOCK] > 2 * squares[:, Score.PHASE]),
    }
    flags = tied | sum(int(impairment) * where for impairment, where in causes.items())
    verdicts["impairments"], verdicts["distrusted"] = (
        flags | is_turned * int(Impairment.PHASE),
        flags != 0,
    )
    return found, verdicts
