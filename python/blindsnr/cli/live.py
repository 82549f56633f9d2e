"""From the samples of a live source to a reading for each second of them."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..analysis import rates
from ..analysis.block_windows import BlockWindows
from ..analysis.meter import Detection, Meter, Reading
from ..array_types import Floats, Symbols
from ..receiver import POWERS, Plan, Receiver, received_as
from ..settings import Settings
from . import inputs
from .equalizing import Equalizing
from .terminal import note

#: What is left at the end gets a reading of its own only if it lasts this many seconds, so that a
#: rounding error in a capture's length adds no line.
_SHORTEST_TAIL = 0.01


class Second(NamedTuple):
    """A reading, and the time in seconds at which its samples end."""

    end: float
    reading: Reading


class _Piece(NamedTuple):
    """Some symbols, with the time of each in seconds."""

    symbols: Symbols
    times: Floats
    detection: Detection | None = None


def seconds(
    arguments: argparse.Namespace, chunks: Iterator[Symbols], samp_rate: float
) -> Iterator[Second]:
    """Yield each second's reading as soon as the samples allow."""
    settings = inputs.settings(arguments)
    if arguments.baud is None:
        chunks = (inputs.checked(chunk, settings, arguments.file) for chunk in chunks)
        chunks = Equalizing(settings).chunks(chunks) if arguments.equalize else chunks
        yield from _read(_timed(chunks, samp_rate), settings, samp_rate)
        return

    modulation, rolloff = inputs.receiver_options(arguments)
    baud, start = arguments.baud, 0
    if baud == "auto":
        modulations = [modulation] if arguments.modulation else [*POWERS]
        chunks = _in_seconds(chunks, samp_rate)
        for samples in chunks:
            best = rates.find_live(samples, samp_rate, modulations, rolloff, arguments.carrier)
            if best and best.plan.modulation in modulations:
                break
            yield Second(start + min(len(samples) / samp_rate, 1), Reading())
            start += 1
        else:
            return
        baud, modulation, chunks = best.baud, best.plan.modulation, chain([samples], chunks)
        note(f"found {modulation.upper()} at {baud:.5g} baud")
        if arguments.modulation is None:
            settings = replace(settings, modulation=received_as(modulation))
    if (first := next(chunks, None)) is None:
        return
    is_real, equalize = first.dtype.kind != "c", arguments.equalize is not False
    plan = Plan(samp_rate, baud, modulation, rolloff, is_real, equalize=equalize)
    pieces = _received(chain([first], chunks), Receiver(plan, arguments.carrier))
    for end, reading in _read(pieces, settings, baud):
        yield Second(start + end, reading)


def _timed(chunks: Iterable[Symbols], baud: float) -> Iterator[_Piece]:
    count = 0
    for chunk in chunks:
        yield _Piece(chunk, (count + np.arange(len(chunk))) / baud)
        count += len(chunk)


def _received(chunks: Iterable[Symbols], receiver: Receiver) -> Iterator[_Piece]:
    plan = receiver.plan
    for block in chain(chain.from_iterable(map(receiver.feed, chunks)), receiver.flush()):
        detection = None
        if block.carrier is not None:
            suggests_fsk = BlockWindows(block, plan).suggest_fsk()
            detection = Detection(block.carrier, block.baud is not None, suggests_fsk)
        yield _Piece(block.symbols, block.times / plan.samp_rate, detection)


def _in_seconds(chunks: Iterable[Symbols], samp_rate: float) -> Iterator[Symbols]:
    """Yield the same samples, a second at a time."""
    length, held, count = round(samp_rate), list[Symbols](), 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        if count >= length:
            *whole, rest = np.split(np.concatenate(held), range(length, count + 1, length))
            yield from whole
            held, count = [rest], len(rest)
    if count:
        yield np.concatenate(held)


def _read(pieces: Iterable[_Piece], settings: Settings, baud: float) -> Iterator[Second]:
    meter, held, end, latest = Meter(settings, baud), list[Symbols](), 1, 0.0
    for symbols, times, detection in pieces:
        if detection:
            meter.note(detection)
        while (cut := int(times.searchsorted(end))) < len(times):
            yield Second(end, meter.read(np.concatenate([*held, symbols[:cut]])))
            held, symbols, times, end = [], symbols[cut:], times[cut:], end + 1
        if len(times):
            held.append(symbols)
            latest = times[-1] + 1 / baud
    if latest > end - 1 + _SHORTEST_TAIL:
        yield Second(min(float(latest), end), meter.read(np.concatenate(held)))
