"""Samples drawn from a fitted model, which show what it expects of the real ones.

The draws come from a Halton sequence. So they are the same every time, and far more evenly spread
than random ones.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ....core.array_types import Floats, Singles
from ....core.numerics import column
from ....modulation.constellations import Constellation
from . import tracks
from .density import Gain
from .model import Model

COUNT = 2048
#: One draw in so many is an impulse, however rare those are. Its weight makes up for that.
IMPULSE_EVERY = 8
_BASES = 2, 3, 5, 7, 11


@cache
def sequence() -> Singles:
    """Return five rows: a uniform for the point, two Gaussians, and two uniforms for dither."""
    index = np.arange(COUNT)
    # The impulses and the background each run through the sequence, so that both are even.
    is_impulse = index % IMPULSE_EVERY == 0
    rank = np.where(is_impulse, index // IMPULSE_EVERY, index - index // IMPULSE_EVERY - 1)
    rows = np.zeros((len(_BASES), COUNT))
    for row, base in zip(rows, _BASES, strict=True):
        digits = math.ceil(math.log(COUNT, base))
        for place in range(digits):  # This mirrors the rank's digits about the radix point.
            row += rank // base**place % base / base ** (place + 1)
        row += 0.5 / base**digits
    rows[1:3] = special.ndtri(rows[1:3])
    return rows.astype(np.float32)


class Draws(NamedTuple):
    """COUNT symbols for each model."""

    #: Windows × rails × draws, before any clipping.
    rails: Singles
    #: Windows × draws. Each row sums to 1.
    weights: Floats


def stretched(model: Model, lengths: Floats) -> Model:
    """Return the models with their tracks, of so many symbols, laid over COUNT draws."""
    return model.resampled(np.outer(lengths / tracks.CELL, np.linspace(0, 1, tracks.knots(COUNT))))


def draw(model: Model, constellation: Constellation, dimensions: int, widening: float = 1) -> Draws:
    """Draw from `stretched` models. For importance sampling, the background can be wider."""
    choice, *noise = sequence()[:3]
    is_impulse = np.arange(COUNT) % IMPULSE_EVERY == 0
    probability = special.expit(model.log_odds)[:, None]
    noise_energy = sum(rail**2 for rail in noise[:dimensions])
    importance = np.exp((1 - widening**2) * noise_energy / 2) * ~is_impulse
    weights = probability * is_impulse / is_impulse.sum()
    weights = weights + (1 - probability) * importance / importance.sum()

    cumulative = np.exp(model.log_priors(constellation)).cumsum(axis=1)[:, :-1]
    labels = np.array([row.searchsorted(choice) for row in cumulative])
    sent = constellation.array.astype(np.complex64)[labels]
    impulse_sigma = np.exp(model.log_impulse / 2)
    along = np.where(is_impulse, column(impulse_sigma), column(model.sigma * widening))
    across = np.where(is_impulse, along, along * column(np.exp(model.log_quadrature / 2)))

    amplitude, direction = Gain.of(model, dimensions)
    i = amplitude * sent.real + along * noise[0]
    q = amplitude * sent.imag + across * noise[1]
    rails = [i]
    if dimensions == 2:
        cos, sin = direction
        rails = [i * cos - q * sin, i * sin + q * cos]
    return Draws(np.stack(rails, axis=1) + column(model.offset[:, :dimensions]), weights)
