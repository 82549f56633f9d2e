"""The blindsnr command."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence

from .. import __version__
from ..core.blas import OneBlasThread
from ..core.errors import UserError, printable
from . import analyze, decode, figures, monitor, terminal
from .install import companion, doctor


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="blindsnr", description="Blind SNR estimates and LLRs for BPSK, QPSK, 8PSK and QAM."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in (
        ("analyze", analyze),
        ("monitor", monitor),
        ("decode", decode),
        ("figures", figures),
        ("doctor", doctor),
        ("install-grc", companion),
    ):
        summary = (module.run.__doc__ or "").rstrip(".")
        command = commands.add_parser(name, help=summary, description=summary + ".")
        if hasattr(module, "add_arguments"):
            module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _joined(words: Sequence[str]) -> list[str]:
    """Join each negative number to its option, or argparse would take -12e3 for an option."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    (one_blas_thread := OneBlasThread()).hold()
    try:
        with terminal.standard_streams():
            return _run(sys.argv[1:] if argv is None else argv)
    finally:
        one_blas_thread.release()


def _run(words: Sequence[str]) -> int:
    try:
        terminal.raise_on_stop()  # This lets unfinished output files be removed.
        arguments = _parser().parse_args(_joined(words))
        if sys.stdout is None:
            raise UserError("standard output is closed")
        status = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        terminal.discard(sys.stdout, sys.stderr)
        return 130
    except BrokenPipeError:  # The reader has gone, as in `blindsnr ... | head`.
        terminal.discard(sys.stdout)
        return 141
    except (UserError, ValueError) as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename or 'standard output'}: {error.strerror or error}"
        if not error.filename:
            terminal.discard(sys.stdout)
    print("blindsnr:", printable(" ".join(message.split())), file=sys.stderr)
    return 1
