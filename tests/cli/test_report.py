"""What the command tells its user: the headline, advice, progress and the plot."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
import soundfile
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate
from gnuradio.blindsnr.cli import plot

from simulated.headlines import WINDOWS, headlines
from simulated.passes import Pass, symbols
from support import PASSES, at_length, bpsk, mean_and_error, noise, recording

pytestmark = pytest.mark.backend_free


def points(modulation, count, snr_db, seed=0):
    return simulate.points(np.random.default_rng(seed), count, snr_db, modulation).received


@pytest.mark.slow
@at_length
@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("snr_db", [-2, 10])
def test_the_interval_holds_the_truth_for_every_window(window, snr_db):
    """With 200 captures the coverage has a standard error of 1.5%."""
    figure, low, high = headlines("bpsk", snr_db, window, 30_000, 200).T
    assert np.mean((low < snr_db) & (snr_db < high)) == pytest.approx(0.95, abs=3 * 0.015)
    mean, error = mean_and_error(figure)
    assert mean == pytest.approx(snr_db, abs=4 * error)


@pytest.mark.parametrize(("modulation", "window"), [("bpsk", 16), ("qpsk", 64), ("16qam", 1024)])
def test_a_long_capture_s_figure_has_no_bias_beyond_its_narrow_interval(modulation, window):
    ((figure, low, high),) = headlines(modulation, 12, window, 2_000_000, 1)
    assert figure == pytest.approx(12, abs=high - low)  # four standard errors


@pytest.mark.parametrize("name", [*PASSES, "kr01", "ua01", "us01"])
@pytest.mark.parametrize("window", ["auto", 64, 1024])
def test_a_real_burst_s_figure_lies_in_the_middle_of_its_interval(analyze, name, window):
    for burst in analyze(recording(f"{name}.f32"), "--window", window)["bursts"]:
        low, high = burst["snr_interval"]
        if burst["trusted"] and burst["snr_db"] > 3:
            assert (burst["snr_db"] - low) / (high - low) == pytest.approx(0.5, abs=0.15)


def test_a_short_window_still_makes_the_rows_and_the_llrs(analyze, tmp_path):
    analyze(y := bpsk(5000), "--window", 100, "--csv", tmp_path / "w", "--llr", tmp_path / "l")
    assert len((tmp_path / "w").read_text().splitlines()) == 1 + 50
    np.testing.assert_array_equal(np.fromfile(tmp_path / "l", "f4"), blindsnr.llr(y, window=100))


@pytest.mark.parametrize("length", [80, 400])
def test_a_scrap_of_an_untrusted_signal_gives_no_headline_and_a_burst_apart_does(analyze, length):
    hard, scrap = np.sign(bpsk(7000)), 3 * bpsk(length, 12, 1)
    assert analyze(np.r_[hard[:3000], scrap, hard[3000:]])["snr_db"] is None
    apart = analyze(np.r_[hard, 3 * noise(2000, snr_db=12), scrap])
    assert apart["snr_db"] == pytest.approx(12, abs=4 * 6.3 / length**0.5)


@pytest.mark.parametrize(
    ("assumed", "sent"), [("64qam", "256qam"), ("16qam", "32apsk"), ("16apsk", "16apsk:9/10")]
)
def test_a_constellation_that_fits_better_is_named_and_there_is_no_headline(analyze, assumed, sent):
    report = analyze(points(sent, 7000, 30), "--modulation", assumed)
    assert (report["codes"], report["snr_db"]) == (["modulation"], None)
    assert f"--modulation {sent}." in report["warnings"][0]["message"]


def test_a_reader_that_leaves_early_costs_no_output(tmp_path):
    y = bpsk(600_000, 15) * np.repeat(np.arange(2000) % 2, 300) + noise(600_000, 2, 15)
    y.astype("f4").tofile(tmp_path / "y.f32")
    line = f"{sys.executable} -m gnuradio.blindsnr analyze y.f32 --json --csv keep.csv | head -3"
    done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, check=True)
    assert (len(done.stdout.splitlines()), done.stderr) == (3, b"")
    assert (tmp_path / "keep.csv").read_text().splitlines()[-1].split(",")[1] == "600000"


def raw_capture(path, sent, **link):
    z = Pass(20, samp_rate=48_000, gap=100, **link).samples(np.random.default_rng(0), sent) / 20
    soundfile.write(path, np.c_[z.real, z.imag], 48_000)
    return path


def test_a_negative_carrier_in_any_notation(analyze, tmp_path):
    path = raw_capture(tmp_path / "a.flac", symbols(np.random.default_rng(0), 2000), offset=-10)
    for spelling in ("-12e3", "-12000", "-.12E5"):
        assert analyze(path, "--baud", 1200, "--carrier", spelling)["carrier"] == pytest.approx(
            -12_000, abs=5
        )


def test_advice_is_what_this_user_can_do(analyze, tmp_path):
    unlocked = points("bpsk", 20_000, 15) * np.exp(0.05j * np.arange(20_000))
    np.savetxt(table := tmp_path / "y.txt", points("bpsk", 9000, 3).view("f4"))
    raw = raw_capture(tmp_path / "a.wav", points("16qam", 6000, 60), modulation="qpsk")
    cases = (
        ((unlocked,), "analyse that with --baud"),
        ((1j * points("bpsk", 9000, 15),), "wrong sign"),
        ((table,), "two columns"),
        ((bpsk(16_384, 20) * np.repeat([1, 9] * 16, 512), "--window", 4096), "Leave out --window"),
        ((raw, "--baud", 1200, "--modulation", "qpsk"), "--baud does not receive that"),
    )
    for arguments, advice in cases:
        said = " ".join(each["message"] for each in analyze(*arguments)["warnings"])
        assert advice in said
        assert not any(each in said for each in ("Costas", "Blocker", "pass --baud", "a tag"))


def test_every_long_phase_shows_on_a_terminal(tmp_path):
    """Noise has no carrier, so the receiver is followed by a search for another rate."""
    soundfile.write(tmp_path / "noise.wav", noise(2_000_000) / 4, 48_000)
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    code = "from gnuradio.blindsnr import cli; cli.terminal._DELAY = 0; cli.terminal._TICK = 0.01"
    arguments = "analyze", tmp_path / "noise.wav", "--baud", "1200"
    child = subprocess.Popen(
        [sys.executable, "-c", code + "; cli.main()", *arguments], stdout=theirs, stderr=theirs
    )
    shown = b""
    while child.poll() is None or select.select([ours], [], [], 0)[0]:
        shown += os.read(ours, 1 << 16) if select.select([ours], [], [], 0.05)[0] else b""
    os.close(ours), os.close(theirs)
    bars, report = shown.decode().split(str(tmp_path))
    for phase in ("receiving", "searching for the symbol rate"):
        assert len({each.split("%")[0] for each in bars.split("\r") if phase in each}) > 3
    assert bars.endswith(" \r")  # wiped before the report
    assert "no BPSK signal" in report


@pytest.fixture
def drawn(analyze, tmp_path, monkeypatch):
    """The axes of the SNR over time."""
    figures = []
    monkeypatch.setattr(plot, "image", lambda figure: figures.append(figure) or b"")

    def drawn(*arguments):
        analyze(*arguments, "--plot", tmp_path / "p.png")
        return figures[-1].axes[1]

    return drawn


def test_the_snr_axis_fits_the_data(drawn):
    axes = drawn(bpsk(100_000, 17))
    low, high = axes.get_ylim()
    assert (15.5 < low < 16.8, 17.2 < high < 18.5, axes.get_xlabel()) == (True, True, "symbol")


def test_time_is_in_seconds_when_the_rate_is_known(drawn, tmp_path):
    soundfile.write(tmp_path / "symbols.wav", bpsk(24_000, 10) / 4, 1200)
    for arguments, seconds in (
        ((tmp_path / "symbols.wav",), 20),
        ((Path(blindsnr.EXAMPLE_WAV), "--baud", 9600), 2),
    ):
        axes = drawn(*arguments)
        assert (axes.get_xlabel(), axes.get_xlim()[1]) == ("seconds", pytest.approx(seconds, 0.01))


def test_hard_decisions_are_not_blamed_on_the_gain(analyze):
    (warning,) = analyze(np.sign(bpsk(5000)))["warnings"]
    assert ("before the slicer" in warning["message"], "gain" in warning["message"]) == (
        True,
        False,
    )
