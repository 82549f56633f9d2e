"""Small array operations that several models share."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .array_types import Singles, Values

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


def power(values: NDArray[Any]) -> NDArray[Any]:
    """Return the squared magnitudes, several times as fast as `np.abs` would."""
    return values.real**2 + values.imag**2
