"""The samples that a filter must not spread over their neighbours: erasures and impulses."""

from __future__ import annotations

import numpy as np

from ..core.array_types import Mask, Singles, Symbols

#: An impulse lies beyond the 90th percentile of the magnitudes by this many times the gap from the
#: 75th. Gaussian noise does that once in 300,000 samples, and interference has a shorter tail.
_TAIL_GAPS = 6.0
#: With little noise that gap closes. So an impulse is also this many times the 90th percentile.
_LEAST_RATIO = 1.3
#: This many magnitudes are enough to measure the percentiles.
_ENOUGH = 1024


def magnitudes_of(samples: Symbols) -> Singles:
    """Return them with NaN for each erasure.

    A 0 is an erasure, unless the samples are so coarsely quantised that 0 is no special value.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        magnitudes = np.abs(samples)
    magnitudes[magnitudes == np.inf] = np.nan
    if not magnitudes.all():
        is_zero = magnitudes == 0
        least = np.fmin.reduce(magnitudes[~is_zero], initial=np.inf)
        if np.count_nonzero(is_zero) >= np.count_nonzero(magnitudes == least):
            magnitudes[is_zero] = np.nan
    return magnitudes


def ordinary(magnitudes: Singles, fitted: slice) -> tuple[Mask, float]:
    """Mark the samples that are no erasure and no impulse, and return their 90th percentile.

    Both are judged by the `fitted` samples.
    """
    own = magnitudes[fitted]
    own = own[:: len(own) // _ENOUGH | 1]  # An odd stride does not fall in step with a preamble.
    own = np.sort(own[own > 0])
    if not len(own):
        return np.zeros(len(magnitudes), bool), 1.0
    upper_quartile, top_decile = float(own[len(own) * 3 // 4]), float(own[len(own) * 9 // 10])
    limit = max(top_decile + _TAIL_GAPS * (top_decile - upper_quartile), _LEAST_RATIO * top_decile)
    return magnitudes <= min(limit, float(np.finfo(np.float32).max)), top_decile
