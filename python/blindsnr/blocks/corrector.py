"""CCSDS codeblocks in, those that can be corrected out: reed_solomon."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..core.errors import UserError
from .scheduler.holding import WORK_DONE
from .scheduler.lifetime import KeptAlive


class reed_solomon(KeptAlive, gr.basic_block):
    """Correct each vector of bytes by CCSDS's (255, 223) code, and drop those beyond repair.

    It takes either basis, and gives the parity too. It needs gr-satellites.

    Parameters
    ----------
    length : int
        The bytes of a codeblock, with its parity. That is 255 times the depth of interleaving, or
        less for a shortened code.
    """

    def __init__(self, length: int = 1020) -> None:
        try:
            from ..decoding import Corrector
        except UserError as error:
            raise ImportError(error) from error
        self._corrector, self._counts = Corrector(length), [0, 0]
        gr.basic_block.__init__(self, "reed_solomon", [(np.uint8, length)], [(np.uint8, length)])
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def general_work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        """Take one codeblock."""
        try:
            corrected = self._corrector.with_parity(inputs[0][0])
        except UserError as error:  # An exception that escapes would hang the flowgraph.
            gr.logger("reed_solomon").error(str(error))
            return WORK_DONE
        self._counts[corrected is None] += 1
        self.consume_each(1)
        if corrected is None:
            return 0
        outputs[0][0] = np.frombuffer(corrected, np.uint8)
        return 1

    def frames(self) -> int:
        """Return the count of the codeblocks that have been given."""
        return self._counts[0]

    def failed(self) -> int:
        """Return the count of those that could not be corrected."""
        return self._counts[1]
