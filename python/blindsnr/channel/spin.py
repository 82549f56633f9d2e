"""A carrier that spins faster than is followed, so that the samples say nothing of the bits."""

from __future__ import annotations

import numpy as np

from ..carrier import SIGNIFICANCE
from ..constellations import Constellation
from ..theory import Floats
from . import tracks
from .inspection import OUTLYING, Inspection
from .model import Flags, Gain, Model, Samples, on_axes

#: In radians a symbol: half as much again as the 10⁻⁴ cycles that are followed.
FASTEST = 2 * np.pi * 1.5e-4
#: A phase that turns by less in the window, or strays by more than this share of that, wanders.
_LEAST_TURN, STRAIGHT = 0.9, 0.05
#: A fade to this share of the mean size is deep.
_DEEP = 0.5
#: A phase that turns by this much in a window is not locked.
TURNING = 0.3
#: In radians a symbol. A track that moves faster than this on the whole is chasing a spin.
_CHASING = 0.004


def line(model: Model, seen: Inspection, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Through the phase, by least squares: its middle, its slope, and the RMS about it."""
    weights = counts * model.sizes**2 + 1e-9
    time = tracks.CELL * np.arange(counts.shape[1]) - seen.length[:, None] / 2
    when, mean = (tracks.weighted_mean(each, weights)[:, None] for each in (time, model.phases))
    time, phases = time - when, model.phases - mean
    rate = tracks.weighted_mean(time * phases, weights) / tracks.weighted_mean(time**2, weights)
    straying = np.sqrt(tracks.weighted_mean((phases - rate[:, None] * time) ** 2, weights))
    return mean[:, 0] - rate * when[:, 0], rate, straying


def keep_the_axis(model: Model, seen: Inspection, counts: Floats, sector: float) -> None:
    """In a deep fade the phase can jump unseen. If a track comes out of one on another axis, and
    is not simply turning, put it back on the axis that a loop would hold.
    """
    sizes, phases, knots = model.sizes, model.phases, np.arange(counts.shape[1])
    deepest = np.where(counts > 0, sizes, np.inf)[:, 1:-1].argmin(axis=1)[:, None] + 1 if len(knots) > 2 else 0
    _, rate, straying = line(model, seen, counts)
    sides = knots < deepest, knots >= deepest
    early, late = (tracks.weighted_mean(phases, counts * sizes**2 * side + 1e-9) for side in sides)
    may_jump = (sizes.min(axis=1) < _DEEP * model.size) & (np.abs(late - early) > sector / 4)
    may_jump &= (np.abs(rate) > FASTEST) | (straying > sector / 8)
    may_jump &= np.abs(late - early) < 1.5 * sector
    for side, mean in zip(sides, (early, late), strict=True):
        model.wander[:, 1] -= (may_jump * sector * np.rint(mean / sector))[:, None] * side


def spinning(
    model: Model, seen: Inspection, samples: Samples, constellation: Constellation, rate: Floats, straying: Floats, is_misshapen: Flags
) -> tuple[Flags, Floats]:
    """Which windows spin; and where the fit has lost a PSK signal, its share of the power, or 0."""
    gain = Gain.of(model.sizes, model.phases, samples.rails.shape[1])
    if len(gain.axis) == 1:
        return _is_one_rail_of_a_spin(model, seen, samples, gain, is_misshapen), np.zeros(len(model))
    turn = np.abs(rate) * seen.length
    is_steady = np.ptp(model.sizes, axis=1) < 0.3 * model.size
    is_straight = (np.abs(rate) > FASTEST) & (turn > _LEAST_TURN) & (straying < STRAIGHT * turn)
    is_straight &= is_steady | (turn > np.pi)

    # The envelope shows the signal at any phase (M2M4), and so says what its harmonic should be.
    along, across = on_axes(model, samples, gain)
    z = (along + 1j * across).astype(complex)
    inside = samples.usable & (np.abs(z) < OUTLYING)
    count = inside.sum(axis=1)
    z *= inside / np.sqrt((np.abs(z) ** 2 * inside).sum(axis=1) / count)[:, None]
    flatness = 2 - (np.abs(z) ** 4).sum(axis=1) / count
    share = np.sqrt(np.clip(flatness / (2 - np.mean(constellation.energies**2)), 0, 1))
    order = constellation.harmonic
    promised = share ** (order / 2) * np.abs(np.mean(constellation.array**order))
    powers = z**order
    error = np.sqrt((np.abs(powers) ** 2).sum(axis=1) / 2) / count
    as_it_came = np.abs((powers * (gain.axis[0] + 1j * gain.axis[1]) ** order).sum(axis=1)) / count
    as_followed = np.abs(powers.sum(axis=1)) / count

    def falls_short(harmonic: Floats, part: float) -> Flags:
        return harmonic < np.minimum(part * promised + error, promised - 3 * error)

    speed = np.abs(np.diff(model.phases)).sum(axis=1) / seen.length
    is_lost = falls_short(as_followed, 0.2) | falls_short(as_it_came, 0.5) & ((speed > _CHASING) | (np.abs(rate) > FASTEST))
    is_lost &= flatness > 2 * SIGNIFICANCE / np.sqrt(count)
    is_lost &= is_misshapen | (not constellation.has_rings)  # whose envelope is easily flattened
    return is_straight | is_lost, share * (is_lost & ~is_straight & (not constellation.has_rings))


def _is_one_rail_of_a_spin(model: Model, seen: Inspection, samples: Samples, gain: Gain, is_misshapen: Flags) -> Flags:
    """A cosine is flatter than noise and has no gap about 0. If slow, it passes for a fast fade."""
    along = on_axes(model, samples, gain)[0]
    squares = np.minimum(along**2, OUTLYING**2) * samples.usable
    power = squares.sum(axis=1) / seen.count
    kurtosis = (squares**2).sum(axis=1) / seen.count / power**2
    filled = ((squares < 0.15**2 * power[:, None]) & samples.usable).sum(axis=1) / seen.count
    speed = np.abs(np.diff(model.sizes)).sum(axis=1) / seen.length / model.size
    return (is_misshapen | (speed > 2.5 * _CHASING)) & (kurtosis < 1.95) & (np.abs(filled - 0.075) < 0.03)
