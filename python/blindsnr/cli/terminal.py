"""What a long run needs of its terminal: notes, a line of progress, and a clean Ctrl-C."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Sized
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    nullcontext,
    redirect_stderr,
    suppress,
)
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO, TypeVar

from ..core.errors import Finding, UserError, need, printable

_STOPS = (signal.SIGINT, signal.SIGTERM)
_STDOUT = 1
_Chunk = TypeVar("_Chunk", bound=Sized)
#: The seconds that the work may go on after Ctrl-C.
_GRACE = 5.0
#: Seconds before the line shows, and from one redrawing to the next.
_DELAY, _TICK = 1.0, 0.25


def note(text: str) -> None:
    """Print a line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def print_warnings(findings: list[Finding]) -> None:
    """Print those that have come since the last call, and take them from the list."""
    while findings:
        note(f"warning: {findings.pop(0).message}")


@contextmanager
def reserved_stdout() -> Iterator[TextIO]:
    """Yield standard output, and meanwhile drop whatever else is written there.

    GNU Radio's log and gr-satellites' blocks print there, from C++ too.
    """
    if sys.__stdout__ is None or sys.stdout is not sys.__stdout__:  # A caller has its own.
        yield sys.stdout
        return
    sys.stdout.flush()
    out = os.fdopen(os.dup(_STDOUT), "w", encoding=sys.stdout.encoding, errors="replace")
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), _STDOUT)
    try:
        yield out
    finally:
        sys.stdout.flush()
        os.dup2(out.fileno(), _STDOUT)
        discard(out)  # Its lines are flushed as they are printed, so any that is left has failed.
        out.close()


@contextmanager
def standard_streams() -> Iterator[None]:
    """Make the streams ordinary: a pause in a non-blocking one would look like its end."""
    with ExitStack() as stack:
        if sys.stderr is None:  # Or `print` would send warnings to standard output.
            stack.enter_context(redirect_stderr(stack.enter_context(Path(os.devnull).open("w"))))
        for descriptor in range(3):
            with suppress(OSError, AttributeError):  # It is closed, or Windows has no such mode.
                if not os.get_blocking(descriptor):
                    os.set_blocking(descriptor, True)
                    stack.callback(os.set_blocking, descriptor, False)
        yield


def discard(*streams: TextIO | None) -> None:
    """Drop what they hold, or Python would wait or fail again as it flushes them at exit."""
    for stream in streams:
        with suppress(AttributeError, OSError):  # It is closed, or is no file.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # type: ignore[union-attr]


def raise_on_stop() -> None:
    """Make SIGINT and SIGTERM raise KeyboardInterrupt, unless they are being ignored."""
    for number in _STOPS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)


def _terminate(thread: int) -> None:
    """Send SIGTERM to a thread, so that it ends a call which waits. Windows cannot aim one."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(thread, signal.SIGTERM)
    else:
        signal.raise_signal(signal.SIGTERM)


class Interruption:
    """Within it, Ctrl-C ends the input, so that what has been read is still worked through.

    A second Ctrl-C ends that work too. So does a time limit, since the output may be full.
    """

    def __init__(self) -> None:
        self._is_interrupted = self._is_reading = False
        self._handlers: list[Any] = []
        self._limit = threading.Timer(_GRACE, _terminate, [threading.get_ident()])

    def __enter__(self) -> Interruption:
        self._handlers = [signal.signal(number, self._handle) for number in _STOPS]
        return self

    def __exit__(self, *_: object) -> None:
        self._limit.cancel()
        for number, handler in zip(_STOPS, self._handlers, strict=True):
            signal.signal(number, handler)

    def _handle(self, *_: object) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt
        self._is_interrupted = True
        self._limit.start()
        if self._is_reading:  # A silent source would hold the read up for ever.
            self._is_reading = False
            raise KeyboardInterrupt

    def ending(self, chunks: Iterator[_Chunk]) -> Iterator[_Chunk]:
        """Yield the chunks until they end, or until Ctrl-C."""
        while True:
            try:
                self._is_reading = True
                chunk = None if self._is_interrupted else next(chunks, None)
                self._is_reading = False
            except KeyboardInterrupt:
                return
            if chunk is None:
                return
            yield chunk


@dataclass(eq=False)
class _Phase:
    name: str
    total: int | None = None  # samples
    done: int = 0

    def advance(self, count: int) -> None:
        self.done += count


class Progress:
    """One line, on a terminal only. A thread draws it, so its clock never stops."""

    def __init__(self, is_wanted: bool = True) -> None:
        self._is_wanted = is_wanted
        self._tqdm: Any = None
        self._phases = [_Phase("reading")]  # the innermost is last
        self._is_over = threading.Event()
        self._drawer = threading.Thread(target=self._draw)

    def __enter__(self) -> Progress:
        if self._is_wanted and sys.stderr.isatty():
            self._drawer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        if self._drawer.is_alive():
            self._drawer.join()

    @contextmanager
    def phase(self, name: str, total: int | None = None) -> Iterator[_Phase]:
        """Show one named part of the run, of `total` steps if that is known."""
        self._phases.append(phase := _Phase(name, total))
        try:
            yield phase
        finally:
            self._phases.remove(phase)

    def cleared(self) -> AbstractContextManager[object]:
        """Within it the line is off the screen, so that others may be printed."""
        return self._tqdm.external_write_mode(sys.stderr) if self._tqdm else nullcontext()

    def counted(self, name: str, chunks: Iterable[_Chunk], total: int | None) -> Iterator[_Chunk]:
        """The chunks, as a phase of so many samples."""
        with self.phase(name, total) as phase:
            for chunk in chunks:
                yield chunk
                phase.advance(len(chunk))

    def _draw(self) -> None:
        if self._is_over.wait(_DELAY):
            return
        with suppress(UserError):  # with no tqdm, there is no line
            self._tqdm = need("tqdm").tqdm
            while not self._is_over.is_set():
                self._draw_phase(self._phases[-1])

    def _draw_phase(self, phase: _Phase) -> None:
        layout = None if phase.total or phase.done else "{desc}: {elapsed}"
        with self._tqdm(
            desc=phase.name,
            total=phase.total,
            initial=phase.done,
            bar_format=layout,
            unit="sample",
            unit_scale=True,
            leave=False,
        ) as bar:
            while not self._is_over.wait(_TICK) and phase is self._phases[-1]:
                bar.n, bar.bar_format = phase.done, None if phase.done else layout
                bar.refresh()
