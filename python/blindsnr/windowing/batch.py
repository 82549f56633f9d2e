"""What leaves the Windower: windows, their estimates, and their LLRs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..estimators import Estimate
from ..kernels import Rows
from ..settings import Settings

_NO_LIMIT = float(np.finfo(np.float32).max)


@dataclass(slots=True)
class Batch:
    """Consecutive windows of one length, and an estimate for each.

    `rows` may be a view of the samples that were fed in: scale it before those are overwritten.
    """

    offset: int  # of the first symbol in the stream
    estimate: Estimate
    rows: Rows
    erased: int  # symbols that are not finite
    settings: Settings
    continued: bool = False  # more of a window that an earlier Batch began

    @property
    def length(self) -> int:
        """Symbols to a window."""
        return self.rows.shape[1] // self.settings.bits

    @property
    def count(self) -> int:
        """Symbols in all the windows."""
        return self.rows.size // self.settings.bits

    @property
    def starts(self) -> NDArray[np.int64]:
        """The offset of each window's first symbol."""
        return self.offset + self.length * np.arange(len(self.rows))

    def llr(self, out: Rows | None = None, unit: float = 1, limit: float | None = None) -> Rows:
        """The scaled rows end to end, in multiples of `unit`, within ±limit or else the clip."""
        settings = self.settings
        scales = self.estimate.llr_scale
        if settings.scaling == "viterbi":
            # LLR/4 has unit amplitude at 0 dB. Above that, stay there, clear of the decoder's clip.
            scales = scales / np.maximum(4, scales * self.estimate.mean_size)
        if out is None:
            out = np.empty(self.rows.size, np.float32)
        if settings.invert or unit != 1:
            scales = scales / (-unit if settings.invert else unit)
        kernels.active.scale(self.rows, scales, limit or settings.clip or _NO_LIMIT, out)
        return out
