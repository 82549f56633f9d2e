"""FSK in `analyze`, `monitor` and the meter."""

import csv
import json

import numpy as np
import pytest
from gnuradio import blindsnr

from simulated import front_ends, radio_links
from simulated.cpm_links import Link
from support import command, recording

pytestmark = pytest.mark.backend_free
LINK = Link(0.5, 13, baud=2400, sps=8, length=1500, packets=2, gap=600, offset=0.5, scatter=0.2)
FLAGS = "--samp-rate", 19_200, "--baud", 2400, "--modulation", "fsk"


def test_the_report_and_the_files_have_each_burst(analyze, tmp_path):
    samples, packets = LINK.sent(0)
    files = {name: tmp_path / f"out.{name}" for name in ("llr", "csv", "plot")}
    report = analyze(samples, *FLAGS, *(f"--{name}={path}" for name, path in files.items()))
    assert (report["modulation"], report["codes"], report["present"]) == ("fsk", [], True)
    assert report["deviation"] == pytest.approx(600, abs=10)
    for burst, packet in zip(report["bursts"], packets, strict=True):
        assert (burst["start"], burst["end"]) == pytest.approx(
            (packet.start, packet.start + 1500), abs=3
        )
        assert burst["snr_db"] == pytest.approx(13, abs=4 * 0.2)
        assert burst["carrier"] == pytest.approx(packet.carrier, abs=5)
        assert (burst["trusted"], burst["ber"] < 1e-6) == (True, True)
    np.testing.assert_array_equal(
        np.fromfile(files["llr"], "f4"), blindsnr.receive_fsk(samples, **LINK.settings)
    )
    rows = [*csv.DictReader(files["csv"].read_text().splitlines())]
    assert sum(int(row["n"]) for row in rows if row["present"] == "1") == pytest.approx(3000, abs=8)
    assert files["plot"].read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("front_end", [front_ends.monitor, front_ends.meter])
def test_a_live_reading_is_the_es_n0_at_the_antenna(front_end):
    judgement = front_end(LINK.sent(0)[0], **LINK.settings, modulation="fsk")
    assert judgement.trusted_db
    assert judgement.trusted_db == pytest.approx([13] * len(judgement.trusted_db), abs=4 * 0.3)
    assert not judgement.doubts


def test_monitor_gives_the_deviation():
    lines = front_ends.printed_by("monitor", LINK.sent(0)[0], **LINK.settings, deviation=600)
    assert json.loads(lines.splitlines()[0])["deviation"] == pytest.approx(600, abs=10)


def test_auto_tells_gmsk_from_oqpsk(analyze):
    gmsk, _ = Link(0.5, 12, length=3000).sent(0)
    oqpsk = radio_links.Link("oqpsk", 15, 4800, 10, length=1500).send(np.random.default_rng(0))
    for samples, modulation, baud in (gmsk, "fsk", 9600), (oqpsk.samples, "oqpsk", 4800):
        report = analyze(samples, "--samp-rate", 48_000, "--baud", "auto")
        assert (report["modulation"], report["baud"]) == (modulation, pytest.approx(baud, abs=5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "baud"),
    [("ops_sat.wav", 9600), ("tigrisat.wav", 9600), ("lume1.cu8.gz", 4800), ("rhw.cu8.gz", 9600)],
)
def test_auto_finds_recorded_fsk(analyze, name, baud):
    report = analyze(recording(name), "--baud", "auto", *["--samp-rate", 240e3] * ("cu8" in name))
    assert (report["modulation"], report["baud"]) == ("fsk", pytest.approx(baud, rel=0.01))
    assert report["snr_db"] > 8


@pytest.mark.slow
def test_auto_finds_afsk(analyze):
    audio, _ = Link(5 / 6, 15, None, 1200, 20, length=2000, source="afsk").sent(0)
    report = analyze(audio, "--samp-rate", 24_000, "--baud", "auto")
    assert (report["carrier"], report["deviation"]) == pytest.approx((1700, 500), abs=10)
    assert report["snr_db"] == pytest.approx(15, abs=4 * 0.2)


def test_psk_gets_no_figure_but_its_own_name(analyze):
    bpsk = radio_links.Link("bpsk", 15, 2400, 8, length=1500).send(np.random.default_rng(0))
    report = analyze(bpsk.samples, *FLAGS)
    assert report["snr_db"] is None
    assert "--modulation bpsk" in report["warnings"][0]["message"]


def test_a_discriminator_s_noise_gets_no_headline(analyze):
    audio, _ = Link(snr_db=-60, length=20_000, source="audio").sent(0)
    report = analyze(audio.reshape(-1, 5).sum(axis=1))
    assert (report["snr_db"], report["codes"]) == (None, ["discriminator"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--modulation", "fsk"), "needs --baud"),
        (("--baud", 1200, "--modulation", "qpsk", "--subcarrier", 1700), "is for --modulation fsk"),
    ],
)
def test_a_bad_option_names_its_cause(flags, message):
    done = command("analyze", blindsnr.EXAMPLE_WAV, *flags, ok=False)
    assert (done.returncode, message in done.stderr) == (1, True)
