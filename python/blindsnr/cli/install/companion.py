"""What GNU Radio Companion can see, and `blindsnr install-grc`, which makes it see this install.

GRC runs on its own Python, usually /usr/bin/python3, and looks for neither blocks nor packages in
a venv. So the questions here are put to that Python.
"""

from __future__ import annotations

import argparse
import json
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.errors import UserError
from ...core.packages import GNU_RADIO

PACKAGE = Path(__file__).absolute().parents[2]


@dataclass
class Companion:
    """GRC's Python, and where it looks for blocks and packages."""

    python: str
    version: str
    block_paths: list[Path]
    user_blocks: Path
    user_site: Path
    package: Path | None  # the blindsnr that it imports
    gtk_fault: str  # why it cannot load GTK, if it cannot

    def definition(self, name: str) -> Path | None:
        """The file that GRC loads under this name: the last on its path."""
        existing = [path / name for path in self.block_paths if (path / name).is_file()]
        return existing[-1] if existing else None

    def imports_us(self) -> bool:
        """Whether GRC's Python imports this copy of the package."""
        return self.package is not None and self.package.samefile(PACKAGE)


def definitions() -> list[Path]:
    """Return the block definitions that came with this package."""
    return sorted((PACKAGE / "grc").glob("*.block.yml"))


def _pythons() -> list[str]:
    """The one named on GRC's first line, and then the likely ones."""
    if sys.platform == "win32":  # GRC is a program there, and belongs to its conda environment.
        return [sys.executable]
    named = []
    if launcher := shutil.which("grcc") or shutil.which("gnuradio-companion"):
        with Path(launcher).open(errors="replace") as script:
            named = [word for word in script.readline(500)[2:].split() if "python" in word]
    return [*named, "/usr/bin/python3", sys.executable]


def run_script(python: str, name: str, **options: Any) -> subprocess.CompletedProcess[str]:
    """Run a script of this folder, with nothing added to that Python's path."""
    code = Path(__file__).with_name(name).read_text(encoding="utf-8")
    return subprocess.run([python, "-c", code], capture_output=True, text=True, cwd="/", **options)


def find_companion() -> Companion | None:
    """Ask each likely Python in turn, and return the first that has GNU Radio."""
    for python in dict.fromkeys(filter(shutil.which, _pythons())):
        asked = run_script(python, "questions.py")
        if asked.returncode == 0:
            answers = json.loads(asked.stdout.splitlines()[-1])
            version, paths, blocks, site, package_path, gtk_fault = answers
            package = Path(package_path).parent if package_path else None
            return Companion(
                python, version, [*map(Path, paths)], Path(blocks), Path(site), package, gtk_fault
            )
    return None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options to its parser."""
    parser.add_argument("--remove", action="store_true", help="undo it")


def run(arguments: argparse.Namespace) -> int:
    """Register the blocks with GNU Radio Companion, after a venv or --user install."""
    companion = find_companion()
    if companion is None:
        raise UserError(f"GNU Radio Companion is not installed: {GNU_RADIO.remedy}")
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
