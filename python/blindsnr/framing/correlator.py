"""A bank of short correlators, as one matrix product for every few places."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.array_types import Singles

#: Places that share one copy of their values. With more, the banded matrix is mostly zeros.
_GROUP = 16


class Correlator:
    """Slides each row of `patterns` along some values, `stride` of them at a step."""

    def __init__(self, patterns: Singles, stride: int) -> None:
        distinct, rows = np.unique(patterns, axis=0, return_inverse=True)
        self._rows = rows.ravel()
        self._width, self._stride = patterns.shape[1], stride
        self._span = self._width + (_GROUP - 1) * stride
        self._banded = np.zeros((len(distinct), self._span, _GROUP), np.float32)
        for place in range(_GROUP):
            self._banded[:, place * stride : place * stride + self._width, place] = distinct

    def __call__(self, values: Singles) -> Singles:
        """From rows of values to patterns × rows × places."""
        places = (values.shape[1] - self._width) // self._stride + 1
        padded = np.zeros((len(values), values.shape[1] + _GROUP * self._stride), np.float32)
        padded[:, : values.shape[1]] = values
        groups = sliding_window_view(padded, self._span, 1)[:, :: _GROUP * self._stride]
        sums = np.ascontiguousarray(groups).reshape(-1, self._span) @ self._banded
        return sums.reshape(len(sums), len(values), -1)[self._rows, :, :places]
