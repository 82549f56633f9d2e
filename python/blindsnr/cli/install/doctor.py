"""`blindsnr doctor`: what this install can see, with the remedy for each fault."""

from __future__ import annotations

import argparse
import importlib
import os
import platform
import signal
import subprocess
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import __version__, kernels
from ...core.errors import UserError, need
from ...core.packages import BUILD_TOOLS, GNU_RADIO, GTK, LIBRARIES
from .companion import PACKAGE, Companion, definitions, find_companion, run_script

TRIAL_SECONDS = 60


class Check(NamedTuple):
    """One line of the report."""

    status: str  # ok; note, for something that works less well; or fault
    finding: str
    remedy: str = ""


def run(arguments: argparse.Namespace) -> int:
    """Check the install: Python, GNU Radio, the back end, a flowgraph and GRC."""
    companion = find_companion()
    checks = [
        Check("ok", f"gr-blindsnr {__version__} in {PACKAGE}"),
        Check(
            "ok", f"Python {platform.python_version()} at {sys.executable}, NumPy {np.__version__}"
        ),
        _back_end(),
        _gnuradio(companion),
        *([_flowgraph()] if "gnuradio.gr" in sys.modules else ()),
        *(_companion(companion) if companion else ()),
        *_libraries(),
    ]
    for check in checks:
        print(
            f"{check.status:6}{check.finding}"
            + f"\n      remedy: {check.remedy}" * bool(check.remedy)
        )
    return int(any(check.status == "fault" for check in checks))


def _back_end() -> Check:
    if kernels.native_fault:
        remedy = f"{BUILD_TOOLS.remedy}, then install gr-blindsnr again"
        if (left_by_build := PACKAGE / "native_remedy.txt").exists():
            remedy = left_by_build.read_text().strip()
        return Check("note", f"back end: numpy, since {kernels.native_fault}", remedy)
    if kernels.backend() == "numpy":
        return Check("note", "back end: numpy, as BLINDSNR_BACKEND asks", "unset it for full speed")
    return Check("ok", f"back end: SIMD kernels on {kernels.backend()}")


def _gnuradio(companion: Companion | None) -> Check:
    try:
        version = importlib.import_module("gnuradio.gr").version()
    except ImportError as error:
        if companion is None:
            remedy = GNU_RADIO.remedy
        elif isinstance(error, ModuleNotFoundError):
            remedy = f"make the venv with `{companion.python} -m venv --system-site-packages`"
        else:
            remedy = "`pip uninstall numpy`, if pip put a newer one over GNU Radio's"
        finding = f"this Python cannot import GNU Radio ({error}): it has the arrays, but no blocks"
        return Check("fault", finding, remedy)
    if not version.lstrip("v").startswith("3.10."):
        return Check("fault", f"GNU Radio {version} is not supported", "install GNU Radio 3.10")
    return Check("ok", f"GNU Radio {version}")


def _flowgraph() -> Check:
    """Run a flowgraph in a process of its own, since it may crash or hang."""
    here = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    try:
        done = run_script(sys.executable, "trial.py", env=here, timeout=TRIAL_SECONDS)
    except subprocess.TimeoutExpired:
        cause = f"it had not ended after {TRIAL_SECONDS} s"
    else:
        if done.returncode == 0:
            return Check("ok", "a flowgraph through llr_ff gives the right SNR and LLRs")
        said = done.stderr.strip().rpartition("\n")[2]
        cause = said if done.returncode > 0 else str(signal.strsignal(-done.returncode))
    remedy = "use a tested system (see docs/installing.md), and report this output as a bug"
    return Check("fault", f"a flowgraph through llr_ff fails: {cause}", remedy)


def _companion(companion: Companion) -> Iterator[Check]:
    if companion.gtk_fault:
        finding = f"GRC cannot open its window, since GTK does not load ({companion.gtk_fault})"
        yield Check("fault", finding, GTK.remedy)

    register = "`blindsnr install-grc`"
    loaded = {ours: companion.definition(ours.name) for ours in definitions()}
    installed = {ours: theirs for ours, theirs in loaded.items() if theirs}
    stale = [
        theirs for ours, theirs in installed.items() if theirs.read_bytes() != ours.read_bytes()
    ]
    if not installed or len(installed) < len(loaded):
        searched = ", ".join(map(str, companion.block_paths))
        yield Check("fault", f"GRC cannot find the blocks in {searched}", register)
    elif stale:
        finding = f"GRC loads another version's block, {stale[0]}"
        yield Check("fault", finding, f"uninstall that version, then {register}")
    else:
        yield Check("ok", f"GRC finds the blocks in {next(iter(installed.values())).parent}")

    runner = f"GRC {companion.version} runs flowgraphs with {companion.python}, which"
    if companion.imports_us():
        yield Check("ok", f"{runner} imports this install")
    elif companion.package:
        yield Check("fault", f"{runner} imports another copy, {companion.package}", register)
    else:
        yield Check("fault", f"{runner} cannot import gnuradio.blindsnr", register)


def _libraries() -> Iterator[Check]:
    for library, package in LIBRARIES.items():
        try:
            need(library)
        except UserError:
            yield Check("note", f"no {library}, so no {package.purpose}", package.remedy)
