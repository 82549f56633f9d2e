"""Small array operations that several models share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .array_types import Floats, Singles, Symbols, Values

#: Smaller exponents are raised to this, since their powers soon become denormals, which are slow.
_LEAST_EXPONENT = -60


def at_least(values: Values, floor: Values) -> Values:
    """Return `numpy.maximum`. For one window's Python numbers, this is ten times as quick."""
    if type(values) is float:
        return floor if floor > values else values
    return np.maximum(values, floor)


def column(values: NDArray[Any]) -> Singles:
    """Return the values as float32, with a new last axis to broadcast over the symbols."""
    return values.astype(np.float32)[..., None]


def exp_in_place(logs: NDArray[Any]) -> NDArray[Any]:
    """Turn log-probabilities into probabilities, in their own memory."""
    return np.exp(np.maximum(logs, _LEAST_EXPONENT, out=logs), out=logs)


def erasures_zeroed(values: NDArray[Any]) -> NDArray[Any]:
    """Return the values with 0 for each that is not finite. It may not be a copy."""
    is_finite = np.isfinite(values)
    return values if is_finite.all() else np.where(is_finite, values, values.dtype.type(0))


def quantile(values: NDArray[Any], fraction: float) -> float:
    """Return `np.quantile` of a flat array. On a short one, this is several times as fast."""
    place = fraction * (len(values) - 1)
    ranks = [math.floor(place), math.ceil(place)]
    below, above = np.partition(values, ranks)[ranks].tolist()
    return float(below + (above - below) * (place % 1))


def median(values: NDArray[Any]) -> float:
    """Return that of a flat array."""
    return quantile(values, 0.5)


def phasors(angles: NDArray[Any]) -> Symbols:
    """exp(j·angles), in single precision, which is many times quicker."""
    single = angles.astype(np.float32, copy=False)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(single), np.sin(single)
    return result


def radians(cycles: Floats) -> Singles:
    """Convert cycles to radians within ±π, where single precision is enough."""
    return (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
