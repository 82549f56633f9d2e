"""The code samples in the manual and in docstrings run, and the manual's links lead somewhere."""

import doctest
import inspect
import re
import shlex
import sys

import pytest
from gnuradio import blindsnr
from gnuradio.blindsnr import blocks, equalizer, framing, theory
from gnuradio.blindsnr.estimation import arrays
from gnuradio.blindsnr.framing import word
from gnuradio.blindsnr.theory import bounds, confidence

from support import ROOT, command, printed, recording, run

pytestmark = pytest.mark.backend_free
FUNCTIONS = {name for name in blindsnr.__all__ if inspect.isfunction(getattr(blindsnr, name))}
BLOCKS = set(blocks.__all__) - {"grc_accepts"}
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
GUIDES = sorted(
    page
    for name in ("python", "lib", "tests", "bench")
    for page in (ROOT / name).rglob("README.md")
)
every_page = pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *MANUAL, *GUIDES],
    ids=lambda path: str(path.relative_to(ROOT)),
)
NUMBER = r"\d+(?:\.\d+)?(?:e-\d+)?"


def figures(text):
    return [float(each) for each in re.findall(NUMBER, text)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("module", [bounds, confidence, equalizer, framing, word, theory, arrays])
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", sorted(FUNCTIONS | BLOCKS))
def test_help_describes_each_parameter_and_the_result(name):
    target = getattr(blindsnr, name)
    parameters = inspect.signature(target.__init__ if name in BLOCKS else target).parameters
    named = {key for key, each in parameters.items() if each.kind != each.VAR_KEYWORD} - {"self"}
    assert named <= set(re.findall(r"^ *(\w+) : ", target.__doc__, re.MULTILINE))
    assert name in BLOCKS or "Returns\n" in target.__doc__
    assert "{" not in target.__doc__.partition("Examples")[0]


@every_page
def test_page(page, tmp_path):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)

    if code := "\n".join(samples(page, "python")):
        output = printed(run(sys.executable, "-c", code, cwd=tmp_path))
        assert output.splitlines() == re.findall(r"# prints: (.*)", code)

    for session in samples(page, "console"):
        typed, shown = session.split("\n", 1)
        arguments = shlex.split(typed.removeprefix("$ blindsnr"))
        if not (file := tmp_path / arguments[1]).exists():
            file.parent.mkdir(exist_ok=True)
            shipped = ROOT / arguments[1]
            file.symlink_to(shipped if shipped.exists() else recording(arguments[1]))
        done = command(*arguments, cwd=tmp_path)
        output = done.stdout + done.stderr
        if {"--baud", "decode"} & {*arguments}:  # rounding can move the receiver's clock
            assert figures(output) == pytest.approx(figures(shown), rel=0.02, abs=0.01)
            output, shown = (re.sub(NUMBER, "#", text) for text in (output, shown))
        assert output.split() == shown.split()


def test_the_manifest_has_the_package_s_version():
    assert f"\nversion: {blindsnr.__version__}\n" in (ROOT / "MANIFEST.yml").read_text()
