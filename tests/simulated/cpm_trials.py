"""What the FSK receiver makes of a link, packet by packet."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from gnuradio.blindsnr.receivers import Plan, Receiver
from gnuradio.blindsnr.receivers.verdicts import Verdict, Verdicts
from scipy import special

from .cpm_links import Array, Link, aligned

#: A packet's verdict is read so many symbols within its ends, since a baud rate may be off.
_INSIDE = 60
#: A burst's edge may hold so many symbols whose LLRs are low only since it is an edge.
_EDGE = 4


def received(
    samples: Array, carrier: float | None = None, **settings: Any
) -> tuple[Array, Verdicts]:
    plan = Plan(modulation="fsk", real=samples.dtype.kind != "c", **settings)
    llrs, verdicts = list[Array](), Verdicts()
    for segment in Receiver(plan, carrier).feed(samples, last=True):
        verdicts.add(sum(map(len, llrs)), segment.burst_verdicts)
        llrs.append(segment.symbols.real)
    return np.concatenate(llrs), verdicts


class Outcome(NamedTuple):
    llrs: list[Array]  # Each packet's, signed so that a right one is positive.
    verdicts: list[Verdict]
    stray: int  # The LLRs beyond ±1 that belong to no packet.

    @property
    def errors(self) -> int:
        """An erased bit counts as one."""
        return sum(int(np.count_nonzero(each <= 0)) for each in self.llrs)

    @property
    def count(self) -> int:  # type: ignore[override]
        return sum(map(len, self.llrs))

    @property
    def predicted(self) -> float:
        """The errors that the LLRs predict."""
        return sum(float(special.expit(-np.abs(each[_EDGE:-_EDGE])).sum()) for each in self.llrs)

    @property
    def trusted_db(self) -> list[float]:
        figures = (each.figures for each in self.verdicts if not each.doubts)
        return [10 * np.log10(each.gamma) for each in figures if each]

    @property
    def is_sound(self) -> bool:
        """Whether each packet is whole and trusted, with about the errors that its LLRs predict."""
        is_whole = all(np.count_nonzero(each == 0) < 2 for each in self.llrs) and not self.stray
        is_foretold = self.errors < 2 * self.predicted + 4 * self.predicted**0.5 + 4
        return is_whole and is_foretold and len(self.trusted_db) == len(self.llrs)


def outcome(link: Link, seed: int = 0, **settings: Any) -> Outcome:
    samples, packets = link.sent(seed)
    llrs, verdicts = received(samples, **link.settings, **settings)
    insides = (
        (round(start) + _INSIDE, round(start) + len(bits) - _INSIDE) for start, bits, _ in packets
    )
    stray = np.count_nonzero(np.abs(llrs) > 1) - link.packets * (link.length + 3 * _EDGE)
    return Outcome(
        [aligned(llrs, packet) for packet in packets],
        [verdicts.over(*inside) or Verdict(None) for inside in insides],
        max(stray, 0),
    )
