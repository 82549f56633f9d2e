"""What the receiver and each front end make of a packet link that is drawn at random."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr.receivers import Plan, Receiver

from simulated import front_ends
from simulated.packet_links import Burst, PacketLink, draw
from simulated.radio_links import Array, Link

#: A trusted figure is wrong if it is this far from the truth, beyond its interval.
WRONG_DB = 1.5


class Outcome(NamedTuple):
    seed: int
    #: The bit errors, and those of the same link with random data and no spur if it was run.
    errors: int
    plain_errors: int
    #: For each trusted figure, how far its interval is from the Es/N0 of the nearest transmitter.
    misses_db: list[float]

    @property
    def has_more_errors(self) -> bool:
        """Whether the one count exceeds the other by over three standard errors."""
        return self.errors - self.plain_errors > 3 * math.sqrt(self.errors + self.plain_errors)

    @property
    def wrong_figures(self) -> int:
        return sum(miss > WRONG_DB for miss in self.misses_db)


def _analyze(samples: Array, **settings: Any) -> list[tuple[float, float]]:
    report = json.loads(front_ends.printed_by("analyze", samples, **settings))
    return [burst["snr_interval"] for burst in report["bursts"] if burst["trusted"]]


def _live(front_end: Callable[..., front_ends.Judgement]) -> Callable[..., Any]:
    """A live reading has no interval, so it gets that of the 128 symbols that it may rest on."""

    def intervals(samples: Array, **settings: Any) -> list[tuple[float, float]]:
        figures = np.array(front_end(samples, **settings).trusted_db)
        half_widths = 2 * 10 / np.log(10) * np.sqrt(2 * (1 + 10 ** (-figures / 10)) / 128)
        return [*zip(figures - half_widths, figures + half_widths, strict=True)]

    return intervals


#: Each link goes through one of these, in turn. They return the interval of each trusted figure.
FRONT_ENDS = {
    "analyze": _analyze,
    "monitor": _live(front_ends.monitor),
    "meter": _live(front_ends.meter),
}


def front_end_of(seed: int) -> str:
    return [*FRONT_ENDS][seed % len(FRONT_ENDS)]


def outcome(seed: int) -> Outcome:
    """The errors are counted on the symbols that the front end's own receiver gave it."""
    packets, feed, symbols = draw(seed), Receiver.feed, dict[Receiver, list[Array]]()

    def tapped(receiver: Receiver, *arguments: Any, **keywords: Any) -> Any:
        segments = feed(receiver, *arguments, **keywords)
        symbols.setdefault(receiver, []).extend(segment.symbols for segment in segments)
        return segments

    with mock.patch.object(Receiver, "feed", tapped):
        intervals = FRONT_ENDS[front_end_of(seed)](packets.samples(), **packets.settings)
    errors = sum(packets.errors(np.concatenate(next(iter(symbols.values())))))
    levels_db = {burst.snr_db for burst in packets.bursts}
    misses_db = [min(max(low - db, db - high, 0) for db in levels_db) for low, high in intervals]
    result = Outcome(seed, errors, 0, misses_db)
    return result._replace(plain_errors=plain_errors(packets)) if result.has_more_errors else result


def plain_errors(packets: PacketLink) -> int:
    return sum(packets.plain.errors(blindsnr.receive(packets.plain.samples(), **packets.settings)))


def slips(link: Link, wander: float, seed: int, seconds: float = 30) -> tuple[int, int, int]:
    """Count the slips of a wandering carrier, those that are doubted, and the needless doubts.

    A slip within 32 symbols of a segment's end may be doubted in the next.
    """
    bursts = (Burst(9, round(seconds * link.baud), link.snr_db, 0),)
    packets = PacketLink(link, bursts, wander=wander, seed=seed)
    plan = Plan(link.samp_rate, link.baud, link.modulation)
    segments = Receiver(plan).feed(packets.samples(), last=True)
    sent, symbols = packets.sent()[0], np.concatenate([each.symbols for each in segments])
    products = (symbols[9 : 9 + len(sent)] * sent.conj())[: len(sent) // 32 * 32]
    phases = np.unwrap(np.angle(products.reshape(-1, 32).sum(axis=1)))
    sectors = np.rint(phases / (np.pi if link.modulation == "bpsk" else np.pi / 2))
    places = 9 + 32 * (1 + np.flatnonzero(np.diff(sectors)))
    ends = np.cumsum([0, *(len(each.symbols) for each in segments)])
    doubted = [ends[k : k + 2] for k, each in enumerate(segments) if "slips" in each.verdict.doubts]
    is_near = np.array([(places > start - 32) & (places < end + 32) for start, end in doubted])
    is_near = is_near.reshape(len(doubted), len(places)).astype(bool)
    return len(places), int(is_near.any(axis=0).sum()), int((~is_near.any(axis=1)).sum())
