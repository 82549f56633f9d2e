"""`--baud`: a raw capture through the receiver."""

from __future__ import annotations

import argparse
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from .. import checks, recordings
from ..analysis import rates
from ..analysis.listener import NOT_PSK, Listener
from ..errors import Finding, UserError
from ..receiver import POWERS, Plan
from ..receiver.timing import TOLERANCE
from ..recordings import Capture, Options
from ..samples import Symbols
from .progress import Progress

#: What the receiver sees in a differential modulation.
_COHERENT = {"dbpsk": "bpsk", "dqpsk": "qpsk"}
_ADVICE = "It may be FSK, or too weak. Check --samp-rate and --modulation."
_NO_CLOCK = Finding(
    "not_psk", "there is a carrier, but no symbol clock at any rate, so this is not PSK. " + _ADVICE
)


def baud_or_auto(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else float(text)


@contextmanager
def open_symbols(
    arguments: argparse.Namespace, options: Options, progress: Progress
) -> Iterator[tuple[Capture, Listener | None]]:
    """The file as it is, or with --baud the receiver's symbols."""
    with ExitStack() as stack:
        if arguments.baud is not None:
            yield _RawCapture(arguments, options, stack, progress).received()
            return
        if arguments.modulation == "oqpsk":
            raise UserError("oqpsk is for a raw capture, and needs --baud. Its symbols are qpsk.")
        for flag in ("samp_rate", "carrier", "rolloff"):
            if getattr(arguments, flag) is not None:
                raise UserError(
                    f"--{flag.replace('_', '-')} is for a raw capture, and needs --baud"
                )
        yield stack.enter_context(recordings.open_capture(arguments.file, options)), None


class _RawCapture:
    """It is read once, and a second time if its symbol rate must be searched for."""

    def __init__(
        self, arguments: argparse.Namespace, options: Options, stack: ExitStack, progress: Progress
    ) -> None:
        self._progress = progress
        self._arguments, self._options, self._stack = arguments, options, stack
        self._modulation = _COHERENT.get(arguments.modulation, arguments.modulation)
        if self._modulation not in POWERS:
            raise UserError(f"--baud receives BPSK, QPSK and OQPSK, and not {self._modulation}")
        if arguments.baud != "auto":
            checks.positive("--baud", arguments.baud)
        rolloff = 0.35 if arguments.rolloff is None else arguments.rolloff
        self._rolloff = checks.positive("--rolloff", rolloff, most=1)

        self._name, self._label = arguments.file, None
        if self._name == "-" or Path(self._name).is_fifo():
            self._label = "standard input" if self._name == "-" else self._name
            copy = stack.enter_context(tempfile.NamedTemporaryFile(suffix=Path(self._name).name))  # noqa: SIM115
            with Path("/dev/stdin" if self._name == "-" else self._name).open("rb") as pipe:
                shutil.copyfileobj(pipe, copy)
            copy.flush()
            self._name = copy.name
        self._capture = self._open()
        rate = self._capture.samp_rate if arguments.samp_rate is None else arguments.samp_rate
        if rate is None:
            raise UserError(f"{arguments.file} does not give its sample rate: pass --samp-rate")
        self._rate = checks.positive("--samp-rate", rate)

    def _open(self) -> Capture:
        opened = recordings.open_capture(self._name, self._options, self._label)
        return self._stack.enter_context(opened)

    def received(self) -> tuple[Capture, Listener]:
        capture, baud = self._capture, self._arguments.baud
        if baud == "auto":
            if not (found := self._search([self._modulation])):
                cause = f"no {self._modulation.upper()} was found at any symbol rate"
                raise UserError(f"{self._arguments.file}: {cause}. {_ADVICE}")
            baud = found.baud
        first = next(capture.chunks)
        plan = Plan(self._rate, baud, self._modulation, self._rolloff, first.dtype.kind != "c")
        listener = Listener(plan, self._arguments.carrier)

        def symbols() -> Iterator[Symbols]:
            chunks = self._progress.counted(
                "receiving", chain([first], capture.chunks), capture.count
            )
            yield from listener.symbols(chunks)
            if any(finding.code == "sample_type" for finding in capture.findings):
                return
            capture.findings.extend(listener.findings() or self._why_not(listener))
            if listener.erased:
                notice = f"{listener.erased} NaN or infinite samples are treated as erased."
                capture.findings.append(Finding("erasures", notice))

        return replace(capture, count=None, chunks=symbols()), listener

    def _search(self, modulations: Sequence[str]) -> Listener | None:
        capture = self._open()
        chunks = self._progress.counted(
            "searching for the symbol rate", capture.chunks, capture.count
        )
        with self._progress.phase("trying the likely rates"):
            return rates.find(chunks, self._rate, modulations, self._rolloff)

    def _why_not(self, listener: Listener) -> list[Finding]:
        """What is there instead, if the receiver did not lock."""
        if listener.is_locked:
            return []
        given = listener.plan
        if found := self._search([*dict.fromkeys([given.modulation, *POWERS])]):
            if (
                found.plan.modulation == "oqpsk"
                and abs(2 * found.baud / given.baud - 1) < TOLERANCE
            ):
                also = f" If it is OQPSK, pass --baud {found.baud:.5g} --modulation oqpsk."
                return [Finding(NOT_PSK.code, NOT_PSK.message + also)]  # MSK is much the same
            differing = {
                "baud": abs(found.baud / given.baud - 1) > TOLERANCE and f"{found.baud:.5g}",
                "modulation": found.plan.modulation != given.modulation and found.plan.modulation,
            }
            if flags := {name: value for name, value in differing.items() if value}:
                what = f"{found.plan.modulation.upper()} at {found.baud:.5g} baud"
                remedy = " ".join(f"--{name} {value}" for name, value in flags.items())
                return [Finding(next(iter(flags)), f"the signal is {what}: pass {remedy}.")]
        if listener.carrier is not None:
            return [] if found else [_NO_CLOCK]
        message = f"no {given.modulation.upper()} signal of that baud was found"
        if found:
            message += f" there, but one lies near {found.carrier:.0f} Hz. Leave out --carrier."
        else:
            message += ", and no PSK of any other. " + _ADVICE
        return [Finding("no_carrier", message)]
