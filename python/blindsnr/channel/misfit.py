"""Whether a window fails even the wider model, in a way that matters."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import confidence, theory
from ..kernels import formulas
from ..theory import Floats
from . import model
from .cells import Sorted
from .fitting import Fit
from .model import Models

Flags = NDArray[np.bool_]

#: The deviance that chance passes in about one window in a thousand.
_SIGNIFICANT = 52
#: The nats a sample by which a shape differs from the model's: harmlessly, and beyond any excuse.
_TOLERATED, _GROSS = 0.015, 0.3
#: Beyond this, the wider model says no more than the plain one does.
FAR = 0.06
#: Against dB: the skewness left by a limiter that hides about 1.5 dB of noise.
_LEAST_SKEW = (12, 18), (-0.55, -0.3)
#: With more than this share, impulses are no longer set against a background.
_MOST_IMPULSES = 0.2


def harm(samples: Sorted, fit: Fit, sizes: Floats) -> Floats:
    """The nats a sample by which each rail misses its model; 0 if that is chance, or harmless.

    `sizes` is |y − c|, with piles spread out.
    """
    divergence = (fit.deviance > _SIGNIFICANT) * fit.deviance / (2 * samples.n)
    divergence[divergence < _TOLERATED] = 0
    if len(some := np.flatnonzero((divergence > 0) & (divergence < _GROSS))):
        divergence[some] *= _shape_matters(sizes[some], fit.models[some])
    is_odd = (fit.models["share"] > _MOST_IMPULSES) | _has_wrapped(samples, fit.models)
    return np.maximum(divergence, _TOLERATED * is_odd)


def disagree(plain: Floats, wider: Floats, n: Floats) -> Flags:
    """Whether two γ from the same samples are over 1 dB apart, and by more than chance."""
    low, high = np.minimum(plain, wider), np.minimum(np.maximum(plain, wider), theory.MAX_GAMMA)
    apart = confidence.position(theory.h(high)) - confidence.position(theory.h(1.26 * low))
    return apart * np.sqrt(n) > 3


def _shape_matters(sizes: Floats, models: Models) -> Flags:
    """A weak signal's SNR is read from the shape. A strong one's is the scatter about each symbol,
    whatever its shape, as with intersymbol interference; but a limiter, which hides noise,
    skews it inwards.
    """
    mu, sigma = models["mu"][:, None], models["sigma"][:, None]
    inside = np.abs(sizes - mu) < 4 * sigma
    count = inside.sum(axis=1, keepdims=True)
    d = np.where(inside, (sizes - mu) / sigma, 0)
    d = (d - d.sum(axis=1, keepdims=True) / count) * inside
    skewness = (d * d * d).sum(axis=1) * np.sqrt(count[:, 0]) / (d * d).sum(axis=1) ** 1.5
    is_strong = (mu > 2.3 * sigma)[:, 0] & ~model.is_clipped(models)
    return ~(is_strong & (skewness > np.interp(theory.to_db(model.gamma(models)), *_LEAST_SKEW)))


def _has_wrapped(samples: Sorted, models: Models) -> Flags:
    """Offset bytes read as signed look like a strong signal that all but fills a byte's range.

    The one sign is that the noise should pass that range, and neither does so nor piles up there.
    """
    ends, equal = samples.ends()
    are_bytes = (
        (samples.step == 1) & (ends % 1 == 0).all(axis=1) & (np.abs(ends + 0.5) < 128).all(axis=1)
    )
    beyond = samples.n * special.ndtr((models["mu"] - 128) / models["sigma"])
    return are_bytes & (models["mu"] > 72) & (beyond > 0.4) & (equal.sum(axis=1) < 6 + beyond / 2)


def looks_spinning(sizes: Floats, gamma: Floats) -> Flags:
    """One rail of a spinning carrier reads about 2 dB, has the kurtosis of more, and has no gap."""
    count = np.isfinite(sizes).sum(axis=1)
    squares = np.nan_to_num(sizes.astype(float) ** 2, posinf=0)
    power = squares.sum(axis=1) / count
    by_kurtosis = formulas.mm((squares * squares).sum(axis=1) / count / power**2)
    is_filled = (sizes < 0.15 * np.sqrt(power)[:, None]).sum(axis=1) > 0.045 * count
    return (gamma > 0.8) & (gamma < 2.3) & (by_kurtosis > 1.2 * gamma) & is_filled
