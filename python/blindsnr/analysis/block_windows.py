"""One block of the receiver's symbols in short windows, to tell whether the signal is PSK."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..array_types import Mask
from ..estimators import fit
from ..receiver import Plan, ReceivedBlock, received_as
from ..settings import Settings
from . import sidebands, symbol_checks

#: The symbols in a window.
_WINDOW = 256
#: The most windows of a block whose sidebands are compared.
_MOST_COMPARED = 8


class BlockWindows:
    """The whole windows of a block that has a carrier."""

    def __init__(self, block: ReceivedBlock, plan: Plan) -> None:
        self._block, self._plan = block, plan
        self.length = min(_WINDOW, len(block.symbols))
        whole = len(block.symbols) // self.length * self.length
        #: An equalizer can make FSK look more like PSK, so the tests are on the symbols before it.
        self.unequalized = block.unequalized[:whole].reshape(-1, self.length)
        self.symbols = block.symbols[:whole].reshape(-1, self.length)
        settings = Settings(modulation=received_as(plan.modulation), robust=False)
        self._estimate = estimate = fit(self.unequalized, settings)[0]
        #: Each window's Es/N0, or 0 if it holds no data.
        self.gamma = estimate.gamma * estimate.present * symbol_checks.is_data(self.unequalized)
        #: Those within 3 dB of the best.
        self.is_best: Mask = self.gamma >= self.gamma.max() / 2

    def is_other_modulation(self) -> Mask:
        """Tell which windows do not hold the modulation of the plan."""
        modulation = self._plan.modulation
        return symbol_checks.is_other_modulation(self.unequalized, self._estimate, modulation)

    def suggest_fsk(self) -> bool:
        """Tell whether the samples behind the best windows have the spectrum of FSK."""
        block, plan, carrier = self._block, self._plan, self._block.carrier or 0
        if sidebands.has_fsk_tones(block.spurs, carrier, plan):
            return True
        firsts = self.length * np.flatnonzero(self.is_best)
        compared = firsts[:: -(-len(firsts) // _MOST_COMPARED)]
        starts = (block.times[compared] - block.start).astype(int)
        count = int(self.length * plan.samp_rate / plan.baud)
        stretches = sliding_window_view(block.samples, count)[starts]
        return sidebands.suggest_fsk(stretches, carrier, plan)
