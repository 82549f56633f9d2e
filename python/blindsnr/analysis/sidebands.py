"""PSK has two like sidebands. The receiver can lock on FSK too, but that has more on one side."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..receiver import Plan
from ..samples import Symbols

#: The offsets from the carrier that are compared, in bauds.
_INNER, _OUTER = 0.1, 0.5
#: One side has this many times the other's magnitude when the lock is on one of FSK's tones.
_LOPSIDED = 1.45
#: An FM radio gives FSK as plain pulses, which lock within so many bauds of half the baud rate.
_BASEBAND = 0.02
#: There, this much more in the lower sideband is enough, since PSK is seldom recorded so low.
_FALLING = 1.2


def are_unlike(stretches: Symbols, carrier: float, plan: Plan) -> bool:
    """From rows of samples that hold the signal, whose carrier is given in Hz."""
    length = stretches.shape[1]
    power = (np.abs(fft.fft(stretches * np.hanning(length))) ** 2).mean(axis=0)
    bin_hz = plan.samp_rate / length
    offsets = np.arange(_INNER * plan.baud, _OUTER * plan.baud, bin_hz)
    # The median passes over tones.
    lower, upper = (
        np.sqrt(np.median(power.take(np.rint(hertz / bin_hz).astype(int), mode="wrap")))
        for hertz in (carrier - offsets, carrier + offsets)
    )
    is_baseband = plan.real and abs(carrier / plan.baud - 0.5) < _BASEBAND
    return bool(lower > (_FALLING if is_baseband else _LOPSIDED) * upper or upper > _LOPSIDED * lower)
