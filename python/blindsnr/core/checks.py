"""Argument checks. Each raises ValueError naming the value and the valid ones."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Real
from typing import Any, NoReturn

import numpy as np


def reject(name: str, value: object, valid: str) -> NoReturn:
    """Raise the ValueError that names an argument, its value and the valid ones."""
    raise ValueError(f"{name} must be {valid}, not {value!r}")


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """One of `choices`, given in any letter case."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    reject(name, value, "one of " + ", ".join(choices))


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and abs(value) < math.inf


def whole(name: str, value: Any, low: int, high: int, otherwise: str = "") -> int:
    """A whole number from `low` to `high`. 1024.0 counts, since GRC's sliders give floats."""
    if _is_number(value) and low <= value <= high and value == int(value):
        return int(value)
    reject(name, value, f"a whole number from {low} to {high}{otherwise}")


def positive(name: str, value: Any, most: float = math.inf) -> float:
    """Return a number above 0 and at most `most`, as a float."""
    if _is_number(value) and 0 < value <= most:
        return float(value)
    reject(name, value, "a number above 0" + (f" and at most {most:g}" if most < math.inf else ""))


def probability(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1, as a float."""
    if _is_number(value) and 0 < value < 1:
        return float(value)
    reject(name, value, "a number between 0 and 1, both excluded")


def suits_input(modulation: str, is_complex: bool) -> None:
    """Reject a modulation that a block with float input cannot have."""
    if not is_complex and modulation != "bpsk":
        reject("modulation", modulation, "bpsk for float input (others need complex input)")


def flag(name: str, value: Any) -> bool:
    """Return True, False, 1 or 0 as a bool."""
    if isinstance(value, (Real, np.bool_)) and value in (0, 1):
        return bool(value)
    reject(name, value, "True or False")
