"""Where the fit starts. Its likelihood has many peaks, so each likely one gets a start.

A start takes a centre, and then a gain that either stands still or follows the envelope and a
blind phase search. Gains and phases are judged from a table of one sample's log-likelihood.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..constellations import Constellation
from ..theory import Floats
from . import tracks
from .inspection import OUTLYING
from .model import Flags, Model, Samples, Singles, column

Indices = NDArray[np.intp]

#: Standard errors by which a mean or a skewness earns a start of its own.
_SEEN = 3.0
#: The least share of a window that can be one symbol of two.
_RAREST = 0.03
#: The symbols that the search for a steady gain looks at.
SEARCHED = 256
#: The cells to one step of the phase search, and how far the phase may move in one, in sectors.
STRIDE, _FASTEST = 2, 1 / 6
#: The RMS of that move under the search's prior, in sectors.
_USUAL_MOVE = 1 / 24
#: The table's rows reach this far, in units of the gain.
REACH = 2.5
#: The impulses that every start allows for.
_LOG_ODDS = -4.0


class Chart(NamedTuple):
    """The log-likelihood of one sample at unit gain, in noise that just parts the points."""

    logs: Singles  # radii × angles within a sector
    gains: Floats  # those worth trying, as shares of the RMS size
    sigma: float
    sector: float

    def places(self, z: NDArray[Any]) -> tuple[Floats, Indices]:
        """Each sample's radius in rows, and its column."""
        radii, angles = self.logs.shape
        columns = np.rint(np.angle(z) * (angles / self.sector)).astype(np.intp) % angles
        return np.abs(z) * (radii / REACH), columns

    def against_phase(self, radii: Floats, columns: Indices) -> Singles:
        """For each sample, its log-likelihood at each phase of the grid."""
        rows = np.minimum(radii, len(self.logs) - 1).astype(np.intp)
        twice = np.tile(self.logs[:, ::-1], 2)
        angles = self.logs.shape[1]
        windows = np.lib.stride_tricks.sliding_window_view(twice, angles, axis=1)
        return windows[rows, angles - 1 - columns]


@lru_cache(maxsize=16)
def chart(constellation: Constellation) -> Chart:
    x, sector = constellation.array, constellation.sector
    sigma = max(constellation.spacing, 0.15) / 4  # no finer than 256QAM, to bound the table
    step = sigma / np.abs(x).max()  # which moves no point by more than σ
    angles = 8 * math.ceil(max(sector / step, 16) / 8)
    radii = (np.arange(rows := math.ceil(4 * REACH / sigma)) + 0.5) * REACH / rows
    z = np.outer(radii, np.exp(1j * sector * np.arange(angles) / angles))
    density = sum(np.exp(-(np.abs(z - point) ** 2) / (2 * sigma**2)) for point in x)
    logs = np.log(density / (len(x) * 2 * sigma**2) + 0.01 / REACH**2)  # with 1% of strays
    # Padding, shaping or a short packet moves the power of a constellation with several rings.
    gains = np.exp(step * np.arange(-0.3 // step, 0.5 / step)) if constellation.has_rings else np.ones(1)
    return Chart(logs.astype(np.float32), gains, sigma, sector)


def starts(samples: Samples, constellation: Constellation) -> tuple[Model, Indices]:
    """Some models, and the window that each is for."""
    count, rails, length = samples.rails.shape
    z = samples.rails[:, 0] + 1j * samples.rails[:, 1] if rails == 2 else samples.rails[:, 0]
    peak = np.abs(z).max(axis=1)
    found, windows = [], []
    for centre, is_worthwhile in _centres(z, samples.usable, constellation):
        if not len(some := np.flatnonzero(is_worthwhile)):
            continue
        steady = Model.blank(len(some), 2 * tracks.knots(length))
        steady.offset = np.transpose([centre.offset.real, centre.offset.imag])[some]
        steady.favoured = np.minimum(np.arange(steady.favoured.shape[1]), len(constellation.points) - 1)
        usable = samples.usable[some]
        centred = _tamed(z[some] - centre.offset[some, None].astype(z.dtype), centre.reach[some]) * usable
        steady.size = np.sqrt((np.abs(centred) ** 2).sum(axis=1) / usable.sum(axis=1))
        moving = _followed(steady, centred, usable, constellation)
        for model, rows in ((steady, slice(None)), (moving, moving.wander.any(axis=(1, 2)))):
            if len(model := model[rows]):
                if rails == 2:
                    _align(model, centred[rows], usable[rows], constellation)
                _decide(model, centred[rows], usable[rows], constellation, centre.is_lopsided)
                model.log_odds = _LOG_ODDS
                model.log_impulse = np.maximum(
                    model.log_noise + 2 * math.log(6), 2 * np.log(peak[some][rows] / 2)
                )
                found.append(model.values)
                windows.append(some[rows])
    return Model(np.concatenate(found)), np.concatenate(windows)


def _tamed(z: NDArray[Any], reach: Floats) -> NDArray[Any]:
    """With each size held within its window's reach."""
    return z * (column(reach) / np.maximum(np.abs(z), column(reach)))


class _Centre(NamedTuple):
    offset: NDArray[Any]
    reach: Floats
    is_lopsided: bool = False


def _centres(
    z: NDArray[Any], usable: Flags, constellation: Constellation
) -> list[tuple[_Centre, Flags]]:
    """0, the mean, and for BPSK and QPSK the middle of two unequal clusters on each rail."""
    count = usable.sum(axis=1)
    # The rarer of two clusters may lie far out, but it holds more samples than impulses do.
    reaches = OUTLYING * 2.0 ** np.arange(6)
    beyond = (np.abs(z)[:, None] > reaches[:-1, None]).sum(axis=2)
    near, far = np.full(len(z), OUTLYING), reaches[(beyond > _RAREST * count[:, None]).sum(axis=1)]
    z = _tamed(z, far) * usable
    mean = z.sum(axis=1) / count
    z = (z - mean[:, None].astype(z.dtype)) * usable
    power = (np.abs(z) ** 2).sum(axis=1) / count
    found = [
        (_Centre(0 * mean, near), count > 0),
        (_Centre(mean, near), count * np.abs(mean) ** 2 > _SEEN**2 * power),
    ]
    if constellation.has_rails:
        is_bpsk = constellation.bits == 1
        axis = np.exp(0.5j * np.angle((z * z).sum(axis=1))) if is_bpsk else np.ones(len(z))
        axes = [axis] if is_bpsk else [axis, 1j * axis]
        shift = sum(each * _two_means((z * each.conj()[:, None]).real, usable) for each in axes)
        shift = shift if z.dtype.kind == "c" else shift.real
        found.append((_Centre(mean + shift, far, True), shift != 0))
    return found


def _two_means(y: Floats, usable: Flags) -> Floats:
    """Half way between two clusters of zero-mean `y`, by Lloyd's steps; 0 unless it is skewed."""
    count = usable.sum(axis=1)
    deviation = np.sqrt((y * y).sum(axis=1) / count)
    unit = y / deviation[:, None]
    cubes = unit * (unit * unit - 3)
    skewness = cubes.sum(axis=1) / np.sqrt((cubes * cubes).sum(axis=1))
    middle = np.sign(skewness) * deviation
    for _ in range(3):
        above = usable & (y > middle[:, None])
        total, ones = (y * above).sum(axis=1), np.clip(above.sum(axis=1), 1, count - 1)
        middle = (total / ones - total / (count - ones)) / 2
    return np.where(np.abs(skewness) > _SEEN, middle, 0)


def _followed(steady: Model, z: NDArray[Any], usable: Flags, constellation: Constellation) -> Model:
    """With tracks for a size and a phase that seem to move."""
    model = steady.copy()
    counts = tracks.at_knots(usable.astype(np.float32))
    sizes = np.abs(z)
    mean = sizes.sum(axis=1, keepdims=True) / usable.sum(axis=1, keepdims=True)
    pairs = usable[:, 1:] & usable[:, :-1]
    scatter = (np.diff(sizes) ** 2 * pairs).sum(axis=1) / (2 * pairs.sum(axis=1) + 1) + 1e-9
    envelope = tracks.smooth(tracks.at_knots(sizes) / scatter[:, None], counts / scatter[:, None])
    shape = np.maximum(1 + envelope.track / mean, 0.02)
    model.size /= np.sqrt(tracks.weighted_mean(shape**2, counts))
    model.wander[:, 0] = (shape - 1) * model.size[:, None]
    model.track_cost = envelope.cost
    if z.dtype.kind == "c":
        size = tracks.at_symbols(model.sizes)
        path = _phase_path(z / size, usable * np.minimum(size / model.size[:, None], 1) ** 2, constellation)
        model.phase = tracks.weighted_mean(path, counts * shape**2)
        moves = np.ptp(path, axis=1, keepdims=True) > 1.5 * constellation.sector / chart(constellation).logs.shape[1]
        model.wander[:, 1] = np.where(moves, path - model.phase[:, None], 0)
    return model


def _phase_path(z: NDArray[Any], weights: Floats, constellation: Constellation) -> Floats:
    """The phase at each knot: a blind phase search, joined up by Viterbi's algorithm."""
    table = chart(constellation)
    count, length = z.shape
    angles, span = table.logs.shape[1], STRIDE * tracks.CELL
    radii, columns = table.places(z)
    most = math.ceil(_FASTEST * angles)
    moves = np.arange(-most, most + 1)
    costs = (moves / (_USUAL_MOVE * angles)) ** 2 / 2
    sources = (np.arange(angles)[:, None] - moves) % angles
    totals, choices = np.zeros((count, angles)), []
    for first in range(0, length, span):
        times = slice(first, first + span)
        logs = table.against_phase(radii[:, times], columns[:, times])
        options = totals[:, sources] - costs
        choices.append(options.argmax(axis=2))
        totals = options.max(axis=2) + np.einsum("wia,wi->wa", logs, weights[:, times])

    path = [totals.argmax(axis=1)]
    for chosen in choices[:0:-1]:
        path.append(path[-1] - moves[chosen[np.arange(count), path[-1] % angles]])
    steps = np.transpose(path[::-1]) * (table.sector / angles)
    place = np.clip(np.arange(tracks.knots(length)) / STRIDE - 0.5, 0, len(path) - 1)
    at_knots = (steps[:, np.floor(place).astype(int)] + steps[:, np.ceil(place).astype(int)]) / 2
    return tracks.nearby(at_knots) / tracks.nearby(np.ones(len(place)))


def _turned(model: Model, z: NDArray[Any]) -> NDArray[Any]:
    return z * np.exp(-1j * tracks.at_symbols(model.phases)) if z.dtype.kind == "c" else z


def _some(length: int) -> slice:
    """An odd stride, so as not to see only the erasures of a punctured code."""
    return slice(None, None, length // SEARCHED | 1)


def _align(model: Model, z: NDArray[Any], usable: Flags, constellation: Constellation) -> None:
    """Scale and turn the gain as a whole, to where the samples lie best on the points."""
    table, sizes = chart(constellation), tracks.at_symbols(model.sizes)
    angles, rows = table.logs.shape[1], np.arange(len(z))
    weights = usable * np.minimum(sizes / column(model.size), 1) ** 2
    radii, columns = table.places(_turned(model, z) / sizes)

    def against_phase(gain: Any, some: slice) -> Floats:
        logs = table.against_phase(radii[:, some] / gain, columns[:, some])
        spread = 2 * np.log(gain) * weights[:, some].sum(axis=1, keepdims=True)
        return np.einsum("wia,wi->wa", logs, weights[:, some]) - spread

    gain = np.zeros(len(z), int)
    if len(table.gains) > 1:
        tried = [against_phase(each, _some(z.shape[1])).max(axis=1) for each in table.gains]
        gain = np.argmax(tried, axis=0)
    logs = against_phase(table.gains[gain, None], slice(None))
    angle = logs.argmax(axis=1)
    before, peak, after = (logs[rows, (angle + k) % angles] for k in (-1, 0, 1))
    angle = angle + (after - before) / (2 * (2 * peak - before - after) + 1e-9)  # by a parabola
    model.size *= table.gains[gain]
    model.wander[:, 0] *= table.gains[gain, None]
    model.phase = constellation.nearest_turn(model.phase + angle * table.sector / angles)


def _decide(
    model: Model, z: NDArray[Any], usable: Flags, constellation: Constellation, is_lopsided: bool
) -> None:
    """The noise, and the chances of a lopsided start, from hard decisions."""
    rails, some = 1 + (z.dtype.kind == "c"), _some(z.shape[1])
    z, sizes, usable = (a[:, some] for a in (_turned(model, z), tracks.at_symbols(model.sizes), usable))
    errors = np.abs(z - sizes * constellation.array.astype(np.complex64)[:, None, None]) ** 2
    count, most = usable.sum(axis=1) + 1e-9, (model.size * chart(constellation).sigma) ** 2
    nearest, noise = errors.min(axis=0) / rails, most
    for _ in range(3):  # a mean that holds impulses in. Where errors are common, it reads too low.
        noise = 1.3 * (np.minimum(nearest, 6 * noise[:, None]) * usable).sum(axis=1) / count
    model.log_noise = np.log(np.clip(noise, 1e-4 * most, most))
    if is_lopsided:
        counts = ((errors == errors.min(axis=0)) & usable).sum(axis=2).T + 1
        model.favours[:, : counts.shape[1] - 1] = np.log(counts[:, :-1] / counts[:, -1:])
