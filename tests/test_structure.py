"""The layout that docs/contributing.md describes, and the old paths into it."""

import ast
import importlib
import re
import sys
from pathlib import Path

import pytest
from gnuradio.blindsnr import blocks, kernels
from gnuradio.blindsnr.estimation.models.impairment import native
from gnuradio.blindsnr.released import ALIASES

from support import ROOT, run

pytestmark = pytest.mark.backend_free
PACKAGE = ROOT / "python" / "blindsnr"
#: Each may import only those before it.
LAYERS = [
    *("core", "modulation", "theory", "methods", "kernels", "dsp", "estimation", "equalizer"),
    *("framing", "receivers", "recordings", "analysis", "simulate", "decoding", "blocks"),
    *("cli", "released"),
]


def imported_by(path):
    """The modules of the package, each as a tuple of names."""
    package = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = *package[: len(package) + 1 - node.level], *filter(None, [node.module])
            yield from (tuple(".".join([*base, each.name]).split(".")) for each in node.names)


def files_of(layer):
    return [*(PACKAGE / layer).rglob("*.py")] or [PACKAGE / f"{layer}.py"]


def test_imports_point_down():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= {*LAYERS}
    for rank, layer in enumerate(LAYERS):
        used = {names[0] for path in files_of(layer) for names in imported_by(path)}
        assert used & {*LAYERS[rank + 1 :]} == set(), layer


def test_only_the_registry_imports_the_psk_demodulator():
    outside = [path for path in PACKAGE.rglob("*.py") if "psk" not in path.parts[-2:]]
    importers = [path for path in outside if any("psk" in each for each in imported_by(path))]
    assert importers == [PACKAGE / "receivers" / "plan.py"]


@pytest.mark.parametrize("old", ALIASES)
def test_an_old_path_is_the_new_module(old):
    names = (f"gnuradio.blindsnr.{path}" for path in (old, ALIASES[old]))
    first, second = map(importlib.import_module, names)
    assert first is second


def test_no_block_hides_a_package():
    code = (
        "from gnuradio import blindsnr; blindsnr.receiver\n"
        "import gnuradio.blindsnr.receivers.psk.demodulation as module\n"
        "from gnuradio.blindsnr.receiver import Receiver\n"
        "assert isinstance(blindsnr.receiver, type) and module.demodulated and Receiver.flush"
    )
    assert run(sys.executable, "-c", code).returncode == 0
    assert not {path.stem for path in PACKAGE.iterdir()} & {*blocks.__all__}


@pytest.mark.parametrize(
    ("header", "macro", "thresholds"),
    [
        ("kernels.h", "BLINDSNR_FIT_THRESHOLDS", kernels.FIT_THRESHOLDS),
        ("impairment.h", "BLINDSNR_THRESHOLDS", native.THRESHOLDS),
    ],
)
def test_python_names_each_threshold_of_the_kernels_and_no_other(header, macro, thresholds):
    text = Path(ROOT, "include", "gnuradio", "blindsnr", header).read_text()
    definition = re.search(rf"#define {macro}\(.*?[^\\]\n", text, re.DOTALL)[0]
    assert {*re.findall(r"\((\w+)\)", definition)[1:]} == {*thresholds}
