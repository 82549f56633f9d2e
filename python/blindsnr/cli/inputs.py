"""The options that say what the input is, which the commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator

from .. import equalizer, recordings
from ..analysis.baud_search import BaudSearch
from ..analysis.capture import CaptureReceiver
from ..core import checks, streams
from ..core.array_types import Symbols
from ..core.errors import UserError
from ..equalizer import Equalizer
from ..estimation.settings import METHODS, Settings
from ..modulation import modulations
from ..receivers import DEMODULATORS, Plan, received_as

#: What the receiver sees in a differential modulation, or one with other labels.
_COHERENT = {"qpsk:dvbs2": "qpsk", "dbpsk": "bpsk", "dqpsk": "qpsk"}
#: Either of these options implies --modulation fsk.
_OF_FSK = "deviation", "subcarrier"


def _modulations() -> list[str]:
    return [*dict.fromkeys([*modulations.NAMES, *DEMODULATORS])]


def _modulation(name: str) -> str:
    if (name := name.lower()).partition(":")[0] not in _modulations():
        raise argparse.ArgumentTypeError(f"choose from {', '.join(_modulations())}")
    return name


def _format(name: str) -> str:
    if not recordings.is_format(name := name.lower()):
        listing = ", ".join(recordings.FORMATS)
        raise argparse.ArgumentTypeError(
            f"choose from {listing}, or a SigMF datatype such as ci16_be"
        )
    return name


def baud_or_auto(text: str) -> float | str:
    """Parse the value of --baud."""
    return "auto" if text.lower() == "auto" else float(text)


def add_format_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how the file is read."""
    add = parser.add_argument_group("input").add_argument
    listing = ", ".join(recordings.FORMATS)
    add("--format", type=_format, help=f"{listing}, or a SigMF datatype (default: by the name)")
    add("--column", metavar="N[,M]", help="the column or channel, or I,Q; by name, or from 1")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if text is ambiguous")
    add("--select", metavar="NAME", help="the recording or array, in a file of several")


def add_tuning_arguments(add: Callable[..., object]) -> None:
    """Add the options that say where a signal lies, by the `add_argument` of their group."""
    add("--samp-rate", metavar="HZ", type=float, help="default: from the file")
    add("--carrier", metavar="HZ", type=float, help="default: search for it")
    add("--span", metavar="HZ", type=float, help="the carrier is within this of --carrier, or of 0")


def add_arguments(parser: argparse.ArgumentParser, has_window: bool = False) -> None:
    """Add the options of `analyze` and `monitor` to a command's parser."""
    add = parser.add_argument
    add("file", metavar="FILE", help="symbols, or with --baud a raw capture; - for standard input")
    add_format_arguments(parser)

    add = parser.add_argument_group(f"a raw capture of {receivable('or')}").add_argument
    add(
        "--baud",
        metavar="B",
        type=baud_or_auto,
        help="symbols a second, or auto: runs the receiver on FILE",
    )
    add_tuning_arguments(add)
    add("--rolloff", metavar="A", type=float, help="default: 0.35")
    add("--deviation", metavar="HZ", type=float, help="of FSK (default: find it)")
    add("--subcarrier", metavar="HZ", type=float, help="for AFSK: midway between its audio tones")

    add = parser.add_argument_group("estimation").add_argument
    add("--method", type=str.lower, choices=METHODS, default="auto", help="default: auto")
    parser.set_defaults(window="auto")
    if has_window:
        add("--window", metavar="N", default="auto", help="symbols to an estimate (default: auto)")
    add(
        "--modulation",
        metavar="NAME",
        type=_modulation,
        help=f"{', '.join(_modulations())}. An APSK takes DVB-S2's code rate or its ring ratios, "
        "as in 16apsk:2/3 or 32apsk:2.84,5.27 (default: bpsk; --baud auto finds it)",
    )
    add(
        "--equalize",
        action=argparse.BooleanOptionalAction,
        help="remove intersymbol interference first (default: only with --baud)",
    )
    add("--no-robust", action="store_true", help="take the noise as Gaussian, and check nothing")


def settings(arguments: argparse.Namespace, plan: Plan | None = None) -> Settings:
    """Return the estimator's settings, for the symbols of a file or else of that receiver."""
    points = received_as(arguments.modulation or (plan.modulation if plan else "bpsk"))
    window = int(arguments.window) if arguments.window.isdecimal() else arguments.window
    return Settings(arguments.method, window, modulation=points, robust=not arguments.no_robust)


def options(arguments: argparse.Namespace, is_live: bool = False) -> recordings.Options:
    """Return the options for reading the file."""
    needs_complex = settings(arguments).name != "bpsk" and arguments.baud is None
    choices = arguments.format, arguments.column, arguments.decimal, arguments.select
    return recordings.Options(*choices, needs_complex, is_live)


def refuse_receiver_options(arguments: argparse.Namespace, *flags: str) -> None:
    """With no --baud, raise an error for a modulation or a flag that needs it, or for these."""
    if (name := arguments.modulation) and (symbols := received_as(name)) != name:
        raise UserError(
            f"{name} is for a raw capture, and needs --baud. Its symbols are {symbols}."
        )
    for flag in *flags, "carrier", "span", "rolloff", *_OF_FSK:
        if getattr(arguments, flag) is not None:
            raise UserError(f"--{flag.replace('_', '-')} is for a raw capture, and needs --baud")


class ReceiverOptions:
    """The options of a raw capture, checked, and the receiver and the search that they ask for."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments, self.carrier = arguments, arguments.carrier
        self._of_fsk = {
            name: checks.positive(f"--{name}", hertz)
            for name in _OF_FSK
            if (hertz := getattr(arguments, name)) is not None
        }
        self._named = arguments.modulation or ("fsk" if self._of_fsk else None)
        self.modulation = _COHERENT.get(arguments.modulation, self._named or "bpsk")
        if self._of_fsk and self.modulation != "fsk":
            raise UserError(f"--{next(iter(self._of_fsk))} is for --modulation fsk")
        if self.modulation not in DEMODULATORS:
            raise UserError(f"--baud receives {receivable('and')}, and not {self.modulation}")
        #: None if it must be searched for.
        self.baud = None if arguments.baud == "auto" else checks.positive("--baud", arguments.baud)
        rolloff = Plan.rolloff if arguments.rolloff is None else arguments.rolloff
        self._span = None if arguments.span is None else checks.positive("--span", arguments.span)
        self._rolloff = checks.positive("--rolloff", rolloff, most=1)

    def search(self, samp_rate: float) -> BaudSearch:
        """Return a search for every modulation, which prefers the one that was asked for."""
        modulations = (*dict.fromkeys([self.modulation, *DEMODULATORS]),)
        return BaudSearch(
            samp_rate, modulations, self._rolloff, self.carrier, self._span, **self._of_fsk
        )

    def accepts(self, trial: CaptureReceiver) -> bool:
        """Tell whether to go on with a search's result. A modulation that was named is binding."""
        return self._named is None or trial.plan.modulation == self.modulation

    def plan(self, samp_rate: float, samples: Symbols, trial: CaptureReceiver | None) -> Plan:
        """Return the plan for such samples, at the rate that was given or else a trial's."""
        baud, modulation = (
            (trial.baud, trial.plan.modulation) if trial else (self.baud, self.modulation)
        )
        is_real, equalize = samples.dtype.kind != "c", self._arguments.equalize is not False
        subcarrier = self._of_fsk.get("subcarrier")
        if trial and trial.plan.subcarrier and not subcarrier:
            subcarrier = trial.carrier
        return Plan(
            samp_rate,
            baud or 0,
            modulation,
            self._rolloff,
            is_real,
            equalize=equalize,
            span=self._span,
            deviation=self._of_fsk.get("deviation"),
            subcarrier=subcarrier,
        )


def receivable(conjunction: str) -> str:
    """List the modulations that --baud takes, for a sentence."""
    *others, last = map(str.upper, DEMODULATORS)
    return f"{', '.join(others)} {conjunction} {last}"


def samp_rate(
    arguments: argparse.Namespace, capture: recordings.Capture, least: float = 0
) -> float:
    """Return the sample rate in Hz, from the option or else from the file."""
    rate = capture.samp_rate if arguments.samp_rate is None else arguments.samp_rate
    if rate is None:
        raise UserError(f"{arguments.file} does not give its sample rate: pass --samp-rate")
    if checks.positive("--samp-rate", rate) < least:
        raise UserError(
            f"the sample rate must be at least {least:g} Hz here, not {rate:g}. "
            f"For {rate:g} MHz, pass --samp-rate {rate:g}e6."
        )
    return rate


def symbols(
    arguments: argparse.Namespace, chunks: Iterable[Symbols]
) -> tuple[Iterator[Symbols], Equalizer | None]:
    """Return the chunks of a file of symbols, and with --equalize the equalizer that they pass."""
    points = settings(arguments).modulation

    def checked(chunk: Symbols) -> Symbols:
        if points != "bpsk" and chunk.dtype.kind != "c":
            cause = f"{str(points).upper()} needs complex samples, and these are real"
            raise UserError(f"{arguments.file}: {cause}")
        return chunk

    if not arguments.equalize:
        return map(checked, chunks), None
    stage = Equalizer(equalizer.Plan(points))
    return streams.run(stage, map(checked, chunks)), stage
