"""The BCJR algorithm (Bahl, Cocke, Jelinek and Raviv) on a trellis of bits and discrete phases."""

from __future__ import annotations

import math

import numpy as np

from ..core.array_types import Rows
from .interface import LEAST_LIKELIHOOD, PhaseTrellis


def forward_backward(
    metrics: Rows, trellis: PhaseTrellis, posteriors: Rows, evidence: Rows
) -> None:
    """See `Backend`. The arrays here are steps × bit left × bit entered × rows × phases."""
    rows, steps = metrics.shape[:2]
    angles = 2 * np.pi / trellis.phases * np.arange(trellis.phases)
    terms = np.array([np.cos(angles), np.sin(angles), np.ones_like(angles)], np.float32)
    peaks = (np.hypot(metrics[..., 0], metrics[..., 1]) + metrics[..., 2]).max(axis=2)
    relative = metrics.transpose(1, 2, 0, 3).copy()
    relative[..., 2] -= peaks.T[:, None]
    likelihoods = (relative.reshape(-1, 3) @ terms).reshape(steps, 2, 2, rows, -1)
    np.exp(likelihoods.clip(min=math.log(LEAST_LIKELIHOOD), out=likelihoods), out=likelihoods)

    moves, ones = _moves(trellis), terms[2, :, None]
    forward = np.empty((steps + 1, 2, rows, trellis.phases), np.float32)
    forward[0], totals = 0.5 / trellis.phases, np.empty((steps, rows, 1), np.float32)
    for step, likelihood in enumerate(likelihoods):
        entering = forward[step, 0] * likelihood[0] + forward[step, 1] * likelihood[1]
        totals[step] = (entering[0] + entering[1]) @ ones
        forward[step + 1] = entering @ moves / totals[step] + np.float32(LEAST_LIKELIHOOD)
    evidence[:] = np.log(totals[..., 0].T / 2) + peaks

    backward, moves_back = np.ones_like(forward[0]), moves.transpose(0, 2, 1).copy()
    for likelihood in likelihoods[::-1]:
        likelihood *= backward @ moves_back
        backward = likelihood[:, 0] + likelihood[:, 1]
        backward /= (backward[0] + backward[1]) @ ones
        backward += np.float32(LEAST_LIKELIHOOD)
    likelihoods *= forward[:-1, :, None]
    sums = (likelihoods.reshape(-1, trellis.phases) @ terms.T).reshape(steps, 4, rows, 3)
    posteriors[:] = (sums / sums[..., 2:].sum(axis=1, keepdims=True)).transpose(2, 0, 1, 3)


def _moves(trellis: PhaseTrellis) -> Rows:
    """Return the probability of each phase after each other, on entering a 0 and a 1."""
    phases, shift, walk, jump = trellis
    stay = np.eye(phases)
    moves = (1 - 2 * walk - jump) * stay + jump / phases
    moves += walk * (np.roll(stay, 1, axis=1) + np.roll(stay, -1, axis=1))
    return np.array([moves, np.roll(moves, shift, axis=1)], np.float32)
