"""Whether headerless bytes are really of the type that they were given as.

The right type explains the bytes best: read as that, they take the fewest bits to describe.
"""

from __future__ import annotations

import numpy as np

from ..core.errors import Finding
from .raw import Datatype

#: Bytes that are looked at.
ENOUGH = 1 << 20
_LIKELY = ("<f4", ">f4", "<f8", ">f8", "<i2", ">i2", "i1")
#: How much of the cost another type must save.
_MARGIN = 0.03


def _cost(data: bytes, number: np.dtype[np.generic]) -> float:
    """Bits for each bit of the file, were the numbers Gaussian about 0, or about two points ±a."""
    bits = 8 * number.itemsize
    with np.errstate(all="ignore"):
        numbers = Datatype(number, 1).numbers(data)
        magnitudes = np.abs(numbers.astype(float))
        steps = np.spacing(np.abs(numbers)).astype(float) if number.kind == "f" else 1.0
        usable = np.nan_to_num(magnitudes, nan=0, posinf=0)
        if number.kind == "f" and not 1e-15 < np.quantile(usable, 0.84) < 1e15:
            return 1
        costs = []
        for centre, sign_bit in ((0, 0), (np.median(usable), 1)):
            width = max(np.quantile(np.abs(usable - centre), 0.84) / 1.4, 0.5 * np.median(steps))
            each = (
                sign_bit
                + np.log2(2.507 * width / steps)
                + 0.72 * ((magnitudes - centre) / width) ** 2
            )
            # An outlier costs no more than its own bits.
            costs.append(np.fmin(np.maximum(each, 0), bits + 2).mean())
    return float(min(costs)) / bits


def _with_other_sign(number: np.dtype[np.generic]) -> np.dtype[np.generic]:
    return np.dtype(number.str.translate(str.maketrans("iu", "ui")))


def _other_sign(data: bytes, kind: Datatype) -> str | None:
    """Strong symbols near full scale look just like weaker ones with the other sign convention.

    The noise tells them apart, if there is enough to reach the end of the range.
    """
    magnitudes = np.abs(kind.numbers(data).astype(float))
    full = 2 ** (8 * kind.number.itemsize - 1)
    at_limit = np.sum(magnitudes > full - 2)
    beside = np.sum((magnitudes > full * 15 / 16) & (magnitudes <= full - 2))
    if at_limit > beside / 2 or np.median(magnitudes) < 0.6 * full:
        return None
    at_end = np.sum(magnitudes > full * 31 / 32)
    at_zero = np.sum(magnitudes < full / 32)
    return "sample_type" if at_end > 2 + at_zero else "sample_type_unsure"


def doubt(data: bytes, kind: Datatype) -> Finding | None:
    """`data` is the start of the file."""
    words = np.frombuffer(data[: len(data) - len(data) % 8], np.uint64)
    # Zeros are dropped, since they read the same in every type.
    data = words[words != 0][-8192:].tobytes()
    if len(data) < 512 or (kind.number.kind == "f" and _cost(data, kind.number) < 0.92):
        return None
    costs = {number: _cost(data, number) for number in map(np.dtype, _LIKELY)}
    best = min(costs, key=costs.__getitem__)
    code: str | None = "sample_type"
    is_like = kind.number.kind != "f" and best.kind != "f" and best.str[::2] == kind.number.str[::2]
    if is_like or costs[best] > min(_cost(data, kind.number), 1) - _MARGIN:
        if kind.number.kind == "f" or not (code := _other_sign(data, kind)):
            return None
        best = _with_other_sign(kind.number)
    elif best.kind == "i" and _other_sign(data, Datatype(best, 1)):
        best = _with_other_sign(best)

    verb = "look like" if code == "sample_type" else "could be"
    real, both = (Datatype(best, parts).name for parts in (1, 2))
    order = "big-endian " * (best.str[0] == ">")
    what = "offset-128 bytes" if best.name == "uint8" else order + best.name
    return Finding(
        str(code),
        f"the numbers {verb} {what}, not {kind.name}: "
        f"pass --format {real}, or --format {both} for I and Q.",
    )
