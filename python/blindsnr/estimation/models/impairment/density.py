"""The impairment model's density. The fit's posteriors and the LLRs both come from `components`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ....core.array_types import Indices, Mask, Singles
from ....core.numerics import column, exp_in_place
from ....modulation.constellations import Constellation
from . import tracks
from .model import NO_IMPULSES, Model

#: The tail beyond a clip level that lies this many σ short of the mean is the whole Gaussian.
_WHOLE_TAIL = 8
#: Symbols times points that are handled at once, so that they stay in the cache.
_PIECE = 1 << 15
#: A log-probability that stands for "never", and still allows float32 arithmetic.
IMPOSSIBLE = -1e30


class Samples(NamedTuple):
    """Windows as the model sees them: scaled, and padded with erasures to whole cells."""

    #: Windows × rails × symbols. A clipped sample lies at its clip level.
    rails: Singles
    #: Windows × symbols: false for an erasure.
    usable: Mask
    #: Shaped as `rails`: −1 or +1 where a sample is only known to lie beyond that clip level.
    censored: NDArray[np.int8]
    #: Shaped as `usable`: the label of the point that was sent, or −1.
    known: Indices | None = None

    @property
    def dimensions(self) -> int:
        """1 for real samples, and 2 for complex ones."""
        return self.rails.shape[1]

    def take(self, rows: Any, times: slice = slice(None)) -> Samples:
        """Return some symbols of some windows."""
        rails, censored = self.rails[rows, :, times], self.censored[rows, :, times]
        known = None if self.known is None else self.known[rows, times]
        return Samples(rails, self.usable[rows, times], censored, known)


class Gain(NamedTuple):
    """The gain g at each symbol."""

    #: Windows × symbols.
    amplitude: Singles
    #: Rails × windows × symbols: the cosine of the phase, and for complex samples its sine.
    direction: Singles

    @classmethod
    def of(cls, model: Model, dimensions: int, knots: slice = slice(None)) -> Gain:
        """Interpolate the model's tracks between these knots."""
        amplitudes = model.amplitude[:, None] + model.amplitude_track[:, knots]
        amplitude = tracks.at_symbols(np.maximum(amplitudes, 0))
        if dimensions == 1:
            return cls(amplitude, np.ones((1, *amplitude.shape), np.float32))
        phase = tracks.at_symbols(model.phase[:, None] + model.phase_track[:, knots])
        return cls(amplitude, np.array([np.cos(phase), np.sin(phase)]))


def pieces(
    model: Model, samples: Samples, constellation: Constellation
) -> Iterator[tuple[slice, slice, Gain]]:
    """Yield some windows and some of their symbols at a time, with the gain there."""
    count, dimensions, length = samples.rails.shape
    symbols_at_once = max(_PIECE // len(constellation.points), tracks.CELL)
    rows_at_once = max(symbols_at_once // length, 1)
    for first_row in range(0, count, rows_at_once):
        rows = slice(first_row, first_row + rows_at_once)
        for first in range(0, length, symbols_at_once):
            end = first + symbols_at_once
            knots = slice(first // tracks.CELL, end // tracks.CELL + 1)
            yield rows, slice(first, end), Gain.of(model[rows], dimensions, knots)


class Component(NamedTuple):
    """One Gaussian of the noise, for each point that may have been sent.

    The arrays are points × windows × symbols, and w is the noise that the point would imply.
    """

    #: It includes the component's weight in the mixture, and leaves out the point's prior.
    log_density: Singles
    #: The slope of that in the mean, w/σ². It has the rails on an extra first axis.
    score: Singles
    #: |w|²/σ², summed over the rails.
    energy: Singles
    #: 1/σ², for each window.
    precision: Singles


def rotated_points(constellation: Constellation, gain: Gain) -> Singles:
    """Return x·exp(j·phase), as rails × points × windows × symbols."""
    i, q = constellation.iq.T[..., None, None]
    if len(gain.direction) == 1:
        return i[None]
    cos, sin = gain.direction
    return np.array([i * cos - q * sin, i * sin + q * cos])


def derotated(model: Model, samples: Samples, gain: Gain) -> tuple[Singles, Singles]:
    """Return the samples less the offset: their parts along the gain, and across it."""
    if samples.dimensions == 1:
        along = samples.rails[:, 0] - column(model.offset[:, 0])
        return along, np.zeros_like(along)
    i, q = (samples.rails - column(model.offset)).swapaxes(0, 1)
    cos, sin = gain.direction
    return i * cos + q * sin, q * cos - i * sin


def components(model: Model, samples: Samples, gain: Gain, points: Singles) -> list[Component]:
    """Return the background, and the impulses if any window has them, for `rotated_points`."""
    dimensions, is_clipped = samples.dimensions, samples.censored.any()
    centred = (samples.rails - column(model.offset[:, :dimensions])).swapaxes(0, 1)
    errors = centred[:, None] - gain.amplitude * points
    exact = errors * (samples.censored == 0).swapaxes(0, 1)[:, None] if is_clipped else errors
    squares = exact[0] ** 2 if dimensions == 1 else exact[0] ** 2 + exact[1] ** 2

    gaussians = [(model.log_noise, -model.log_odds)]
    if model.has_impulses.any():
        gaussians.append((model.log_impulse, model.log_odds))
    mixture = []
    for log_variance, log_odds in gaussians:
        precision = column(np.exp(-log_variance))
        energy = squares * precision
        log_weight = np.where(log_odds > NO_IMPULSES, -np.logaddexp(0, -log_odds), IMPOSSIBLE)
        log_density = column(log_weight - dimensions / 2 * log_variance) - energy / 2
        mixture.append(Component(log_density, exact * precision, energy, precision))
        if is_clipped:
            _add_censored_rails(mixture[-1], errors, samples.censored)

    if model.log_quadrature.any():
        _, across = derotated(model, samples, gain)
        extra_precision = mixture[0].precision * column(np.expm1(-model.log_quadrature))
        mixture[0].log_density[:] -= (
            extra_precision * across**2 + column(model.log_quadrature)
        ) / 2
    return mixture


def _add_censored_rails(component: Component, errors: Singles, censored: NDArray[np.int8]) -> None:
    """Give each clipped rail the probability of the tail beyond its level, and its moments.

    This is the Tobit model. With the level at b σ from the mean, Mills' ratio is R = Q(b)/φ(b), and
    the tail has E[w/σ] = 1/R and E[w²/σ²] = 1 + b/R.
    """
    for rail, sides in enumerate(censored.swapaxes(0, 1)):
        window, time = np.nonzero(sides)
        clipped, side = (slice(None), window, time), sides[window, time]
        per_sigma = np.sqrt(component.precision[window, 0])
        b = np.maximum(side * errors[rail][clipped] * per_sigma, -_WHOLE_TAIL)
        mills = special.erfcx(b * math.sqrt(0.5)) * math.sqrt(math.pi / 2)
        component.log_density[clipped] += np.log(mills / per_sigma) - b**2 / 2
        component.score[rail][clipped] = side * per_sigma / mills
        component.energy[clipped] += 1 + b / mills


def _log_joints(
    model: Model, samples: Samples, constellation: Constellation
) -> Iterator[tuple[slice, slice, Singles]]:
    """Yield, in `pieces`, Gaussians × points × windows × symbols.

    The priors count, except for BPSK and QPSK, whose LLR is that of the channel alone.
    """
    log_priors = column(model.log_priors(constellation).T) * (not constellation.has_rails)
    for rows, times, gain in pieces(model, samples, constellation):
        points = rotated_points(constellation, gain)
        mixture = components(model[rows], samples.take(rows, times), gain, points)
        yield rows, times, np.array([part.log_density for part in mixture]) + log_priors[:, rows]


def log_likelihoods(model: Model, samples: Samples, constellation: Constellation) -> Singles:
    """Return points × windows × symbols. They are all 0 for an erasure."""
    likelihoods = np.empty((len(constellation.points), *samples.usable.shape), np.float32)
    for rows, times, logs in _log_joints(model, samples, constellation):
        likelihoods[:, rows, times] = np.logaddexp.reduce(logs)
    return likelihoods * samples.usable


def llr(model: Model, samples: Samples, constellation: Constellation) -> Singles:
    """Return windows × symbols × bits. They are 0 for an erasure."""
    llrs = np.empty((*samples.usable.shape, constellation.bits), np.float32)
    for rows, times, logs in _log_joints(model, samples, constellation):
        for bit in range(constellation.bits):
            # The second axis of this shape is the bit's value. Each half is a log-sum-exp.
            halves = logs.reshape(len(logs) << bit, 2, -1, *logs.shape[2:])
            peak = halves.max(axis=(0, 2), keepdims=True)
            zero, one = peak[0, :, 0] + np.log(exp_in_place(halves - peak).sum(axis=(0, 2)))
            llrs[rows, times, bit] = one - zero
    return llrs * samples.usable[..., None]
