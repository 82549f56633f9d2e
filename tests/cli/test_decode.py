"""`blindsnr decode`, as an operator runs it."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from datetime import datetime, timezone

import numpy as np
import pytest
import soundfile
from gnuradio import blindsnr
from gnuradio.blindsnr.cli import main

from simulated import ccsds_links, downlinks
from simulated.downlinks import Burst, Transmitter
from support import command, recording, run

pytestmark = [pytest.mark.backend_free, pytest.mark.timeout(120)]
FSK = Transmitter("FSK", 9600)
RAW = "--format", "cf32", "--samp-rate", "48000"


@pytest.fixture
def decode(capsys):
    def decode(*arguments, status=0):
        handler = signal.getsignal(signal.SIGTERM)
        assert main(["decode", *map(str, arguments)]) == status
        signal.signal(signal.SIGTERM, handler)
        return capsys.readouterr()

    return decode


@pytest.fixture
def satellite(tmp_path):
    return "--satellite", str(downlinks.satyaml(tmp_path, FSK))


@pytest.fixture(scope="module")
def two_bursts():
    return downlinks.capture([Burst(0.2, FSK, 14, 2000), Burst(0.6, FSK, 14, 2000)], 0.72)


def test_the_sample_gives_its_text_as_json(decode):
    out, err = decode(blindsnr.EXAMPLE_CCSDS_WAV, "--satellite", "Meteor-M2", "--json")
    frames = [json.loads(line) for line in out.splitlines()]
    assert [bytes.fromhex(each["hex"]).decode() for each in frames] == ccsds_links.EXAMPLE_FRAMES
    assert frames[0] | {"hex": ""} == {
        "time_s": pytest.approx(0.065, abs=0.005),
        "utc": None,
        "transmitter": "LRPT",
        "snr_db": pytest.approx(6, abs=4 * 0.07),
        "trusted": True,
        "carrier": pytest.approx(720, abs=5),
        "frequency": None,
        "length": 892,
        "hex": "",
    }
    assert err == "Summary: 3 frames from Meteor-M2, and 0 that Reed-Solomon could not correct.\n"


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("gqrx_20240501_123000_437000000_48000_fc.cf32", ()),
        ("pass.cf32", ("--start", "2024-05-01T14:30:00+02:00", "--frequency", 437e6)),
    ],
)
def test_the_time_is_utc_and_the_frequency_absolute(
    decode, tmp_path, satellite, two_bursts, name, flags
):
    two_bursts[0].tofile(tmp_path / name)
    _, first, _, summary = decode(tmp_path / name, *satellite, *RAW, *flags).out.splitlines()
    line = r"2024-05-01T12:30:00\.2\d\dZ +9600 FSK +1[34]\.\d dB +437\.00(199|200)\d MHz +100"
    assert re.fullmatch(line, first)
    assert summary == "Summary: 2 frames from TestSat."


def test_the_summary_lists_a_burst_with_no_frame(decode, tmp_path, satellite, two_bursts):
    np.save(path := tmp_path / "cut.npy", two_bursts[0][:32_000])
    lines = decode(path, *satellite, "--samp-rate", 48_000).out.splitlines()
    assert lines[2:4] == ["Summary: 1 frame from TestSat.", "1 burst gave no frame:"]
    assert lines[4].startswith("  0.60 to 0.67 s, 9600 baud, Es/N0 1")


def test_noise_gets_advice(decode, tmp_path, satellite):
    counts = np.random.default_rng(0).integers(-3000, 3000, (20_000, 2), np.int16)
    soundfile.write(path := tmp_path / "noise.wav", counts, 48_000)
    assert "0 frames from TestSat.\nNo signal of its" in decode(path, *satellite).out


def test_the_kiss_file_has_each_frame_escaped_after_its_time(decode, tmp_path):
    sent = ccsds_links.random_codeblocks(2)
    ccsds_links.write(wav := tmp_path / "x.wav", ccsds_links.METEOR, sent, inverts_g2=False)
    kiss = tmp_path / "frames.kiss"
    decode(wav, "--satellite", "Meteor-M2", "--kiss", kiss, "--start", "2024-05-01T12:30:00Z")
    escaped = filter(None, kiss.read_bytes().split(b"\xc0"))
    records = [each.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb") for each in escaped]
    assert records[1::2] == [b"\0" + bytes(each[: ccsds_links.DATA]) for each in sent]
    start = datetime(2024, 5, 1, 12, 30, tzinfo=timezone.utc).timestamp()
    stamps = [(each[0], int.from_bytes(each[1:], "big") - 1000 * start) for each in records[::2]]
    assert stamps == [(9, pytest.approx(ms, abs=5)) for ms in (65, 179)]


@pytest.mark.slow
def test_gr_satellites_turns_the_kiss_file_into_telemetry(decode, tmp_path):
    decode(recording("by701.wav"), "--satellite", "BY70-1", "--kiss", kiss := tmp_path / "x.kiss")
    # Version 4 of that program needs the same repairs as its deframers.
    program = "import gnuradio.blindsnr.decoding, runpy, shutil; "
    program += "runpy.run_path(shutil.which('gr_satellites'), run_name='__main__')"
    environment = os.environ | {"GR_SATELLITES_SUBMIT_TLM": "0", "HOME": str(tmp_path)}
    words = sys.executable, "-uc", program, "BY70-1", "--kiss_in", kiss, "--samp_rate", "48000"
    with subprocess.Popen(words, env=environment, stdout=subprocess.PIPE, text=True) as process:
        has_telemetry = any("Container" in line for line in process.stdout)
        process.kill()  # It does not end with its file.
    assert has_telemetry


def test_it_opens_no_socket_whatever_gr_satellites_is_set_to_do(tmp_path):
    (folder := tmp_path / ".gr_satellites").mkdir()
    (folder / "config.ini").write_text("[Groundstation]\ncallsign = N0CALL\nsubmit_tlm = yes\n")
    program = (
        "import sys, gnuradio.blindsnr.decoding; from gnuradio.blindsnr.cli import main\n"
        "def refuse(event, arguments):\n"
        "    if event.startswith('socket.'): print(event); raise OSError(event)\n"
        "sys.addaudithook(refuse); sys.exit(main(sys.argv[1:]))"
    )
    flags = "decode", recording("gomx_1.wav"), "--satellite", "GOMX-1"
    environment = os.environ | {"HOME": str(tmp_path)}
    done = run(sys.executable, "-c", program, *flags, env=environment)
    assert ("1 frame from" in done.stdout, "socket" in done.stdout + done.stderr) == (True, False)


def test_a_pipe_gives_each_frame_as_it_comes_and_the_last_at_ctrl_c(satellite):
    samples, sent = downlinks.capture([Burst(0.1, FSK, 14), Burst(2, FSK, 14)], 2.13)
    program = sys.executable, "-m", "gnuradio.blindsnr", "decode", "-", "--json"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*program, *satellite, *RAW], **pipes) as process:
        process.stdin.write(samples.tobytes())
        process.stdin.flush()
        lines = [process.stdout.readline()]
        time.sleep(2)  # It must have read what is in the pipe.
        process.send_signal(signal.SIGINT)
        lines += process.stdout.readlines()
        assert (process.wait(), process.stderr.read()) == (0, b"Summary: 2 frames from TestSat.\n")
    assert [json.loads(line)["hex"] for line in lines] == [each.frame.hex() for each in sent]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--satellite", "AO73x"), "The nearest are AO-73"),
        (("--satellite", "GOES-HRIT"), "'HRIT' cannot be received: samp_rate must be"),
        (("--satellite", "BY70-1", "--start", "noon"), "start must be a time such as"),
        (("--satellite", "BY70-1", "--frequency", "-1"), "--frequency must be"),
    ],
)
def test_a_bad_setting_gets_one_line(decode, flags, said):
    out, err = decode(blindsnr.EXAMPLE_WAV, *flags, status=1)
    assert (out, err.count("\n"), said in err) == ("", 1, True)


def test_the_kiss_file_cannot_be_the_input(decode, tmp_path, satellite, two_bursts):
    two_bursts[0].tofile(path := tmp_path / "pass.cf32")
    assert "input" in decode(path, *satellite, *RAW, "--kiss", path, status=1).err
    assert path.read_bytes() == two_bursts[0].tobytes()


def test_without_gr_satellites_the_error_and_the_doctor_give_the_remedy(tmp_path):
    (tmp_path / "satellites.py").write_text("raise ImportError('absent')")
    path = f"{tmp_path}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"
    for words in ["decode", blindsnr.EXAMPLE_WAV, "--satellite", "BY70-1"], ["doctor"]:
        done = command(*words, ok=False, env=os.environ | {"PYTHONPATH": path})
        assert "apt install gr-satellites" in done.stdout + done.stderr
        assert "Traceback" not in done.stderr
