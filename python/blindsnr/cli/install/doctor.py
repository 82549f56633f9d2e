"""`blindsnr doctor`: what this install can see, with the remedy for each fault."""

from __future__ import annotations

import argparse
import importlib
import platform
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import __version__, kernels
from ...errors import LIBRARIES, UserError, need
from . import grc


class Check(NamedTuple):
    status: str  # ok; note, for something that works less well; or fault
    finding: str
    remedy: str = ""


def run(arguments: argparse.Namespace) -> int:
    """Check the install: Python, GNU Radio, the back end and GRC."""
    companion = grc.find_companion()
    found = [
        Check("ok", f"gr-blindsnr {__version__} in {grc.PACKAGE}"),
        Check(
            "ok", f"Python {platform.python_version()} at {sys.executable}, NumPy {np.__version__}"
        ),
        _back_end(),
        _gnuradio(companion),
        *(_companion(companion) if companion else ()),
        *_libraries(),
    ]
    for check in found:
        print(
            f"{check.status:6}{check.finding}"
            + f"\n      remedy: {check.remedy}" * bool(check.remedy)
        )
    return int(any(check.status == "fault" for check in found))


def _back_end() -> Check:
    if kernels.native_fault:
        remedy = "`sudo apt install g++ libhwy-dev pybind11-dev python3-dev`, then install again"
        return Check("note", f"back end: numpy, since {kernels.native_fault}", remedy)
    if kernels.backend() == "numpy":
        return Check("note", "back end: numpy, as BLINDSNR_BACKEND asks", "unset it for full speed")
    return Check("ok", f"back end: SIMD kernels on {kernels.backend()}")


def _gnuradio(companion: grc.Companion | None) -> Check:
    try:
        version = importlib.import_module("gnuradio.gr").version()
    except ImportError as error:
        if companion is None:
            remedy = "`sudo apt install gnuradio`"
        elif isinstance(error, ModuleNotFoundError):
            remedy = f"make the venv with `{companion.python} -m venv --system-site-packages`"
        else:
            remedy = "`pip uninstall numpy`, if pip put a newer one over GNU Radio's"
        finding = f"this Python cannot import GNU Radio ({error}): it has the arrays, but no blocks"
        return Check("fault", finding, remedy)
    if not version.lstrip("v").startswith("3.10."):
        return Check("fault", f"GNU Radio {version} is not supported", "install GNU Radio 3.10")
    return Check("ok", f"GNU Radio {version}")


def _companion(companion: grc.Companion) -> Iterator[Check]:
    register = "`blindsnr install-grc`"
    loaded = {ours: companion.definition(ours.name) for ours in grc.definitions()}
    found = {ours: theirs for ours, theirs in loaded.items() if theirs}
    stale = [theirs for ours, theirs in found.items() if theirs.read_bytes() != ours.read_bytes()]
    if not found or len(found) < len(loaded):
        searched = ", ".join(map(str, companion.block_paths))
        yield Check("fault", f"GRC cannot find the blocks in {searched}", register)
    elif stale:
        finding = f"GRC loads another version's block, {stale[0]}"
        yield Check("fault", finding, f"uninstall that version, then {register}")
    else:
        yield Check("ok", f"GRC finds the blocks in {next(iter(found.values())).parent}")

    runner = f"GRC {companion.version} runs flowgraphs with {companion.python}, which"
    if companion.imports_us():
        yield Check("ok", f"{runner} imports this install")
    elif companion.package:
        yield Check("fault", f"{runner} imports another copy, {companion.package}", register)
    else:
        yield Check("fault", f"{runner} cannot import gnuradio.blindsnr", register)


def _libraries() -> Iterator[Check]:
    for library, (purpose, remedy) in LIBRARIES.items():
        try:
            need(library)
        except UserError:
            yield Check("note", f"no {library}, so no {purpose}", remedy)
