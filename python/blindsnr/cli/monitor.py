"""`blindsnr monitor`: a live source in, a line for each second out, in constant memory."""

from __future__ import annotations

import argparse
import json
import math
import shutil
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from .. import recordings
from ..analysis.baud_search import CLEARER
from ..analysis.capture import CaptureReceiver
from ..analysis.meter import Meter, Reading
from ..core import streams
from ..core.array_types import Floats, Symbols
from ..core.errors import UserError
from ..dsp.clock import TOLERANCE
from ..receivers import Receiver
from ..receivers.verdicts import Figures, Verdict
from . import inputs
from .terminal import Interruption, note, print_warnings

#: The bar is empty at the first Es/N0 in dB, where BPSK is lost, and full at the second.
_BAR_DB = (-6, 30)
#: The bar's most cells. At two a dB, it shows a change as small as a reading's scatter.
_BAR_CELLS = 72
_HEADER = f"{'time':>8}{'Es/N0':>13}{'carrier':>13}  trust"
#: What is left at the end gets a reading of its own only if it lasts this many seconds, so that a
#: rounding error in a capture's length adds no line.
_SHORTEST_TAIL = 0.01
#: The least sample rate for `--baud auto`, in Hz. Below it a second holds too little to search.
_LEAST_SAMP_RATE = 100
#: A baud rate that was found is checked again after this many seconds, or once the reading has
#: moved by this many dB.
_RECHECK_SECONDS, _RECHECK_DB = 10, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options to its parser."""
    inputs.add_arguments(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print each line as a JSON object")


def run(arguments: argparse.Namespace) -> int:
    """Print the SNR of a live signal each second."""
    if arguments.baud is None:
        inputs.refuse_receiver_options(arguments)
    else:
        inputs.ReceiverOptions(arguments)  # A silent pipe must not hold up the error.
    options = inputs.options(arguments, is_live=True)
    with recordings.open_capture(arguments.file, options) as capture, Interruption() as stop:
        if arguments.baud is None and arguments.samp_rate is None and not capture.seconds:
            raise UserError(
                "pass --baud and --samp-rate for a raw capture, or --samp-rate alone for symbols"
            )
        least = _LEAST_SAMP_RATE if arguments.baud == "auto" else 0
        samp_rate, tally = inputs.samp_rate(arguments, capture, least), _Tally()
        misreadings: tuple[str, ...] = ()
        readings = _of_symbols if arguments.baud is None else _of_samples
        for end, reading, figures in readings(arguments, stop.ending(capture.chunks), samp_rate):
            # The wrong sign convention for bytes still gives a signal, but a weaker one.
            misreadings += tuple(f.code for f in capture.findings if f.code == "sample_type")
            print_warnings(capture.findings)
            if reading.present:
                reading = reading._replace(doubts=misreadings + reading.doubts)
            if not (arguments.json or tally.seconds):
                print(_HEADER)
            second = Second(end, reading, figures)
            print(_as_json(second) if arguments.json else _as_text(second), flush=True)
            tally.add(second)
        print_warnings(capture.findings)
        print(tally.summary(), file=sys.stderr if arguments.json else sys.stdout, flush=True)
    return 0


def _as_json(second: Second) -> str:
    end, reading, figures = second
    measured = (
        {
            "ber": float(f"{figures.ber:.4g}"),
            "deviation": figures.deviation and round(figures.deviation, 1),
        }
        if figures
        else {}
    )
    return json.dumps(
        {
            "time_s": round(float(end), 3),
            "snr_db": reading.snr_db and round(reading.snr_db, 2),
            "present": reading.present,
            "trusted": reading.trusted,
            "carrier": reading.carrier and round(reading.carrier, 1),
            "doubts": reading.doubts,
            **measured,
        }
    )


def _as_text(second: Second) -> str:
    end, reading, _ = second
    line = f"{_clock(end):>8}{reading.headline:>13}"
    if not reading.present:
        return line
    carrier = "" if reading.carrier is None else f"{round(reading.carrier):+d} Hz"
    line += f"{carrier:>13}  {reading.hint or 'trusted'}"
    return line + _bar(reading, len(line)) if sys.stdout.isatty() else line


def _bar(reading: Reading, used_columns: int) -> str:
    """Return a bar to fill a terminal's line, of which so many columns are used."""
    cells = min(shutil.get_terminal_size().columns - used_columns - len("  [] "), _BAR_CELLS)
    if reading.snr_db is None or reading.doubts or cells <= 0:
        return ""
    low, high = _BAR_DB
    filled = min(round(cells * (reading.snr_db - low) / (high - low)), cells)
    return f"  [{'#' * filled:{cells}}]"


def _clock(seconds: float) -> str:
    minutes, second = divmod(math.ceil(round(seconds, 3)), 60)
    return "{}:{:02}:{:02}".format(*divmod(minutes, 60), second)


@dataclass
class _Tally:
    """The lines so far, each of which counts as a second."""

    seconds: int = 0
    present: int = 0
    trusted: int = 0
    sum_db: float = 0
    peak_db: float = -math.inf
    peak_time: float = 0

    def add(self, second: Second) -> None:
        end, reading, _ = second
        self.seconds += 1
        self.present += reading.present
        if reading.snr_db is not None and reading.trusted:
            self.trusted += 1
            self.sum_db += reading.snr_db
            if reading.snr_db > self.peak_db:
                self.peak_db, self.peak_time = reading.snr_db, end

    def summary(self) -> str:
        if not self.present:
            return f"Summary: no signal in {self.seconds} s."
        text = f"Summary: a signal in {self.present} s of {self.seconds}"
        if not self.trusted:
            return f"{text}, but no figure can be trusted."
        if self.trusted < self.present:
            text += f", trusted in {self.trusted}"
        mean_db, peak = self.sum_db / self.trusted, _clock(self.peak_time)
        return f"{text}. Mean Es/N0 {mean_db:.1f} dB, peak {self.peak_db:.1f} dB at {peak}."


class Second(NamedTuple):
    """A reading, and the time in seconds at which its samples end."""

    end: float
    reading: Reading
    figures: Figures | None = None  # Those of a sequence detector.


#: Some symbols, the time of each in seconds, and any receiver's verdicts by their index.
_Timed = tuple[Symbols, Floats, list[tuple[int, Verdict]]]


def _of_symbols(
    arguments: argparse.Namespace, chunks: Iterator[Symbols], baud: float
) -> Iterator[Second]:
    """Yield each second's reading as soon as the symbols allow."""

    def timed() -> Iterator[_Timed]:
        count = 0
        for chunk in inputs.symbols(arguments, chunks)[0]:
            yield chunk, (count + np.arange(len(chunk))) / baud, []
            count += len(chunk)

    return _readings(timed(), Meter(inputs.settings(arguments), baud), baud)


def _of_samples(
    arguments: argparse.Namespace, chunks: Iterator[Symbols], samp_rate: float
) -> Iterator[Second]:
    """The same, through the receiver."""
    if inputs.ReceiverOptions(arguments).baud:
        return _received(arguments, chunks, samp_rate, None)
    return _at_found_rates(arguments, streams.regrouped(chunks, round(samp_rate)), samp_rate)


def _received(
    arguments: argparse.Namespace,
    chunks: Iterator[Symbols],
    samp_rate: float,
    trial: CaptureReceiver | None,
) -> Iterator[Second]:
    if (first := next(chunks, None)) is None:
        return
    asked = inputs.ReceiverOptions(arguments)
    plan = asked.plan(samp_rate, first, trial)
    segments = streams.run(Receiver(plan, asked.carrier), chain([first], chunks))
    timed = ((each.symbols, each.times / samp_rate, each.burst_verdicts) for each in segments)
    yield from _readings(timed, Meter(inputs.settings(arguments, plan), plan.baud), plan.baud)


def _at_found_rates(
    arguments: argparse.Namespace, seconds: Iterator[Symbols], samp_rate: float
) -> Iterator[Second]:
    """Search each second that casts doubt on the rate, and receive it again at a better one."""
    asked, unreported = inputs.ReceiverOptions(arguments), deque[Symbols]()
    trial: CaptureReceiver | None = None
    reported, checked = 0, Second(0, Reading())

    def source() -> Iterator[Symbols]:
        yield from [*unreported]
        for second in seconds:
            unreported.append(second)
            yield second

    while True:
        start = reported
        lines = (Second(k + len(each) / samp_rate, Reading()) for k, each in enumerate(source()))
        for since_start in _received(arguments, source(), samp_rate, trial) if trial else lines:
            line = since_start._replace(end=start + since_start.end)
            if trial and reported == start:  # This is the second in which the rate was found.
                checked = line
            elif unreported and _needs_a_check(line, checked):
                checked, rival = line, asked.search(samp_rate).in_a_second(unreported[0])
                if rival and asked.accepts(rival) and _is_better(rival, trial, line.reading):
                    note(f"found {rival.plan.modulation.upper()} at {rival.baud:.5g} baud")
                    trial = rival
                    break
            yield line
            reported += 1
            if unreported:
                unreported.popleft()
        else:
            return


def _needs_a_check(line: Second, checked: Second) -> bool:
    if not (line.reading.trusted and checked.reading.trusted):
        return True
    change_db = (line.reading.snr_db or 0) - (checked.reading.snr_db or 0)
    return abs(change_db) > _RECHECK_DB or line.end >= checked.end + _RECHECK_SECONDS


def _is_better(rival: CaptureReceiver, trial: CaptureReceiver | None, reading: Reading) -> bool:
    if trial is None:
        return True
    is_same_rate = abs(rival.baud / trial.baud - 1) < TOLERANCE
    if is_same_rate and rival.plan.modulation == trial.plan.modulation:
        return False
    return reading.snr_db is None or rival.gamma > CLEARER * 10 ** (reading.snr_db / 10)


def _readings(chunks: Iterable[_Timed], meter: Meter, baud: float) -> Iterator[Second]:
    end, latest = 1, 0.0
    for symbols, times, verdicts in chunks:
        meter.add(symbols[:0], verdicts)
        while (cut := int(times.searchsorted(end))) < len(times):
            meter.add(symbols[:cut])
            yield Second(end, meter.read(), meter.figures)
            symbols, times, end = symbols[cut:], times[cut:], end + 1
        if len(times):
            meter.add(symbols)
            latest = times[-1] + 1 / baud
    if latest > end - 1 + _SHORTEST_TAIL:
        yield Second(min(float(latest), end), meter.read(), meter.figures)
