"""`blindsnr analyze`: one pass over a recording, in bounded memory."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import recordings
from ..analysis import Survey
from ..errors import UserError
from ..samples import BITS_PER_SYMBOL
from ..settings import METHODS, Settings
from ..windowing import Batch
from .outputs import Output, Outputs
from .plot import CapturePlot
from .progress import progress
from .summary import Summary

_CSV_FIELDS = ("snr_db", "llr_scale", "mu", "sigma", "ber", "mi", "q", "n", "present")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="one sample a symbol, carrier locked; - for standard input")

    add = parser.add_argument_group("input").add_argument
    add("--format", type=str.lower, choices=recordings.FORMATS, help="default: by the extension")
    add("--column", metavar="N[,M]", help="the column or channel, or I,Q; by name, or from 1")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if text is ambiguous")

    add = parser.add_argument_group("estimation").add_argument
    add("--method", type=str.lower, choices=METHODS, default="auto", help="default: auto")
    add("--window", metavar="N", default="auto", help="symbols to an estimate (default: auto)")
    add(
        "--modulation",
        type=str.lower,
        choices=BITS_PER_SYMBOL,
        default="bpsk",
        help="default: bpsk",
    )

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the report as JSON")
    add("--csv", metavar="OUT", type=Path, help="write each window's estimate")
    add("--llr", metavar="OUT", type=Path, help="write the LLRs, as raw float32")
    add("--plot", metavar="OUT.png", type=Path, help="draw the samples, the SNR and the fit")


def run(arguments: argparse.Namespace) -> int:
    """Find the bursts in a recording, and the SNR of each."""
    window = int(arguments.window) if arguments.window.isdecimal() else arguments.window
    settings = Settings(arguments.method, window, modulation=arguments.modulation)
    source = (arguments.file, arguments.format, arguments.column, arguments.decimal)
    with (
        recordings.open_capture(*source) as capture,
        Outputs(recordings.files_of(source[0])) as outputs,
    ):
        takers: list[Callable[[Batch], None]] = []
        if arguments.llr:
            llr_file = outputs.open(arguments.llr)
            takers.append(lambda batch: llr_file.write(batch.llr().tobytes()))
        if arguments.csv:
            takers.append(_CsvWriter(outputs.open(arguments.csv)).add)
        if arguments.plot:
            plot, plot_file = CapturePlot(), outputs.open(arguments.plot)
            takers.append(plot.add)

        summary = _survey(arguments.file, capture, settings, takers)
        if arguments.plot:
            plot_file.write(plot.draw(Path(arguments.file).name, summary.bursts))
        outputs.finish()
        summary.print_json() if arguments.json else summary.print_text()
        sys.stdout.flush()
        summary.print_warnings()
    return 0


def _survey(
    name: str,
    capture: recordings.Capture,
    settings: Settings,
    takers: list[Callable[[Batch], None]],
) -> Summary:
    survey = Survey(settings, takers)
    with progress(capture.count) as advance:
        for chunk in capture.chunks:
            if settings.modulation == "qpsk" and chunk.dtype.kind != "c":
                raise UserError(f"{name}: QPSK needs complex samples, and these are real")
            survey.add(chunk)
            advance(len(chunk))
    found = survey.finish()
    return Summary(
        name, capture.format, survey.is_complex, survey.symbols, survey.erased, settings, *found
    )


class _CsvWriter:
    def __init__(self, output: Output) -> None:
        self._output = output
        header = ("start", "end", *_CSV_FIELDS, "snr_low_db", "snr_high_db", "locked")
        output.write(",".join(header).encode() + b"\n")

    def add(self, batch: Batch) -> None:
        e, start, locked = batch.estimate, batch.starts, batch.estimate.locked
        values = [getattr(e, name) for name in _CSV_FIELDS]
        values += [*e.snr_interval(), *([] if locked is None else [locked])]
        line = "%d,%d" + ",%.7g" * len(values) + (",\n" if locked is None else "\n")
        rows = np.transpose([start, start + batch.length, *values]).tolist()
        self._output.write("".join(line % tuple(row) for row in rows).encode())
