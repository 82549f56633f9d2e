"""Tracks: how an amplitude or a phase moves through a window, as straight lines between knots.

`dsp.whittaker` finds the knots.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.array_types import Floats, Singles

#: The symbols from knot to knot. A cycle of 300 symbols is then drawn to within −48 dB.
CELL = 16
#: How far along its cell each symbol lies.
_RAMP = ((np.arange(CELL) + 0.5) / CELL).astype(np.float32)


def knots(length: int) -> int:
    """Return the number of knots in a track of so many symbols."""
    return -(-length // CELL) + 1


def at_symbols(tracks: Floats) -> Singles:
    """Interpolate from the knots, on the last axis, to the symbols."""
    single = tracks.astype(np.float32)[..., None]
    lines = single[..., :-1, :] + np.diff(single, axis=-2) * _RAMP
    return lines.reshape(*tracks.shape[:-1], -1)


def at_knots(values: NDArray[Any]) -> Floats:
    """Share each symbol's value between the knots beside it: the transpose of `at_symbols`."""
    cells = in_cells(values)
    to_next_knot = np.einsum("...i,i->...", cells, _RAMP)
    sums = np.zeros((*to_next_knot.shape[:-1], to_next_knot.shape[-1] + 1))
    sums[..., :-1] = np.einsum("...i->...", cells) - to_next_knot
    sums[..., 1:] += to_next_knot
    return sums


def in_cells(values: NDArray[Any]) -> NDArray[Any]:
    """Split the last axis into cells, and the symbols of each."""
    return values.reshape(*values.shape[:-1], -1, CELL)


def differences(values: NDArray[Any]) -> NDArray[Any]:
    """Return the change from each symbol to the next one in its cell."""
    return np.diff(in_cells(values))


def resampled(tracks: Floats, places: Floats) -> Floats:
    """Return each window's tracks at a row of places, in knots. Beyond the ends they stay level."""
    places = np.clip(places, 0, tracks.shape[-1] - 1)[:, None]
    before = np.minimum(places.astype(int), tracks.shape[-1] - 2)
    earlier = np.take_along_axis(tracks, before, axis=-1)
    later = np.take_along_axis(tracks, before + 1, axis=-1)
    return earlier + (places - before) * (later - earlier)


def moving_sum(values: Floats) -> Floats:
    """Return the sum over each knot and the two on either side of it."""
    sums = values.copy()
    for shift in (1, 2):
        sums[..., shift:] += values[..., :-shift]
        sums[..., :-shift] += values[..., shift:]
    return sums
