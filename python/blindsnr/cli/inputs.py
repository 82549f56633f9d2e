"""The options that say what the input is, which `analyze` and `monitor` share."""

from __future__ import annotations

import argparse

from .. import checks, modulations, recordings
from ..array_types import Symbols
from ..errors import UserError
from ..receiver import POWERS, received_as
from ..settings import METHODS, Settings

_MODULATIONS = (*modulations.NAMES, "oqpsk")
#: What the receiver sees in a differential modulation, or one with other labels.
_COHERENT = {"qpsk:dvbs2": "qpsk", "dbpsk": "bpsk", "dqpsk": "qpsk"}


def _modulation(name: str) -> str:
    if (name := name.lower()).partition(":")[0] not in _MODULATIONS:
        raise argparse.ArgumentTypeError(f"choose from {', '.join(_MODULATIONS)}")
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


def add_arguments(parser: argparse.ArgumentParser, has_window: bool = False) -> None:
    """Add these options to a command's parser."""
    add = parser.add_argument
    add("file", metavar="FILE", help="symbols, or with --baud a raw capture; - for standard input")

    add = parser.add_argument_group("input").add_argument
    listing = ", ".join(recordings.FORMATS)
    add("--format", type=_format, help=f"{listing}, or a SigMF datatype (default: by the name)")
    add("--column", metavar="N[,M]", help="the column or channel, or I,Q; by name, or from 1")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if text is ambiguous")
    add("--select", metavar="NAME", help="the recording or array, in a file of several")

    add = parser.add_argument_group("a raw capture of BPSK, QPSK or OQPSK").add_argument
    add(
        "--baud",
        metavar="B",
        type=baud_or_auto,
        help="symbols a second, or auto: runs the receiver on FILE",
    )
    add("--samp-rate", metavar="HZ", type=float, help="default: from the file")
    add("--carrier", metavar="HZ", type=float, help="default: search for it")
    add("--rolloff", metavar="A", type=float, help="default: 0.35")

    add = parser.add_argument_group("estimation").add_argument
    add("--method", type=str.lower, choices=METHODS, default="auto", help="default: auto")
    if has_window:
        add("--window", metavar="N", default="auto", help="symbols to an estimate (default: auto)")
    add(
        "--modulation",
        metavar="NAME",
        type=_modulation,
        help=f"{', '.join(_MODULATIONS)}. An APSK takes DVB-S2's code rate or its ring ratios, "
        "as in 16apsk:2/3 or 32apsk:2.84,5.27 (default: bpsk; --baud auto finds it)",
    )
    add(
        "--equalize",
        action=argparse.BooleanOptionalAction,
        help="remove intersymbol interference first (default: only with --baud)",
    )
    add("--no-robust", action="store_true", help="take the noise as Gaussian, and check nothing")


def settings(arguments: argparse.Namespace, window: int | str = "auto") -> Settings:
    """Return the estimator's settings."""
    points = received_as(arguments.modulation or "bpsk")
    return Settings(arguments.method, window, modulation=points, robust=not arguments.no_robust)


def options(arguments: argparse.Namespace, is_live: bool = False) -> recordings.Options:
    """Return the options for reading the file."""
    needs_complex = settings(arguments).name != "bpsk" and arguments.baud is None
    choices = arguments.format, arguments.column, arguments.decimal, arguments.select
    return recordings.Options(*choices, needs_complex, is_live)


def refuse_receiver_options(arguments: argparse.Namespace, *flags: str) -> None:
    """With no --baud, raise an error for OQPSK, or for any of these flags."""
    if arguments.modulation == "oqpsk":
        raise UserError("oqpsk is for a raw capture, and needs --baud. Its symbols are qpsk.")
    for flag in flags:
        if getattr(arguments, flag) is not None:
            raise UserError(f"--{flag.replace('_', '-')} is for a raw capture, and needs --baud")


def receiver_options(arguments: argparse.Namespace) -> tuple[str, float]:
    """Check the receiver's options, and return its modulation and its roll-off."""
    modulation = _COHERENT.get(arguments.modulation, arguments.modulation or "bpsk")
    if modulation not in POWERS:
        raise UserError(f"--baud receives BPSK, QPSK and OQPSK, and not {modulation}")
    if arguments.baud != "auto":
        checks.positive("--baud", arguments.baud)
    rolloff = 0.35 if arguments.rolloff is None else arguments.rolloff
    return modulation, checks.positive("--rolloff", rolloff, most=1)


def samp_rate(arguments: argparse.Namespace, capture: recordings.Capture) -> float:
    """Return the sample rate in Hz, from the option or else from the file."""
    rate = capture.samp_rate if arguments.samp_rate is None else arguments.samp_rate
    if rate is None:
        raise UserError(f"{arguments.file} does not give its sample rate: pass --samp-rate")
    return checks.positive("--samp-rate", rate)


def checked(symbols: Symbols, settings: Settings, name: str) -> Symbols:
    """Return symbols from the file of that name, unless the modulation needs complex ones."""
    if settings.name != "bpsk" and symbols.dtype.kind != "c":
        cause = f"{settings.name.upper()} needs complex samples, and these are real"
        raise UserError(f"{name}: {cause}")
    return symbols
