"""The receiver on a whole capture, and whether the signal is what it was said to be."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from ..array_types import Floats, Symbols
from ..equalizer import Tally
from ..errors import Finding
from ..estimators import fit
from ..receiver import Plan, ReceivedBlock, Receiver, received_as
from ..settings import Settings
from . import cut_band, neighbours, pulse, removed
from .block_windows import BlockWindows

#: Each window votes on the modulation. Its vote is its Es/N0, up to this.
_SURE = 10
#: Symbols with this Es/N0, 9 dB, are those of their modulation even if no model fits them well.
_OPEN_EYE = 8
#: The band is looked over for a second signal in one of so many blocks that hold the first.
_EVERY = 4

NOT_PSK = Finding(
    "not_psk",
    "this is not PSK, so it has no Es/N0 here. It looks like FSK audio, or MSK. For FSK, "
    "demodulate it first, and pass its soft symbols with no --baud.",
)


class Listener:
    """Runs the receiver over a capture, and keeps the evidence on what the signal is."""

    def __init__(self, plan: Plan, carrier: float | None) -> None:
        self.plan, self._receiver = plan, Receiver(plan, carrier)
        self._counts, self._seconds = array("d"), array("d")  # at each block's first symbol
        self.count = self._heard = self._clocked = 0  # symbols; blocks with a carrier, and a clock
        self._bauds = 0.0  # the sum over the last of those
        self.erased = 0  # samples
        self._votes = self._against = 0.0  # of all the windows, and of those that are not PSK
        self._looks = self._fsk_looks = 0.0  # The same, for the looks at the spectrum.
        self.neighbours = neighbours.Neighbours(plan)
        self.spurs = removed.Spurs(plan)
        #: The block with the best window of data, its windows within 3 dB of that, and their Es/N0.
        self.clearest: ReceivedBlock | None = None
        self._windows = self._output_windows = np.empty((0, 0), np.complex64)
        self._peak_gamma = -1.0
        self.gamma = 0.0

    def symbols(self, chunks: Iterable[Symbols]) -> Iterator[Symbols]:
        """Yield the symbols that the receiver recovers from the chunks."""
        blocks = chain.from_iterable(map(self._feed, chunks))
        for block in chain(blocks, self._receiver.flush()):
            if len(block.symbols):
                self._note(block)
                yield block.symbols

    def _feed(self, chunk: Symbols) -> Iterator[ReceivedBlock]:
        self.erased += len(chunk) - np.count_nonzero(np.isfinite(chunk))
        return self._receiver.feed(chunk)

    def _note(self, block: ReceivedBlock) -> None:
        """The best windows are kept for `pulse`, and every one votes on whether this is PSK."""
        self._counts.append(self.count)
        self._seconds.append(block.times[0] / self.plan.samp_rate)
        self.count += len(block.symbols)
        self.spurs.add(block)
        if block.carrier is None:
            return
        self._heard += 1
        if block.baud:
            self._clocked += 1
            self._bauds += block.baud

        windows = BlockWindows(block, self.plan)
        gamma, is_best = windows.gamma, windows.is_best
        votes = np.minimum(gamma, _SURE)
        is_due = self._heard % _EVERY == 0 or gamma.max() > 2 * self._peak_gamma or not self._looks
        if is_due and (votes.any() or block.baud):
            self.neighbours.look(block.samples, block.carrier)
            weight = 1 + votes.sum()
            self._looks += weight
            self._fsk_looks += weight * windows.suggest_fsk()
        self._votes += votes.sum()
        self._against += votes @ windows.is_other_modulation()
        is_longer = windows.length >= self._windows.shape[1]
        if gamma.max() > self._peak_gamma and (is_longer or self._peak_gamma <= 0):
            self.clearest = block._replace(samples=block.samples.copy())
            self._windows = windows.unequalized[is_best]
            self._output_windows = windows.symbols[is_best]
            self._peak_gamma = gamma.max()
            self.gamma = float(gamma[is_best].mean())

    @property
    def carrier(self) -> float | None:
        """In Hz, where the signal is clearest."""
        return None if self.clearest is None else self.clearest.carrier

    @property
    def equalized(self) -> Tally | None:
        """What the receiver's equalizer did, if it is on."""
        return self._receiver.equalized if self.plan.equalize else None

    @property
    def baud(self) -> float:
        """The mean measured symbol rate in Hz, or the stated one if no clock was found."""
        return self._bauds / self._clocked if self._clocked else self.plan.baud

    @property
    def is_not_psk(self) -> bool:
        """Whether most of the evidence says that the signal is FSK, or otherwise not PSK."""
        is_fsk = 2 * self._fsk_looks > self._looks and not self.is_manchester
        return 2 * self._against > self._votes or is_fsk

    @property
    def is_manchester(self) -> bool:
        """Whether the spectrum has the two lobes of Manchester coding."""
        return self.neighbours.is_manchester

    @property
    def is_locked(self) -> bool:
        """Whether there is a carrier, with a clock in a fair share of it."""
        return 4 * self._clocked > self._heard and not self.is_not_psk

    @property
    def is_convincing(self) -> bool:
        """Whether its best symbols are those of its modulation, as a guess at the rate needs."""
        if not (self.is_locked and self.gamma):
            return False
        estimate = fit(self._windows, Settings(modulation=received_as(self.plan.modulation)))[0]
        is_sound = estimate.trusted | (estimate.gamma > _OPEN_EYE)
        return bool((estimate.present & estimate.locked & is_sound).mean() > 1 / 3)

    def seconds(self, symbols: Floats) -> Floats:
        """The time of each of these places among the symbols."""
        blocks = np.maximum(np.searchsorted(self._counts, symbols, "right") - 1, 0)
        counts, seconds = (np.append(each, 0)[blocks] for each in (self._counts, self._seconds))
        return np.maximum(seconds + (symbols - counts) / self.baud, 0)

    def findings(self) -> list[Finding]:
        """Return the warnings about the signal."""
        if self.is_not_psk:
            return [NOT_PSK]
        if self.clearest is None or not self.is_locked:
            return []
        findings = (
            self.neighbours.finding(),
            cut_band.finding(self.clearest.carrier or 0, self.plan),
            pulse.finding(self._output_windows, self.clearest, self.plan),
        )
        return [each for each in findings if each]


def heard(samples: Symbols, plan: Plan, carrier: float | None) -> Listener:
    """A Listener that has been through these samples."""
    listener = Listener(plan, carrier)
    for _ in listener.symbols([samples]):
        pass
    return listener
