"""What the LLRs at one place say: is this the word, or random bits?

The log-likelihood ratio is Massey's: the correlation with the word, less a correction for the LLRs'
sizes. Where the signs are random, its exponential has a mean of 1 whatever their scale.

A word that stands alone is judged by how seldom random signs would match as well, with these same
sizes. That needs no scale at all, so it holds in noise, in data, and where the SNR was misjudged.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ..channel.model import Flags, Singles
from ..theory import Floats

#: No LLR counts for more, since any bit may be flipped. A clean word of 32 bits may have two wrong.
_SUREST = 10.0
#: LLRs are rounded to this, so that their sums are exact in any order.
_STEP = 2.0**-8
_NEWTON_STEPS = 10
#: Places times the word's bits that are handled at once, so that they stay in the cache.
_PIECE = 1 << 16


def _rounded(llrs: Singles) -> Singles:
    return np.rint(np.clip(llrs, -_SUREST, _SUREST) / np.float32(_STEP)) * np.float32(_STEP)


def at_each_place(
    llrs: Singles, patterns: Singles, bits: int, chance: float
) -> tuple[Singles, Flags]:
    """Patterns × places: the log-likelihood ratio, and whether a match is rarer than `chance`.

    The places lie a symbol of so many `bits` apart, along one row of `llrs` after another.
    """
    llrs, width = _rounded(llrs), patterns.shape[1]
    sizes = np.abs(llrs)
    log_cosh = _rounded(sizes / 2 + np.log1p(np.exp(-sizes)) - np.float32(math.log(2)))
    seen, corrections = (
        sliding_window_view(each, width, 1)[:, ::bits] for each in (llrs, log_cosh)
    )
    ratios = np.empty((len(patterns), *seen.shape[:2]), np.float32)
    step = max(_PIECE // width, 1)
    for k, first in product(range(len(llrs)), range(0, seen.shape[1], step)):
        some = k, slice(first, first + step)
        ratios[:, k, some[1]] = (
            patterns @ seen[some].copy().T / 2 - np.abs(patterns) @ corrections[some].copy().T
        )

    # Any other is more like random bits than like the word.
    which, row, place = np.unravel_index(np.flatnonzero(ratios > 0), ratios.shape)
    agreement = (patterns[which] * seen[row, place]).astype(float)
    # In standard errors, even a match of a few large LLRs and many small has half the usual score.
    least = special.ndtri(chance) ** 2 / 4 * (agreement**2).sum(axis=1)
    is_rare = np.zeros(ratios.shape, bool)
    if len(kept := np.flatnonzero(agreement.sum(axis=1) ** 2 > least)):
        is_rare[which[kept], row[kept], place[kept]] = _chance_of(agreement[kept]) < chance
    return ratios.reshape(len(patterns), -1), is_rare.reshape(len(patterns), -1)


def _chance_of(agreement: Floats) -> Floats:
    """That random signs give each row as large a sum, by the saddlepoint approximation."""
    sizes = np.abs(agreement) / np.abs(agreement).mean(axis=1, keepdims=True)
    against, tilt = (sizes * (agreement < 0)).sum(axis=1), np.zeros(len(sizes))
    for _ in range(_NEWTON_STEPS):  # to the tilt under which so much is expected to be against
        wrong = 1 / (1 + np.exp(np.minimum(tilt[:, None] * sizes, 100)))
        variance = (sizes**2 * wrong * (1 - wrong)).sum(axis=1)
        tilt += ((sizes * wrong).sum(axis=1) - against) / variance
    chernoff = np.log((1 + np.exp(-tilt[:, None] * sizes)) / 2).sum(axis=1) + tilt * against
    found = np.exp(chernoff) * special.erfcx(tilt * np.sqrt(variance / 2)) / 2
    return np.maximum(found, 0.5 ** np.count_nonzero(sizes, axis=1))
