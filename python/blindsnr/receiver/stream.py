"""The stages in their order, and what one view hands on to the next."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..channel.model import Flags
from ..samples import Symbols
from ..theory import Floats
from . import front, level, matched, phase, timing
from .plan import Plan
from .search import Search, Tuned

#: The symbols to a cell of the phase: the fewest, and the most cells to a view.
_CELL, _MOST_CELLS = 8, 768
#: The symbols before a hop by which its turn is matched to that of the view before.
_OVERLAP = 64
#: A change in the rate of this share needs the matched filter again.
_REFILTER = 1e-3


class Hop(NamedTuple):
    """The symbols of one view."""

    symbols: Symbols
    times: Floats  # of each, in samples of the input
    carrier: float | None  # in Hz, in the middle; None if no signal is seen there
    baud: float | None  # None if no clock is seen
    view: Symbols  # the input about them, which the next Hop overwrites


class Receiver:
    """Takes a stream in pieces of any size, and gives the same Hops however it was cut."""

    def __init__(self, plan: Plan, carrier: float | None = None) -> None:
        self.plan = plan
        self.set_carrier(carrier)
        self._view = np.zeros(
            plan.view * plan.decimation, np.float32 if plan.real else np.complex64
        )
        # Places are in decimated samples, counted from the view's start.
        self._past = plan.view - plan.hop - plan.margin
        self._start = -self._past  # of the view, in the stream
        self._filled = self._past * plan.decimation
        self._next = self._past + 0.0  # the place of the next symbol, as the last view had it
        self._overlap = np.zeros(_OVERLAP, np.complex64)  # the symbols before that
        self._rate = self._filtered_for = 1.0  # of the symbols, over the baud

    def set_carrier(self, carrier: float | None) -> None:
        """From the next view on. It may be called from any thread."""
        self._search = Search(self.plan, self.plan.checked_carrier(carrier))

    def feed(self, samples: Symbols) -> Iterator[Hop]:
        while len(samples):
            count = min(len(samples), len(self._view) - self._filled)
            self._view[self._filled : self._filled + count] = samples[:count]
            self._filled, samples = self._filled + count, samples[count:]
            if self._filled == len(self._view):
                yield self._hop(self._past + self.plan.hop)
                self._move_on()

    def flush(self) -> Iterator[Hop]:
        """End the stream."""
        plan = self.plan
        while (end := self._filled / plan.decimation - plan.sps / 2) > self._past - plan.sps / 4:
            self._view[self._filled :] = 0
            yield self._hop(min(end, self._past + plan.hop))
            self._move_on()

    def _move_on(self) -> None:
        hop, step = self.plan.hop, self.plan.hop * self.plan.decimation
        self._view[:-step] = self._view[step:]
        self._filled -= step
        self._start, self._next = self._start + hop, self._next - hop

    def _hop(self, end: float) -> Hop:
        """The symbols from the next one up to the place `end`."""
        plan = self.plan
        found, waveform, clock = self._chosen(samples := front.cleaned(self._view))
        ridge = found.ridge
        symbols, places, first = self._sampled(waveform, clock, ridge.presence)
        last = max(int(places.searchsorted(end)), first)

        symbols = level.levelled(symbols)
        turns = 4 if plan.modulation == "qpsk" else 2
        seen = np.vdot(symbols[first - _OVERLAP : first], self._overlap)
        symbols *= 1j ** (4 // turns * round(float(np.angle(seen)) * turns / (2 * math.pi)))
        self._overlap, self._next = symbols[last - _OVERLAP : last].copy(), places[last]

        symbols, places = symbols[first:last], places[first:last]
        symbols[_is_silent(found.samples, places, plan.sps)] = 0
        is_here = np.interp(places / plan.sps, ridge.times, ridge.presence) > 0.5
        carrier = None
        if ridge.is_seen and is_here.any():
            when = places[is_here].mean() / plan.sps
            carrier = plan.baud * float(np.interp(when, ridge.times, ridge.frequencies))
        baud = plan.baud * self._rate if ridge.is_seen and clock.is_seen else None
        times = (self._start + places) * plan.decimation
        return Hop(symbols, times, carrier, baud, samples)

    def _chosen(self, samples: Symbols) -> tuple[Tuned, Symbols, timing.Clock]:
        """The first candidate with a clock, since a tone has a carrier too; or the likeliest."""
        search, chosen = self._search, None
        candidates = search.candidates(samples)
        for found in chain([first := next(candidates)], candidates):
            if found.ridge.is_seen:
                waveform, clock = self._clocked(found)
                if chosen is None or clock.is_seen:
                    chosen = found, waveform, clock
                if clock.is_seen:
                    break
        chosen = chosen or (first, *self._clocked(first))
        search.note(chosen[0].ridge)
        return chosen

    def _clocked(self, found: Tuned) -> tuple[Symbols, timing.Clock]:
        """The matched filter's output, and its clock."""
        plan, ridge = self.plan, found.ridge
        baseband = matched.mixed_down(
            found.samples, ridge.times * plan.sps, ridge.frequencies / plan.sps
        )
        for _ in range(2):
            waveform = matched.filtered(baseband, plan.sps / self._filtered_for, plan.rolloff)
            nominal = len(baseband) / plan.sps / len(waveform)
            if plan.modulation == "oqpsk":  # its envelope has no line, but each rail's has
                cell = matched.SPS * self._cell
                lines = phase.without_data(waveform, plan.power)
                waveform = phase.removed(waveform, lines, plan.power, cell, ridge.presence)
                envelope = waveform.real**2 - waveform.imag**2
            else:
                envelope = waveform.real**2 + waveform.imag**2
            clock = timing.find(envelope, nominal, nominal * self._rate, ridge.presence)
            if ridge.is_seen and clock.is_seen:
                self._rate = clock.rate / nominal
            if abs(self._rate - self._filtered_for) < _REFILTER:
                break
            self._filtered_for = self._rate
        return waveform, clock

    @property
    def _cell(self) -> int:
        return max(_CELL, math.ceil(self.plan.view / self.plan.sps / _MOST_CELLS))

    def _sampled(
        self, waveform: Symbols, clock: timing.Clock, presence: Floats
    ) -> tuple[Symbols, Floats, int]:
        """The view's symbols with their phase taken out, their places, and which is the next."""
        plan, scale = self.plan, len(waveform) / self.plan.view
        now = float(np.interp(self._next * scale, clock.times, clock.counts))
        # A quarter turn of OQPSK swaps its rails, and so moves its clock by half a symbol.
        now = round(2 * now) / 2 if plan.modulation == "oqpsk" else round(now)
        first = math.floor(now - clock.counts[0])
        counts = np.arange(now - first, clock.counts[-1])
        symbols = timing.interpolated(waveform, times := clock.ticks(counts))
        if plan.modulation == "oqpsk":
            late = timing.interpolated(waveform, clock.ticks(counts + 0.5))
            rails = np.column_stack([symbols, -1j * late]).ravel() * (-1j if now % 1 else 1)
            rails = phase.removed(rails, rails * np.sign(rails.real), 1, 2 * self._cell, presence)
            symbols = np.ascontiguousarray(rails.real, np.float32).view(np.complex64)
        else:
            lines = phase.without_data(symbols, plan.power)
            symbols = phase.removed(symbols, lines, plan.power, self._cell, presence)
        return symbols, times / scale, first


def _is_silent(samples: Symbols, places: Floats, sps: float) -> Flags:
    """Whether every sample of each symbol is 0, as an erased one is."""
    if np.count_nonzero(samples.view(np.float32) == 0) < sps:
        return np.zeros(len(places), bool)
    live = np.append(0, np.cumsum(samples != 0))
    first, end = (np.rint(places + side * max(sps / 2, 2)).astype(int) for side in (-1, 1))
    return live[end] == live[first]
