"""Each way to install, used from outside the checkout. Only a temporary folder changes."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from support import ESTIMATED, ROOT, bpsk, run, run_gui

pytestmark = [pytest.mark.install, pytest.mark.timeout(400)]
SYSTEM_PYTHON = Path(sys.base_prefix) / "bin" / "python3"
#: These test the packaging. Optimising is most of a build, and the other tests run on one that is.
UNOPTIMISED = {"CMAKE_BUILD_TYPE": "None", "SKBUILD_CMAKE_BUILD_TYPE": "None"}
#: GCC then passes for Clang, and fails on the branches that headers have for that.
AS_CLANG = "-D__clang__ -D__clang_major__=14 -D__clang_minor__=0 -D__clang_patchlevel__=0"
BLOCK = """
from gnuradio import blindsnr, blocks, gr
graph, sink = gr.top_block(), blocks.vector_sink_f()
graph.connect(blocks.vector_source_f([1, -1.1] * 50), blindsnr.llr_ff(), sink)
graph.run()
print(len(sink.data()), blindsnr.backend() != "numpy", blindsnr.__file__)
"""


class Machine:
    """A user with a home of their own, and none of this run's settings."""

    def __init__(self, home):
        self.home = home
        dropped = ("PYTHONPATH", "BLINDSNR_BACKEND", "GRC_BLOCKS_PATH", "GRC_HIER_PATH")
        self.env = {key: value for key, value in os.environ.items() if key not in dropped}
        self.own = self.env | {"HOME": str(home)}
        bpsk(5000, 10).tofile(home / "capture.f32")

    def build(self, *command, **variables):
        """With the real home, for pip's settings."""
        return run(*command, cwd=self.home, env=self.env | variables)

    def pip(self, tools, *arguments):
        """For one instruction set, which is quicker. CMake's test builds them all."""
        flags = "-DHWY_COMPILE_ONLY_STATIC"
        return self.build(tools / "pip", *arguments, CXXFLAGS=flags, **UNOPTIMISED)

    def use(self, *command, ok=True, **variables):
        return run(*command, cwd=self.home, env=self.own | variables, ok=ok)

    def venv(self, *flags):
        self.build(SYSTEM_PYTHON, "-m", "venv", *flags, "venv")
        return self.home / "venv" / "bin"

    def assert_block_runs(self, python, under, native=True, **variables):
        done = self.use(python, "-c", BLOCK, **variables)
        assert ("running on NumPy" in done.stdout + done.stderr) != native
        count, is_native, where = done.stdout.split()[-3:]
        assert (count, is_native) == ("100", str(native))
        assert Path(where).resolve().is_relative_to(under)

    def assert_analyzes(self, command):
        assert "Es/N0 10." in self.use(command, "analyze", "capture.f32").stdout


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_cmake_to_a_prefix_then_uninstall_then_a_deb(machine):
    prefix = machine.home / "prefix"
    machine.build("cmake", "-S", ROOT, "-B", "b", f"-DCMAKE_INSTALL_PREFIX={prefix}", **UNOPTIMISED)
    machine.build("cmake", "--build", "b", "-j2")
    machine.build("ctest", "--test-dir", "b", "-R", "kernels", "--no-tests=error")
    machine.build("cmake", "--install", "b")
    machine.assert_analyzes(prefix / "bin" / "blindsnr")

    (site,) = prefix.glob("lib/python3*/site-packages")
    paths = {"PYTHONPATH": str(site), "GRC_BLOCKS_PATH": str(prefix / "share/gnuradio/grc/blocks")}
    machine.assert_block_runs(SYSTEM_PYTHON, prefix, **paths)
    machine.use(prefix / "bin" / "blindsnr", "doctor", **paths)
    machine.use("grcc", prefix / "share/gnuradio/examples/blindsnr/simulated_channel.grc", **paths)
    estimate = run_gui(
        SYSTEM_PYTHON,
        machine.home,
        "simulated_channel",
        "",
        ESTIMATED,
        "print(top.estimate)",
        machine.own | paths,
    )
    assert float(estimate) == pytest.approx(2, abs=4 * 0.15)

    machine.build("cmake", "--build", "b", "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == []

    machine.build("cmake", "-B", "b", "-S", ROOT, "-DCMAKE_INSTALL_PREFIX=/usr")
    machine.build("cpack", "--config", "b/CPackConfig.cmake")
    (deb,) = machine.home.glob("gr-blindsnr_*.deb")
    depends = machine.use("dpkg-deb", "--field", deb, "Depends").stdout
    assert ("gnuradio" in depends, "libhwy" in depends) == (True, True)
    machine.use("dpkg-deb", "--extract", deb, "root")
    usr = machine.home / "root" / "usr"
    machine.assert_block_runs(SYSTEM_PYTHON, usr, PYTHONPATH=str(usr / "lib/python3/dist-packages"))
    machine.assert_analyzes(usr / "bin" / "blindsnr")
    assert (usr / "share/gnuradio/grc/blocks/blindsnr_llr.block.yml").exists()


@pytest.mark.parametrize(
    ("flags", "variables", "lacking"),
    [
        (["-DCMAKE_DISABLE_FIND_PACKAGE_hwy=ON"], {}, "libhwy-dev"),
        ([], {"CXX": "/no/compiler"}, "g++"),
        ([], {"CXXFLAGS": AS_CLANG}, "fails on them"),
    ],
)
def test_cmake_without_the_kernels_lands_where_python_and_grc_look(
    machine, flags, variables, lacking
):
    said = " ".join(
        machine.build("cmake", "-S", ROOT, "-B", "b", *flags, **variables).stderr.split()
    )
    assert "CMAKE_BUILD_TYPE:STRING=Release\n" in (machine.home / "b/CMakeCache.txt").read_text()
    assert ("will run on NumPy" in said, lacking in said) == (True, True)
    machine.build("cmake", "--build", "b")
    machine.build("cmake", "--install", "b", DESTDIR=str(root := machine.home / "root"))
    sites = machine.use(
        SYSTEM_PYTHON, "-c", "import site; print(*site.getsitepackages())"
    ).stdout.split()
    (site,) = [
        f"{root}{site}" for site in sites if Path(f"{root}{site}/gnuradio/blindsnr").exists()
    ]
    machine.assert_block_runs(SYSTEM_PYTHON, root, native=False, PYTHONPATH=site)
    assert (root / "usr/local/share/gnuradio/grc/blocks/blindsnr_llr.block.yml").exists()


def test_from_git_into_a_venv_with_system_packages_then_register(machine):
    clone = machine.home / "clone"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "build*", "docs"))
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        machine.use("git", "-C", clone, *identity, *step)
    tools = machine.venv("--system-site-packages")
    machine.pip(tools, "install", f"git+file://{clone}")
    numpy_at = machine.use(tools / "python", "-c", "import numpy; print(numpy.__file__)").stdout
    assert numpy_at.strip() == np.__file__
    machine.assert_block_runs(tools / "python", tools.parent)

    if not machine.use(SYSTEM_PYTHON, "-c", "import gnuradio.blindsnr", ok=False).returncode:
        pytest.skip("a system-wide install hides the faults that doctor should find")
    before = machine.use(tools / "blindsnr", "doctor", ok=False)
    assert (before.returncode, before.stdout.count("blindsnr install-grc")) == (1, 2)
    machine.use(tools / "blindsnr", "install-grc")
    assert "fault" not in machine.use(tools / "blindsnr", "doctor").stdout
    machine.assert_block_runs(SYSTEM_PYTHON, tools.parent)
    machine.use("grcc", "-r", clone / "examples" / "ldpc_unknown_gain.grc")
    machine.use(tools / "blindsnr", "install-grc", "--remove")
    assert machine.use(tools / "blindsnr", "doctor", ok=False).stdout.count("fault") == 2


def test_a_wheel_in_a_plain_venv_with_numpy_2(machine):
    tools = machine.venv()
    machine.pip(tools, "wheel", "--no-deps", ROOT)
    (wheel,) = machine.home.glob("gr_blindsnr-*.whl")
    machine.pip(tools, "install", wheel, "numpy>=2")
    assert not list(tools.parent.glob("lib/*/site-packages/gnuradio/__init__.py"))

    code = (
        "from gnuradio import blindsnr as b; import numpy; y = numpy.fromfile('capture.f32', 'f4')"
    )
    code += "; print(b.backend() == 'numpy', round(b.estimate(y).snr_db), end=' ')"
    code += "; print(round(abs(b.llr(y)).mean() / 40))"
    for backend, is_numpy in (("native", False), ("numpy", True)):
        done = machine.use(tools / "python", "-W", "error", "-c", code, BLINDSNR_BACKEND=backend)
        assert done.stdout == f"{is_numpy} 10 1\n"
    machine.assert_analyzes(tools / "blindsnr")

    block = machine.use(tools / "python", "-c", "from gnuradio.blindsnr import llr_ff", ok=False)
    assert "needs GNU Radio 3.10" in block.stderr
    plot = machine.use(tools / "blindsnr", "analyze", "capture.f32", "--plot", "p.png", ok=False)
    assert "pip install matplotlib" in plot.stderr
    assert "--system-site-packages" in machine.use(tools / "blindsnr", "doctor", ok=False).stdout


@pytest.mark.parametrize(
    "flag", ["-DCMAKE_INSTALL_PREFIX=/opt/sdr", "-DBLINDSNR_PYTHON_DIR=lib/py"]
)
def test_a_package_folder_that_python_does_not_search_gets_a_warning(machine, flag):
    said = machine.build("cmake", "-S", ROOT, "-B", "b", "-DBLINDSNR_NATIVE=OFF", flag).stderr
    assert "does not search" in " ".join(said.split())


def test_doctor_s_remedy_for_an_old_highway(machine):
    (old := machine.home / "old/usr/lib/cmake/hwy").mkdir(parents=True)
    (old / "hwy-config.cmake").touch()
    (old / "hwy-config-version.cmake").write_text("set(PACKAGE_VERSION 0.16.0)")
    only_there = (
        f"-DCMAKE_FIND_ROOT_PATH={machine.home}/old",
        "-DCMAKE_FIND_ROOT_PATH_MODE_PACKAGE=ONLY",
    )
    machine.build("cmake", "-S", ROOT, "-B", "b", *only_there)
    said = machine.use(SYSTEM_PYTHON, "b/bin/blindsnr", "doctor", ok=False).stdout
    assert "Highway is older than 1.0: stay on NumPy" in said
    assert "libhwy-dev" not in said


def test_the_newest_scipy_that_we_allow_takes_gnu_radio_s_numpy(machine):
    """As pip would resolve it on a system with no SciPy of its own."""
    listed = re.findall(r'^    "(scipy.*?)",', (ROOT / "pyproject.toml").read_text(), re.MULTILINE)
    pip = (machine.venv() / "pip", "install", "--dry-run", "--only-binary", ":all:", *listed)
    newest = re.search(r"Would install .*scipy-(\S+)", machine.build(*pip).stdout)[1]
    machine.build(*pip, f"scipy=={newest}", f"numpy=={np.__version__}")
