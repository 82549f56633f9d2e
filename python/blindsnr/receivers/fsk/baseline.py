"""Baseline restoration by decision feedback, for FM audio behind a DC blocker or a retuning.

It needs no clock. It costs a weak signal some of the trellis's gain, since it trusts a slicer.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...core.array_types import Floats

#: The baseline rests on so many symbols. They hold both levels even in idle flags, and are few
#: enough to follow a DC blocker.
_WINDOW = 13
#: The decisions are shaped by a Gaussian with this standard deviation in symbols, as the audio is.
_PULSE = 0.35
#: Even 0101 in narrow audio swings by this share of the amplitude.
_LEAST_SWING = 0.8
#: The rounds of deciding the levels, and of taking the baseline from what those leave.
_ROUNDS = 2


def of(audio: Floats, sps: float, amplitude: float) -> Floats:
    """Return what the audio has beyond two levels of ± that amplitude."""
    places, stride = np.arange(len(audio)), round(sps)
    decisions = _first_decisions(audio, _WINDOW * stride, amplitude)
    for _ in range(_ROUNDS):
        residual = audio - amplitude * ndimage.gaussian_filter1d(decisions, _PULSE * sps)
        each_symbol = ndimage.uniform_filter1d(residual, stride)[::stride]
        # A median keeps a step sharp, and passes over a wrong decision.
        baseline = np.interp(places, places[::stride], ndimage.median_filter(each_symbol, _WINDOW))
        decisions = np.sign(audio - baseline)
    return baseline


def _first_decisions(audio: Floats, window: int, amplitude: float) -> Floats:
    """Slice midway between the nearby extremes. In a long run, the last decision holds."""
    highest = ndimage.maximum_filter1d(audio, window)
    lowest = ndimage.minimum_filter1d(audio, window)
    has_both_levels = highest - lowest > _LEAST_SWING * amplitude
    latest = np.maximum.accumulate(np.arange(len(audio)) * has_both_levels)
    return np.sign(audio - (highest + lowest) / 2)[latest]
