"""What a constellation in Gaussian noise allows, by numerical integration. γ = Es/N0."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import theory
from ..core.array_types import Floats
from ..modulation.constellations import Constellation

#: Beyond this many N0 of squared distance between points, the data is as good as known.
_CLEAR = 80
_LOWEST_DB = -10
#: In √N0. A point further from the one that was sent is improbable everywhere on the grid.
_REACH = 13.5


class Bounds(NamedTuple):
    """The first four are n times the normalised Cramér-Rao bounds, with the data unknown."""

    gamma: Floats
    mu: Floats
    sigma: Floats
    llr_scale: Floats
    ber: Floats  # of the LLRs' signs
    mi: Floats  # bits in each LLR


def _integrate(constellation: Constellation, gamma: float) -> list[float]:
    """Over a grid of the noise about each point."""
    x, labels = constellation.array * math.sqrt(gamma), constellation.labels
    steps = np.arange(-4.5, 4.51, 0.25 if len(x) <= 32 else 0.5)
    w = (steps[:, None] + 1j * steps).ravel()
    # The grid is rotated, so that no row runs along a decision boundary.
    w = w[np.abs(w) < 4.51] * np.exp(0.4j)
    weights = np.exp(-(np.abs(w) ** 2))
    weights /= weights.sum()
    information = np.zeros((2, 2))
    wrong = 0.0
    lost = 0.0
    for sent in x:
        near = np.abs(x - sent) < _REACH
        # About the point that was sent, −|w − u|² is linear in these, but for a term in w alone.
        u = x[near] - sent
        terms = np.array([u.real, u.imag, np.abs(u) ** 2])
        logs = terms.T @ np.array([2 * w.real, 2 * w.imag, -np.ones(len(w))])
        probabilities = np.exp(np.maximum(logs, -60, out=logs), out=logs)  # none is above e^|w|²
        sums = np.vstack([terms, labels[near].T]) @ probabilities / probabilities.sum(axis=0)
        mean = sums[0] + 1j * sums[1]
        square = sums[2]
        ones = np.clip(sums[3:], 0, 1)
        # The slopes of the log-likelihood in ln g and ln N0.
        along = ((w - mean) * sent.conjugate() + w * mean.conj()).real - square
        distance = np.abs(w) ** 2 - 2 * (w * mean.conj()).real + square
        scores = np.array([2 * along, distance - 1])
        information += (scores * weights) @ scores.T / len(x)
        wrong += np.minimum(ones, 1 - ones).mean(axis=0) @ weights / len(x)
        lost += (special.entr(ones) + special.entr(1 - ones)).mean(axis=0) @ weights / len(x)
    slopes = np.array([[2, -1], [1, 0], [0, 0.5], [0, -1]])
    bounds = np.einsum("ka,ab,kb->k", slopes, np.linalg.inv(information), slopes)
    return [*bounds, max(wrong, 1e-30), 1 - lost / math.log(2)]


@lru_cache(maxsize=16)
def _curves(constellation: Constellation) -> Any:
    """A cubic spline over dB, of the logarithms of the Bounds."""
    from scipy import interpolate  # It is slow to import, and BPSK never needs it.

    top = max(10 * math.log10(_CLEAR / constellation.spacing**2), 0)
    db = np.linspace(_LOWEST_DB, min(top, 60), 40)
    values = [_integrate(constellation, gamma) for gamma in theory.from_db(db).tolist()]
    return interpolate.CubicSpline(db, np.log(np.abs(values)))


def bounds(constellation: Constellation, gamma: Floats) -> Bounds:
    """Return the bounds at each γ, interpolated in the constellation's table."""
    curves = _curves(constellation)
    db = 10 * np.log10(np.maximum(gamma, 1e-9))
    inside = np.clip(db, curves.x[0], curves.x[-1])
    # Below the table, each goes on as a power of γ.
    logs = curves(inside) + np.minimum(db - inside, 0)[..., None] * curves(curves.x[0], 1)
    interpolated = Bounds(*np.moveaxis(np.exp(logs), -1, 0))
    aided, is_clear = data_aided(gamma), db > inside
    four = [
        np.where(is_clear, known, blind) for known, blind in zip(aided, interpolated, strict=False)
    ]
    # Rare errors lie beyond the grid, and there the union bound is tight.
    union = _union_bound(constellation, gamma)
    ber = np.where(
        union < 1e-3,
        union,
        np.where(
            db < inside,
            0.5 - (0.5 - np.exp(curves(inside)[..., 4])) * 10 ** ((db - inside) / 20),
            interpolated.ber,
        ),
    )
    return Bounds._make([*four, ber, np.minimum(interpolated.mi, 1) * (gamma > 0)])


def data_aided(gamma: Floats) -> tuple[Floats, ...]:
    """The four bounds, were the data known."""
    gamma = np.maximum(gamma, 1e-9)
    return 1 + 2 / gamma, 0.5 / gamma, np.full_like(gamma, 0.25), np.ones_like(gamma)


@lru_cache(maxsize=16)
def _spectrum(constellation: Constellation) -> tuple[Floats, Floats]:
    """The nearer distances between points, and the share of bits that each makes wrong."""
    labels, near = constellation.labels, constellation.distances < 3 * constellation.spacing
    distances, which = np.unique(constellation.distances[near].round(4), return_inverse=True)
    return distances, np.bincount(
        which, (labels[:, None] != labels).sum(axis=2)[near]
    ) / labels.size


def _union_bound(constellation: Constellation, gamma: Floats) -> Floats:
    distances, shares = _spectrum(constellation)
    return (special.ndtr(-np.sqrt(gamma / 2)[..., None] * distances) * shares).sum(axis=-1)
