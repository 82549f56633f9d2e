"""LLRs in, each symbol's error probability and information out: symbol_metrics."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .. import theory
from ..core import checks
from .scheduler.lifetime import KeptAlive


class symbol_metrics(KeptAlive, gr.sync_block):
    """Give each true LLR's error probability, and its information in bits.

    Output 0 is `symbol_ber` of the input. Output 1, which may be left open, is `symbol_mi`.

    Parameters
    ----------
    printed : bool
        Use the paper's form of the information, as in `symbol_mi`.
    """

    def __init__(self, printed: bool = False) -> None:
        self._printed = checks.flag("printed", printed)
        outputs = gr.py_io_signature(1, 2, [np.float32, np.float32])
        gr.sync_block.__init__(self, "symbol_metrics", [np.float32], outputs)

    def work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        """Fill the outputs, one item for each LLR."""
        outputs[0][:] = theory.symbol_ber(inputs[0])
        if len(outputs) > 1:
            outputs[1][:] = theory.symbol_mi(inputs[0], self._printed)
        return len(outputs[0])
