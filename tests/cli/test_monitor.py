"""`blindsnr monitor`, on files and on pipes that stay open."""

import gc
import io
import json
import os
import pty
import signal
import subprocess
import sys
import tracemalloc
from contextlib import suppress
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import soundfile
from gnuradio.blindsnr.cli import main

from simulated import dongle, monitored_links, random_links
from simulated.radio_links import Link
from support import at_length, bpsk, command, recording

RAW = "--format", "cu8", "--samp-rate", 96_000
PROGRAM = sys.executable, "-m", "gnuradio.blindsnr", "monitor", "-"


@pytest.fixture
def monitor(tmp_path, capsys):
    def monitor(samples, *options):
        if isinstance(path := samples, np.ndarray):
            samples.tofile(path := tmp_path / "capture")
        with mock.patch("signal.signal"):
            assert main(["monitor", str(path), "--json", *map(str, options)]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return monitor


def started(*options, **streams):
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
    return subprocess.Popen([*PROGRAM, *map(str, options)], bufsize=0, **streams)


def standard_error_db(snr_db, symbols):
    return 10 / np.log(10) * np.sqrt(2 * (1 + 10 ** (-snr_db / 10)) / symbols)


@pytest.mark.parametrize(("baud", "modulation"), [(1200, "bpsk"), (9600, "qpsk")])
@pytest.mark.parametrize("finds_the_rate", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_each_second_has_the_burst_that_it_holds(monitor, baud, modulation, finds_the_rate):
    bursts = [(1.1, 3.5, 20), (5.3, 5.7, 11)]
    samples = dongle.capture(bursts, 7.5, 96_000, baud, -21_000, modulation)
    options = ("auto",) if finds_the_rate else (baud, "--modulation", modulation)
    lines = monitor(samples, *RAW, "--baud", *options)
    assert [line["time_s"] for line in lines] == pytest.approx([*range(1, 8), 7.5], abs=0.01)
    for line, snr_db in zip(lines, [None, 20, 20, 20, None, 11, None, None], strict=True):
        assert (line["present"], line["trusted"]) == (bool(snr_db), bool(snr_db))
        tolerance = snr_db and 4 * standard_error_db(snr_db, 0.4 * baud)
        assert line["snr_db"] == pytest.approx(snr_db, abs=tolerance)
        assert line["carrier"] == pytest.approx(snr_db and -21_000, abs=10)


@at_length
@pytest.mark.slow
@pytest.mark.parametrize(("baud", "modulation"), [(1200, "bpsk"), (72_000, "oqpsk")])
def test_a_slow_or_a_fast_rate_is_found_in_a_wide_band(monitor, baud, modulation):
    samples = dongle.capture([(1, 2, 12)], 2, 960_000, baud, -230_000, modulation)
    _, line = monitor(samples, "--format", "cu8", "--samp-rate", 960_000, "--baud", "auto")
    tolerance = 4 * standard_error_db(12, min(baud, 10_000))
    assert (line["trusted"], line["snr_db"]) == (True, pytest.approx(12, abs=tolerance))


@pytest.mark.parametrize(
    ("sent", "options", "doubt"),
    [
        ("bpsk", ("--baud", 2640), "no_clock"),
        ("bpsk", ("--baud", 4800), "no_clock"),
        ("oqpsk", ("--baud", 2400, "--modulation", "qpsk"), "no_clock"),
        ("bpsk", ("--baud", 2400, "--modulation", "qpsk"), "modulation"),
        ("qpsk", ("--baud", 2400), "unlocked"),
    ],
)
def test_a_wrong_setting_gives_no_trusted_figure(monitor, sent, options, doubt):
    lines = monitor(dongle.capture([(0, 3, 8)], 3, 96_000, 2400, 5000, sent), *RAW, *options)
    assert [(line["trusted"], doubt in line["doubts"]) for line in lines] == [(False, True)] * 3


def test_nor_do_bytes_of_the_other_sign_or_a_raw_capture_with_no_baud(monitor):
    samples = dongle.capture([(0, 2, 15)], 2, 96_000, 9600, 0)
    for options in (("--format", "cs8", *RAW[2:], "--baud", 9600), RAW):
        assert [line["trusted"] for line in monitor(samples, *options)] == [False] * 2


@pytest.mark.parametrize(("baud", "is_raw"), [(31.25, True), (2, True), (5, False), (1.46, False)])
def test_a_slow_link_is_read(monitor, baud, is_raw):
    if is_raw:
        samples = Link(baud=baud, sps=3, length=2000).send(np.random.default_rng(0)).samples
        lines = monitor(samples, "--format", "cf32", "--samp-rate", 3 * baud, "--baud", baud)
    else:
        lines = monitor(bpsk(2000, 10), "--format", "f32", "--samp-rate", baud)
    trusted_db = [line["snr_db"] for line in lines if line["trusted"]]
    assert len(trusted_db) > 0.9 * 2000 / baud
    assert np.mean(trusted_db) == pytest.approx(10, abs=4 * standard_error_db(10, 2000))


def test_real_passes(monitor):
    weak = monitor(recording("by701.wav"), "--baud", 9600)
    assert [line["trusted"] for line in weak] == [False] * 2 + [True] * 11
    assert np.mean([line["snr_db"] for line in weak[2:]]) == pytest.approx(2.8, abs=0.5)
    assert (np.diff([line["carrier"] for line in weak[2:]]) < 0).all()  # Doppler
    symbols = monitor(recording("by02.cf32"), "--samp-rate", 9600)
    figures = [line["snr_db"] for line in symbols]
    assert figures == pytest.approx([None, None, 9.6, 9.6, None, None], abs=0.3)
    for name, baud in ("ops_sat.wav", 9600), ("tw_1b.wav", 4800), ("us04.wav", 9600):
        assert not any(line["trusted"] for line in monitor(recording(name), "--baud", baud))


def as_wav(samples):
    """With the length of 0 that a recorder leaves in the header on a pipe."""
    soundfile.write(file := io.BytesIO(), samples, 1200, "PCM_24", format="WAV")
    head, data = file.getvalue().split(b"data", 1)
    return head + b"data" + bytes(4) + data[4:]


@pytest.mark.backend_free
@pytest.mark.parametrize(
    ("options", "encode"),
    [
        (("--format", "f32", "--samp-rate", 1200), np.ndarray.tobytes),
        (("--format", "text", "--samp-rate", 1200), lambda y: "\n".join(map(str, y)).encode()),
        ((), as_wav),
    ],
    ids=["raw", "text", "wav"],
)
def test_lines_come_while_the_pipe_is_open_and_ctrl_c_gives_the_rest(tmp_path, options, encode):
    data = encode(0.2 * bpsk(4200, 10))
    with started(*options, "--json", env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        for first in range(0, len(data), 1001):  # The pieces end within a sample.
            process.stdin.write(data[first : first + 1001])
        lines = [json.loads(process.stdout.readline()) for _ in range(3)]
        assert not any(str(tmp_path) in each for each in open_files(process.pid))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        rest, said = process.stdout.readlines(), process.stderr.read().decode()
    tolerance = 4 * standard_error_db(10, 1200)
    assert [line["snr_db"] for line in lines] == pytest.approx([10] * 3, abs=tolerance)
    assert said.startswith(f"Summary: a signal in {3 + len(rest)} s of {3 + len(rest)}. Mean Es/N0")


def open_files(pid):
    folder = Path(f"/proc/{pid}/fd")
    return [str(each.readlink()) for each in folder.iterdir()]


@pytest.mark.backend_free
def test_a_closed_output_ends_it_quietly():
    with started("--format", "f32", "--samp-rate", 1200) as process:
        process.stdout.close()
        with suppress(BrokenPipeError):
            process.stdin.write(bpsk(4000).tobytes())
        assert (process.wait(), process.stderr.read()) == (141, b"")


@pytest.mark.backend_free
def test_only_a_terminal_gets_the_bar_and_it_grows_with_the_signal():
    data, options = np.r_[bpsk(4000, 5), bpsk(4000, 20)].tobytes(), ("--format", "f32")
    options += "--samp-rate", 4000
    assert b"#" not in command("monitor", "-", *options, input=data).stdout
    ours, theirs = pty.openpty()
    with started(*options, stdout=theirs, env=os.environ | {"COLUMNS": "80"}) as process:
        process.communicate(data)
    _, weak, strong, summary = os.read(ours, 4096).decode().splitlines()
    os.close(ours), os.close(theirs)
    assert 0 < weak.count("#") < strong.count("#") / 2
    assert (len(weak), len(strong), summary[:8]) == (79, 79, "Summary:")


@pytest.mark.backend_free
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--format", "cu8"), "pass --baud and --samp-rate"),
        (("--format", "cu8", "--baud", 1200), "pass --samp-rate"),
        (("--format", "npy", "--samp-rate", 1200), "cannot be read as it comes"),
        (("--format", "f32", "--samp-rate", 1200, "--modulation", "qpsk"), "needs complex"),
        ((*RAW, "--baud", 1200, "--carrier", 1e6), "carrier"),
        ((*RAW, "--baud", 1200, "--span", 0), "--span"),
        (("--format", "f32", "--samp-rate", 1200, "--span", 100), "--span is for a raw capture"),
        (("--format", "cu8", "--samp-rate", 2.4, "--baud", "auto"), "pass --samp-rate 2.4e6"),
    ],
)
def test_bad_input_gets_one_line(options, cause):
    done = command("monitor", "-", *options, input=bpsk(5000).tobytes(), ok=False)
    assert (done.returncode, done.stdout, done.stderr.count(b"\n")) == (1, b"", 1)
    assert cause in done.stderr.decode()


@at_length
@pytest.mark.slow
def test_its_memory_does_not_grow(tmp_path):
    samples = Link(baud=1200, sps=4, length=9000, gap=1500).send(np.random.default_rng(0)).samples
    np.tile(samples, 30).tofile(path := tmp_path / "long.cf32")
    in_use = []

    class Output(io.TextIOBase):
        def write(self, text):
            if text.startswith('{"time_s": 100.') or text.startswith('{"time_s": 290.'):
                gc.collect()
                in_use.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        with mock.patch("signal.signal"), mock.patch("sys.stdout", Output()):
            main(["monitor", str(path), "--samp-rate", "4800", "--baud", "1200", "--json"])
    finally:
        tracemalloc.stop()
    # The chunk that is in hand is the same size at both times. A second's symbols are 9600 bytes.
    assert in_use[1] - in_use[0] < 190 * 960


@at_length
@pytest.mark.slow
def test_links_drawn_at_random_read_their_data_aided_snr_or_at_a_wrong_rate_are_not_trusted():
    seeds = [seed for seed in range(60) if random_links.draw(seed).link.baud >= 1200]
    errors_db = np.concatenate([monitored_links.outcome(seed).errors_db for seed in seeds])
    assert np.mean(np.abs(errors_db) < 4 * standard_error_db(1, 1200)) > 0.95
    for seed in seeds:
        assert np.isnan(monitored_links.outcome(seed, 0.9).errors_db).all()
