"""The wider model of one rail:

    y = clip(c + μx + σw), or 0 if erased

x is +1 with chance q. w is Gaussian, and κ times as large with chance ε. With c = 0, ε = 0 and
no clip or erasure, it is the plain model.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..kernels import Rows
from ..theory import Floats, symbol_mi

#: A record for each window.
MODEL = np.dtype(
    [
        ("mu", float),
        ("sigma", float),
        ("offset", float),  # c
        ("ones", float),  # q
        ("share", float),  # ε
        ("size", float),  # κ
        ("low", float),  # the clip levels, or ∓∞
        ("high", float),
        ("erased", float),  # the share of samples that are 0 for being erased
    ]
)
Models = NDArray[Any]

#: In σ. A sample further out is taken to lie here, so that its square fits float32.
_FURTHEST = 1e9
_NODES: Any = np.linspace(-6, 6, 97)


def gamma(models: Models) -> Floats:
    return (models["mu"] / models["sigma"]) ** 2 / 2


def cautious(models: Models, least_gamma: Floats, is_piled: NDArray[np.bool_]) -> Models:
    """The models to take LLRs from. γ is raised to the least, at the same power, as `auto` does.

    A pile at a clip level hides any impulses, and they would get the surest LLRs of all. So a
    clipped window is taken to have a few, which costs it about 1% of its information.
    """
    power = models["mu"] ** 2 + models["sigma"] ** 2
    raised, held = np.maximum(gamma(models), least_gamma), models.copy()
    held["sigma"] = np.sqrt(power / (1 + 2 * raised))
    held["mu"] = np.sqrt(2 * raised) * held["sigma"]
    held["share"] = np.maximum(models["share"], 0.012 * is_piled)
    held["size"] = np.maximum(models["size"], 10 * is_piled)
    return held


def is_clipped(models: Models) -> NDArray[np.bool_]:
    return np.isfinite(models["low"]) | np.isfinite(models["high"])


def unclipped(models: Models, rows: Rows) -> Rows:
    """With each pile spread over the tail that it stands for, in an order that looks random."""
    if not is_clipped(models).any():
        return rows
    spread = (np.arange(1, rows.shape[1] + 1) * 0.6180339887498949) % 1
    mu, sigma, offset, low, high = (
        models[name][:, None] for name in ("mu", "sigma", "offset", "low", "high")
    )
    spread_out = rows.astype(np.float32)
    for side, level in ((1, high), (-1, low)):
        tail = np.maximum(special.ndtr((mu - side * (level - offset)) / sigma), 1e-9)
        k, j = np.nonzero(side * rows >= side * level)
        beyond = mu[k, 0] - sigma[k, 0] * special.ndtri(spread[j] * tail[k, 0])
        spread_out[k, j] = offset[k, 0] + side * beyond
    return spread_out


def _softplus(x: NDArray[Any]) -> NDArray[Any]:
    return np.maximum(x, 0) + np.log(1 + np.exp(-np.minimum(np.abs(x), 50)))


def _unclipped_llr(models: Models, w: NDArray[Any], across: Rows | None) -> NDArray[Any]:
    """For samples w = (y − c)/σ, a row to a model."""
    level = (models["mu"] / models["sigma"]).astype(w.dtype)[:, None]
    llr = 2 * level * w
    if len(some := np.flatnonzero(models["share"])):
        share, size = models["share"][some, None], models["size"][some, None]
        narrow = (0.5 - 0.5 / size**2).astype(w.dtype)
        prior = np.log((1 - share) * size / share).astype(w.dtype)
        if across is not None:  # an impulse shows there too
            doubt = np.log(size) - narrow * np.fmin(across[some] ** 2, 1e6)
            prior = prior + np.minimum(doubt, 0).astype(w.dtype)
        # The log odds that the noise is background, were +1 sent, and were −1.
        plus, minus = (prior - narrow * (w[some] - x * level[some]) ** 2 for x in (1, -1))
        llr[some] = llr[some] * (size**-2).astype(w.dtype) + _softplus(plus) - _softplus(minus)
    return llr


def _llr_beyond(models: Models, reach: Floats) -> Floats:
    """Of a sample that is only known to lie further than `reach` above the offset."""
    share, size = models["share"], models["size"]
    with np.errstate(divide="ignore"):
        plus, minus = (
            np.logaddexp(
                np.log1p(-share) + special.log_ndtr(w), np.log(share) + special.log_ndtr(w / size)
            )
            for w in ((x * models["mu"] - reach) / models["sigma"] for x in (1, -1))
        )
    return plus - minus


def llr(models: Models, rows: NDArray[Any], across: Rows | None = None) -> Rows:
    """log p(y | +1)/p(y | −1) for each row under its model; 0 for a sample that is not finite.

    `across` is the idle rail of complex BPSK, in units of its own noise.
    """
    with np.errstate(all="ignore"):
        w = (rows - models["offset"][:, None]) / models["sigma"][:, None]
        found = _unclipped_llr(models, np.clip(w, -_FURTHEST, _FURTHEST).astype(np.float32), across)
        for side, level in ((1, models["high"]), (-1, models["low"])):
            if np.isfinite(level).any():
                piled = side * _llr_beyond(models, side * (level - models["offset"]))
                np.copyto(found, piled[:, None], where=side * rows >= side * level[:, None])
        found[~np.isfinite(rows) | ((rows == 0) & (models["erased"] > 0)[:, None])] = 0
    return found


def usual_llr(models: Models) -> Floats:
    return llr(models, (models["offset"] + np.maximum(models["mu"], models["sigma"]))[:, None])[
        :, 0
    ].astype(float)


def mi(models: Models) -> Floats:
    """The bits in each LLR, over all that each model gives. An erasure has none."""
    weights = np.exp(-(_NODES**2) / 2)
    total = np.zeros(len(models))
    for x in (1, -1):
        for share, size in ((1 - models["share"], 1), (models["share"], models["size"])):
            y = (models["offset"] + x * models["mu"])[:, None] + np.outer(
                models["sigma"] * size, _NODES
            )
            total += share / 2 * (symbol_mi(llr(models, y)) * weights).sum(axis=1) / weights.sum()
    return (1 - models["erased"]) * total


def ber(models: Models) -> Floats:
    """The error rate of the LLRs' signs. An erasure is a guess."""
    level, share = models["mu"] / models["sigma"], models["share"]
    wrong = (1 - share) * special.ndtr(-level) + share * special.ndtr(-level / models["size"])
    return wrong + models["erased"] * (0.5 - wrong)
