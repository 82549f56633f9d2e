"""The command among awkward streams and signals, as a shell or a service manager gives them."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

from support import ROOT, bpsk, command

pytestmark = [pytest.mark.backend_free, pytest.mark.timeout(60)]
PROGRAM = sys.executable, "-m", "gnuradio.blindsnr"
MONITOR = *PROGRAM, "monitor", "-", "--json", "--format", "s8", "--samp-rate", "1200"
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


def seconds_of_bytes(seconds):
    return np.rint(30 * bpsk(round(1200 * seconds), 10)).astype("i1").tobytes()


def test_a_slow_pipe_that_does_not_block_gets_its_lines_at_once_and_outlasts_a_pause():
    source, sink = os.pipe()
    os.set_blocking(source, False)
    with subprocess.Popen(MONITOR, **PIPES | {"stdin": source}) as process:
        os.write(sink, seconds_of_bytes(1.1))
        assert json.loads(process.stdout.readline())["trusted"]
        time.sleep(0.2)
        os.write(sink, seconds_of_bytes(1.9))
        os.close(sink)
        assert (len(process.stdout.readlines()), process.wait()) == (2, 0)
    assert not os.get_blocking(source)
    os.close(source)


@pytest.mark.parametrize("signals", [[signal.SIGINT] * 2, [signal.SIGTERM]])
def test_it_stops_while_its_output_is_full(signals):
    source, sink = os.pipe()
    with subprocess.Popen(MONITOR, bufsize=0, **PIPES | {"stdout": sink}) as process:
        process.stdin.write(seconds_of_bytes(1.1))
        assert os.read(source, 1)
        os.set_blocking(sink, False)
        with suppress(BlockingIOError):
            while os.write(sink, b" "):
                pass
        os.set_blocking(sink, True)
        process.stdin.write(seconds_of_bytes(2))
        for number in signals:
            time.sleep(0.5)
            process.send_signal(number)
        assert (process.wait(), process.stderr.read()) == (130, b"")
    os.close(source), os.close(sink)


@pytest.mark.parametrize(
    ("words", "descriptor", "said"),
    [
        (["monitor"], 0, "standard input: it is closed"),
        (["analyze", "--baud", "300"], 0, "standard input: it is closed"),
        (["monitor"], 1, "standard output is closed"),
    ],
)
def test_a_closed_stream_gets_one_line(words, descriptor, said):
    done = command(*words, *MONITOR[4:], ok=False, preexec_fn=lambda: os.close(descriptor))
    assert (done.returncode, done.stderr) == (1, f"blindsnr: {said}\n")


def test_with_standard_error_closed_the_output_is_still_only_json():
    done = command(*MONITOR[3:], input=seconds_of_bytes(2), preexec_fn=lambda: os.close(2))
    assert [json.loads(line)["time_s"] for line in done.stdout.splitlines()] == [1, 2]


def test_ctrl_c_while_it_loads_gives_no_traceback(tmp_path):
    (tmp_path / "numpy.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\n")
    path = f"{tmp_path}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"
    launcher = sys.executable, ROOT / "apps" / "blindsnr.in", "doctor"
    done = subprocess.run(launcher, capture_output=True, env=os.environ | {"PYTHONPATH": path})
    assert (done.returncode, done.stderr) == (-signal.SIGINT, b"")
