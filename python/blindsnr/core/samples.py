"""From what a user passes in to the real float32 rails that the kernels take."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .array_types import Floats, Rows, Symbols

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2}

_FLOAT32, _COMPLEX64 = np.dtype(np.float32), np.dtype(np.complex64)
_LARGEST, _SMALLEST = float(np.finfo(np.float32).max), float(np.finfo(np.float32).tiny)


def as_symbols(y: ArrayLike, modulation: object = "bpsk") -> Symbols:
    """`y` as Symbols, with no copy if it is already."""
    array = np.asarray(y)
    if array.dtype is _FLOAT32 and array.flags.carray and array.ndim and modulation == "bpsk":
        return array
    kind = array.dtype.kind
    if kind not in "fciu":
        raise ValueError(f"samples must be real or complex numbers, not {array.dtype.name} values")
    if array.ndim == 0:
        raise ValueError(f"samples must be a sequence or an array, not the single value {y!r}")
    if modulation != "bpsk" and kind != "c":
        raise ValueError(f"modulation '{modulation}' needs complex samples, and these are real")
    dtype = _COMPLEX64 if kind == "c" else _FLOAT32
    if array.itemsize > dtype.itemsize and kind in "fc":
        _check_range(array)
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def _check_range(array: NDArray[Any]) -> None:
    """Narrowing must not turn a signal into erasures, or into silence."""
    peak = np.max(np.abs(array), where=np.isfinite(array), initial=0)
    if peak > _LARGEST or 0 < peak < _SMALLEST:
        raise ValueError(
            f"the largest sample, {peak:.3g}, is outside float32's range "
            f"({_SMALLEST:.0e} to {_LARGEST:.0e}): rescale the samples"
        )


def rails(symbols: Symbols, modulation: str) -> Rows:
    """One real sample a bit. A complex symbol is erased whole if either part is not finite.

    BPSK keeps I alone: timing error lands there, so Q would understate the noise.
    QPSK gives Q and then I, the bit order of `digital.constellation_qpsk`.
    """
    if symbols.itemsize == 4:
        return symbols
    if not np.isfinite(symbols.view(np.float32)).all():
        symbols = np.where(np.isfinite(symbols), symbols, np.complex64(complex(np.nan, np.nan)))
    if modulation == "bpsk":
        return symbols.real.copy()
    both = np.empty((*symbols.shape[:-1], 2 * symbols.shape[-1]), np.float32)
    both[..., 0::2], both[..., 1::2] = symbols.imag, symbols.real
    return both


def derotated(symbols: Symbols, phases: Floats) -> Symbols:
    """Return the symbols with each row's phase taken out. A row whose phase is 0 stays as it is."""
    result, rows = symbols.copy(), phases.nonzero()[0]
    with np.errstate(all="ignore"):
        result[rows] *= np.exp(-1j * phases[rows, None]).astype(np.complex64)
    return result
