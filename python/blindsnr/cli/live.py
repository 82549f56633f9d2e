"""From the samples of a live source to a reading for each second of them."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..analysis.meter import Meter, Reading
from ..core import streams
from ..core.array_types import Floats, Symbols
from ..receivers import Receiver
from ..receivers.verdicts import Verdict
from . import inputs
from .terminal import note

#: What is left at the end gets a reading of its own only if it lasts this many seconds, so that a
#: rounding error in a capture's length adds no line.
_SHORTEST_TAIL = 0.01


class Second(NamedTuple):
    """A reading, and the time in seconds at which its samples end."""

    end: float
    reading: Reading


#: Some symbols, the time of each in seconds, and any receiver's verdict on them.
_Timed = tuple[Symbols, Floats, Verdict | None]


def of_symbols(
    arguments: argparse.Namespace, chunks: Iterator[Symbols], baud: float
) -> Iterator[Second]:
    """Yield each second's reading as soon as the symbols allow."""

    def timed() -> Iterator[_Timed]:
        count = 0
        for chunk in inputs.symbols(arguments, chunks)[0]:
            yield chunk, (count + np.arange(len(chunk))) / baud, None
            count += len(chunk)

    return _read(timed(), Meter(inputs.settings(arguments), baud), baud)


def of_samples(
    arguments: argparse.Namespace, chunks: Iterator[Symbols], samp_rate: float
) -> Iterator[Second]:
    """The same, through the receiver. With no baud rate, each second is searched until one is."""
    asked, found, start = inputs.ReceiverOptions(arguments), None, 0
    if asked.baud is None:
        chunks = streams.regrouped(chunks, round(samp_rate))
    for first in chunks:
        if asked.baud:
            break
        if (found := asked.search(samp_rate).in_a_second(first)) and asked.accepts(found):
            note(f"found {found.plan.modulation.upper()} at {found.baud:.5g} baud")
            break
        yield Second(start + min(len(first) / samp_rate, 1), Reading())
        start += 1
    else:
        return
    plan = asked.plan(samp_rate, first, found)
    segments = streams.run(Receiver(plan, asked.carrier), chain([first], chunks))
    timed = ((each.symbols, each.times / samp_rate, each.verdict) for each in segments)
    for end, reading in _read(timed, Meter(inputs.settings(arguments, plan), plan.baud), plan.baud):
        yield Second(start + end, reading)


def _read(chunks: Iterable[_Timed], meter: Meter, baud: float) -> Iterator[Second]:
    end, latest = 1, 0.0
    for symbols, times, verdict in chunks:
        meter.add(symbols[:0], [(0, verdict)] if verdict else [])
        while (cut := int(times.searchsorted(end))) < len(times):
            meter.add(symbols[:cut])
            yield Second(end, meter.read())
            symbols, times, end = symbols[cut:], times[cut:], end + 1
        if len(times):
            meter.add(symbols)
            latest = times[-1] + 1 / baud
    if latest > end - 1 + _SHORTEST_TAIL:
        yield Second(min(float(latest), end), meter.read())
