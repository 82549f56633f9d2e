"""`blindsnr install-grc`, which makes GNU Radio Companion see this install."""

from __future__ import annotations

import argparse
import shutil

from ...core.errors import UserError
from .companion import PACKAGE, definitions, find_companion


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options to its parser."""
    parser.add_argument("--remove", action="store_true", help="undo it")


def run(arguments: argparse.Namespace) -> int:
    """Register the blocks with GNU Radio Companion, after a venv or --user install."""
    companion = find_companion()
    if companion is None:
        raise UserError("GNU Radio Companion is not installed: `sudo apt install gnuradio`")
    # A link to this package alone: the venv's NumPy must stay out of GNU Radio's way.
    link = companion.user_site / "gnuradio" / "blindsnr"
    if arguments.remove:
        for definition in definitions():
            (companion.user_blocks / definition.name).unlink(missing_ok=True)
        if link.is_symlink():
            link.unlink()
        print(f"Removed the blocks from {companion.user_blocks}")
        return 0

    if not companion.imports_us():
        if link.exists() and not link.is_symlink():
            raise UserError(f"another copy is installed in {link}: uninstall that one first")
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(PACKAGE)
        print(f"Linked {link} to this install, for {companion.python}")
    companion.user_blocks.mkdir(parents=True, exist_ok=True)
    for definition in definitions():
        shutil.copyfile(definition, companion.user_blocks / definition.name)
    print(f"Copied the blocks to {companion.user_blocks}. Restart GRC, and look under Blind SNR.")
    return 0
