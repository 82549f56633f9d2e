"""The receiver on a whole capture, and whether the signal is what it was said to be."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..errors import Finding
from ..estimators import fit
from ..receiver import Hop, Plan, Receiver, received_as
from ..samples import Symbols
from ..settings import Settings
from ..theory import Floats
from . import neighbours, pulse

#: Symbols that are judged together. Each window has its Es/N0 for a vote, up to this.
_WINDOW, _SURE = 256, 10
#: BPSK leaves only noise on Q. More by these shares of the signal and of the noise is not chance.
_OF_SIGNAL, _OF_NOISE = 0.15, 0.6
#: Plain pulses, as an FM radio gives for FSK, lock within so many bauds of half the baud rate.
_BASEBAND = 0.02
#: Neighbouring symbols of data are less correlated than this.
_ALIKE = 0.3
#: The band is looked over for a second signal in one of so many hops that hold the first.
_EVERY = 4

NOT_PSK = Finding(
    "not_psk",
    "this is not PSK, so it has no Es/N0 here. It looks like FSK audio, or MSK. For FSK, "
    "demodulate it first, and pass its soft symbols with no --baud.",
)


class Listener:
    def __init__(self, plan: Plan, carrier: float | None) -> None:
        self.plan, self._receiver = plan, Receiver(plan, carrier)
        self._settings = Settings(modulation=received_as(plan.modulation), robust=False)
        self._counts, self._seconds = array("d"), array("d")  # at each hop's first symbol
        self.count = self._heard = self._clocked = 0  # symbols; hops with a carrier, and a clock
        self._bauds = 0.0  # the sum over the last of those
        self.erased = 0  # samples
        self._votes = self._against = 0.0  # of all the windows, and of those that are not PSK
        self._neighbours = neighbours.Neighbours(plan)
        #: The hop with the best window, its windows within 3 dB of that, and that Es/N0.
        self._best: Hop | None = None
        self._windows, self.gamma = np.empty((0, 0), np.complex64), -1.0

    def symbols(self, chunks: Iterable[Symbols]) -> Iterator[Symbols]:
        hops = chain.from_iterable(map(self._feed, chunks))
        for hop in chain(hops, self._receiver.flush()):
            if len(hop.symbols):
                self._note(hop)
                yield hop.symbols

    def _feed(self, chunk: Symbols) -> Iterator[Hop]:
        self.erased += len(chunk) - np.count_nonzero(np.isfinite(chunk))
        return self._receiver.feed(chunk)

    def _note(self, hop: Hop) -> None:
        """The best windows are kept for `pulse`, and every one votes on whether this is PSK."""
        self._counts.append(self.count)
        self._seconds.append(hop.times[0] / self.plan.samp_rate)
        self.count += len(hop.symbols)
        if hop.carrier is None:
            return
        self._heard += 1
        if hop.baud:
            self._clocked, self._bauds = self._clocked + 1, self._bauds + hop.baud

        length = min(_WINDOW, len(hop.symbols))
        windows = hop.symbols[: len(hop.symbols) // length * length].reshape(-1, length)
        found = fit(windows, self._settings)[0]
        gamma = found.gamma * found.present
        excess = (windows.imag**2).mean(axis=1) - found.sigma**2
        is_other = excess > _OF_SIGNAL * found.mu**2 + _OF_NOISE * found.sigma**2
        is_other &= self.plan.modulation == "bpsk"
        is_other |= self.plan.real and abs(hop.carrier / self.plan.baud - 0.5) < _BASEBAND
        votes = np.minimum(gamma, _SURE)
        if votes.any() and (self._heard % _EVERY == 0 or not self._votes):
            self._neighbours.look(hop.block, hop.carrier)
        self._votes, self._against = self._votes + votes.sum(), self._against + votes @ is_other
        if gamma.max() > self.gamma and length >= self._windows.shape[1]:
            self._best = hop._replace(block=hop.block.copy())
            self._windows, self.gamma = windows[gamma >= gamma.max() / 2], gamma.max()

    @property
    def carrier(self) -> float | None:
        """In Hz, where the signal is clearest."""
        return None if self._best is None else self._best.carrier

    @property
    def baud(self) -> float:
        return self._bauds / self._clocked if self._clocked else self.plan.baud

    @property
    def is_not_psk(self) -> bool:
        return 2 * self._against > self._votes or self._neighbours.is_lopsided

    @property
    def is_locked(self) -> bool:
        """Whether there is a carrier, with a clock in a fair share of it."""
        return 4 * self._clocked > self._heard and not self.is_not_psk

    @property
    def is_convincing(self) -> bool:
        """Whether its best symbols are those of its modulation, as a guess at the rate needs."""
        if not self.is_locked:
            return False
        found = fit(self._windows, replace(self._settings, robust=True))[0]
        z = self._windows
        is_data = np.abs((z[:, 1:] * z[:, :-1].conj()).mean(axis=1)) < _ALIKE  # and not a tone
        return bool((found.present & found.trusted & is_data).mean() > 1 / 3)

    def seconds(self, symbols: Floats) -> Floats:
        """The time of each of these places among the symbols."""
        hops = np.maximum(np.searchsorted(self._counts, symbols, "right") - 1, 0)
        counts, seconds = (np.append(each, 0)[hops] for each in (self._counts, self._seconds))
        return np.maximum(seconds + (symbols - counts) / self.baud, 0)

    def findings(self) -> list[Finding]:
        if self.is_not_psk:
            return [NOT_PSK]
        if self._best is None or not self.is_locked:
            return []
        found = self._neighbours.finding(), pulse.finding(self._windows, self._best, self.plan)
        return [each for each in found if each]
