"""Which column of a table, or channel of a file, holds the samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError

_IQ_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))


def iq_pair(names: Sequence[str]) -> list[int]:
    """The two columns that are named as I and Q, or none."""
    lowered = [name.lower() for name in names]
    pair = next((pair for pair in _IQ_NAMES if set(pair) <= set(lowered)), ())
    return [lowered.index(name) for name in pair]


def choose(wanted: str | None, names: Sequence[str], candidates: Sequence[int]) -> list[int]:
    """One column, or two for I and Q. `wanted` is --column; `names` may be blank."""
    lowered = [name.lower() for name in names]
    listing = ", ".join(f"{k + 1} ({name})" if name else f"{k + 1}" for k, name in enumerate(names))
    if len(names) > 12:
        listing = f"1 to {len(names)}"
    if wanted is None:
        if len(candidates) == 1:
            return list(candidates)
        if pair := iq_pair(names):
            return pair
        raise UserError(
            f"more than one of its columns ({listing}) could be the samples: "
            "choose one with --column N, or I and Q with --column N,M"
        )

    keys = lowered + [str(number + 1) for number in range(len(names))]
    parts = [part.strip().lower() for part in wanted.split(",")]
    if len(parts) > 2 or not all(part and part in keys for part in parts):
        raise UserError(f"--column {wanted} must be one or two of its columns: {listing}")
    # A number is a position, even where a header has numbers for names.
    return [
        keys.index(part, len(names) * (part in keys[len(names) :])) % len(names) for part in parts
    ]


def combine(table: NDArray[Any], chosen: Sequence[int]) -> NDArray[Any]:
    """The chosen columns as real or complex samples."""
    if len(chosen) == 1:
        return table[:, chosen[0]]
    if table.dtype.kind == "c":
        raise UserError("its columns are complex already: choose just one with --column")
    pair = np.ascontiguousarray(table[:, chosen], np.result_type(table.dtype, np.float32))
    return pair.view(np.result_type(pair.dtype, np.complex64))[:, 0]
