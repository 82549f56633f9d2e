"""An FM receiver's audio, and the equalizer that undoes its de-emphasis, AC coupling and gain.

Each of those filters is of the first order, so its inverse adds some of the audio's derivative, or
of its integral. The weights are fitted to a slicer's decisions, by least squares.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.array_types import Floats
from ...core.numerics import median, phasors, quantile, radians
from ...dsp import change_points, filters
from ..demodulator import Band
from . import baseline
from .baseband import Samples

#: The audio is filtered to be flat up to ¾ of the baud rate, and to have nothing beyond 1¼.
_WIDTH, _ROLLOFF = 2.0, 0.25
#: It gets so many samples a symbol. At 4, the third harmonic of the clock would alias onto it.
_SPS = 5
#: The slicer's filter is a Gaussian with this standard deviation, in symbols.
_SLICER = 0.25
#: The de-emphases, as time constants in symbols. Every third is tried, and then those beside the
#: best. At 9600 baud, 75 µs and 750 µs are 0.72 and 7.2.
_TIME_CONSTANTS = 0, 0.35, 0.5, 0.72, 1, 1.5, 2.2, 3.3, 5, 7.2, 11, 20, 40
#: De-emphasis or AC coupling is believed if it leaves under this fraction of the errors.
_BETTER = 0.8
#: No more coupling than this is believed, in radians a symbol. Idle flags fit almost any filter.
_MOST_COUPLING = 0.3
#: The rounds of deciding the symbols, and of fitting the equalizer to them.
_ROUNDS = 3
#: The first threshold, and the weight of each symbol, come from so many about it.
_NEARBY = 33
#: A change of power is placed to within so many symbols, which are as many real samples of noise.
_CELL = 8


class Equalizer(NamedTuple):
    """It makes the audio ±1."""

    time_constant: float  # Of the de-emphasis, in symbols.
    coupling: float  # The corner of the high-pass filter, in radians a symbol.
    offset: float
    slope: float  # The change of the offset in each symbol.
    gain: float
    modulation_index: float  # That which the I and Q are given.
    restores_baseline: bool = False

    @property
    def carries_over(self) -> bool:
        """Whether the next segment may go on with it.

        AC coupling is undone by an integral, whose constant is another in each segment. And the
        baseline is restored only for as long as it must be.
        """
        return not (self.coupling or self.restores_baseline)


@dataclass(frozen=True)
class Audio:
    """A segment's audio, filtered, at a few samples a symbol."""

    values: Floats
    sps: float

    @classmethod
    def of(cls, band: Band) -> Audio:
        """Take it from a band. A silence has the mean level."""
        mean = band.samples.sum() / max(np.count_nonzero(band.is_live), 1)
        centred = ((band.samples - mean) * band.is_live).astype(np.complex64)
        values, sps = filters.matched(centred, band.sps, _ROLLOFF, _WIDTH, least_sps=_SPS)
        return cls(values.real.astype(float) + float(mean.real), sps)

    @cached_property
    def integral(self) -> Floats:
        """That of the audio less its mean."""
        return _integrated(self.values - self.values.mean(), self.sps)

    @cached_property
    def slopes(self) -> Floats:
        """The derivative."""
        return np.gradient(self.values) * self.sps

    @cached_property
    def smoothed(self) -> Floats:
        """The audio and its derivative, as two rows, through the slicer's filter."""
        return ndimage.gaussian_filter1d([self.values, self.slopes], _SLICER * self.sps, truncate=3)

    @cached_property
    def power_changes(self) -> Floats:
        """The times at which the power of its slope changes, as it does where noise ends."""
        cell = round(_CELL * self.sps)
        slopes = self.smoothed[1, : len(self.values) // cell * cell].reshape(-1, cell)
        return change_points.edges((slopes**2).sum(axis=1), _CELL / 2)[1:-1] * cell / self.sps

    def cycles(self, equalizer: Equalizer) -> Floats:
        """Return the phase of the signal whose frequency this is."""
        time_constant, coupling, offset, slope, gain, index, restores_baseline = equalizer
        levels = self.values + time_constant * self.slopes - offset
        if coupling:
            levels += coupling * (self.integral + time_constant * self.values)
            levels -= slope / self.sps * np.arange(len(levels))
        if restores_baseline:
            smoothed = self.smoothed[0] + time_constant * self.smoothed[1] - offset
            levels -= baseline.of(smoothed, self.sps, 1 / gain)
        return _integrated(levels, self.sps) * (gain * index / 2)

    def as_iq(self, equalizer: Equalizer) -> Samples:
        """Return that signal."""
        return Samples(phasors(radians(self.cycles(equalizer))), self.sps, equalizer)


def _integrated(values: Floats, sps: float) -> Floats:
    """By the trapezoidal rule."""
    return (values.cumsum() - values / 2) / sps


class _Fit(NamedTuple):
    error: float  # The geometric mean of its power, over that of the decisions.
    delay: float
    equalizer: Equalizer


def fitted(audio: Audio, ticks: Floats, index: float) -> tuple[Equalizer, float]:
    """Return the equalizer for a run of a clock's ticks, and how long after those the eye opens."""

    @cache
    def fit(choice: int) -> _Fit:
        result = _with_time_constant(audio, ticks, _TIME_CONSTANTS[choice], index)
        return result if choice else result._replace(error=_BETTER * result.error)

    best = min(range(0, len(_TIME_CONSTANTS) - 1, 3), key=fit)
    if best:
        best = min(best - 1, best, best + 1, key=fit)
        best = min(best - 1, best, best + 1, key=fit)
    return fit(best).equalizer, fit(best).delay


def _with_time_constant(audio: Audio, ticks: Floats, time_constant: float, index: float) -> _Fit:
    rows = slice(max(int((ticks[0] - 2) * audio.sps), 0), int((ticks[-1] + 2) * audio.sps))
    values, slopes = audio.smoothed[:, rows]
    direct, times = (
        values + time_constant * slopes,
        (rows.start + np.arange(len(values))) / audio.sps,
    )
    # The audio is steepest between the symbols.
    counts = np.interp(times, ticks, np.arange(len(ticks)))
    line = np.abs(np.gradient(direct)) @ phasors(radians(counts))
    at = ticks + (delay := float(np.angle(-line)) / math.tau)
    levels = np.interp(at, times, direct)
    integral = np.interp(at, times, audio.integral[rows] + time_constant * values)

    plain = _sliced(levels, np.ones((1, len(at))))
    coupled = _sliced(levels, np.array([np.ones(len(at)), at - at[0], -integral]))
    error, gain, (offset, slope, coupling) = coupled
    if not (error < _BETTER * plain[0] and 0 < coupling < _MOST_COUPLING):
        (error, gain, (offset,)), slope, coupling = plain, 0, 0
    equalizer = Equalizer(time_constant, coupling, offset - slope * at[0], slope, gain, index)
    return _Fit(error, delay, equalizer)


def _sliced(levels: Floats, baselines: Floats) -> tuple[float, float, Floats]:
    """Fit symbols of two levels, over rows of baselines. Return the error, gain and weights."""
    highest, lowest = (
        f(levels, _NEARBY) for f in (ndimage.maximum_filter1d, ndimage.minimum_filter1d)
    )
    swings = highest - lowest
    has_both = swings > median(swings) / 2  # A long run takes the threshold of its neighbours.
    is_used = has_both | ~has_both.any()
    places = np.arange(len(levels))
    thresholds = np.interp(places, places[is_used], (highest + lowest)[is_used] / 2)
    thresholds, weights = ndimage.uniform_filter1d(thresholds, _NEARBY), np.ones(len(levels))
    for _ in range(_ROUNDS):
        decisions = np.sign(levels - thresholds)
        # A Gaussian pulse also leaves some of each neighbour in a symbol.
        terms = np.vstack([decisions, np.convolve(decisions, [1, 0, 1], "same"), baselines])
        normal = (terms * weights) @ terms.T
        solution = np.linalg.solve(
            normal + np.diag(1e-6 * normal.diagonal() + 1e-60), terms @ (weights * levels)
        )
        thresholds, squares = solution[2:] @ baselines, (levels - solution @ terms) ** 2
        # A seed may reach into the noise, which must not count.
        errors = ndimage.uniform_filter1d(squares, _NEARBY).clip(min=1e-3 * squares.mean()) + 1e-60
        weights = np.minimum(2 * quantile(errors, 0.25) / errors, 1) ** 2
    amplitude = abs(solution[0]) + 1e-30
    gain = 1 / (amplitude + 2 * np.clip(solution[1], 0, amplitude / 3))
    return math.exp(np.log(errors).mean()) / amplitude**2, gain, solution[2:]
