"""`--baud`: a raw capture, read once to find its carrier and again through the receiver."""

from __future__ import annotations

import argparse
import importlib
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from .. import checks, recordings
from ..analysis.tuning import Track, find_track
from ..errors import Finding, UserError
from ..recordings import Capture, Options

_NO_CARRIER = Finding(
    "no_carrier",
    "no BPSK signal of that baud was found. Check --baud and --samp-rate, or pass --carrier.",
)


class Tuning(NamedTuple):
    baud: float
    samp_rate: float
    carrier: float | None  # None if none was found


@contextmanager
def open_symbols(
    arguments: argparse.Namespace, options: Options
) -> Iterator[tuple[Capture, Tuning | None]]:
    """The file as it is, or with --baud the receiver's symbols."""
    with ExitStack() as stack:
        if arguments.baud is not None:
            yield _received(arguments, options, stack)
            return
        for flag in ("samp_rate", "carrier", "rolloff"):
            if getattr(arguments, flag) is not None:
                raise UserError(
                    f"--{flag.replace('_', '-')} is for a raw capture, and needs --baud"
                )
        yield stack.enter_context(recordings.open_capture(arguments.file, options)), None


def _receiver() -> Any:
    try:
        importlib.import_module("gnuradio.gr")
    except ImportError as error:
        raise UserError(
            f"--baud needs GNU Radio 3.10, which this Python cannot import ({error}). "
            "`blindsnr doctor` gives the remedy."
        ) from error
    return importlib.import_module("..blocks.receiver.offline", __package__)


def _received(
    arguments: argparse.Namespace, options: Options, stack: ExitStack
) -> tuple[Capture, Tuning]:
    offline, name, label = _receiver(), arguments.file, None
    if arguments.modulation not in ("bpsk", "dbpsk"):
        raise UserError(f"--baud runs a BPSK receiver, which cannot lock on {arguments.modulation}")
    baud, carrier = checks.positive("--baud", arguments.baud), arguments.carrier
    rolloff = checks.positive(
        "--rolloff", 0.35 if arguments.rolloff is None else arguments.rolloff, most=1
    )
    if carrier is None and (name == "-" or Path(name).is_fifo()):  # it must be read twice
        label = "standard input" if name == "-" else name
        copy = stack.enter_context(tempfile.NamedTemporaryFile(suffix=Path(name).name))  # noqa: SIM115
        with Path("/dev/stdin" if name == "-" else name).open("rb") as pipe:
            shutil.copyfileobj(pipe, copy)
        copy.flush()
        name = copy.name

    capture = stack.enter_context(recordings.open_capture(name, options, label))
    rate = capture.samp_rate if arguments.samp_rate is None else arguments.samp_rate
    if rate is None:
        raise UserError(f"{arguments.file} does not give its sample rate: pass --samp-rate")
    first = next(capture.chunks)
    band = offline.Band(
        checks.positive("--samp-rate", rate), baud, rolloff, first.dtype.kind != "c"
    )
    chunks: Any = chain([first], capture.chunks)
    found = carrier
    if carrier is None:
        track = find_track(chunks, rate, baud)
        capture = stack.enter_context(recordings.open_capture(name, options, label))
        chunks = capture.chunks
        if track is None:
            capture.findings.append(_NO_CARRIER)
            carrier = band.real * rate / 4
        else:
            found = carrier = band.nearest_carrier(track.centre)
            if _wanders(track, baud) and not band.real:
                chunks = track.steadied(chunks, rate)
    symbols = stack.enter_context(closing(offline.demodulate(chunks, band, carrier)))
    count = capture.count and round(capture.count * baud / rate)
    return replace(capture, count=count, chunks=symbols), Tuning(baud, rate, found)


def _wanders(track: Track, baud: float) -> bool:
    """Further than the receiver follows by itself, as uncorrected Doppler does over a pass."""
    return track.hertz.max() - track.centre > baud / 4
