"""`analyze --baud`: the receiver on a capture, and what it says of one that is something else."""

import gzip
import json
import sys

import numpy as np
import pytest
import soundfile
from gnuradio import blindsnr

from simulated.passes import Pass, fsk, shaped, symbols
from support import bpsk, command, noise, recording, run

pytestmark = pytest.mark.backend_free


@pytest.fixture
def raw(analyze):
    return lambda samples, baud, *flags: analyze(
        samples, "--samp-rate", 48e3, "--baud", baud, *flags
    )


def capture(snr_db, baud=2400, offset=1.3, **options):
    link, rng = Pass(snr_db, baud, 48_000, offset, gap=300, **options), np.random.default_rng(0)
    return link.samples(rng, symbols(rng, 6000, link.modulation))


@pytest.mark.parametrize(
    ("name", "baud", "snr_db", "shortest"),
    [
        ("ao73", 1200, 10.5, 6500),
        ("gr01", 1200, 9.2, 3600),
        ("kr01", 1200, 19.5, 2400),
        ("il01", 9600, 13.5, 1400),
        ("by02", 9600, 9.7, 14_900),
    ],
)
def test_each_recording_is_a_whole_burst_given_only_its_baud(name, baud, snr_db, shortest):
    report = json.loads(
        command("analyze", recording(f"{name}.wav"), "--baud", baud, "--json").stdout
    )
    (burst,) = report["bursts"]
    assert report["snr_db"] >= snr_db - 0.1
    assert burst["end"] - burst["start"] >= shortest
    assert burst["end_s"] == pytest.approx(burst["end"] / report["baud"], rel=0.004)


@pytest.mark.parametrize("samp_rate", [0.9, 0.25])
def test_the_search_takes_a_sample_rate_in_any_unit(analyze, samp_rate):
    report = analyze(capture(12), "--samp-rate", samp_rate, "--baud", "auto")
    assert report["baud"] == pytest.approx(samp_rate * 2400 / 48_000, rel=0.004)
    assert report["snr_db"] == pytest.approx(12, abs=4 * 10 / np.log(10) * np.sqrt(2.2 / 6000))


def test_a_pass_whose_doppler_is_uncorrected_beside_a_tone_and_on_standard_input():
    """4 kHz of drift at 1200 baud."""
    sent = np.sign(bpsk(24_000)) * (np.arange(24_000) % 8000 < 5000)
    z = Pass(6, samp_rate=24_000, offset=-4, drift=-190, gap=1200).samples(
        np.random.default_rng(0), sent
    )
    data = gzip.compress((z + 3).astype("c8").tobytes(), 1)
    done = command(
        "analyze",
        "-",
        "--format",
        "cf32",
        "--baud",
        1200,
        "--samp-rate",
        24e3,
        "--json",
        input=data,
    )
    bursts = json.loads(done.stdout)["bursts"]
    seconds = [(burst["start_s"], burst["end_s"]) for burst in bursts]
    np.testing.assert_allclose(
        seconds, (1200 + np.add.outer([0, 8000, 16_000], [0, 5000])) / 1200, atol=0.15
    )
    assert [burst["snr_db"] for burst in bursts] == pytest.approx([6] * 3, abs=0.5)


def test_noise_has_no_carrier_and_no_burst(tmp_path):
    soundfile.write(tmp_path / "idle.wav", noise(400_000) / 4, 48_000)
    report = json.loads(command("analyze", tmp_path / "idle.wav", "--baud", 1200, "--json").stdout)
    assert ([warning["code"] for warning in report["warnings"]], report["bursts"]) == (
        ["no_carrier"],
        [],
    )


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--baud", 1200], "pass --samp-rate"),
        (["--carrier", 1500], "needs --baud"),
        (["--baud", 0], "--baud must be"),
        (["--baud", 1200, "--samp-rate", 1000], "samp_rate must be"),
        (["--baud", 1200, "--samp-rate", 9600, "--carrier", 9000], "carrier must be"),
        (["--baud", 1200, "--modulation", "8psk"], "BPSK, QPSK, OQPSK and FSK"),
        (["--modulation", "oqpsk"], "needs --baud"),
        (["--baud", "auto", "--samp-rate", 48_000], "no BPSK was found at any symbol rate"),
        (
            ["--baud", 1200, "--samp-rate", 4800, "--carrier", 1200, "--llr", "/dev/full"],
            "No space",
        ),
    ],
)
def test_a_failure_is_one_line(tmp_path, flags, named):
    noise(600_000).tofile(path := tmp_path / "raw.f32")
    done = command("analyze", path, *flags, ok=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert named in done.stderr


def test_it_needs_no_gnu_radio():
    code = "import sys; sys.modules['gnuradio.gr'] = None"
    code += "; from gnuradio.blindsnr.cli import main; main()"
    done = run(sys.executable, "-c", code, "analyze", blindsnr.EXAMPLE_WAV, "--baud", 9600)
    snr_db = float(done.stdout.split("Es/N0 ")[1].split()[0])
    assert (snr_db, done.stderr) == (pytest.approx(10, abs=4 * 0.085), "")


def test_bad_samples_are_counted(raw):
    z = capture(15)
    z[[9000, 50_000]] = np.nan
    report = raw(z, 2400)
    assert (report["codes"], report["snr_db"]) == (["erasures"], pytest.approx(15, abs=4 * 0.09))


def test_integers_named_as_floats_get_advice(analyze, tmp_path):
    (5000 * capture(15, offset=0.1).view("f4") / 4).astype("i2").tofile(path := tmp_path / "a.cf32")
    report = analyze(path, "--baud", 2400, "--samp-rate", 48e3)
    assert (report["codes"], report["snr_db"]) == (["sample_type"], None)


@pytest.mark.parametrize(("name", "baud"), [("ops_sat", 9600), ("tw_1b", 4800)])
def test_recorded_fsk_is_not_psk(analyze, name, baud):
    report = analyze(recording(f"{name}.wav"), "--baud", baud)
    assert (report["codes"], report["snr_db"]) == (["not_psk"], None)


@pytest.mark.parametrize("name", ["ops_sat", "tw_1b"])
@pytest.mark.parametrize("baud", [1200, 2400])
@pytest.mark.slow
def test_fsk_at_a_wrong_rate_is_not_named_as_psk_at_another(analyze, name, baud):
    report = analyze(recording(f"{name}.wav"), "--baud", baud)
    assert (report["codes"] in (["not_psk"], ["no_carrier"]), report["snr_db"]) == (True, None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["audio", "square", "afsk", "msk", "wide"])
@pytest.mark.parametrize("snr_db", [12, 30])
def test_simulated_fsk_gets_no_headline(raw, kind, snr_db):
    baud = 1200 if kind == "afsk" else 4800
    report = raw(fsk(np.random.default_rng(0), kind, snr_db, baud), baud)
    (warning,) = report["warnings"]
    assert (report["snr_db"], "FSK" in warning["message"]) == (None, True)
    assert warning["code"] == "not_psk" or kind == "afsk"


@pytest.mark.parametrize("snr_db", [-3, 1, 35])
def test_bpsk_at_either_end_gets_no_warning(raw, snr_db):
    report = raw(capture(snr_db, 9600, real=True), 9600)
    assert (report["codes"], report["snr_db"]) == ([], pytest.approx(snr_db, abs=0.2 + 4 * 0.2))


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "oqpsk"])
class TestRate:
    @pytest.mark.parametrize("baud", [2418, 2355, "auto"])
    def test_it_is_refined_or_found(self, raw, modulation, baud):
        report = raw(capture(20, modulation=modulation), baud, "--modulation", modulation)
        assert (report["codes"], report["modulation"]) == ([], modulation)
        assert report["baud"] == pytest.approx(2400, rel=2e-4)
        assert report["snr_db"] == pytest.approx(20, abs=0.1 + 4 * 0.08)
        (burst,) = report["bursts"]
        assert (burst["start_s"], burst["end_s"]) == pytest.approx((0.125, 2.625), abs=0.01)

    @pytest.mark.slow
    @pytest.mark.parametrize("baud", [2500, 600])
    def test_further_off_it_is_named(self, raw, modulation, baud):
        report = raw(capture(10, modulation=modulation), baud, "--modulation", modulation)
        assert (report["codes"], report["snr_db"]) == (["baud"], None)
        named = report["warnings"][0]["message"].split()[-1]
        assert float(named[:-1]) == pytest.approx(2400, rel=5e-4)


@pytest.mark.parametrize("modulation", ["qpsk", "oqpsk"])
def test_the_modulation_that_locks_is_named(raw, modulation):
    report = raw(capture(10, modulation=modulation), 2400)
    assert (report["codes"], report["snr_db"]) == (["modulation"], None)
    assert f"--modulation {modulation}." in report["warnings"][0]["message"]


def test_a_second_signal_is_named(raw):
    z = capture(10)
    other = shaped(symbols(np.random.default_rng(1), 6600), 20)
    z = z + 2 * other * np.exp(-0.5j * np.pi * np.arange(len(z)))
    for flags, snr_db, hertz in (((), 16, 3120), (("--carrier", 3000), 10, -12_000)):
        report = raw(z, 2400, *flags)
        assert report["codes"] == ["second_signal"]
        assert report["snr_db"] == pytest.approx(snr_db, abs=4 * 0.09)
        named = report["warnings"][0]["message"].split("=")[-1]
        assert float(named[:-1]) == pytest.approx(hertz, abs=300)


def unshaped(levels, sps, snr_db):
    z = np.repeat(levels, sps) * np.exp(0.5j * np.arange(len(levels) * sps))
    return z + np.sqrt(40) * noise(2 * len(z), snr_db=snr_db).view("c8")


def test_a_pulse_that_costs_over_1_db_is_named(raw):
    square = unshaped(symbols(np.random.default_rng(0), 5000), 40, 20)
    assert raw(square, 1200, "--no-equalize")["codes"] == ["pulse"]
    (warning,) = raw(capture(22, rolloff=1), 2400, "--no-equalize")["warnings"]
    assert "--rolloff 1 " in warning["message"]
    assert raw(capture(22, rolloff=1), 2400, "--rolloff", 1, "--no-equalize")["codes"] == []
    assert raw(capture(6, rolloff=1), 2400, "--no-equalize")["codes"] == []
    report = raw(capture(22, rolloff=1), 2400)  # The equalizer wins most of it back.
    assert (report["codes"], report["snr_db"] > 21) == ([], True)


@pytest.mark.parametrize("snr_db", [5, 20])
def test_manchester_coding_is_named(raw, snr_db):
    z = unshaped(np.outer(symbols(np.random.default_rng(0), 5000), [1, -1]).ravel(), 20, snr_db)
    assert "manchester" in raw(z, 1200)["codes"]
    if snr_db == 5:  # as it advises. Square pulses lose 0.7 dB in the filter.
        assert raw(z, 2400)["snr_db"] == pytest.approx(5 - 3 - 0.7, abs=0.7)
