"""What several test files need."""

import csv
import gzip
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio.blindsnr import backend, simulate

ROOT = Path(__file__).resolve().parents[1]
RECORDINGS = Path(os.environ.get("BLINDSNR_RECORDINGS", ROOT.parent / "shared" / "recordings"))

#: For statistics over many windows. NumPy takes minutes, and other tests hold it to the kernels.
at_length = pytest.mark.skipif(backend() == "numpy", reason="too slow on NumPy")

#: The locked bursts of each: start, end and Es/N0.
PASSES = {
    "by02": [(20096, 34688, 9.6)],
    "entrysat": [(9088, 15616, 16.4)],
    "pwsat2": [(896, 2688, 20.9), (3712, 7040, 20.7), (12544, 14848, 16.8)],
    "picsat_9k6": [
        (3840, 22144, 11.0),
        (22784, 37376, 11.3),
        (38144, 42368, 11.6),
        (43136, 51968, 11.4),
    ],
    "itasat1": [(2816, 6016, 11.2)],
}


def recording(name):
    path = RECORDINGS / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the recording {path} is absent")
    return path


def recorded(name):
    return np.fromfile(recording(name), np.complex64 if name.endswith(".cf32") else np.float32)


def raw_recording(name):
    """The samples of a WAV file and its rate; or those of a .cu8.gz file, and None."""
    if name.endswith(".gz"):
        counts = np.frombuffer(gzip.decompress(recording(name).read_bytes()), "u1")
        return (counts - np.float32(127.5)).view(np.complex64), None
    samples, samp_rate = soundfile.read(recording(name), dtype="float32")
    return samples if samples.ndim == 1 else samples.view(np.complex64).ravel(), samp_rate


def reference(name):
    with (ROOT / "tests" / "reference" / name).open() as file:
        rows = list(csv.DictReader(file))
    return [{k: v if k == "method" else float(v) for k, v in row.items()} for row in rows]


def bpsk(shape, snr_db=3, seed=0):
    return simulate.bpsk(np.random.default_rng(seed), shape, snr_db).received


def complex_bpsk(shape, snr_db=3, seed=0):
    return simulate.complex_bpsk(np.random.default_rng(seed), shape, snr_db).received


def qpsk(shape, snr_db=6, seed=0):
    return simulate.qpsk(np.random.default_rng(seed), shape, snr_db).received


def noise(shape, seed=1, snr_db=10):
    """Noise alone, as strong as it is under a unit signal at `snr_db`."""
    unit = np.random.default_rng(seed).standard_normal(shape, np.float32)
    return unit * np.float32(np.sqrt(0.5 / 10 ** (snr_db / 10)))


def mean_and_error(values):
    return values.mean(), values.std() / np.sqrt(values.size)


def run(*command, ok=True, **options):
    if not isinstance(options.get("input"), bytes):
        options["text"] = True
    options.setdefault("stdout", subprocess.PIPE)
    done = subprocess.run([*map(str, command)], stderr=subprocess.PIPE, timeout=300, **options)
    assert not ok or done.returncode == 0, f"{done.stdout}\n{done.stderr}"
    return done


def printed(done):
    """Standard output, less GNU Radio's log lines."""
    return re.sub(r"(?m)^.* :(info|debug|warning): .*\n", "", done.stdout)


def command(*arguments, **options):
    return run(sys.executable, "-m", "gnuradio.blindsnr", *arguments, **options)


#: True once the simulated channel shows its first estimate.
ESTIMATED = "top.estimate not in (0, -40)"

_GUI = """
import os, time
from PyQt5 import Qt
from gnuradio import blocks
application = Qt.QApplication([])
{first}
import {name}
top = {name}.{name}()

def until(condition):
    end = time.monotonic() + 30
    while not condition() and time.monotonic() < end:
        application.processEvents()
        time.sleep(0.02)

{before}
top.start()
if hasattr(top, "flowgraph_started"):  # from 3.10.12, function probes wait for this
    top.flowgraph_started.set()
until(lambda: {ready})
{after}
top.stop()
top.wait()
"""


def run_gui(python, folder, name, before, ready, after, env=os.environ, first="", shown=printed):
    """Run a compiled Qt flowgraph with no screen, with code before it starts and once `ready`."""
    env = {**env, "QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder)}
    code = _GUI.format(name=name, first=first, before=before, ready=ready, after=after)
    return shown(run(python, "-c", code, cwd=folder, env=env))
