"""The kernels in NumPy. `interface.Backend` says what each does."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import methods
from ..core.array_types import Floats, Indices, Mask, Rows
from ..core.numerics import erasures_zeroed
from ..theory import MAX_GAMMA
from .interface import CONVERGE, Column
from .numpy_cuts import erase_impulses, find_cuts
from .numpy_dsp import (
    best_stretch,
    interpolate,
    log_bessel,
    mix,
    moving_sum,
    partition,
    rotate,
    square_magnitudes,
)
from .numpy_points import demap, fit_points, posterior_errors
from .numpy_screen import screen, split
from .numpy_trellis import forward_backward
from .numpy_whittaker import smooth
from .numpy_words import carry_evidence, match_word
from .pieces import PIECE, pieces, workspace

#: This back end runs every method of the registry.
METHODS = tuple(methods.REGISTRY)
#: Below this γ (−13 dB), float32 rounding would move an estimate by more than 0.01 dB.
FAINT_GAMMA = 0.05
#: Outside this range of power, float32 sums of the samples lose digits or overflow.
_LEAST_POWER, _MOST_POWER = 1e-60, 1e60

__all__ = [
    "METHODS",
    "PIECE",
    "best_stretch",
    "carry_evidence",
    "demap",
    "erase_impulses",
    "find_cuts",
    "fit",
    "fit_points",
    "forward_backward",
    "interpolate",
    "log_bessel",
    "match_word",
    "mix",
    "moving_sum",
    "partition",
    "posterior_errors",
    "rotate",
    "scale",
    "screen",
    "smooth",
    "split",
    "square_magnitudes",
    "target",
]


def target() -> str:
    """Return "numpy", in place of the name of an instruction set."""
    return "numpy"


def fit(rows: Rows, method: int, iterations: int, table: Floats) -> int:
    """Fit each window in float32, and again in float64 where that was not precise enough."""
    estimator = methods.REGISTRY[METHODS[method]]
    steps = None if iterations == CONVERGE else iterations
    with np.errstate(all="ignore"), workspace() as memory:
        for piece in pieces(rows):
            samples, fits = rows[piece], table[piece]
            needs_double = np.ones(len(samples), bool)
            if not (METHODS[method] == "ml" and steps is None):
                fits[:] = _Moments(samples, steps, memory=memory).fit(estimator)
                gamma, power = fits[:, Column.GAMMA], fits[:, Column.POWER]
                is_in_range = (power > _LEAST_POWER) & (power < _MOST_POWER)  # An erasure is not.
                needs_double = ~is_in_range | ((gamma > 0) & (gamma < FAINT_GAMMA))
            if needs_double.any():
                fits[needs_double] = _fit_in_double(samples[needs_double], estimator, steps)
    return rows.size - int(table[:, Column.COUNT].sum())


def scale(rows: Rows, scales: Floats, limit: float, out: Rows) -> None:
    """Multiply in float32, and then redo any row that overflowed or has an erasure."""
    out = out.reshape(rows.shape)
    with np.errstate(all="ignore"):
        for piece in pieces(rows):
            samples, factor, scaled = rows[piece], scales[piece, None], out[piece]
            np.multiply(samples, factor.astype(np.float32), out=scaled)
            if not -limit <= scaled.min() <= scaled.max() <= limit:
                redone = ~np.isfinite(scaled).all(axis=1)
                scaled[redone] = erasures_zeroed(samples[redone]) * factor[redone]
                np.clip(scaled, -limit, limit, out=scaled)


def _fit_in_double(rows: Rows, estimator: methods.Method, iterations: int | None) -> Floats:
    usable = np.isfinite(rows)
    samples = np.where(usable, rows, 0).astype(float)
    table = np.zeros((len(rows), len(Column)))
    table[:, Column.COUNT] = usable.sum(axis=1)
    has_energy = samples.any(axis=1)
    table[has_energy] = _Moments(samples[has_energy], iterations, usable[has_energy]).fit(estimator)
    return table


class _Moments:
    """The `methods.Moments` of some windows, summed as deviations d = |y|/A − 1.

    At 50 dB the noise is 5e-6 of the power, and M₂ − A² would lose it to rounding.
    """

    def __init__(
        self,
        samples: NDArray[Any],
        iterations: int | None,
        usable: Mask | None = None,
        memory: Rows | None = None,
    ) -> None:
        count = np.full(len(samples), samples.shape[1]) if usable is None else usable.sum(axis=1)
        self.count, self.iterations = count.astype(float), iterations
        if memory is None or samples.size > PIECE:
            memory = np.empty((3, samples.size), samples.dtype)
        arrays = memory[:, : samples.size].reshape(3, *samples.shape)
        self.magnitudes, self._scratch = arrays[0], arrays[1:]
        self._usable = 1 if usable is None else usable

        np.abs(samples, out=self.magnitudes)
        pivot = self._mean(self.magnitudes).astype(samples.dtype)
        self.magnitudes /= pivot[:, None]
        d = self._deviations()
        self._d1 = self._mean(d)
        self._d2 = self._mean(np.square(d, out=d))
        self._power = 1 + 2 * self._d1 + self._d2  # M₂, in units of the pivot
        self.ratio = (1 + self._d1) ** 2 / self._power
        self._m1 = self._mean(samples)
        self._rms = pivot * np.sqrt(self._power)

    def _mean(self, values: NDArray[Any], rows: Any = slice(None)) -> Floats:
        return np.add.reduce(values, axis=1) / self.count[rows]

    def _deviations(self) -> NDArray[Any]:
        return np.subtract(self.magnitudes, self._usable, out=self._scratch[0])

    def kurtosis(self) -> Floats:
        d = self._deviations()
        fourth_moment = 1 + 4 * self._d1 + 6 * self._d2 + self._mean(d**2 * d * (4 + d))  # (1 + d)⁴
        return fourth_moment / self._power**2

    def tanh_means(self, rows: Indices, theta: Floats) -> tuple[Floats, Floats, Floats]:
        # Every step writes into the scratch arrays, since new ones would cost more than the sums.
        r = self.magnitudes if len(rows) == len(self.count) else self.magnitudes[rows]
        unit = 1 / np.sqrt(self._power[rows])
        soft, term = self._scratch[:, : len(r)]
        np.multiply(r, (theta * unit).astype(r.dtype)[:, None], out=soft)
        np.tanh(soft, out=soft)
        soft *= r
        # With t = tanh θr, r(1 − t) is summed in place of r·t, to keep its digits at high SNR.
        shortfall = self._mean(np.subtract(r, soft, out=term), rows)
        soft += r
        slope = self._mean(np.multiply(term, soft, out=term), rows)  # r²(1 − t²)
        soft -= r
        curvature = self._mean(np.multiply(term, soft, out=term), rows)  # r³(1 − t²)t
        f0 = np.sqrt(self.ratio[rows]) - unit * shortfall
        return f0, unit**2 * slope, -2 * unit**3 * curvature

    def fit(self, estimator: methods.Method) -> Floats:
        gamma = np.minimum(estimator.gamma(self), MAX_GAMMA)
        llr_scale = methods.paper.llr_scale(estimator.llr_gamma(gamma, self.count)) / self._rms
        return np.array([self.count, self._m1, self._rms**2, self.ratio, gamma, llr_scale]).T
