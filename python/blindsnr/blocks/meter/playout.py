"""A playout buffer: readings come in lumps, as the receiver's symbols do, and are shown evenly.

It never holds the stream back. A Throttle would, and so would overflow a radio with a fast clock.
"""

from __future__ import annotations

import math
import threading
from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...analysis.meter import Reading
from ...core.array_types import Floats, Symbols

#: Readings are shown this many times as fast as they were made, so that a backlog drains.
_PLAYBACK_SPEED = 1.05
#: The most seconds of readings that wait. The receiver's lumps are shorter, except at low rates.
_LONGEST_WAIT = 1.0
#: The stream has stopped if it is silent for this many times the longest wait.
_TIMEOUT_FACTOR = 3
#: The most symbols of a reading that are drawn.
_MOST_POINTS = 512


class Packet(NamedTuple):
    """The last trusted reading of a signal."""

    snr_db: float
    #: In Hz; None with no receiver.
    carrier: float | None
    #: The seconds of symbols since then. It is 0 while the signal is on.
    age: float


class View(NamedTuple):
    """What to draw."""

    reading: Reading
    symbols: Symbols
    #: The seconds before now of each reading so far, and its Es/N0 in dB or NaN if not trusted.
    times: Floats
    snr_db: Floats
    last_packet: Packet | None


class Playout:
    """The block's thread adds readings, and Qt's thread views them. Times are in seconds."""

    def __init__(self, period: float, history: float, pooled: float) -> None:
        """A reading comes each `period`, and rests on symbols that last for `pooled`."""
        self._period, self._longest_wait = period, max(_LONGEST_WAIT, pooled)
        self._most_waiting = math.ceil(self._longest_wait / period)
        self._recent = deque[tuple[Reading, Symbols, Packet | None]](maxlen=self._most_waiting + 1)
        self._snr_db = deque[float](maxlen=math.ceil(history / period) + self._most_waiting + 1)
        self._waiting = 0.0  # Readings that are not yet shown. A fraction is one that soon will be.
        self._last_view = self._last_new = -math.inf
        self._is_new = False
        self._changing = threading.Lock()
        self._latest = Reading()
        self._has_a_poller = self._is_polled = False
        self._missed = deque[tuple[Reading, int]]()  # Each has its number among the readings.
        self._count, self._history_count = 0, math.ceil(history / period)
        self.last_packet: Packet | None = None

    def add(self, reading: Reading, symbols: Symbols) -> None:
        """Take the next reading, with the symbols that are new in it."""
        with self._changing:
            self._hold(reading)
            self._recent.append((reading, symbols[-_MOST_POINTS:], self.last_packet))
            self._snr_db.append(reading.snr_db if reading.trusted else math.nan)  # type: ignore[arg-type]
            self._waiting = min(self._waiting + 1, self._most_waiting)
            self._latest, self._is_new = reading, True

    def _hold(self, reading: Reading) -> None:
        """Keep what a packet leaves behind."""
        self._count += 1
        if reading.trusted and reading.snr_db is not None:
            self.last_packet = Packet(reading.snr_db, reading.carrier, 0)
            self._is_polled &= self._latest.trusted
        elif self.last_packet:
            self.last_packet = self.last_packet._replace(age=self.last_packet.age + self._period)
        if self._has_a_poller and self._latest.trusted and not (reading.trusted or self._is_polled):
            self._missed.append((self._latest, self._count))
        while self._missed and self._count - self._missed[0][1] >= self._most_waiting:
            self._missed.popleft()

    def poll(self) -> Reading:
        """Return a packet that came and went since the last call, or else the latest reading."""
        with self._changing:
            if self._missed:
                return self._missed.popleft()[0]
            self._has_a_poller = self._is_polled = True
            return self._latest

    def peak_db(self) -> float | None:
        """Return the highest trusted figure in the history."""
        with self._changing:
            figures = [*self._snr_db][-self._history_count :]
        return max(filter(math.isfinite, figures), default=None)

    def view(self, now: float) -> View | None:
        """Return what is due at that time on a steady clock, or None if no symbols are coming."""
        with self._changing:
            elapsed, self._last_view = min(now - self._last_view, self._longest_wait), now
            self._waiting = max(self._waiting - _PLAYBACK_SPEED * elapsed / self._period, 0)
            if self._is_new:
                self._last_new, self._is_new = now, False
            if now - self._last_new > _TIMEOUT_FACTOR * self._longest_wait:
                return None
            unshown = min(int(self._waiting), len(self._recent) - 1)
            snr_db = np.array([*islice(self._snr_db, len(self._snr_db) - unshown)])
            times = self._period * np.arange(1 - len(snr_db), 1)
            reading, symbols, last_packet = self._recent[-1 - unshown]
            return View(reading, symbols, times, snr_db, last_packet)
