"""`blindsnr analyze`: a recording in, its bursts out, in bounded memory."""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from .. import recordings
from ..analysis import raw_findings
from ..analysis.baud_search import BaudSearch
from ..analysis.capture import CaptureReceiver
from ..analysis.measured import MeasuredSurvey
from ..analysis.survey import Advisor, Survey
from ..core import streams
from ..core.array_types import Symbols
from ..core.errors import Finding, UserError, blaming
from ..receivers import DEMODULATORS
from ..recordings import Capture, Options
from . import inputs
from .outputs import LlrFile, Outputs, WindowCsv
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
            capture, receiver = stack.enter_context(_open_symbols(arguments, options, progress))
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
    writers: list[LlrFile | WindowCsv | CapturePlot] = []
    if arguments.llr:
        writers.append(LlrFile(outputs.open(arguments.llr)))
    if arguments.csv:
        writers.append(WindowCsv(outputs.open(arguments.csv)))
    if arguments.plot:
        plot, plot_file = CapturePlot(settings), outputs.open(arguments.plot)
        writers.append(plot)

    survey: Survey | MeasuredSurvey
    if receiver and receiver.plan.demodulator.gives_llrs:
        survey = MeasuredSurvey([each.add_measured for each in writers], receiver.verdicts)
    else:
        verdicts = receiver.verdicts if receiver else None
        survey = Survey(settings, [each.add for each in writers], verdicts)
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


@contextmanager
def _open_symbols(
    arguments: argparse.Namespace, options: Options, progress: Progress
) -> Iterator[tuple[Capture, CaptureReceiver | None]]:
    """The file as it is, or with --baud the receiver's symbols."""
    with ExitStack() as stack:
        if arguments.baud is not None:
            yield _RawCapture(arguments, options, stack, progress).received()
            return
        inputs.refuse_receiver_options(arguments, "samp_rate")
        yield stack.enter_context(recordings.open_capture(arguments.file, options)), None


class _RawCapture:
    """It is read once, and a second time if its symbol rate must be searched for."""

    def __init__(
        self, arguments: argparse.Namespace, options: Options, stack: ExitStack, progress: Progress
    ) -> None:
        self._progress = progress
        self._searched: dict[tuple[BaudSearch, bool], CaptureReceiver | None] = {}
        self._arguments, self._options, self._stack = arguments, options, stack
        self._asked = inputs.ReceiverOptions(arguments)

        self._name, self._label = arguments.file, None
        if self._name == "-" or Path(self._name).is_fifo():
            self._label = "standard input" if self._name == "-" else self._name
            with blaming(self._label):
                self._name = _copied(self._name, stack)
        self._capture = self._open()
        if arguments.file == "-":
            self._capture.files.append(recordings.STDIN)
        self._rate = inputs.samp_rate(arguments, self._capture)

    def _open(self) -> Capture:
        opened = recordings.open_capture(self._name, self._options, self._label)
        return self._stack.enter_context(opened)

    def received(self) -> tuple[Capture, CaptureReceiver]:
        capture, first, asked = self._capture, next(self._capture.chunks), self._asked
        is_real = first.dtype.kind != "c"
        iq_format = _as_complex(capture.format) if is_real and capture.is_headerless else None
        trial = None if asked.baud else self._best_guess(iq_format)
        try:
            receiver = CaptureReceiver(asked.plan(self._rate, first, trial), asked.carrier)
        except ValueError:  # I and Q may have half the sample rate, and a carrier below 0 Hz.
            self._refuse_iq(iq_format)
            raise

        def symbols() -> Iterator[Symbols]:
            chunks = chain([first], capture.chunks)
            yield from streams.run(
                receiver, self._progress.counted("receiving", chunks, capture.count)
            )
            if any(finding.code == "sample_type" for finding in capture.findings):
                return
            capture.findings.extend(raw_findings.findings(receiver, self._search, iq_format))
            if receiver.erased:
                notice = f"{receiver.erased} NaN or infinite samples are treated as erased."
                capture.findings.append(Finding("erasures", notice))

        return replace(capture, count=None, chunks=symbols()), receiver

    def _best_guess(self, iq_format: str | None) -> CaptureReceiver:
        """For --baud auto."""
        best = self._search()
        if best and self._asked.accepts(best):
            return best
        self._refuse_iq(iq_format)
        first, *others, last = map(str.upper, DEMODULATORS)
        cause = f"no {first} was found at any symbol rate, nor {', '.join(others)} or {last}. "
        cause += raw_findings.ADVICE
        if not best and (elsewhere := self._search(anywhere=True)):
            cause = f"no signal was found there, but one lies near {elsewhere.carrier:.0f} Hz. "
            cause += raw_findings.ELSEWHERE
        if best:
            cause = f"the signal is {best.plan.modulation.upper()} at {best.baud:.5g} baud"
            cause += f", and not {self._asked.modulation.upper()}. Leave out --modulation."
        raise UserError(f"{self._arguments.file}: {cause}")

    def _refuse_iq(self, iq_format: str | None) -> None:
        """Raise an error if real samples make sense only as I and Q."""
        if iq_format and self._search(as_iq=True):
            raise UserError(
                f"{self._arguments.file}: {raw_findings.complex_as_real(iq_format).message}"
            )

    def _search(self, *, anywhere: bool = False, as_iq: bool = False) -> CaptureReceiver | None:
        """Each search reads the capture again, so its result is kept."""
        search = self._asked.search(self._rate)
        if anywhere or as_iq:
            search = replace(search, carrier=None, span=None)
        if (search, as_iq) not in self._searched:
            capture = self._open()
            phase = "searching for the symbol rate"
            with self._progress.phase("trying the likely rates"):
                chunks = self._progress.counted(phase, capture.chunks, capture.count)
                self._searched[search, as_iq] = search.over(chunks, self._asked.baud, as_iq)
        return self._searched[search, as_iq]


def _copied(name: str, stack: ExitStack) -> str:
    """Copy a pipe to a temporary file of the same name, and return the path of that."""
    folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    path = Path(folder, Path(name).name)
    with (  # Windows cannot open the copy again until it is closed.
        recordings.standard_input() if name == "-" else Path(name).open("rb") as pipe,
        path.open("wb") as copy,
    ):
        shutil.copyfileobj(pipe, copy)
    return str(path)


def _as_complex(real_format: str) -> str:
    """The name of the same type for I and Q: cs16 for s16, and SigMF's ci16_le for ri16_le."""
    return "c" + real_format.removeprefix("r")
