"""What each decoder of gr-fec needs of its input, which is not always the true LLR."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.array_types import Rows


class Scaling(NamedTuple):
    """How true LLRs become one decoder's input."""

    #: The output is the LLR over this, or over its mean magnitude if that is more. 0 leaves it be.
    divisor: float = 0
    #: The output's magnitude is held between these. With a floor, an erasure is given as +floor.
    floor: float = 0
    ceiling: float = math.inf


SCALINGS = {
    "llr": Scaling(),
    # LLR/4 has a mean of 1 at 0 dB. The decoder's byte is 48x + 128, which some wrappers let wrap.
    "viterbi": Scaling(divisor=4, ceiling=2.6),
    # Up to GNU Radio 3.10.7, an LLR of 0 or a large wrong one becomes NaN, and loses the frame.
    "ldpc": Scaling(floor=0.001, ceiling=10),
}


def hold_up(values: Rows, floor: float) -> None:
    """Raise any magnitude under the floor to it, in place."""
    small = np.flatnonzero(np.abs(values) < floor)
    values[small] = np.where(values[small] < 0, -floor, floor)
