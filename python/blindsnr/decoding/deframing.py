"""From LLRs to frames through gr-satellites' deframers, and where in the stream each frame lay.

A deframer gives a frame a fixed lag after its sync word, or else as soon as it has ended. The
stream goes to the deframers in pieces, so the piece that brings a frame out says where that was. A
piece ends at that lag after each burst begins, so that the frames of two bursts never share one.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Singles
from ..core.streams import Buffer
from ..estimation.scaling import SCALINGS
from . import gr_satellites
from .demapping import Demapped
from .lockstep import Lockstep, Output

#: The longest piece, in seconds. Each costs several milliseconds, and this bounds a time's error.
_PIECE = 0.1
#: A frame that a flag ends comes out up to so many symbols after its burst.
_FLAG_LAG = 32
#: No deframer holds more symbols than this, beyond its lag. AO-40's interleaver has 5200, and the
#: k = 7 code doubles the length of a packet.
_MOST_HELD = 1 << 14
#: It is the same at each place in every run, and repeats only after the longest packet.
_NOISE = np.random.default_rng(0).standard_normal(1 << 17, np.float32)


class Located(NamedTuple):
    """A frame, and where it lay in the stream."""

    transmitter: str
    data: bytes | None  # None if its code could not correct it.
    #: It lay between these places, but need not have filled them.
    start: int
    end: int
    #: It belongs to the last burst that had begun by this place.
    anchor: int


class Branch(NamedTuple):
    """A block that gives one transmitter's frames."""

    transmitter: str
    block: Any


class Deframers:
    """Runs several on one stream, and gives each frame once."""

    def __init__(
        self, branches: Sequence[Branch], baud: float, dtype: type = np.float32, sps: float = 1
    ) -> None:
        """The stream has `sps` items a symbol, and places count those."""
        self._names, self._sps = [each.transmitter for each in branches], sps
        self._packets = [round(sps * gr_satellites.packet_length(each.block)) for each in branches]
        self._flag_lag, self._piece = round(_FLAG_LAG * sps), math.ceil(_PIECE * baud * sps)
        self._run = Lockstep([each.block for each in branches], dtype)
        #: No later frame lies further back than this from the end of the stream so far.
        self.reach = max(self._packets) + round(_MOST_HELD * sps) + 2 * self._piece
        self._items, self._cuts = Buffer(np.empty(0, dtype)), set[int]()
        self._signal = deque[tuple[int, float]]()

    def note_signal(self, start: int, end: float) -> None:
        """Call for each stretch of the stream that holds a signal, before it is fed."""
        is_new_burst = not self._signal or start > self._signal[-1][1]
        self._signal.append((start, end))
        if is_new_burst:
            self._cuts |= {start + (packet or self._flag_lag) for packet in self._packets}

    def feed(self, items: NDArray[Any]) -> list[Located]:
        """Return the frames that the items complete. They may hold back `reach` items' worth."""
        buffer, frames = self._items, list[Located]()
        buffer.append(items)
        while (
            end := min([buffer.start + self._piece, *self._cuts])
        ) + self._flag_lag <= buffer.end:
            if self._is_worth_deframing(start := buffer.start, end):
                outputs = _distinct(self._run(buffer[start:end]))
                frames += (self._located(output, start, end) for output in outputs)
            self._cuts.discard(end)
            buffer.forget(end)
        return frames

    def close(self) -> None:
        """Stop the deframers' threads."""
        self._run.close()

    def _is_worth_deframing(self, start: int, end: int) -> bool:
        """A piece is if a signal is about to begin, or if the deframers may still hold some."""
        while self._signal and self._signal[0][1] + self.reach < start:
            self._signal.popleft()
        return bool(self._signal) and self._signal[0][0] < end + self._flag_lag

    def _located(self, output: Output, start: int, end: int) -> Located:
        """Place a frame that came out of the piece between those places."""
        (branch, data), length = output, round(8 * len(output.data) * self._sps)
        if lag := self._packets[branch]:
            return Located(self._names[branch], data, start - lag, end - lag + length, start - lag)
        return Located(self._names[branch], data, start - length, end, start - self._flag_lag)


class LlrDeframers(Deframers):
    """Those behind one of our receivers."""

    def take(self, demapped: Demapped) -> list[Located]:
        """Return the frames that some more symbols complete."""
        for start, end, _ in demapped.signal:
            self.note_signal(start, end)
        return self.feed(_soft_symbols(demapped.llrs, demapped.start))

    def flush(self) -> list[Located]:
        """Return the frames that the deframers still hold at the end of the stream."""
        return self.feed(_soft_symbols(np.zeros(self.reach, np.float32), self._items.end))


def _soft_symbols(llrs: Singles, start: int) -> Singles:
    """Return what a deframer expects for the LLRs from a place on, at the Viterbi decoder's scale.

    It expects noise between bursts. Zeros would fit any codeword, and so pass a weak check.
    """
    scaling = SCALINGS["viterbi"]
    noise = _NOISE.take(np.arange(start, start + len(llrs)), mode="wrap")
    soft = np.where(llrs == 0, noise, llrs / np.float32(scaling.divisor))
    return soft.clip(-scaling.ceiling, scaling.ceiling)


def _distinct(outputs: Iterable[Output]) -> Iterator[Output]:
    """Many deframers take either sign, so a frame counts as often as any one branch gives it."""
    copies, given = Counter[Output](), Counter[bytes]()
    for output in outputs:
        copies[output] += 1
        if output.data and copies[output] > given[output.data]:
            given[output.data] += 1
            yield output
