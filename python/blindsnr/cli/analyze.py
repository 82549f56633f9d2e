"""`blindsnr analyze`: a recording in, its bursts out, in bounded memory."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from .. import recordings
from ..analysis.capture import CaptureReceiver
from ..analysis.survey import Advisor, Survey
from ..estimation.windowing import Group
from . import inputs, receiving
from .outputs import Outputs, WindowCsv
from .plot import CapturePlot
from .summary import MISREADINGS, Summary
from .terminal import Progress

#: With one of these from the file or the receiver, the samples say nothing of a channel.
_NOT_SYMBOLS = (*MISREADINGS, "no_carrier", "modulation", "manchester")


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
    options = inputs.options(arguments)
    with ExitStack() as stack:
        with Progress() as progress:
            capture, receiver = stack.enter_context(
                receiving.open_symbols(arguments, options, progress)
            )
            outputs = stack.enter_context(Outputs(capture.files))
            summary = _surveyed(arguments, capture, receiver, outputs, progress)
        summary.print_json() if arguments.json else summary.print_text()
        sys.stdout.flush()
        summary.print_warnings()
    return 0


def _surveyed(
    arguments: argparse.Namespace,
    capture: recordings.Capture,
    receiver: CaptureReceiver | None,
    outputs: Outputs,
    progress: Progress,
) -> Summary:
    """One pass over the symbols, which also writes the outputs."""
    settings = inputs.settings(arguments, receiver.plan if receiver else None)
    sinks: list[Callable[[Group], None]] = []
    if arguments.llr:
        llr_file = outputs.open(arguments.llr)
        sinks.append(lambda group: llr_file.write(group.llr().tobytes()))
    if arguments.csv:
        sinks.append(WindowCsv(outputs.open(arguments.csv)).add)
    if arguments.plot:
        plot, plot_file = CapturePlot(settings), outputs.open(arguments.plot)
        sinks.append(plot.add)

    survey = Survey(settings, sinks, receiver.verdicts if receiver else None)
    chunks, equalizer = capture.chunks, None
    if not receiver:
        counted = progress.counted("estimating", chunks, capture.count)
        chunks, equalizer = inputs.symbols(arguments, counted)
    for chunk in chunks:
        survey.add(chunk)
    with progress.phase("finishing"):
        advisor = Advisor(bool(receiver), capture.is_headerless, is_equalized=bool(equalizer))
        is_misread = any(finding.code in _NOT_SYMBOLS for finding in capture.findings)
        bursts, findings = survey.finish(advisor, is_misread)
        bursts.is_band_cut = any(finding.code == "band_cut" for finding in capture.findings)
        if arguments.plot:
            seconds = receiver.seconds if receiver else capture.seconds
            plot_file.write(plot.draw(Path(arguments.file).name, bursts, seconds))
        outputs.finish()
    equalized = receiver.equalized if receiver else equalizer.tally if equalizer else None
    return Summary(
        arguments.file,
        capture.format,
        survey.is_complex,
        survey.symbols,
        survey.erased,
        settings,
        bursts,
        capture.findings + findings,
        receiver,
        equalized,
    )
