"""What the spectrum round a signal shows: spurs, another signal, or a band that is cut off."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.array_types import Symbols
from ..core.errors import Finding
from ..dsp import spectra
from ..receivers import Plan, ReceivedSegment
from ..receivers.candidates import SAME_FREQUENCY

#: A signal stands this far above the spectrum on each side of it, within so many bauds.
_PROMINENCE, _SIDE = 1.25, 1.5
#: These are magnitudes relative to our signal: a square pulse's side lobes one baud away, and the
#: weakest neighbour that is named.
_SIDE_LOBES, _FAINTEST = 0.6, 0.03
#: The band that we are locked to has its peak within so many bauds of the carrier.
_OURS = 0.9
#: A tone in a smaller fraction of the segments than this was noise, or a part of the signal.
_LASTING = 0.25
#: The most that are counted. A new one takes the place of the rarest.
_MOST = 32
#: The pulse's skirt may lose this much, in bauds, with no warning. That is about 0.01% of its
#: power.
_SKIRT = 0.02


class Removed(NamedTuple):
    """A tone that the receiver subtracted."""

    kind: str  # "dc" or "spur"
    frequency: float  # In Hz.
    level_db: float  # Against the signal and the noise in the signal's band.


@dataclass
class _Tally:
    hertz: float
    level: float  # The lowest, which is that against the signal at its strongest.
    segments: int = 0


class RemovedSpurs:
    """Counts the segments in which each spur was removed."""

    def __init__(self, plan: Plan) -> None:
        self._near = SAME_FREQUENCY * plan.baud
        self._segments = 0
        self._tallies = list[_Tally]()

    def add(self, segment: ReceivedSegment) -> None:
        """Count one segment's spurs."""
        self._segments += 1
        for hertz, level in segment.spurs:
            tally = next((t for t in self._tallies if abs(t.hertz - hertz) < self._near), None)
            if tally is None:
                commonest = sorted(self._tallies, key=lambda each: -each.segments)[: _MOST - 1]
                self._tallies = [*commonest, tally := _Tally(hertz, level)]
            tally.level = min(tally.level, level)
            tally.segments += 1

    def listed(self) -> list[Removed]:
        """With the strongest first."""
        lasting = [tally for tally in self._tallies if tally.segments >= _LASTING * self._segments]
        return [self._described(tally) for tally in sorted(lasting, key=lambda each: -each.level)]

    def _described(self, tally: _Tally) -> Removed:
        level_db = round(10 * math.log10(tally.level + 1e-30), 1)
        if abs(tally.hertz) < self._near / 10:
            return Removed("dc", 0.0, level_db)
        return Removed("spur", round(tally.hertz, 1), level_db)


class Neighbours:
    """Keeps the strongest other signal that is seen in a capture."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.has_looked = plan, False
        self._other = (0.0, 0.0)  # its magnitude against ours, and its frequency

    def look(self, samples: Symbols, carrier: float) -> None:
        """Examine the spectrum of one segment, whose signal is at `carrier` Hz."""
        self.has_looked = True
        plan = self._plan
        magnitudes = spectra.strengths(samples, plan.baud / plan.samp_rate)
        hertz = np.fft.fftfreq(len(magnitudes), 1 / plan.samp_rate)
        if not len(peaks := spectra.peaks(magnitudes, plan.real)):
            return
        ours = peaks[np.abs(hertz[peaks] - carrier).argmin()]
        if abs(hertz[ours] - carrier) > _OURS * plan.baud:  # It is lost in a stronger one's skirt.
            ours = np.abs(hertz - carrier).argmin()
        side = round(_SIDE * plan.baud / hertz[1])
        least = ndimage.minimum_filter1d(magnitudes, side, mode="wrap")
        valleys = np.maximum(np.roll(least, side // 2), np.roll(least, -(side // 2)))
        others = peaks[peaks != ours]
        apart = np.abs(hertz[others] - hertz[ours]) / plan.baud
        ratio = magnitudes[others] / magnitudes[ours]
        is_signal = magnitudes[others] > _PROMINENCE * valleys[others]
        is_signal &= ratio > np.maximum(_SIDE_LOBES / apart, _FAINTEST)
        signals = zip(ratio[is_signal].tolist(), hertz[others[is_signal]].tolist(), strict=True)
        self._other = max([self._other, *signals])

    def has_signal_near(self, hertz: float) -> bool:
        """Tell whether the other signal is within half the symbol rate of a frequency."""
        ratio, frequency = self._other
        return bool(ratio and abs(frequency - hertz) < self._plan.baud / 2)

    def finding(self) -> Finding | None:
        """Return the warning about another signal, if there is one."""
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


def cut_band(carrier: float, plan: Plan) -> Finding | None:
    """Return a warning if the capture's band cuts off a signal at this carrier, in Hz."""
    half_band = plan.demodulator.bandwidth / 2 * plan.baud
    low, high = 0 if plan.real else -plan.samp_rate / 2, plan.samp_rate / 2
    if max(low - carrier, carrier - high) + half_band < _SKIRT * plan.baud:
        return None
    is_narrow = high - low < 2 * half_band
    return Finding(
        "band_cut",
        f"the signal spans {carrier - half_band:.0f} to {carrier + half_band:.0f} Hz, and the "
        f"capture holds only {low:.0f} to {high:.0f} Hz. What is cut off counts as noise, so a "
        "strong signal reads low. Record it again "
        + ("at a higher sample rate." if is_narrow else "with the signal nearer the middle."),
    )
