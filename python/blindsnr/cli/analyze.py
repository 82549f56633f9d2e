"""`blindsnr analyze`: a recording in, its bursts out, in bounded memory."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from .. import recordings
from ..analysis import Circumstances, Survey
from ..analysis.listener import Listener
from ..receiver import received_as
from ..settings import Settings
from ..windowing import Group
from . import inputs, receiving
from .equalizing import Equalizing
from .outputs import Outputs
from .plot import CapturePlot
from .progress import Progress
from .summary import MISREADINGS, Summary
from .window_csv import WindowCsv

#: With one of these from the file or the receiver, the samples say nothing of a channel.
_NOT_SYMBOLS = (*MISREADINGS, "no_carrier", "modulation")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options to its parser."""
    inputs.add_arguments(parser, has_window=True)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the report as JSON")
    add("--csv", metavar="OUT", type=Path, help="write each window's estimate")
    add("--llr", metavar="OUT", type=Path, help="write the LLRs, as raw float32")
    add("--plot", metavar="OUT.png", type=Path, help="draw the samples, the SNR and the fit")


def run(arguments: argparse.Namespace) -> int:
    """Find the bursts in a recording, and the SNR of each."""
    window = int(arguments.window) if arguments.window.isdecimal() else arguments.window
    settings, options = inputs.settings(arguments, window), inputs.options(arguments)
    with ExitStack() as stack:
        with Progress() as progress:
            capture, listener = stack.enter_context(
                receiving.open_symbols(arguments, options, progress)
            )
            if listener and arguments.modulation is None:
                settings = replace(settings, modulation=received_as(listener.plan.modulation))
            outputs = stack.enter_context(Outputs(capture.files))
            summary = _surveyed(arguments, settings, capture, listener, outputs, progress)
        summary.print_json() if arguments.json else summary.print_text()
        sys.stdout.flush()
        summary.print_warnings()
    return 0


def _surveyed(
    arguments: argparse.Namespace,
    settings: Settings,
    capture: recordings.Capture,
    listener: Listener | None,
    outputs: Outputs,
    progress: Progress,
) -> Summary:
    """One pass over the symbols, which also writes the outputs."""
    takers: list[Callable[[Group], None]] = []
    if arguments.llr:
        llr_file = outputs.open(arguments.llr)
        takers.append(lambda group: llr_file.write(group.llr().tobytes()))
    if arguments.csv:
        takers.append(WindowCsv(outputs.open(arguments.csv)).add)
    if arguments.plot:
        plot, plot_file = CapturePlot(settings), outputs.open(arguments.plot)
        takers.append(plot.add)

    survey, chunks = Survey(settings, takers), capture.chunks
    chunks = chunks if listener else progress.counted("estimating", chunks, capture.count)
    chunks = (inputs.checked(chunk, settings, arguments.file) for chunk in chunks)
    equalizing = Equalizing(settings) if arguments.equalize and not listener else None
    for chunk in equalizing.chunks(chunks) if equalizing else chunks:
        survey.add(chunk)
    with progress.phase("finishing"):
        circumstances = Circumstances(
            bool(listener), capture.is_headerless, is_equalized=bool(equalizing)
        )
        is_misread = any(finding.code in _NOT_SYMBOLS for finding in capture.findings)
        bursts, findings = survey.finish(circumstances, is_misread)
        bursts.is_band_cut = any(finding.code == "band_cut" for finding in capture.findings)
        if arguments.plot:
            seconds = listener.seconds if listener else capture.seconds
            plot_file.write(plot.draw(Path(arguments.file).name, bursts, seconds))
        outputs.finish()
    equalized = listener.equalized if listener else equalizing.tally if equalizing else None
    return Summary(
        arguments.file,
        capture.format,
        survey.is_complex,
        survey.symbols,
        survey.erased,
        settings,
        bursts,
        capture.findings + findings,
        listener,
        equalized,
    )
