"""The kernels in NumPy: float32 for ordinary windows, float64 for the awkward ones."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..theory import MAX_GAMMA, Floats
from . import formulas
from .interface import CONVERGE, Column, Method, Rows
from .numpy_cuts import find_cuts
from .numpy_impulses import erase_impulses
from .numpy_points import demap, fit_points
from .numpy_screen import screen, split
from .pieces import PIECE, pieces, workspace

#: Below this γ (−13 dB), float32 rounding would move an estimate by more than 0.01 dB.
FAINT_GAMMA = 0.05

__all__ = [
    "PIECE",
    "demap",
    "erase_impulses",
    "find_cuts",
    "fit",
    "fit_points",
    "scale",
    "screen",
    "split",
    "target",
]


def target() -> str:
    return "numpy"


def fit(rows: Rows, method: int, iterations: int, table: Floats) -> int:
    with np.errstate(all="ignore"), workspace() as memory:
        for piece in pieces(rows):
            part, found = rows[piece], table[piece]
            awkward = np.ones(len(part), bool)
            if not (method == Method.ML and iterations == CONVERGE):
                found[:] = _Windows(part, memory=memory).fit(method, iterations)
                gamma, power = found[:, Column.GAMMA], found[:, Column.POWER]
                ordinary = (power > 1e-60) & (power < 1e60)
                awkward = ~ordinary | ((gamma > 0) & (gamma < FAINT_GAMMA))
            if awkward.any():
                found[awkward] = _fit_precisely(part[awkward], method, iterations)
    return rows.size - int(table[:, Column.COUNT].sum())


def scale(rows: Rows, scales: Floats, limit: float, out: Rows) -> None:
    out = out.reshape(rows.shape)
    with np.errstate(all="ignore"):
        for piece in pieces(rows):
            part, factor, result = rows[piece], scales[piece, None], out[piece]
            np.multiply(part, factor.astype(np.float32), out=result)
            if not -limit <= result.min() <= result.max() <= limit:
                awkward = ~np.isfinite(result).all(axis=1)
                finite = np.nan_to_num(part[awkward], posinf=0, neginf=0)
                result[awkward] = finite * factor[awkward]
                np.clip(result, -limit, limit, out=result)


def _fit_precisely(rows: Rows, method: int, iterations: int) -> Floats:
    usable = np.isfinite(rows)
    samples = np.where(usable, rows, 0).astype(float)
    table = np.zeros((len(rows), len(Column)))
    table[:, Column.COUNT] = usable.sum(axis=1)
    live = samples.any(axis=1)
    table[live] = _Windows(samples[live], usable[live]).fit(method, iterations)
    return table


class _Windows:
    """The moments of some windows, taken about their mean magnitude.

    At 50 dB the noise is 5e-6 of the power, and M₂ − A² would lose it to rounding.
    """

    def __init__(
        self,
        samples: NDArray[Any],
        usable: NDArray[np.bool_] | None = None,
        memory: Rows | None = None,
    ) -> None:
        count = np.full(len(samples), samples.shape[1]) if usable is None else usable.sum(axis=1)
        self.count = count.astype(float)
        if memory is None or samples.size > PIECE:
            memory = np.empty((3, samples.size), samples.dtype)
        three = memory[:, : samples.size].reshape(3, *samples.shape)
        self.magnitudes, self.deviations, self.spare = three
        np.abs(samples, out=self.magnitudes)
        pivot = self._mean(self.magnitudes).astype(samples.dtype)
        self.magnitudes /= pivot[:, None]
        np.subtract(self.magnitudes, 1 if usable is None else usable, out=self.deviations)
        self.d1 = self._mean(self.deviations)
        self.d2 = self._mean(np.square(self.deviations, out=self.spare))
        self.power = 1 + 2 * self.d1 + self.d2
        self.ratio = (1 + self.d1) ** 2 / self.power
        self.mean = self._mean(samples)
        self.rms = pivot * np.sqrt(self.power)

    def _mean(self, values: NDArray[Any], which: Any = slice(None)) -> Floats:
        return np.add.reduce(values, axis=1) / self.count[which]

    def _kurtosis(self) -> Floats:
        higher = self._mean(self.deviations**2 * self.deviations * (4 + self.deviations))
        return (1 + 4 * self.d1 + 6 * self.d2 + higher) / self.power**2

    def _tanh_pass(self, which: NDArray[np.intp], theta: Floats) -> tuple[Floats, Floats, Floats]:
        r = self.magnitudes if len(which) == len(self.count) else self.magnitudes[which]
        unit = 1 / np.sqrt(self.power[which])
        soft, term = self.deviations[: len(r)], self.spare[: len(r)]  # both are free by now
        np.tanh(np.multiply(r, (theta * unit).astype(r.dtype)[:, None], out=soft), out=soft)
        soft *= r
        # r(1 − tanh) is summed in place of r·tanh, to keep its digits at high SNR.
        shortfall = self._mean(np.subtract(r, soft, out=term), which)
        soft += r
        slope = self._mean(np.multiply(term, soft, out=term), which)
        soft -= r
        bend = self._mean(np.multiply(term, soft, out=term), which)
        return np.sqrt(self.ratio[which]) - unit * shortfall, unit**2 * slope, -2 * unit**3 * bend

    def _gamma(self, method: int, iterations: int) -> Floats:
        if method == Method.AUTO:
            return formulas.auto(self._tanh_pass, self.ratio, self.count)
        if method == Method.CM:
            return formulas.gamma_from_share(self.ratio)
        if method == Method.MM:
            return formulas.mm(self._kurtosis())
        if method == Method.AM:
            return formulas.am(self.ratio)
        if method == Method.P2:
            return formulas.p2(self.ratio)
        if iterations == CONVERGE:
            return formulas.ml_converged(self._tanh_pass, self.ratio)
        return formulas.ml_iterated(self._tanh_pass, self.ratio, iterations)

    def fit(self, method: int, iterations: int) -> Floats:
        gamma = np.minimum(self._gamma(method, iterations), MAX_GAMMA)
        scaled_as = formulas.auto_llr_gamma(gamma, self.count) if method == Method.AUTO else gamma
        llr_scale = formulas.llr_scale(scaled_as) / self.rms
        return np.array([self.count, self.mean, self.rms**2, self.ratio, gamma, llr_scale]).T
