"""What a back end offers. include/gnuradio/blindsnr/kernels.h is the same contract in C++."""

from __future__ import annotations

from enum import IntEnum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..theory import Floats

#: C-contiguous float32, one window to a row.
Rows = NDArray[np.float32]

#: As `iterations`: solve ML to convergence.
CONVERGE = -1


class Method(IntEnum):
    AUTO = 0
    CM = 1
    MM = 2
    AM = 3
    P2 = 4
    ML = 5


class Column(IntEnum):
    """What `fit` finds for a window. With no energy in it, all but COUNT are 0."""

    COUNT = 0  # finite samples
    MEAN = 1  # M₁
    POWER = 2  # M₂
    RATIO = 3  # A²/M₂
    GAMMA = 4
    LLR_SCALE = 5


class Backend(Protocol):
    """A row's result depends on that row alone, to the last bit."""

    def target(self) -> str:
        """The SIMD instruction set in use, or "numpy" for none."""

    def fit(self, rows: Rows, method: int, iterations: int, table: Floats) -> int:
        """Fill a row of `table` for each window, and return how many samples were not finite."""

    def scale(self, rows: Rows, scales: Floats, limit: float, out: Rows) -> None:
        """Fill flat `out` with scale·row, within ±limit, and 0 for a sample that is not finite."""
