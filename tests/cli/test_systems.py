"""What differs on Windows and under conda, as far as Linux can imitate it."""

import os
import runpy
import site
import sys
from pathlib import Path

import pytest
from gnuradio import blindsnr
from gnuradio.blindsnr.core.packages import LIBRARIES

from support import ROOT, bpsk, command, run

pytestmark = pytest.mark.backend_free
#: There, a pipe claims that it can seek and does not move, and these functions are absent.
AS_ON_WINDOWS = """
import io, os, signal, sys
from gnuradio.blindsnr.cli import main

class Pipe(io.FileIO):
    seekable = lambda self: True
    seek = tell = lambda self, *_: 0

sys.stdin = io.TextIOWrapper(io.BufferedReader(Pipe(0)))
del os.get_blocking, signal.pthread_kill
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("words", "is_wav"),
    [
        ("analyze - --baud 9600", True),
        ("monitor - --baud 9600", True),
        ("analyze - --format f32", False),
    ],
)
def test_a_windows_pipe_gives_what_any_other_does(words, is_wav):
    data = Path(blindsnr.EXAMPLE_WAV).read_bytes() if is_wav else bpsk(50_000).tobytes()
    done = run(sys.executable, "-c", AS_ON_WINDOWS, *words.split(), input=data)
    assert done.stdout == command(*words.split(), input=data).stdout


@pytest.mark.parametrize("options", [(), ("--baud", 9600)])
def test_no_output_replaces_the_file_on_standard_input(tmp_path, options):
    (path := tmp_path / "a.wav").write_bytes(data := Path(blindsnr.EXAMPLE_WAV).read_bytes())
    with path.open("rb") as file:
        done = command("analyze", "-", "--llr", path, *options, stdin=file, ok=False)
    assert ("would be overwritten" in done.stderr, path.read_bytes()) == (True, data)


def test_the_package_folder_where_python_lists_its_own_prefix(tmp_path, monkeypatch):
    folders = [str(tmp_path), str(tmp_path / "Lib" / "site-packages")]
    monkeypatch.setattr(site, "getsitepackages", lambda: folders)
    site_dir = runpy.run_path(str(ROOT / "cmake" / "site_dir.py"))["site_dir"]
    assert site_dir(tmp_path) == Path("Lib", "site-packages")


def test_a_remedy_is_for_the_python_that_is_running(tmp_path, monkeypatch):
    soundfile = LIBRARIES["soundfile"]
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "path", [])
    assert soundfile.remedy == "`pip install soundfile`"
    assert "pip" not in LIBRARIES["satellites"].remedy
    sys.path.append("/usr/lib/python3/dist-packages")
    assert soundfile.remedy == "`sudo apt install python3-soundfile`"
    (tmp_path / "conda-meta").mkdir()
    assert soundfile.remedy == "`conda install -c conda-forge pysoundfile`"


def test_doctor_finds_that_grc_has_no_gtk(tmp_path):
    (tmp_path / "gi.py").write_text("def require_version(name, _): raise ValueError(f'no {name}')")
    path = f"{tmp_path}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"
    done = command("doctor", ok=False, env=os.environ | {"PYTHONPATH": path})
    assert "fault GRC cannot open its window, since GTK does not load (no Gtk)" in done.stdout
