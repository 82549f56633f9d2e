"""The receiver on a whole capture, and what it saw there."""

from __future__ import annotations

from array import array

import numpy as np

from ..core.array_types import Floats, Indices, Symbols
from ..equalizer import Tally
from ..estimation import fit
from ..estimation.settings import Settings
from ..receivers import Plan, ReceivedSegment, Receiver, quality
from ..receivers.verdicts import SLIPS, Poll, Verdicts
from .spectrum import Neighbours, RemovedSpurs

#: A window's vote on what the signal is counts for its Es/N0, up to this.
_SURE = 10
#: Symbols with this Es/N0, 9 dB, are those of their modulation even if no model fits them well.
_OPEN_EYE = 8
#: The band is looked over for a second signal in one of so many segments that hold the first.
_EVERY = 4


class CaptureReceiver:
    """Runs the receiver over a capture, and sums up its segments."""

    def __init__(self, plan: Plan, carrier: float | None) -> None:
        self.plan, self._receiver = plan, Receiver(plan, carrier)
        self.verdicts, self._poll = Verdicts(), Poll()
        self.neighbours, self.spurs = Neighbours(plan), RemovedSpurs(plan)
        #: The samples that were not finite.
        self.erased = 0
        #: The time in seconds of each segment in which the phase may have slipped.
        self.slips = array("d")
        self._symbol_count = self._with_a_carrier = self._with_a_clock = 0
        self._sum_of_bauds = 0.0
        self._places, self._seconds = array("d"), array("d")  # Of each segment's first symbol.
        #: The segment with the best window of data, and the mean Es/N0 of its `best_windows`.
        self.clearest: ReceivedSegment | None = None
        self.gamma, self._peak_gamma = 0.0, -1.0
        #: Whether those are more than a pattern, which cannot tell one baud rate from another.
        self.has_data = False
        #: The places in that segment of its windows that are within 3 dB of the best.
        self.best_windows = np.empty((0, 0), np.intp)

    @classmethod
    def over(cls, samples: Symbols, plan: Plan, carrier: float | None) -> CaptureReceiver:
        """Return one that has been through these samples."""
        received = cls(plan, carrier)
        received.feed(samples, last=True)
        return received

    def feed(self, samples: Symbols, last: bool = False) -> list[Symbols]:
        """Return the symbols of each segment that the samples complete."""
        self.erased += len(samples) - np.count_nonzero(np.isfinite(samples))
        segments = self._receiver.feed(samples, last)
        for segment in segments:
            self._note(segment)
        return [segment.symbols for segment in segments]

    def _note(self, segment: ReceivedSegment) -> None:
        self.verdicts.add(self._symbol_count, segment.burst_verdicts)
        self._places.append(self._symbol_count)
        self._seconds.append(segment.times[0] / self.plan.samp_rate)
        self._symbol_count += len(segment.symbols)
        self.spurs.add(segment)
        if segment.carrier is None:
            return
        self._with_a_carrier += 1
        if SLIPS in segment.verdict.doubts:
            self.slips.append(self._seconds[-1])
        if segment.baud:
            self._with_a_clock += 1
            self._sum_of_bauds += segment.baud

        windows = quality.windows_in(segment.bursts, len(segment.symbols))
        if figures := segment.verdict.figures:
            self._note_measured(segment, figures.gamma, windows)
            return
        modulation = self.plan.demodulator.symbol_modulation
        gamma, has_data, _ = quality.of(segment.unequalized[windows], modulation)
        if gamma.any() or segment.baud:
            self._poll.add(segment.verdict, 1 + np.minimum(gamma, _SURE).sum())
            is_due = self._with_a_carrier % _EVERY == 0 or gamma.max() > 2 * self._peak_gamma
            if is_due or not self.neighbours.has_looked:
                self.neighbours.look(segment.samples, segment.carrier)
        is_longer = windows.shape[1] >= self.best_windows.shape[1] or self._peak_gamma <= 0
        if (has_data, gamma.max() * is_longer) > (self.has_data, self._peak_gamma):
            self.has_data = has_data
            is_best = gamma >= gamma.max() / 2
            self.clearest, self.best_windows = segment, windows[is_best]
            self.gamma, self._peak_gamma = float(gamma[is_best].mean()), gamma.max()

    def _note_measured(self, segment: ReceivedSegment, gamma: float, windows: Indices) -> None:
        count = np.count_nonzero(segment.symbols)
        self._poll.add(segment.verdict, count * min(gamma, _SURE))
        has_data = quality.of(segment.symbols[windows], "bpsk").has_data
        if (has_data, gamma) > (self.has_data, self.gamma):
            self.has_data, self.gamma, self.clearest = has_data, gamma, segment

    @property
    def carrier(self) -> float | None:
        """In Hz, where the signal is clearest."""
        return None if self.clearest is None else self.clearest.carrier

    @property
    def equalized(self) -> Tally | None:
        """What the receiver's equalizer did, if it is on."""
        return (
            self._receiver.equalizer.tally
            if self.plan.equalize and not self.plan.demodulator.gives_llrs
            else None
        )

    @property
    def baud(self) -> float:
        """The mean measured symbol rate in Hz, or the stated one if no clock was found."""
        return self._sum_of_bauds / self._with_a_clock if self._with_a_clock else self.plan.baud

    @property
    def mismatches(self) -> tuple[str, ...]:
        """The demodulator's doubts that most of the signal had."""
        return self._poll.verdict.mismatches

    @property
    def is_locked(self) -> bool:
        """Whether there is a carrier of the right kind, with a clock in a fair part of it."""
        return 4 * self._with_a_clock > self._with_a_carrier and not self.mismatches

    @property
    def is_convincing(self) -> bool:
        """Whether its best symbols are those of its modulation, as a guess at the rate needs."""
        if not (self.is_locked and self.gamma and self.clearest):
            return False
        if self.plan.demodulator.gives_llrs:  # It has tested them itself.
            return True
        settings = Settings(modulation=self.plan.demodulator.symbol_modulation)
        estimate = fit(self.clearest.unequalized[self.best_windows], settings)[0]
        is_sound = estimate.trusted | (estimate.gamma > _OPEN_EYE)
        return bool((estimate.present & estimate.locked & is_sound).mean() > 1 / 3)

    def seconds(self, places: Floats) -> Floats:
        """Return the time of each of these places among the symbols."""
        segments = np.maximum(np.searchsorted(self._places, places, "right") - 1, 0)
        firsts, seconds = (np.append(each, 0)[segments] for each in (self._places, self._seconds))
        return np.maximum(seconds + (places - firsts) / self.baud, 0)
