"""Blind searches for the phase and the gain, from a lookup table of a sample's log-likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.array_types import Floats, Indices, Mask, Singles
from ....modulation.constellations import Constellation
from . import tracks
from .inspection import OUTLIER

#: The steepest line that is tried, in radians a symbol, and in radians over a whole window.
STEEPEST_LINE = 1e-3
MOST_ROTATION = 4.0
#: The nats by which a sloping line must beat a level one.
SLOPE_PENALTY = 4.0
#: The nats by which another gain must beat the RMS magnitude.
GAIN_PENALTY = 6.0
#: APSK has false peaks, and the table is too coarse to rank peaks within RIVAL_MARGIN nats of each
#: other. So up to MOST_LINES of those are tried.
RIVAL_MARGIN = 25.0
MOST_LINES = 3

#: The search takes the phase to be constant over a block of this many symbols.
_BLOCK = 2 * tracks.CELL
#: In sectors: the furthest that a path may move from block to block, and its prior's RMS move.
_FURTHEST_MOVE, _USUAL_MOVE = 1 / 6, 1 / 24
#: A long window takes its phases in groups of so many look-ups, to bound the memory.
_MOST_LOOK_UPS = 1 << 20
#: The fraction of samples that the table allows to lie anywhere, so that outliers do no harm.
_OUTLIERS = 0.01


class LookupTable(NamedTuple):
    """A sample's log-likelihood at unit gain, over radii up to OUTLIER × angles within a sector."""

    #: In the noise at which a code can just use the constellation. That suits the phase search.
    logs: Singles
    #: In half as much noise, so that the points decide the gain, and the power does not.
    sharp_logs: Singles
    #: The gains that are worth a try, over the RMS magnitude.
    gains: Floats
    #: The noise of `sharp_logs`, on one rail.
    sigma: float
    #: The radians between two angles.
    step: float


@lru_cache(maxsize=16)
def lookup_table(constellation: Constellation) -> LookupTable:
    """Build the table for a constellation."""
    points, sector = constellation.array, constellation.sector
    sigma = max(constellation.spacing, 0.15) / 4  # 256QAM's spacing bounds the table's size.
    finest = sigma / np.abs(points).max()  # This rotation or scaling moves no point by more than σ.
    angles = 8 * math.ceil(max(sector / finest, 16) / 8)  # The C++ pass takes eight at a time.
    rows = math.ceil(4 * OUTLIER / sigma)
    radii = (np.arange(rows) + 0.5) * OUTLIER / rows
    z = np.outer(radii, np.exp(1j * sector * np.arange(angles) / angles))

    def logs(n0: float) -> Singles:
        density = sum(np.exp(-(np.abs(z - x) ** 2) / n0) for x in points) / (len(points) * n0)
        return np.log(density + _OUTLIERS / OUTLIER**2).astype(np.float32)

    # With several rings, padding, shaping or a short packet can move the power by a few dB.
    gains = np.exp(finest * np.arange(-0.3 // finest, 0.5 / finest))
    return LookupTable(
        logs=logs(2 * (1.4 * sigma) ** 2),
        sharp_logs=logs(2 * sigma**2),
        gains=gains if constellation.has_rings else np.ones(1),
        sigma=sigma,
        step=sector / angles,
    )


def _at_each_phase(logs: Singles, step: float, z: NDArray[Any], weights: Singles) -> Floats:
    """Return the weighted log-likelihood of the last axis of z, at each phase of the grid."""
    radii, angles = logs.shape
    rows = np.minimum(np.abs(z) * (radii / OUTLIER), radii - 1).astype(np.intp)
    columns = angles - 1 - np.rint(np.angle(z) / step).astype(np.intp) % angles
    # With each row reversed and laid twice, a sample's value at every phase is one run of it.
    runs = np.lib.stride_tricks.sliding_window_view(np.tile(logs[:, ::-1], 2), angles, axis=1)
    group_count = min(math.ceil(z.size * angles / _MOST_LOOK_UPS), angles)
    groups = np.array_split(runs, group_count, axis=2)
    sums = [np.einsum("...ia,...i->...a", group[rows, columns], weights) for group in groups]
    return np.concatenate(sums, axis=-1, dtype=float)


def surface(table: LookupTable, z: NDArray[Any], weights: Singles) -> Floats:
    """Return the log-likelihoods of the blind phase search, as windows × blocks × phases."""
    padding = ((0, 0), (0, -z.shape[1] % _BLOCK))
    z, weights = (np.pad(each, padding).reshape(len(z), -1, _BLOCK) for each in (z, weights))
    return _at_each_phase(table.logs, table.step, z, weights)


def best_lines(table: LookupTable, surface: Floats, knots: int) -> Iterator[tuple[Floats, Mask]]:
    """Yield the straight lines that run highest over a surface, at each knot, with the best first.

    Each comes with the windows in which it is worth a try. The last line is the axis itself.
    """
    count, blocks, angles = surface.shape
    steepest = int(min(STEEPEST_LINE * blocks * _BLOCK, MOST_ROTATION) / (2 * table.step))
    rises = np.arange(-steepest, steepest + 1)  # in steps, from the middle to the end
    block_times = (2 * np.arange(blocks) + 1) / blocks - 1
    totals = np.empty((count, len(rises), angles))
    for index, rise in enumerate(rises):
        shifts = np.floor(rise * block_times + 0.5).astype(int)
        columns = (shifts[:, None] + np.arange(angles)) % angles
        totals[:, index] = surface[:, np.arange(blocks)[:, None], columns].sum(axis=1)
    penalised = totals - SLOPE_PENALTY * (rises != 0)[:, None]
    best_rise, profile = penalised.argmax(axis=1), penalised.max(axis=1)
    is_peak = (profile >= np.roll(profile, 1, axis=1)) & (profile >= np.roll(profile, -1, axis=1))
    peaks = np.where(is_peak, profile, -np.inf)

    highest, rows = peaks.max(axis=1), np.arange(count)
    knot_times = 2 * tracks.CELL * np.arange(knots) / (blocks * _BLOCK) - 1
    has_axis = np.zeros(count, bool)
    for _ in range(MOST_LINES):
        angle = peaks.argmax(axis=1)
        is_rival = peaks[rows, angle] > highest - RIVAL_MARGIN
        if not is_rival.any():
            break
        peaks[rows, angle] = -np.inf
        rise = best_rise[rows, angle]
        middle = _interpolated_peak(totals[rows, rise], angle)
        yield table.step * (middle[:, None] + np.outer(rises[rise], knot_times)), is_rival
        steps_from_axis = np.abs(rises[rise]) + np.minimum(angle, angles - angle)
        has_axis |= is_rival & (steps_from_axis <= 1)
    # A carrier loop makes the axis likely beforehand, so it has twice the margin.
    axis_is_rival = totals[:, steepest, 0] > highest - 2 * RIVAL_MARGIN
    yield np.zeros((count, knots)), ~has_axis & axis_is_rival


def _interpolated_peak(logs: Floats, angle: Indices) -> Floats:
    """Refine each row's peak by parabolic interpolation, by half a step at most."""
    rows, angles = np.arange(len(logs)), logs.shape[1]
    before, top, after = (logs[rows, (angle + shift) % angles] for shift in (-1, 0, 1))
    curvature = np.maximum(2 * (2 * top - before - after), 2 * np.abs(after - before) + 1e-6)
    return angle + (after - before) / curvature


def best_path(table: LookupTable, surface: Floats, knots: int) -> Floats:
    """Return the likeliest random walk over a surface, at each knot, by Viterbi's algorithm."""
    count, blocks, angles = surface.shape
    furthest = math.ceil(_FURTHEST_MOVE * angles)
    moves = np.arange(-furthest, furthest + 1)
    move_penalties = (moves / (_USUAL_MOVE * angles)) ** 2 / 2
    sources = (np.arange(angles)[:, None] - moves) % angles
    totals, survivors = surface[:, 0], []
    for block in range(1, blocks):
        options = totals[:, sources] - move_penalties
        survivors.append(options.argmax(axis=2))
        totals = options.max(axis=2) + surface[:, block]

    backwards = [totals.argmax(axis=1)]
    for survivor in reversed(survivors):
        backwards.append(backwards[-1] - moves[survivor[np.arange(count), backwards[-1] % angles]])
    path = np.transpose(backwards[::-1])
    # A knot lies in the middle of a block, or between two. The result is smoothed over five knots.
    beside = np.clip([(np.arange(knots) - 1) // 2, np.arange(knots) // 2], 0, blocks - 1)
    at_knots = path[:, beside].mean(axis=1)
    return table.step * tracks.moving_sum(at_knots) / tracks.moving_sum(np.ones(knots))


def best_gain(table: LookupTable, z: NDArray[Any], weights: Singles) -> Floats:
    """Return the gain that puts each row's samples best on the points, at any steady phase."""
    totals = []
    for gain in table.gains:
        logs = _at_each_phase(table.sharp_logs, table.step, z / np.float32(gain), weights)
        log_jacobian = -2 * math.log(gain) * weights.sum(axis=1)
        totals.append(logs.max(axis=1) + log_jacobian - GAIN_PENALTY * (gain != 1))
    return table.gains[np.argmax(totals, axis=0)]
