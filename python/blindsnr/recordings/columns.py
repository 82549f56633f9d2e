"""Which column of a table, or channel of a file, holds the samples."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UserError

_IQ_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))


def iq_pair(names: Sequence[str], passed_over: Collection[int] = ()) -> list[int]:
    """The two columns that are named as I and Q, or none."""
    lowered = ["" if k in passed_over else name.lower() for k, name in enumerate(names)]
    pair = next((pair for pair in _IQ_NAMES if set(pair) <= set(lowered)), ())
    return [lowered.index(name) for name in pair]


def choose(wanted: str | None, names: Sequence[str], candidates: Sequence[int]) -> list[int]:
    """One column, or two for I and Q. `wanted` is --column; `names` may be blank."""
    listing = ", ".join(f"{k + 1} ({name})" if name else f"{k + 1}" for k, name in enumerate(names))
    if len(names) > 12:
        listing = f"1 to {len(names)}"
    if wanted is None:
        if len(candidates) == 1:
            return list(candidates)
        if pair := iq_pair(names, {*range(len(names))} - {*candidates}):
            return pair
        raise UserError(
            f"more than one of its columns ({listing}) could be the samples: "
            "choose one with --column N, or I and Q with --column N,M"
        )

    parts = [part.strip() for part in wanted.split(",")]
    # A number is a position, even where the header is numbers. An exact name beats any case.
    keys = {name.lower(): k for k, name in reversed([*enumerate(names)])}
    keys |= {name: k for k, name in reversed([*enumerate(names)])}
    keys |= {str(k + 1): k for k in range(len(names))}
    selected = [keys.get(part, keys.get(part.lower(), -1)) if part else -1 for part in parts]
    if len(parts) > 2 or -1 in selected:
        raise UserError(f"--column {wanted} must be one or two of its columns: {listing}")
    return selected


def combine(table: NDArray[Any], selected: Sequence[int]) -> NDArray[Any]:
    """The chosen columns as real or complex samples."""
    if len(selected) == 1:
        return table[:, selected[0]]
    if table.dtype.kind == "c":
        raise UserError("its columns are complex already: choose just one with --column")
    pair = np.ascontiguousarray(table[:, selected], np.result_type(table.dtype, np.float32))
    return pair.view(np.result_type(pair.dtype, np.complex64))[:, 0]
