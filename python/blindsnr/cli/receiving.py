"""`--baud`: a raw capture through the receiver."""

from __future__ import annotations

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from .. import recordings
from ..analysis import mismatch, rates
from ..analysis.listener import Listener
from ..array_types import Symbols
from ..errors import Finding, UserError
from ..receiver import POWERS, Plan
from ..recordings import Capture, Options
from . import inputs
from .progress import Progress


@contextmanager
def open_symbols(
    arguments: argparse.Namespace, options: Options, progress: Progress
) -> Iterator[tuple[Capture, Listener | None]]:
    """The file as it is, or with --baud the receiver's symbols."""
    with ExitStack() as stack:
        if arguments.baud is not None:
            yield _RawCapture(arguments, options, stack, progress).received()
            return
        inputs.refuse_receiver_options(arguments, "samp_rate", "carrier", "rolloff")
        yield stack.enter_context(recordings.open_capture(arguments.file, options)), None


class _RawCapture:
    """It is read once, and a second time if its symbol rate must be searched for."""

    def __init__(
        self, arguments: argparse.Namespace, options: Options, stack: ExitStack, progress: Progress
    ) -> None:
        self._progress = progress
        self._searched: dict[tuple[float | None, bool], Listener | None] = {}
        self._arguments, self._options, self._stack = arguments, options, stack
        self._modulation, self._rolloff = inputs.receiver_options(arguments)

        self._name, self._label = arguments.file, None
        if self._name == "-" or Path(self._name).is_fifo():
            self._label = "standard input" if self._name == "-" else self._name
            copy = stack.enter_context(tempfile.NamedTemporaryFile(suffix=Path(self._name).name))  # noqa: SIM115
            with Path("/dev/stdin" if self._name == "-" else self._name).open("rb") as pipe:
                shutil.copyfileobj(pipe, copy)
            copy.flush()
            self._name = copy.name
        self._capture = self._open()
        self._rate = inputs.samp_rate(arguments, self._capture)

    def _open(self) -> Capture:
        opened = recordings.open_capture(self._name, self._options, self._label)
        return self._stack.enter_context(opened)

    def received(self) -> tuple[Capture, Listener]:
        capture, first = self._capture, next(self._capture.chunks)
        is_real = first.dtype.kind != "c"
        iq_format = _as_complex(capture.format) if is_real and capture.is_headerless else None
        baud, modulation = self._arguments.baud, self._modulation
        if baud == "auto":
            best = self._best_guess(iq_format)
            baud, modulation = best.baud, best.plan.modulation
        equalize = self._arguments.equalize is not False
        try:
            plan = Plan(self._rate, baud, modulation, self._rolloff, is_real, equalize=equalize)
            listener = Listener(plan, self._arguments.carrier)
        except ValueError:  # I and Q may have half the sample rate, and a carrier below 0 Hz.
            self._refuse_iq(iq_format)
            raise

        def symbols() -> Iterator[Symbols]:
            chunks = self._progress.counted(
                "receiving", chain([first], capture.chunks), capture.count
            )
            yield from listener.symbols(chunks)
            if any(finding.code == "sample_type" for finding in capture.findings):
                return
            capture.findings.extend(mismatch.findings(listener, self._search, iq_format))
            if listener.erased:
                notice = f"{listener.erased} NaN or infinite samples are treated as erased."
                capture.findings.append(Finding("erasures", notice))

        return replace(capture, count=None, chunks=symbols()), listener

    def _best_guess(self, iq_format: str | None) -> Listener:
        """For --baud auto. A modulation that was named is the only one that is reported on."""
        best = self._search()
        is_named = self._arguments.modulation is not None
        if best and (not is_named or best.plan.modulation == self._modulation):
            return best
        self._refuse_iq(iq_format)
        cause = f"no BPSK was found at any symbol rate, nor QPSK or OQPSK. {mismatch.ADVICE}"
        if not best and (elsewhere := self._search(anywhere=True)):
            cause = f"no PSK was found there, but some lies near {elsewhere.carrier:.0f} Hz. "
            cause += "Leave out --carrier."
        if best:
            cause = f"the signal is {best.plan.modulation.upper()} at {best.baud:.5g} baud"
            cause += f", and not {self._modulation.upper()}. Leave out --modulation."
        raise UserError(f"{self._arguments.file}: {cause}")

    def _refuse_iq(self, iq_format: str | None) -> None:
        """Raise an error if real samples make sense only as I and Q."""
        if iq_format and self._search(as_iq=True):
            raise UserError(
                f"{self._arguments.file}: {mismatch.complex_as_real(iq_format).message}"
            )

    def _search(self, *, anywhere: bool = False, as_iq: bool = False) -> Listener | None:
        """Each search reads the capture again, so its result is kept."""
        carrier = None if anywhere or as_iq else self._arguments.carrier
        if (carrier, as_iq) not in self._searched:
            capture, baud = self._open(), self._arguments.baud
            with self._progress.phase("trying the likely rates"):
                self._searched[carrier, as_iq] = rates.find(
                    self._progress.counted(
                        "searching for the symbol rate", capture.chunks, capture.count
                    ),
                    self._rate,
                    [*dict.fromkeys([self._modulation, *POWERS])],
                    self._rolloff,
                    likely_baud=None if baud == "auto" else baud,
                    carrier=carrier,
                    as_iq=as_iq,
                )
        return self._searched[carrier, as_iq]


def _as_complex(real_format: str) -> str:
    """The name of the same type for I and Q: cs16 for s16, and SigMF's ci16_le for ri16_le."""
    return "c" + real_format.removeprefix("r")
