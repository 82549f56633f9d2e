"""The radio examples as an operator sees them: under Xvfb, with a file in the radio's place."""

import json
import sys
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pytest
import yaml
from companion import grcc

from simulated import dongle
from support import ROOT, at_length, run

pytestmark = [pytest.mark.slow, at_length, pytest.mark.xdist_group("station")]
#: The start and the end in seconds, and the Es/N0 in dB.
BURSTS, SECONDS = [(1.5, 4, 15), (6, 8.5, 8)], 10.2
#: The examples tune 100 kHz below 436.2 MHz, and the signal is 3.2 kHz above that frequency.
CARRIER = 103_200
#: The most seconds by which the reading may lag, counted in samples played and not by a clock.
LAG = 1.5
#: The last is the RTL-SDR example with its Recording Source enabled, and its radio disabled.
SAMP_RATES = {"rtlsdr": 1.024e6, "usrp": 960e3, "recording": 1.024e6}


class Row(NamedTuple):
    played: float
    reading: str
    hint: str
    carrier: str
    point: float


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    examples = [ROOT / "examples" / f"receiver_{name}.grc" for name in ("rtlsdr", "usrp")]
    graph = yaml.safe_load(examples[0].read_text())
    graph["options"]["parameters"]["id"] = "receiver_recording"
    states = {block["name"]: block["states"] for block in graph["blocks"]}
    states["source"]["state"], states["recording"]["state"] = "disabled", "enabled"
    (switched := folder / "receiver_recording.grc").write_text(yaml.safe_dump(graph))
    grcc(folder, *examples, switched)
    return folder


def watched(compiled, name, samples, seconds, *options):
    """What the window showed, and the log."""
    samples.tofile(file := compiled / "pass.cu8")
    xvfb = "xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24"
    script = "env", f"XDG_CONFIG_HOME={compiled}", sys.executable, ROOT / "tests/grc/station.py"
    arguments = f"receiver_{name}", file, SAMP_RATES[name], "window.png", seconds
    done = run(*xvfb, *script, *arguments, *options, cwd=compiled)
    assert "Traceback" not in done.stdout + done.stderr
    (rows,) = (line for line in done.stdout.splitlines() if line.startswith("[["))
    return [Row(*row) for row in json.loads(rows)], done.stdout


@pytest.mark.parametrize(
    ("name", "baud", "modulation"),
    [
        ("rtlsdr", 1200, "bpsk"),
        ("recording", 9600, "oqpsk"),
        ("usrp", 9600, "bpsk"),
        ("usrp", 4800, "fsk"),
    ],
)
def test_the_reading_follows_each_burst(compiled, name, baud, modulation):
    samples = dongle.capture(BURSTS, SECONDS + 1, SAMP_RATES[name], baud, CARRIER, modulation)
    llr_file = compiled / f"{name}{baud}.f32"
    options = "--baud", baud, "--modulation", modulation, "--llr-file", llr_file
    rows, log = watched(compiled, name, samples, SECONDS, *options)

    for start, end, snr_db in BURSTS:
        during = [row for row in rows if start + LAG < row.played < end]
        # The first of these may rest on half a second of symbols.
        tolerance = 4 * 10 / np.log(10) * np.sqrt(2 * (1 + 10 ** (-snr_db / 10)) / (baud / 2))
        figures = [float(row.reading.removesuffix(" dB")) for row in during]
        assert np.abs(np.subtract(figures, snr_db)).max() < tolerance
        assert {round(float(row.carrier.split()[1]), 4) for row in during} == {436.2032}
    quiet = [row for row in rows if not any(a < row.played < b + LAG for a, b, _ in BURSTS)]
    assert {(row.reading, row.carrier) for row in quiet if row.played < BURSTS[0][0]} <= {
        ("no signal", "")
    }
    held = [row for row in quiet if row.played > BURSTS[0][1]]
    assert held
    assert all(row.reading.endswith(" dB") and "last packet" in row.hint for row in held)

    # The receiver's lumps come 0.45 s or 0.7 s apart.
    changes = [next(group).played for _, group in groupby(rows, lambda row: row.point)]
    assert np.quantile(np.diff(changes), 0.9) < 0.2

    llrs = np.fromfile(llr_file, np.float32).reshape(-1, 2 if "qpsk" in modulation else 1)
    start, end, snr_db = BURSTS[0]
    mean_llr = np.abs(llrs[int((start + 0.5) * baud) : int((end - 0.5) * baud)]).mean()
    if modulation == "fsk":  # Its LLRs level off, and Blind LLR would have scaled them again.
        assert 10 < mean_llr < 60
    else:
        assert mean_llr == pytest.approx(4 * 10 ** (snr_db / 10) / llrs.shape[1], rel=4 * 0.04)
    assert "receiver :warning: stopped with" in log


def test_a_wrong_baud_rate_is_not_trusted_and_says_why(compiled):
    samples = dongle.capture([(0, 4, 6)], 4, SAMP_RATES["usrp"], 8000, CARRIER)
    rows, _ = watched(compiled, "usrp", samples, 3)
    assert not any(row.reading.endswith("dB") for row in rows)
    assert (rows[-1].reading, "check the baud rate" in rows[-1].hint) == ("not trusted", True)
