"""`analyze --baud` on what a radio really gives: it reports, or its advice leads to a report."""

import numpy as np
import pytest

from simulated.passes import fsk
from simulated.radio_links import Link
from support import command, recording

pytestmark = pytest.mark.backend_free
#: Of a reading from 6000 symbols, in dB.
ERROR = 0.09


def samples(link):
    return link.send(np.random.default_rng(0)).samples


def settings(link):
    return "--samp-rate", link.samp_rate, "--baud", link.baud, "--modulation", link.modulation


def advice(report):
    """The flags that the first warning says to pass."""
    return report["warnings"][0]["message"].lower().split("pass ")[-1].rstrip(".").split()


def test_meteor_with_a_dc_spike(analyze):
    flags = "--baud", 72_000, "--modulation", "qpsk", "--rolloff", 0.6
    report = analyze(recording("meteor_dc.wav"), *flags)
    assert (report["codes"], [spur["kind"] for spur in report["removed"]]) == ([], ["dc"])
    assert report["snr_db"] >= 9.9
    assert "\nRemoved DC (-8 dB)\n" in command("analyze", recording("meteor_dc.wav"), *flags).stdout


def test_what_was_removed_is_listed_with_its_level(analyze):
    link = Link("qpsk", 20, offset=0.1, length=6000)
    spur = 0.3 * np.exp(-2j * np.pi * 1900 / 48_000 * np.arange(30_000))
    report = analyze(samples(link) + spur + 2, *settings(link))
    assert (report["codes"], report["snr_db"]) == ([], pytest.approx(20, abs=4 * ERROR))
    kinds, frequencies, levels = zip(*(spur.values() for spur in report["removed"]), strict=True)
    assert (kinds, frequencies) == (("dc", "spur"), pytest.approx((0, -1900), abs=1))
    assert levels == pytest.approx((6, -10.5), abs=0.5)
    assert analyze(samples(link), *settings(link))["removed"] == []


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_a_dc_spike_in_noise_is_no_signal(analyze, modulation):
    link = Link(modulation, -60, length=20_000)
    z = samples(link)
    report = analyze(z + 2 * z.std(), *settings(link))
    assert (report["codes"], report["carrier"], report["bursts"]) == (["no_carrier"], None, [])


def test_a_dc_spike_over_another_modulation_gives_no_figure(analyze):
    z = samples(Link("qpsk", 10, offset=0.07, length=20_000)) + 3
    report = analyze(z, "--samp-rate", 48_000, "--baud", 9600)
    assert (report["snr_db"], advice(report)) == (None, ["--modulation", "qpsk"])


@pytest.mark.parametrize("apart", [-1.4, 1.4])
def test_a_stronger_neighbour_is_mentioned_and_not_taken(analyze, apart):
    link = Link("qpsk", 12, length=6000)
    other = Link("qpsk", 99, offset=apart, length=6000).send(np.random.default_rng(1)).samples
    report = analyze(samples(link) + 10**0.5 * other, *settings(link), "--carrier=0")
    assert (report["codes"], report["carrier"]) == (["second_signal"], pytest.approx(0, abs=5))
    assert report["snr_db"] == pytest.approx(12, abs=4 * ERROR)
    assert float(advice(report)[0].split("=")[1]) == pytest.approx(9600 * apart, abs=1500)


def test_the_search_for_the_rate_and_modulation_keeps_to_the_carrier_that_is_given(analyze):
    ours = Link("qpsk", 12, 2400, 20, offset=-4, length=6000)
    other = Link("bpsk", 99, 4800, 10, offset=2, length=12_000)
    z, flags = samples(ours) + 3 * samples(other), ("--samp-rate", 48e3, "--carrier=-9500")
    report = analyze(z, *flags, "--baud", "auto")
    assert (report["modulation"], report["baud"]) == ("qpsk", pytest.approx(2400, rel=1e-3))
    assert advice(analyze(z, *flags, "--baud", 2400)) == ["--modulation", "qpsk"]
    (warning,) = analyze(z, *flags, "--baud", 4800, "--carrier=20000")["warnings"]
    assert "near 9600 Hz. Leave out --carrier." in warning["message"]


@pytest.mark.parametrize(
    ("link", "codes"),
    [
        (Link("qpsk", 10, sps=1.25, length=6000), ["band_cut"]),
        (Link("qpsk", 10, sps=1.4, length=6000), []),
        (Link("bpsk", 6, 1200, 40, offset=0.5, real=True, length=6000), ["band_cut"]),
        (Link("bpsk", 6, 1200, 40, offset=0.7, real=True, length=6000), []),
    ],
)
def test_a_band_that_is_cut_is_received_with_a_warning(analyze, link, codes):
    report, ideal = analyze(z := samples(link), *settings(link)), link.ideal(z)
    assert report["codes"] == codes
    assert report["snr_db"] == pytest.approx(
        analyze(ideal, "--modulation", link.modulation)["snr_db"], abs=0.3
    )


def test_recorded_audio_on_a_carrier_of_half_the_baud_rate(analyze):
    report = analyze(recording("jy1sat.wav"), "--baud", 1200, "--no-equalize")
    assert (report["codes"][0], report["carrier"]) == ("band_cut", pytest.approx(600, abs=15))
    assert 10 <= report["snr_db"] < 12
    assert analyze(recording("jy1sat.wav"), "--baud", 1200)["snr_db"] > 14


@pytest.mark.parametrize(
    ("name", "modulation", "baud", "least_db"),
    [
        ("aero", "oqpsk", 5250, 15),
        ("meteor_dc", "qpsk", 72_000, 9.7),
        ("meteor_short", "qpsk", 72_000, 21.5),
        ("entrysat", "bpsk", 9570, 16.4),
        ("ao73", "bpsk", 1202, 10.5),
    ],
)
def test_the_rate_and_modulation_of_a_recording_are_found(
    analyze, name, modulation, baud, least_db
):
    report = analyze(recording(f"{name}.wav"), "--baud", "auto")
    assert (report["modulation"], report["baud"]) == (modulation, pytest.approx(baud, rel=1e-3))
    assert report["snr_db"] > least_db
    if modulation != "bpsk":
        report = analyze(recording(f"{name}.wav"), "--baud", baud)
        assert (report["codes"], advice(report)) == (["modulation"], ["--modulation", modulation])


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "oqpsk"])
def test_the_rate_of_a_capture_much_shorter_than_a_second_is_found(analyze, modulation):
    link = Link(modulation, 12, 72_000, 5, 0.25, offset=-0.4, length=3000)
    report = analyze(samples(link) + 0.5, "--samp-rate", link.samp_rate, "--baud", "auto")
    assert (report["modulation"], report["baud"]) == (modulation, pytest.approx(72_000, rel=1e-3))


def test_auto_says_so_if_the_modulation_that_was_named_is_not_there():
    flags = "--baud", "auto", "--modulation", "bpsk"
    done = command("analyze", recording("meteor_short.wav"), *flags, ok=False)
    assert "QPSK at 7199" in done.stderr


@pytest.mark.parametrize(("name", "baud"), [("tw_1b", 4800), ("wide", 2400)])
@pytest.mark.slow
def test_auto_takes_fsk_for_no_psk(analyze, name, baud):
    # Without its two tones, FSK of index 1 is BPSK.
    is_wide = name == "wide"
    samples = fsk(np.random.default_rng(0), name, 30, baud) if is_wide else recording(f"{name}.wav")
    report = analyze(samples, "--baud", "auto", "--samp-rate", 48_000)
    assert (report["modulation"], report["baud"]) == ("fsk", pytest.approx(baud, rel=0.01))


@pytest.mark.parametrize(
    ("name", "dtype", "scale", "offset", "baud"),
    [
        ("s16", "<i2", 3000, 1.6, 9600),
        ("s16", "<i2", 3000, 1.6, 4800),
        ("s8", "i1", 30, -2.2, "auto"),
        ("f32", "<f4", 1, 0, 9600),
    ],
)
def test_i_and_q_in_a_file_that_is_named_as_real(
    analyze, tmp_path, name, dtype, scale, offset, baud
):
    link = Link("qpsk", 12, 9600, 8, offset=offset, length=6000)
    (scale * samples(link).view("f4")).astype(dtype).tofile(path := tmp_path / f"baseband.{name}")
    report = analyze(path, *settings(link), "--baud", baud)
    assert (report["codes"], report["snr_db"]) == (["complex_as_real"], None)
    report = analyze(path, *settings(link), *advice(report))
    assert report["snr_db"] == pytest.approx(12, abs=4 * ERROR)


def test_i_and_q_at_a_rate_too_low_for_real_samples(tmp_path):
    link = Link("qpsk", 12, sps=2, length=6000)
    samples(link).tofile(path := tmp_path / "baseband.f32")
    assert "Pass --format cf32." in command("analyze", path, *settings(link), ok=False).stderr


@pytest.mark.parametrize("offset", [0.8, 1.25, 1.7])
def test_real_samples_are_not_taken_for_i_and_q(analyze, tmp_path, offset):
    link = Link("bpsk", 12, offset=offset, length=6000, real=True)
    samples(link).tofile(path := tmp_path / "audio.f32")
    assert analyze(path, *settings(link))["codes"] == []


@pytest.mark.parametrize(
    ("deviation", "snr_db", "changes"),
    [(np.pi / 2, 8, 0.5), (np.pi / 2, 18, 0.75), (1.17, 8, 0.5), (1.17, 25, 0.5)],
)
@pytest.mark.slow
def test_the_advice_on_split_phase_leads_to_a_figure(analyze, deviation, snr_db, changes):
    """A deviation under 90° leaves a residual carrier, as NOAA's beacons have."""
    rng = np.random.default_rng(0)
    bits = np.where(rng.random(3000) < changes, -1, 1).cumprod()
    halves = np.repeat(np.outer(bits, [1, -1]).ravel(), 20)
    noise = rng.standard_normal(240_000).view(complex) * np.sqrt(20 / 10 ** (snr_db / 10))
    z = np.exp(1j * deviation * halves + 0.3j * np.arange(120_000)) + noise
    assert (
        "--baud 2400" in analyze(z, "--samp-rate", 48e3, "--baud", 1200)["warnings"][0]["message"]
    )
    for baud in 2400, "auto":
        report = analyze(z, "--samp-rate", 48e3, "--baud", baud)
        assert report["baud"] == pytest.approx(2400, rel=1e-3)
        # Square pulses lose up to 1.5 dB, and their interference limits a strong signal.
        assert min(snr_db - 3 - 2.5, 14) < report["snr_db"] < snr_db - 3


def test_an_rtl_sdr_that_is_tuned_onto_the_signal(analyze, tmp_path):
    link = Link("bpsk", 10, 9600, 100, offset=0.05, drift=-100, length=6000, gap=3000)
    z = 2 * (samples(link) + 3 * np.exp(0.7j))
    np.rint(z.astype("c8").view("f4") + 127.5).astype("u1").tofile(path := tmp_path / "pass.cu8")
    report = analyze(path, *settings(link))
    assert (report["codes"], [spur["kind"] for spur in report["removed"]]) == ([], ["dc"])
    assert (report["snr_db"], len(report["bursts"])) == (pytest.approx(10, abs=4 * ERROR), 1)
