"""`blindsnr analyze` and `blindsnr figures`."""

import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate

from support import (
    PASSES,
    bpsk,
    command,
    complex_bpsk,
    noise,
    qpsk,
    recorded,
    recording,
    reference,
    run,
)


def decision_directed(y):
    return 10 * np.log10(np.abs(y).mean() ** 2 / np.abs(y).var() / 2)


@pytest.mark.parametrize("name", PASSES)
@pytest.mark.parametrize("kind", ["f32", "cf32"])
def test_real_passes(analyze, name, kind):
    report = analyze(recording(f"{name}.{kind}"))
    # The two strong passes have several dB of intersymbol interference.
    interference = ["interference"] if name in ("entrysat", "pwsat2") else []
    assert report["codes"] == (["unlocked"] if name == "entrysat" else []) + interference
    bursts = [burst for burst in report["bursts"] if burst["locked"] is not False]
    for burst, (start, end, snr_db) in zip(bursts, PASSES[name], strict=True):
        # The published figure for this burst takes in 400 symbols of settling.
        if (name, start) == ("pwsat2", 12544):
            start, snr_db = start + 400, decision_directed(recorded("pwsat2.f32")[13072:14720])
        # The published edges are good to ±128, and the SNRs leave out 128 more at each end.
        assert (burst["start"], burst["end"]) == pytest.approx((start, end), abs=256)
        assert burst["snr_db"] == pytest.approx(snr_db, abs=0.25)
        assert analyze(recorded(f"{name}.{kind}")[start:end])["codes"] == interference


@pytest.mark.parametrize("window", ["auto", 128])
def test_bursts_in_noise(analyze, window):
    y = np.concatenate(
        [noise(5120), bpsk(256, 10), noise(9216, 2), bpsk(20480, 10, 3), np.zeros(999)]
    )
    report = analyze(y, "--window", window)
    edges = [(burst["start"], burst["end"]) for burst in report["bursts"]]
    np.testing.assert_allclose(edges, [(5120, 5376), (14592, 35072)], atol=16)
    assert report["snr_db"] == report["bursts"][1]["snr_db"] == pytest.approx(10, abs=4 * 0.045)


def test_a_glitch_does_not_split_a_burst(analyze):
    y = bpsk(20_000, 6)
    y[9000:9024] = np.sign(y[9000:9024])
    assert [(burst["start"], burst["end"]) for burst in analyze(y)["bursts"]] == [(0, 20_000)]


def test_a_faint_signal_is_one_burst_and_long_noise_is_none(analyze):
    (burst,) = analyze(bpsk(400_000, -6))["bursts"]
    assert burst["end"] - burst["start"] == 400_000
    assert burst["snr_db"] == pytest.approx(-6, abs=4 * 0.082)
    for window in ("auto", 64):
        report = analyze(noise(2_000_000), "--window", window)
        assert (report["present"], report["snr_db"], report["bursts"]) == (False, None, [])


@pytest.mark.parametrize(
    ("name", "start", "end", "snr_db", "within"),
    [
        ("kr01", 4400, 6360, 19, 1),
        ("ua01", 10136, 10688, 12.4, 0.3),
        ("us01", 11408, 13824, 5.8, 0.3),
    ],
)
def test_the_headline_of_an_awkward_pass(analyze, name, start, end, snr_db, within):
    report = analyze(recording(f"{name}.f32"))
    (main,) = [burst for burst in report["bursts"] if burst["snr_db"] == report["snr_db"]]
    assert (main["start"], main["end"]) == pytest.approx((start, end), abs=128)
    assert main["snr_db"] == pytest.approx(snr_db, abs=within)


def test_a_short_strong_or_locked_stretch_is_not_lost_in_a_long_one(analyze):
    report = analyze(np.r_[bpsk(30_000, 1), bpsk(500, 13, 1), bpsk(9000, 1, 2)])
    assert [round(burst["snr_db"]) for burst in report["bursts"]] == [1, 13, 1]
    assert report["snr_db"] == report["bursts"][1]["snr_db"]

    z = complex_bpsk(4000, 14) * np.exp(0.1j * np.maximum(np.arange(4000), 600) - 60j)
    report = analyze(z)
    assert [(burst["locked"], burst["trusted"]) for burst in report["bursts"]] == [
        (True, True),
        (False, False),
    ]
    assert report["snr_db"] == report["bursts"][0]["snr_db"] == pytest.approx(14, abs=4 * 0.26)


def test_an_untrusted_burst_is_never_the_headline(analyze):
    report = analyze(np.sign(bpsk(5000)))
    assert (report["present"], report["snr_db"], report["bursts"][0]["trusted"]) == (
        True,
        None,
        False,
    )


@pytest.mark.parametrize("window", ["auto", 1024])
def test_a_pass_that_rises_and_falls_is_one_row_with_its_range(analyze, window):
    snr_db = 1 + 15 * np.sin(np.linspace(0, np.pi, 300_000))
    y = np.sign(bpsk(300_000)) * 10 ** (snr_db / 20) + noise(300_000, snr_db=0)
    (burst,) = analyze(y, "--window", window)["bursts"]
    assert (burst["start"], burst["end"]) == (0, 300_000)
    assert burst["snr_range"] == pytest.approx(np.quantile(snr_db, [0.05, 0.95]), abs=0.6)
    assert burst["snr_db"] == pytest.approx(np.median(snr_db), abs=1)


@pytest.mark.backend_free
@pytest.mark.parametrize("sent", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
@pytest.mark.parametrize("assumed", ["bpsk", "qpsk", "16qam"])
def test_the_modulation_that_fits_is_named(analyze, tmp_path, sent, assumed):
    z = simulate.points(np.random.default_rng(0), 10_000, 25, sent).received
    plot = ("--plot", tmp_path / "p.png", "--csv", tmp_path / "w.csv") if sent == assumed else ()
    report = analyze(z, "--modulation", assumed, *plot)
    if sent == assumed:
        assert (report["codes"], report["snr_db"]) == ([], pytest.approx(25, abs=4 * 0.06))
    else:
        assert (report["codes"], report["snr_db"]) == (["modulation"], None)
        assert f"--modulation {sent}." in report["warnings"][0]["message"]


def test_names_cannot_drive_the_terminal_or_leak_warnings(tmp_path):
    name = "卫星\x1b[2J.csv"
    (tmp_path / name).write_text("a\x1b]0;x,b\n" + "".join(f"{y},{-y}\n" for y in bpsk(500, 8)))
    refused = command("analyze", name, cwd=tmp_path, ok=False)
    done = command("analyze", name, "--column", "b", "--plot", "p.png", cwd=tmp_path)
    assert "\x1b" not in refused.stderr + done.stdout + done.stderr
    assert ("卫星\\x1b[2J.csv" in done.stdout, "Glyph" in done.stderr) == (True, False)


def shaped(sps):
    pulse = np.sinc(np.arange(-4 * sps, 4 * sps + 1) / sps)
    return np.convolve(np.kron(np.sign(bpsk(5000)), np.eye(1, sps)[0]), pulse) + noise(
        (5008 * sps,)
    )


ROTATION = np.exp(0.05j * np.arange(20_000))


@pytest.mark.parametrize(
    ("make", "code"),
    [
        (lambda: shaped(2), "oversampled"),
        (lambda: shaped(40), "oversampled"),
        (lambda: np.repeat(np.sign(bpsk(3000)), 4) + noise(12_000, snr_db=0), "oversampled"),
        (lambda: recording("by02.wav"), "oversampled"),
        (lambda: complex_bpsk(20_000, 15) * ROTATION, "unlocked"),
        (lambda: complex_bpsk(20_000, 0) * ROTATION, "unlocked"),
        (lambda: (complex_bpsk(20_000, 20) * ROTATION).real, "unlocked"),
        (lambda: complex_bpsk(20_000, 10) * 1j, "phase"),
        (lambda: qpsk(20_000, 12), "modulation"),
        (lambda: bpsk(20_000, 10) + 0.25, "dc_offset"),
        (lambda: bpsk(20_000, 0) + 5, "dc_offset"),
        (lambda: complex_bpsk(20_000, 10) - 0.3j, "dc_offset"),
        (lambda: np.clip(bpsk(20_000, 6), -1.6, 1.6), "clipping"),
        (lambda: np.clip(80 * bpsk(20_000, 6), -128, 127).astype(np.int8), "clipping"),
        (lambda: np.sign(bpsk(20_000)), "clipping"),
        (lambda: complex_bpsk(20_000, 0).view(np.float32), "complex_as_real"),
        (lambda: (shaped(4)[:20_000] * ROTATION).astype("c8").view("f4"), "complex_as_real"),
        (lambda: recorded("by02.cf32").view(np.float32), "complex_as_real"),
        (lambda: np.repeat(np.sign(bpsk(9000)), 8) + noise(72_000, snr_db=-7), "oversampled"),
        (lambda: recording("ao73.wav"), "oversampled"),
        (lambda: bpsk(20_000, 6) + 30 * noise(20_000) * (np.arange(20_000) % 60 == 0), "impulses"),
        (lambda: bpsk(20_000, 6) * (np.arange(20_000) % 5 > 0), "zeros"),
        (lambda: np.append(bpsk(2000), np.nan), "erasures"),
    ],
)
def test_a_common_mistake_is_named(analyze, make, code):
    assert analyze(make())["codes"] == [code]


@pytest.mark.parametrize("snr_db", [-6, -2, 0, 3, 10, 30])
@pytest.mark.parametrize("count", [100, 30_000])
def test_no_warning_on_good_input(analyze, snr_db, count):
    for samples in (
        bpsk(count, snr_db),
        complex_bpsk(count, snr_db),
        np.rint(20 * bpsk(count, snr_db)),
    ):
        assert analyze(samples)["codes"] == []
    assert analyze(qpsk(count, snr_db), "--modulation", "qpsk")["codes"] == []


def test_outputs_and_standard_input(tmp_path):
    z = complex_bpsk(300_000, 6)
    outputs = ("--csv", "w.csv", "--llr", "l.f32", "--plot", "p.png")
    options = ("--format", "cf32", "--window", 1000, "--method", "AM", *outputs)
    done = command("analyze", "-", *options, input=z.tobytes(), cwd=tmp_path)
    assert b"Es/N0 6.0" in done.stdout
    assert done.stderr == b""
    np.testing.assert_array_equal(
        np.fromfile(tmp_path / "l.f32", "f4"), blindsnr.llr(z, "am", 1000)
    )
    windows = np.genfromtxt(tmp_path / "w.csv", delimiter=",", names=True)
    wanted = blindsnr.estimate(z.reshape(300, 1000), "am")
    np.testing.assert_allclose(windows["snr_db"], wanted.snr_db, rtol=1e-6)
    assert windows["locked"].all()
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("samples", [[1.0], [0.0] * 100, [np.nan] * 100, [3e38, -3e38] * 50])
def test_degenerate_captures_are_drawn_too(analyze, tmp_path, samples):
    report = analyze(np.float32(samples), "--plot", tmp_path / "p.png", "--csv", tmp_path / "w.csv")
    assert report["symbols"] == len(samples)


def full_at_1000_bytes():
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))


@pytest.mark.backend_free
@pytest.mark.parametrize(
    ("arguments", "named", "options"),
    [
        (["absent.f32"], "absent.f32: No such file", {}),
        (["empty.f32"], "empty", {}),
        (["."], "Is a directory", {}),
        (["cut.cf32"], "truncated", {}),
        (["good.bin"], "--format", {}),
        (["-", "--format", "f32"], "truncated", {"input": "123"}),
        (["-", "--format", "f32"], "empty", {"input": ""}),
        (["-", "--format", "wav"], "not a WAV", {"input": "hello"}),
        (["good.f32", "--window", "3"], "16 to 4194304", {}),
        (["good.f32", "--modulation", "qpsk"], "complex", {}),
        (["good.f32", "--csv", "good.bin"], "is the input", {}),
        (["good.f32", "--csv", "old.out"], "two outputs", {}),
        (["good.f32", "--csv", "no/such.csv"], "no/such.csv: No such file", {}),
        (["good.f32", "--csv", "/dev/full"], "/dev/full: No space", {}),
        (["good.f32"], "old.out: File too large", {"preexec_fn": full_at_1000_bytes}),
        (["good.f32"], "standard output: No space", {"stdout": "/dev/full"}),
    ],
)
def test_a_failure_is_one_line_and_loses_nothing(tmp_path, arguments, named, options):
    files = {
        "good.f32": bpsk(5000).tobytes(),
        "empty.f32": b"",
        "cut.cf32": b"1" * 5,
        "old.out": b"kept",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "good.bin").symlink_to("good.f32")
    with Path(options.get("stdout", "/dev/null")).open("w") as stdout:
        options = options | {"stdout": stdout, "cwd": tmp_path}
        done = command("analyze", *arguments, "--llr", "old.out", ok=False, **options)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert named in line
    left = {path.name: path.read_bytes() for path in tmp_path.iterdir() if not path.is_symlink()}
    assert left == files


@pytest.mark.backend_free
@pytest.mark.slow
def test_memory_does_not_follow_the_input(tmp_path):
    code = "from gnuradio.blindsnr.cli import main; main(); print(open('/proc/self/status').read())"
    arguments = ["analyze", "-", "--format", "cf32", "--window", "65536", "--llr", "/dev/null"]
    process = subprocess.Popen(
        [sys.executable, "-c", code, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    megabyte = complex_bpsk(1 << 17).tobytes()
    for _ in range(400):
        process.stdin.write(megabyte)
    report = process.communicate()[0].decode()
    assert f"{400 << 17} complex samples" in report
    assert int(report.split("VmHWM:")[1].split()[0]) < 150_000


@pytest.mark.backend_free
@pytest.mark.slow
def test_figures(tmp_path):
    for folder in ("a", "b"):
        command("figures", "--trials", 1000, "--seed", 5, "--out", tmp_path / folder)
    assert len(list((tmp_path / "a").glob("*.png"))) == 5
    run("diff", "-r", tmp_path / "a", tmp_path / "b")
    for row in reference("estimators.csv"):
        name = "bias_vs_snr.csv" if row["n"] == 64 else "bias_vs_n.csv"
        table = np.genfromtxt(tmp_path / "a" / name, delimiter=",", names=True)
        (ours,) = table[(table["n"] == row["n"]) & (table["snr_db"] == row["snr_db"])]
        error = np.hypot(ours[row["method"] + "_stderr"], row["nb_stderr"])
        assert abs(ours[row["method"]] - row["nb"]) < 4 * error


@pytest.mark.backend_free
@pytest.mark.slow
def test_the_papers_figures_alone_with_their_numbers(tmp_path):
    for kind in "svg", "pdf":
        command("figures", "--trials", 2, "--paper-only", "--format", kind, "--out", tmp_path)
    assert (tmp_path / "h_inverse.pdf").read_bytes().startswith(b"%PDF")
    drawing = (tmp_path / "nmse_vs_n.svg").read_text()
    assert ("Fig. 4. " in drawing, "<!-- ml" in drawing, "<!-- auto" in drawing) == (
        True,
        True,
        False,
    )
    assert "auto" not in (tmp_path / "nmse_vs_n.csv").read_text()
