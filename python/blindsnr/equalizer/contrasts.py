"""Contrasts: measures of how much a filter's output looks like symbols, and not like a Gaussian.

Interference is a sum of many symbols, so it makes the output more Gaussian. No contrast depends on
the output's gain, and filtering Gaussian noise cannot raise one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import kernels
from ..core.array_types import Symbols, Values
from ..core.numerics import exp_in_place
from ..kernels import POINT_COLUMNS, Column, PointStatistics
from ..modulation.constellations import Constellation

#: The samples are near unit power. An output with less than this has been cancelled, and its
#: reciprocal would overflow float32.
_SILENCE = 1e-12
#: The gain and the noise take several passes to fit, and this many symbols are enough for them.
_ENOUGH = 1 << 12


class Negentropy:
    """The negentropy of one output."""

    def __init__(self, value: float, gamma: float, scores: Callable[[], Symbols]) -> None:
        #: In nats a symbol.
        self.value = value
        #: The Es/N0 that the value is for.
        self.gamma, self._scores = gamma, scores

    @cached_property
    def scores(self) -> Symbols:
        """The derivative of the sum by each output. Its variance on a rail is the curvature."""
        return self._scores()


def negentropy(z: Symbols, constellation: Constellation) -> Negentropy:
    """Return the log-likelihood of symbols in noise, less that of a Gaussian of the same power.

    The gain and the noise are the estimator's. The score is the posterior mean's distance from z.
    """
    if not constellation.has_rails:
        return _negentropy_of_points(z, constellation)
    rails, table = z.view(np.float32), np.empty((1, len(Column)))
    kernels.fit(rails[None], "auto", 0, table)
    power, gamma = table[0, Column.POWER], table[0, Column.GAMMA]
    if power < _SILENCE:
        return Negentropy(0, 0, z.copy)
    variance = float(power / (1 + 2 * gamma))
    mu = math.sqrt(power - variance)
    magnitudes = np.abs(rails)
    odds = exp_in_place(magnitudes * (-2 * mu / variance))  # These are against the nearer point.
    errors, total = magnitudes - mu, 1 + odds
    log_likelihood = float(np.log(total).sum() - errors @ errors / (2 * variance)) / len(rails)
    value = log_likelihood + (1 + math.log1p(2 * gamma)) / 2 - math.log(2)

    def scores() -> Symbols:
        posterior_errors = (errors + 2 * mu * odds / total) * np.copysign(np.float32(1), rails)
        return _without_gain_and_offset(posterior_errors.view(z.dtype) * (-1 / variance), z)

    return Negentropy(constellation.bits * value, constellation.bits * gamma, scores)


def _negentropy_of_points(z: Symbols, constellation: Constellation) -> Negentropy:
    table, sample = np.empty((1, POINT_COLUMNS)), np.ascontiguousarray(z[:: len(z) // _ENOUGH | 1])
    kernels.active.fit_points(sample.view(np.float32)[None], constellation.iq, table)
    fit = PointStatistics.of(table)
    if fit.power < _SILENCE:
        return Negentropy(0, 0, z.copy)
    gain, noise = math.sqrt(fit.power.item()) * fit.gain.item(), (fit.power * fit.noise).item()
    iq, errors = z.view(np.float32)[None], np.empty((1, 2 * len(z)), np.float32)
    log_sum = kernels.active.posterior_errors(iq, constellation.iq, gain, noise, errors)
    power = float(np.square(iq).sum(dtype=float)) / len(z)
    value = log_sum + math.log(power / (noise * len(constellation.points))) + 1

    def scores() -> Symbols:
        return _without_gain_and_offset(errors.view(np.complex64)[0] * (-2 / noise), z)

    return Negentropy(value, gain**2 / noise, scores)


def squared_errors(z: Symbols, constellation: Constellation, gain: float, noise: float) -> Values:
    """Return each sample's squared distance from its decision, on the rails that carry data."""
    if constellation.has_rails:
        amplitude = np.float32(gain / constellation.bits**0.5)
        return sum(
            (np.abs(rail) - amplitude) ** 2 for rail in (z.real, z.imag)[: constellation.bits]
        )
    errors = np.empty((1, 2 * len(z)), np.float32)
    kernels.active.posterior_errors(z.view(np.float32)[None], constellation.iq, gain, noise, errors)
    return errors[0, ::2] ** 2 + errors[0, 1::2] ** 2


def kurtosis_scores(z: Symbols) -> Symbols:
    """Return the scores of Shalvi and Weinstein's contrast, which needs no phase and no open eye.

    It is the fourth cumulant's distance below a Gaussian's, weighted to read as a log-likelihood.
    """
    dimensions = z.itemsize // 4
    power = float(np.vdot(z, z).real) / len(z)
    if power < _SILENCE:
        return np.zeros_like(z)
    energies = np.real(z * z.conj()) * (1 / power)
    fourth_moment = float(energies @ energies) / len(z)
    cumulant_deficit = max(1 + 2 / dimensions - fourth_moment, 0)
    slopes = (fourth_moment - energies) * z
    weight = (
        dimensions
        * cumulant_deficit
        / (float(np.vdot(slopes, slopes).real) / len(z) + 1e-9 * power)
    )
    return _without_gain_and_offset(slopes * weight, z)


def _without_gain_and_offset(scores: Symbols, z: Symbols) -> Symbols:
    """Remove what only asks for another gain or a DC offset, since no neighbour can supply that."""
    ones = np.ones(len(z), z.dtype)  # A product with these is several times as quick as a sum.
    centred = z - (z @ ones) / np.float32(len(z))
    energy = float(np.vdot(centred, centred).real) or 1.0
    centred *= float(np.vdot(centred, scores).real) / energy
    centred += (scores @ ones) / np.float32(len(z))
    return np.subtract(scores, centred, out=centred)
