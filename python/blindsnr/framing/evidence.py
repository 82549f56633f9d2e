"""The evidence in the LLRs at one place, for the word against random bits.

The log-likelihood ratio is Massey's: the correlation with the word, less a correction for the LLRs'
magnitudes. Where the signs are random, its exponential has a mean of 1 whatever their scale. It is
taken twice, for a word that was sent intact and for one with a few wrong bits, and the likelier
counts. Without the second, each wrong bit would weigh more as the signal grew stronger.

A word that stands alone is judged by how seldom random signs would match as well, with these same
magnitudes. That needs no scale, so it holds in noise, in data, and where the SNR was misjudged.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special

from .. import kernels
from ..core.array_types import Floats, Mask, Rows, Singles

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
#: The saddlepoint approximation's tail is never too small by this factor.
_MOST_UNDERESTIMATE = 4
#: Weights count as equal if their mean is this fraction of the largest. A few of them together then
#: move a sum by less than one step.
_NEARLY_EQUAL = 0.9


@cache
def _tables() -> Rows:
    """Return Massey's term L/2 − ln cosh(L/2) at each LLR, for an intact word and a flawed one."""
    llrs = _STEP * np.arange(-_LARGEST_LLR / _STEP, _LARGEST_LLR / _STEP + 1)
    # These are the LLRs of the same bits, ahead of a binary symmetric channel.
    softened = _rounded(2 * np.arctanh((1 - 2 * _WRONG_BIT) * np.tanh(llrs / 2)))
    halves = np.array([llrs, softened]) / 2
    return (halves - _rounded(np.log(np.cosh(halves)))).astype(np.float32)


def _rounded(llrs: Floats) -> Floats:
    return np.rint(llrs / _STEP) * _STEP


class Detector:
    """Tests each place for each of the `patterns`. The places lie a symbol of `bits` apart.

    `probability` is that of a false alarm, for one pattern at one place.
    """

    def __init__(self, patterns: Singles, bits: int, probability: float) -> None:
        self._word = kernels.WordModel(patterns, bits, _tables(), _FLAW_PENALTY)
        self._probability = probability
        # Even a match of a few large LLRs and many small has half the usual standard score.
        self._least_score = -special.ndtri(LONE_SHARE * probability) / 2

    def at_each_place(self, llrs: Singles) -> tuple[Singles, Mask]:
        """Patterns × places: the log-likelihood ratio, and whether a match can stand alone."""
        patterns, bits, *_ = self._word
        hypotheses, width = patterns.shape
        ratios, scores = np.empty((2, hypotheses, (len(llrs) - width) // bits + 1), np.float32)
        kernels.active.match_word(llrs / np.float32(_STEP), self._word, ratios, scores)

        # A place with a negative ratio is more like random bits than like the word.
        promising = np.flatnonzero((ratios > 0) & (scores > self._least_score))
        pattern, place = np.divmod(promising, ratios.shape[1])
        at_places = llrs[bits * place[:, None] + np.arange(width)].clip(-_LARGEST_LLR, _LARGEST_LLR)
        agreement = patterns[pattern] * _rounded(at_places)
        is_rare = np.zeros(ratios.shape, bool)
        if len(kept := np.flatnonzero(may_be_rare(agreement, self._probability))):
            is_rare[pattern[kept], place[kept]] = are_rare(
                agreement[kept].astype(float), self._probability
            )
        return ratios, is_rare


def may_be_rare(agreement: Floats, probability: float) -> Mask:
    """Rule out most rows cheaply, by a floor under the probability that `are_rare` estimates.

    If some bits together weigh no more than the wrong ones, any signs on those give as large a sum.
    """
    weights = np.abs(agreement)
    against = (weights - agreement).sum(axis=1, keepdims=True) / 2
    needed_bits = (np.sort(weights).cumsum(axis=1) > against).sum(axis=1)
    return 0.5**needed_bits < _MOST_UNDERESTIMATE * probability


def are_rare(agreement: Floats, probability: float) -> Mask:
    """Whether random signs would seldom give a row as large a sum."""
    weights = np.abs(agreement) / np.abs(agreement).mean(axis=1, keepdims=True)
    against = (weights * (agreement < 0)).sum(axis=1)

    # The saddlepoint approximation tilts the signs until the expected weight against the word
    # equals the weight that was observed.
    tilt = np.zeros(len(weights))
    for _ in range(_NEWTON_STEPS):
        expected_against = weights * (odds := np.exp(-tilt[:, None] * weights)) / (1 + odds)
        variance = (expected_against * (weights - expected_against)).sum(axis=1)
        tilt += (expected_against.sum(axis=1) - against) / variance
    chernoff = np.log((1 + np.exp(-tilt[:, None] * weights)) / 2).sum(axis=1) + tilt * against
    smooth_tail = np.exp(chernoff) * special.erfcx(tilt * np.sqrt(variance / 2)) / 2
    smooth_tail = np.maximum(smooth_tail, 0.5 ** np.count_nonzero(weights, axis=1))

    # Equal weights, as in a strong signal, make ties. The smooth tail is then up to three times too
    # small, and the binomial one is exact. A strong signal makes no false runs either, so lone
    # words get all of the false-alarm rate.
    trials = np.count_nonzero(weights, axis=1).astype(np.intc)  # On Windows, bdtr takes no int64.
    mean_weight = weights.sum(axis=1) / trials
    binomial_tail = special.bdtr(np.rint(against / mean_weight), trials, 0.5)
    are_equal = mean_weight > _NEARLY_EQUAL * weights.max(axis=1)
    return np.where(are_equal, binomial_tail, smooth_tail / LONE_SHARE) < probability
