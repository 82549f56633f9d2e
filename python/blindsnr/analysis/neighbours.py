"""A second signal in the band, or the second sideband of a Manchester-coded one."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..errors import Finding
from ..receiver import Plan, bands
from ..samples import Symbols

#: A signal stands this far above the spectrum on each side of it, within so many bauds.
_PROMINENCE, _SIDE = 1.25, 1.5
#: Against ours: the size of a square pulse's side lobes a baud away, and the least that is named.
_SIDE_LOBES, _FAINTEST = 0.6, 0.03
#: Manchester coding has two lobes 1.5 bauds apart, of one size, with a dip between them.
_LOBES, _ALIKE, _DIP = (1.2, 1.9), 1.25, 1.1


class Neighbours:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._looks, self._twins = plan, 0, 0
        self._other = (0.0, 0.0)  # its size against ours, and its frequency

    def look(self, samples: Symbols, carrier: float) -> None:
        plan = self._plan
        sizes = bands.strengths(samples, plan.baud / plan.samp_rate)
        hertz = np.fft.fftfreq(len(sizes), 1 / plan.samp_rate)
        peaks = bands.peaks(sizes, plan.real)
        if len(peaks) < 2:
            self._looks += 1
            return
        ours = peaks[np.abs(hertz[peaks] - carrier).argmin()]
        side = round(_SIDE * plan.baud / hertz[1])
        least = ndimage.minimum_filter1d(sizes, side, mode="wrap")
        valleys = np.maximum(np.roll(least, side // 2), np.roll(least, -(side // 2)))
        others = peaks[peaks != ours]
        apart, ratio = np.abs(hertz[others] - hertz[ours]) / plan.baud, sizes[others] / sizes[ours]
        is_twin = (
            (apart > _LOBES[0]) & (apart < _LOBES[1]) & (np.abs(np.log(ratio)) < np.log(_ALIKE))
        )
        between = np.rint((hertz[others] + hertz[ours]) / 2 / hertz[1]).astype(int)
        is_twin &= _DIP * sizes[between] < sizes[ours]
        self._looks, self._twins = self._looks + 1, self._twins + bool(is_twin.any())
        is_signal = (sizes[others] > _PROMINENCE * valleys[others]) & ~is_twin
        is_signal &= ratio > np.maximum(_SIDE_LOBES / apart, _FAINTEST)
        found = zip(ratio[is_signal].tolist(), hertz[others[is_signal]].tolist(), strict=True)
        self._other = max([self._other, *found])

    def finding(self) -> Finding | None:
        if 2 * self._twins > self._looks:
            return Finding(
                "manchester",
                "the signal has two lobes, as Manchester coding gives. The receiver takes at most "
                f"one, so the SNR reads 4 dB low or more. Pass --baud {2 * self._plan.baud:g} for "
                "that of each half symbol, which is 3 dB under that of a whole one.",
            )
        ratio, hertz = self._other
        if not ratio:
            return None
        step = 10 ** np.floor(np.log10(self._plan.baud / 8))
        hertz = round(hertz / step) * step
        return Finding(
            "second_signal",
            f"there is {'a stronger' if ratio > 1 else 'another'} signal near {hertz:.0f} Hz. "
            f"To measure that one, pass --carrier={hertz:.0f}.",
        )
