"""The evidence in the LLRs at one place, for the word against random bits.

The log-likelihood ratio is Massey's: the correlation with the word, less a correction for the LLRs'
magnitudes. Where the signs are random, its exponential has a mean of 1 whatever their scale. It is
taken twice, for a word that was sent intact and for one with a few wrong bits, and the likelier
counts. Without the second, each wrong bit would weigh more as the signal grew stronger.

A word that stands alone is judged by how seldom random signs would match as well, with these same
magnitudes. That needs no scale, so it holds in noise, in data, and where the SNR was misjudged.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ..core.array_types import Floats, Mask, Singles

#: Places that share one copy of their values. With more, the banded matrix is mostly zeros.
_GROUP = 16
#: The share of the false alarms that is for lone words. Runs of chance matches take the rest.
LONE_SHARE = 0.7
#: No LLR counts for more, since a fault in the channel can flip any bit.
_LARGEST_LLR = 10.0
#: The probability of each wrong bit in a flawed word, and in nats the prior against such a word
#: (1 in 100). Together they let a strong run have 4 wrong bits in 32, or 12 in 64. With more, the
#: fixed parts of a link's frames would hold a pattern that passes for the word.
_WRONG_BIT, _FLAW_PENALTY = 1 / 16, 4.625
#: LLRs are rounded to this, so that their sums are exact in any order.
_STEP = 2.0**-8
_NEWTON_STEPS = 10
#: Weights count as equal if their mean is this fraction of the largest. A few of them together then
#: move a sum by less than one step.
_NEARLY_EQUAL = 0.9


class Correlator:
    """Slides each row of `patterns` along some values, by a matrix product for every few places."""

    def __init__(self, patterns: Singles, stride: int) -> None:
        distinct, rows = np.unique(patterns, axis=0, return_inverse=True)
        self._rows = rows.ravel()
        self._width, self._stride = patterns.shape[1], stride
        self._span = self._width + (_GROUP - 1) * stride
        self._banded = np.zeros((len(distinct), self._span, _GROUP), np.float32)
        for place in range(_GROUP):
            self._banded[:, place * stride : place * stride + self._width, place] = distinct

    def __call__(self, values: Singles) -> Singles:
        """From rows of values to patterns × rows × places."""
        places = (values.shape[1] - self._width) // self._stride + 1
        padded = np.zeros((len(values), values.shape[1] + _GROUP * self._stride), np.float32)
        padded[:, : values.shape[1]] = values
        groups = sliding_window_view(padded, self._span, 1)[:, :: _GROUP * self._stride]
        sums = np.ascontiguousarray(groups).reshape(-1, self._span) @ self._banded
        return sums.reshape(len(sums), len(values), -1)[self._rows, :, :places]


def _rounded(llrs: Singles) -> Singles:
    return np.rint(llrs / np.float32(_STEP)) * np.float32(_STEP)


class Detector:
    """Tests each place for each of the `patterns`. The places lie a symbol of `bits` apart.

    `probability` is that of a false alarm, for one pattern at one place.
    """

    def __init__(self, patterns: Singles, bits: int, probability: float) -> None:
        self._patterns, self._bits, self._probability = patterns, bits, probability
        self._correlate = Correlator(patterns, bits)
        self._sum_over_known = Correlator(np.abs(patterns), bits)

    def at_each_place(self, llrs: Singles) -> tuple[Singles, Mask]:
        """Patterns × places: the log-likelihood ratio, and whether a match can stand alone.

        The places run along one row of `llrs` after another.
        """
        llrs = _rounded(np.clip(llrs, -_LARGEST_LLR, _LARGEST_LLR))
        # These are the LLRs of the same bits, ahead of a binary symmetric channel.
        softened = _rounded(2 * np.arctanh(np.float32(1 - 2 * _WRONG_BIT) * np.tanh(llrs / 2)))
        ratios = np.maximum(self._massey(llrs), self._massey(softened) - np.float32(_FLAW_PENALTY))
        is_rare = self._stands_alone(llrs, ratios)
        return ratios.reshape(len(ratios), -1), is_rare.reshape(len(ratios), -1)

    def _massey(self, llrs: Singles) -> Singles:
        """Patterns × rows × places: the sum of ±L/2 − ln cosh(L/2) over the known bits."""
        magnitudes = np.abs(llrs)
        log_cosh = magnitudes / 2 + np.log1p(np.exp(-magnitudes)) - np.float32(math.log(2))
        return self._correlate(llrs / 2) - self._sum_over_known(_rounded(log_cosh))

    def _stands_alone(self, llrs: Singles, ratios: Singles) -> Mask:
        # A place with a negative ratio is more like random bits than like the word.
        pattern, row, place = np.unravel_index(np.flatnonzero(ratios > 0), ratios.shape)
        at_places = sliding_window_view(llrs, self._patterns.shape[1], 1)[:, :: self._bits]
        agreement = (self._patterns[pattern] * at_places[row, place]).astype(float)
        # Even a match of a few large LLRs and many small has half the usual standard score.
        least_score = special.ndtri(LONE_SHARE * self._probability) / 2
        is_promising = agreement.sum(axis=1) ** 2 > least_score**2 * (agreement**2).sum(axis=1)
        is_rare = np.zeros(ratios.shape, bool)
        if len(kept := np.flatnonzero(is_promising)):
            at = pattern[kept], row[kept], place[kept]
            is_rare[at] = _is_rare(agreement[kept], self._probability)
        return is_rare


def _is_rare(agreement: Floats, probability: float) -> Mask:
    """Whether random signs would seldom give a row as large a sum."""
    weights = np.abs(agreement) / np.abs(agreement).mean(axis=1, keepdims=True)
    against = (weights * (agreement < 0)).sum(axis=1)

    # The saddlepoint approximation tilts the signs until the expected weight against the word
    # equals the weight that was observed.
    tilt = np.zeros(len(weights))
    for _ in range(_NEWTON_STEPS):
        wrong = 1 / (1 + np.exp(np.minimum(tilt[:, None] * weights, 100)))
        variance = (weights**2 * wrong * (1 - wrong)).sum(axis=1)
        tilt += ((weights * wrong).sum(axis=1) - against) / variance
    chernoff = np.log((1 + np.exp(-tilt[:, None] * weights)) / 2).sum(axis=1) + tilt * against
    smooth_tail = np.exp(chernoff) * special.erfcx(tilt * np.sqrt(variance / 2)) / 2
    smooth_tail = np.maximum(smooth_tail, 0.5 ** np.count_nonzero(weights, axis=1))

    # Equal weights, as in a strong signal, make ties. The smooth tail is then up to three times too
    # small, and the binomial one is exact. A strong signal makes no false runs either, so lone
    # words get all of the false-alarm rate.
    trials = np.count_nonzero(weights, axis=1)
    mean_weight = weights.sum(axis=1) / trials
    binomial_tail = special.bdtr(np.rint(against / mean_weight), trials, 0.5)
    are_equal = mean_weight > _NEARLY_EQUAL * weights.max(axis=1)
    return np.where(are_equal, binomial_tail, smooth_tail / LONE_SHARE) < probability
