"""Differential coding on a locked carrier: each symbol's bits, from it and the one before it.

Constellation Modulator adds each label's increment to the index of the last point, modulo M. So

    p(z′, z | label) ∝ Σᵢ p(z′ | point i) · p(z | point i + increment)

Here `logs` are log-likelihoods, with the points or the labels on the first axis.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import theory
from ...core.array_types import Floats
from ...core.numerics import exp_in_place
from ...modulation.constellations import Constellation

Logs = NDArray[Any]
#: The table of penalties begins where the squared minimum distance is this many N0. The BER is near
#: 0.5% there, and the penalties hardly change at any higher SNR.
_HIGHEST_DISTANCE = 14


def _log_sum_exp(logs: Logs) -> Logs:
    """Sum over the first axis, in an order that does not depend on the lengths of the others."""
    if len(logs) == 1:
        return logs[0]
    peak = logs.max(axis=0)
    return peak + np.log(sum(exp_in_place(logs - peak)))


def bit_llrs(logs: Logs) -> Logs:
    """Return the LLRs, from the labels' log-likelihoods. The bits make a new last axis."""
    labels, bits = np.arange(len(logs)), len(logs).bit_length() - 1
    masks = (labels >> bit & 1 == 1 for bit in reversed(range(bits)))
    return np.stack(
        [_log_sum_exp(logs[ones]) - _log_sum_exp(logs[~ones]) for ones in masks], axis=-1
    )


def llrs(logs: Logs, increments: tuple[int, ...]) -> Logs:
    """Return the LLRs from the second symbol of the last axis on, with 0 beside an erasure."""
    logs = np.maximum(logs - logs.max(axis=0), -1e30).astype(np.float32)
    previous = logs[..., :-1]
    current = logs[..., 1:]
    is_usable = logs.any(axis=0)
    of_labels = [_log_sum_exp(previous + np.roll(current, -step, axis=0)) for step in increments]
    return bit_llrs(np.array(of_labels)) * (is_usable[..., :-1] & is_usable[..., 1:])[..., None]


class _Penalty(NamedTuple):
    """A table of the factor by which decoding multiplies a figure of the coherent LLRs."""

    coherent: Floats
    factor: Floats

    def __call__(self, coherent: Floats) -> Floats:
        return coherent * np.interp(coherent, *self)


@lru_cache(maxsize=16)
def _penalties(constellation: Constellation, increments: tuple[int, ...]) -> list[_Penalty]:
    """Simulate the factors for the error rate and the lost information, on shared draws."""
    points, rng = constellation.array, np.random.default_rng(0)
    count = int(np.clip(2**23 // len(points) ** 2, 256, 1 << 15))
    sent = rng.choice(points, count)
    noise = rng.normal(0, math.sqrt(0.5), 2 * count).view(complex)
    rows = []
    for gamma in (
        _HIGHEST_DISTANCE / constellation.spacing**2 * theory.from_db(-np.arange(0, 24, 2))
    ):
        logs = -(np.abs(math.sqrt(gamma) * (sent - points[:, None]) + noise) ** 2)
        coherent_and_decoded = bit_llrs(logs), llrs(logs, increments)
        wrong = [theory.symbol_ber(llr).mean() for llr in coherent_and_decoded]
        lost = [1 - theory.symbol_mi(llr).mean() for llr in coherent_and_decoded]
        rows.append([wrong, lost])
    noise_alone = [[0.5, 0.5], [1, 1]]
    table = np.array([*rows, noise_alone]).transpose(1, 2, 0)
    return [_Penalty(coherent, decoded / coherent) for coherent, decoded in table]


def ber(coherent: Floats, constellation: Constellation, increments: tuple[int, ...]) -> Floats:
    """Return the error rate after differential decoding, from that before it."""
    return np.minimum(_penalties(constellation, increments)[0](coherent), 0.5)


def mi(coherent: Floats, constellation: Constellation, increments: tuple[int, ...]) -> Floats:
    """Return the information in each LLR after differential decoding, from that before it."""
    return np.maximum(1 - _penalties(constellation, increments)[1](1 - coherent), 0)
