"""Names for the kinds of array that pass between modules."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
#: C-contiguous float32, with one window in each row.
Rows = NDArray[np.float32]
#: C-contiguous float32 or complex64, with one item for each symbol.
Symbols = NDArray[Any]
#: A number where one was given, and an array where an array was.
Values = Any
