"""Cutting a stream into windows. The array function, every block and the command share this."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import kernels, segmentation
from .estimators import Estimate, erasure_notice, fit
from .kernels import Column, Rows
from .samples import Symbols, as_symbols, rails
from .settings import MIN_DELAY, MIN_WINDOW, Settings, checked

_FLOAT32 = np.dtype(np.float32)
_LLR_SCALE = int(Column.LLR_SCALE)
_NO_LIMIT = float(np.finfo(np.float32).max)


@dataclass(slots=True)
class Batch:
    """Consecutive windows of one length, and an estimate for each.

    `rows` may be a view of the samples that were fed in: scale it before those are overwritten.
    """

    offset: int  # of the first symbol in the stream
    estimate: Estimate
    rows: Rows
    erased: int  # symbols that are not finite
    settings: Settings
    continued: bool = False  # more of a window that an earlier Batch began

    @property
    def length(self) -> int:
        """Symbols to a window."""
        return self.rows.shape[1] // self.settings.bits

    @property
    def starts(self) -> NDArray[np.int64]:
        """The offset of each window's first symbol."""
        return self.offset + self.length * np.arange(len(self.rows))

    def llr(self, out: Rows | None = None, unit: float = 1, limit: float | None = None) -> Rows:
        """The scaled rows end to end, in multiples of `unit`, within ±limit or else the clip."""
        settings = self.settings
        scales = self.estimate.column(_LLR_SCALE)
        if settings.scaling == "viterbi":
            # LLR/4 has unit amplitude at 0 dB. Above that, stay there, clear of the decoder's clip.
            size = np.sqrt(self.estimate.column(Column.RATIO) * self.estimate.column(Column.POWER))
            scales = scales / np.maximum(4, scales * size)
        if out is None:
            out = np.empty(self.rows.size, np.float32)
        if settings.invert or unit != 1:
            scales = scales / (-unit if settings.invert else unit)
        kernels.active.scale(self.rows, scales, limit or settings.clip or _NO_LIMIT, out)
        return out


class Windower:
    """Takes a stream in pieces of any size, and gives the same Batches however it was cut.

    Assign to `settings` at any time, from any thread: it holds from the next window on.
    `lookahead` and `modulation` must stay as they were.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._offset = 0
        self._held: list[Symbols] = []  # the window being filled
        self._held_count = 0
        self._past: list[Symbols] = []  # the window before it, unless a cut lies between
        self._packet = 0  # the length of the packet being filled
        self._running: tuple[Batch, int] | None = None  # no lookahead: a begun window, its length

    @property
    def waiting(self) -> int:
        """Symbols that have come in, and not yet left in a Batch."""
        return self._held_count if self.settings.lookahead else 0

    def aligned(self, count: int) -> int:
        """The most of `count` new symbols that end on a window's edge; all, if none does.

        Feeding that many saves copying the rest aside.
        """
        beyond = (self._held_count + count) % self.settings.span
        return count - beyond if beyond < count else count

    def feed(self, symbols: Symbols, last: bool = False) -> list[Batch]:
        """Take more of the stream; with `last`, the end of it."""
        settings = self.settings
        if not settings.lookahead:
            return self._feed_behind(symbols, settings)
        batches = self._feed_ahead(symbols, settings)
        if not last:
            if batches:  # the past is now a view of the caller's memory
                self._past = [window.copy() for window in self._past]
        elif self._held:
            batches += self._tail(self._take_held(), settings)
        return batches

    def cut(self, packet: int = 0) -> list[Batch]:
        """End the stream or the burst here: no window spans this point.

        With `packet`, that many symbols from here on make one window.
        """
        batches = self.feed(self._take_held(), last=True) if self.waiting else []
        self._held, self._held_count, self._past = [], 0, []
        self._packet, self._running = packet, None
        return batches

    def _hold(self, symbols: Symbols) -> None:
        if len(symbols):
            self._held.append(symbols.copy())
            self._held_count += len(symbols)

    def _take_held(self) -> Symbols:
        held, self._held, self._held_count = self._held, [], 0
        return np.concatenate(held)

    def _batch(self, estimate: Estimate, rows: Rows, erased: int, settings: Settings) -> Batch:
        batch = Batch(self._offset, estimate, rows, erased, settings)
        self._offset += rows.size // settings.bits
        return batch

    def _own(self, windows: Symbols, settings: Settings) -> Batch:
        """Windows under their own estimates."""
        self._past = [windows[-1]]
        estimate, rows, erased = fit(windows, settings)
        return self._batch(estimate, rows, erased, settings)

    def _borrowed(self, windows: Symbols, estimate: Estimate, settings: Settings) -> Batch:
        """Windows under estimates from other samples."""
        rows = rails(windows, settings.modulation)
        erased = (rows.size - int(np.count_nonzero(np.isfinite(rows)))) // settings.bits
        return self._batch(estimate, rows, erased, settings)

    # With lookahead, a window waits until it is full.

    def _feed_ahead(self, symbols: Symbols, settings: Settings) -> list[Batch]:
        batches: list[Batch] = []
        while True:
            span = self._packet or settings.span
            if self._held_count + len(symbols) < span:
                self._hold(symbols)
                return batches
            if self._held:
                missing = max(span - self._held_count, 0)
                self._hold(symbols[:missing])
                self._hold(self._settle(self._take_held(), settings, batches))
                symbols = symbols[missing:]
            else:
                symbols = self._settle(symbols, settings, batches)
                if not len(symbols):
                    return batches

    def _settle(self, symbols: Symbols, settings: Settings, batches: list[Batch]) -> Symbols:
        """Add the windows that `symbols` completes to `batches`, and return what is left."""
        span = settings.span
        if self._packet:
            used = self._packet
            batches.append(self._whole_packet(symbols[:used], settings))
        elif settings.window == "auto":
            found = self._segments(symbols[:span], settings)
            if len(found) > 1 and len(found[-1]) < span // 2:
                found.pop()  # cut short by the frame, not by the signal: it opens the next frame
            used = sum(map(len, found))
            batches += [self._own(segment[None], settings) for segment in found]
        else:
            used = len(symbols) - len(symbols) % span
            batches.append(self._own(symbols[:used].reshape(-1, span), settings))
        return symbols[used:]

    def _whole_packet(self, symbols: Symbols, settings: Settings) -> Batch:
        if len(symbols) * settings.bits < 4:  # the paper's methods would call this 60 dB
            settings = replace(settings, method="auto")
        batch = self._own(symbols[None], settings)
        self._packet, self._past = 0, []
        return batch

    @staticmethod
    def _segments(symbols: Symbols, settings: Settings) -> list[Symbols]:
        edges = segmentation.edges(rails(symbols, settings.modulation), settings.bits)
        return np.split(symbols, edges[1:-1])

    def _tail(self, symbols: Symbols, settings: Settings) -> list[Batch]:
        """A last partial window, under the estimate over the last whole window's worth."""
        if self._packet:
            return [self._whole_packet(symbols, settings)]
        if settings.window == "auto" and len(symbols) >= MIN_DELAY:
            return [self._own(part[None], settings) for part in self._segments(symbols, settings)]
        recent = np.concatenate([*self._past, symbols])[-settings.span :]
        return [self._borrowed(symbols[None], fit(recent[None], settings)[0], settings)]

    # Without it, samples leave at once under the estimate from those before them.

    def _feed_behind(self, symbols: Symbols, settings: Settings) -> list[Batch]:
        batches = []
        while len(symbols):
            batch = self._continue(symbols) if self._running else self._begin(symbols, settings)
            batches.append(batch)
            symbols = symbols[batch.rows.size // settings.bits :]
            if self._running and self._held_count == self._running[1]:
                self._past = [np.concatenate([*self._past, self._take_held()])[-settings.span :]]
                self._running = None
        return batches

    def _begin(self, symbols: Symbols, settings: Settings) -> Batch:
        window = settings.span
        past = self._past[0][-window:] if self._past else symbols[:0]
        if len(past) == window <= len(symbols):
            windows = symbols[: len(symbols) - len(symbols) % window].reshape(-1, window)
            self._past = [windows[-1].copy()]
            before = np.concatenate([past[None], windows[:-1]])
            return self._borrowed(windows, fit(before, settings)[0], settings)

        # The first window goes in doubling steps, each scaled from all that came before it.
        length = min(max(len(past), MIN_WINDOW), window - len(past)) or window
        self._hold(symbols[:length])
        batch = self._borrowed(symbols[None, :length], fit(past[None], settings)[0], settings)
        self._running = batch, length
        return batch

    def _continue(self, symbols: Symbols) -> Batch:
        assert self._running
        begun, length = self._running
        symbols = symbols[: length - self._held_count]
        self._hold(symbols)
        batch = self._borrowed(symbols[None], begun.estimate, begun.settings)
        batch.continued = True
        return batch


def llr(
    y: ArrayLike,
    method: str = "auto",
    window: int | str = 1024,
    iterations: int | None = 10,
    **settings: Any,
) -> NDArray[np.float32]:
    """What the LLR block emits for the stream `y`: λy, with λ = 2μ/σ² estimated for each window.

    A positive sample gives a positive LLR. Each row of a batch is a stream of its own.
    The other keywords are those of `Settings`.

    >>> rng = np.random.default_rng(1)
    >>> x = rng.choice([-1, 1], 100_000)
    >>> y = x + np.sqrt(0.5) * rng.standard_normal(100_000)  # 0 dB, so the true LLR is 4y
    >>> round(float(np.mean(x * llr(1e-6 * y))), 1)
    4.0
    """
    chosen = checked(method, window, iterations, **settings)
    symbols = as_symbols(y, chosen.modulation)
    out = np.empty(symbols.size * chosen.bits, _FLOAT32)
    if symbols.ndim == 1:
        erased = _scale_stream(symbols, chosen, out)
    else:
        out = out.reshape(*symbols.shape[:-1], symbols.shape[-1] * chosen.bits)
        erased = sum(_scale_stream(symbols[k], chosen, out[k]) for k in np.ndindex(out.shape[:-1]))
    if erased:
        warnings.warn(erasure_notice(erased), RuntimeWarning, stacklevel=2)
    return out


def _scale_stream(symbols: Symbols, settings: Settings, out: Rows) -> int:
    """Fill `out`, and return how many symbols were erased."""
    first = erased = 0
    for batch in Windower(settings).feed(symbols, last=True):
        end = first + batch.rows.size
        batch.llr(out[first:end])
        first, erased = end, erased + batch.erased
    return erased
