"""The example flowgraphs, through grcc. No radio is opened."""

import json
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from companion import grcc
from gnuradio import blindsnr
from radio import FILE_FOR_RADIO

from simulated import ccsds_links, downlinks, frames_capture, reed_solomon
from simulated.passes import shaped
from support import ESTIMATED, ROOT, bpsk, printed, recording, run, run_gui

pytestmark = [pytest.mark.backend_free, pytest.mark.xdist_group("examples")]
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    assert "Traceback" not in grcc(folder, *EXAMPLES).stderr
    return folder


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_compiles(compiled, example):
    script = (compiled / f"{example.stem}.py").read_text()
    assert compile(script, example.stem, "exec")
    assert "blindsnr" in script or "embedded_python_squelch" in script


def test_the_three_front_ends_use_the_receiver_block(compiled):
    for name in ("file", "rtlsdr", "usrp"):
        assert "blindsnr.receiver(" in (compiled / f"receiver_{name}.py").read_text()


def test_the_simulated_channel_s_faults_are_repaired(compiled):
    steps = "top.set_snr_db(6); top.set_impulses(3); top.set_dc(0.4); top.set_clip(4.9)"
    report = "print(top.estimate, *top.llr.impairments())"
    snr_db, *readings = run_gui(
        sys.executable, compiled, "simulated_channel", steps, ESTIMATED, report
    ).split()
    assert float(snr_db) == pytest.approx(6, abs=4 * 0.13)
    assert readings[:2] == ["impulses", "dc_offset"]


def test_the_simulated_channel_shows_its_estimate_as_it_opens(compiled):
    steps = "simulated_channel.snippets_main_after_init(top); top.show()"
    report = "print(top._estimate_label_label.visibleRegion().isEmpty())"
    shown = run_gui(sys.executable, compiled, "simulated_channel", steps, ESTIMATED, report)
    assert shown.split() == ["False"]


def test_the_simulated_channel_opens_with_a_fault_that_parts_the_two_estimates(compiled):
    report = "print(*top.score.rows[-1][:3], top.snr_plot.line_label(2), sep=',')"
    ready = "len({*top.score.rows}) > 3"
    shown = run_gui(sys.executable, compiled, "simulated_channel", "", ready, report)
    *snrs_db, drawn_last = shown.strip().split(",")
    truth, m2m4, ours = map(float, snrs_db)
    assert (abs(ours - truth) < 4 * 0.15, abs(m2m4 - truth) > 3) == (True, True)
    assert drawn_last == "Blind LLR"


def test_the_simulated_channel_shows_the_truth_beside_both_estimates_in_fading(compiled):
    steps = "top.set_snr_db(8); top.set_fading(1); top.set_impulses(2)"
    report = "import json; print(json.dumps([[*map(float, row)] for row in top.score.rows[-40:]]))"
    ready = "len({*top.score.rows}) > 60"
    shown = run_gui(sys.executable, compiled, "simulated_channel", steps, ready, report)
    truth, m2m4, ours, counted, predicted = np.transpose(json.loads(shown))
    assert np.ptp(truth) > 6
    assert np.median(np.abs(ours - truth)) < 0.3 < 3 < np.median(np.abs(m2m4 - truth))
    assert counted.mean() == pytest.approx(predicted.mean(), rel=0.1)


def test_the_simulated_channel_claims_nothing_unchecked_and_keeps_its_llrs_in_view(compiled):
    steps = "top.set_impulses(0); top.set_snr_db(19); top.set_robust(False)"
    report = "print(top.findings_label, top.trusted_label, sep=chr(10))"
    report += "; print(1 < top.reach / (top.llr.llr_scale() * top.llr.mu()) < 2)"
    shown = run_gui(sys.executable, compiled, "simulated_channel", steps, ESTIMATED, report)
    assert shown.splitlines() == ["not checked", "not checked", "True"]


def test_16qam_through_ldpc(compiled):
    lost, _, frames, *_ = printed(
        run(sys.executable, compiled / "qam_ldpc.py", "--frames", 60)
    ).split()
    assert (lost, frames) == ("0", "60")


def test_the_file_receiver_labels_the_bursts_of_its_default_file(compiled):
    lines = printed(run(sys.executable, "receiver_file.py", cwd=compiled)).splitlines()
    assert {round(float(line.split("Es/N0")[1].split()[0]) / 2) * 2 for line in lines} == {10, 4}


def test_the_simulated_channel_follows_its_controls(compiled):
    steps = "top.set_impulses(0); top.set_snr_db(8); top.set_gain_db(-50); top.set_method('mm')"
    report = "print(top.estimate, top.llr.mu(), top.llr.method())"
    shown = run_gui(sys.executable, compiled, "simulated_channel", steps, ESTIMATED, report)
    snr_db, mu, method = shown.split()
    assert float(snr_db) == pytest.approx(8, abs=4 * 0.12)
    assert (float(mu), method) == (pytest.approx(10**-2.5, rel=0.03), "mm")


def test_the_embedded_block_squelches(compiled):
    steps = "top.connect(top.samples, probe := blocks.probe_signal_f())"
    report = "print(probe.level() != 0); top.set_snr_db(-5)"
    report += "; until(lambda: not probe.level()); print(probe.level())"
    shown = run_gui(sys.executable, compiled, "embedded_python", steps, "probe.level()", report)
    assert shown == "True\n0.0\n"


def test_ldpc(compiled):
    done = run(sys.executable, compiled / "ldpc_unknown_gain.py", "--gain", "0.01", "--frames", 100)
    lost, _, frames, *_ = printed(done).split()
    assert (int(lost) <= 4, frames) == (True, "100")  # 0.6 are expected


@pytest.mark.parametrize(("noise", "phase"), [(0.0001, 0), (0.0001, 2), (0.8, 4)])
def test_the_qpsk_tutorial_gives_the_bits_that_were_sent(compiled, noise, phase):
    """At 0.8 there are 170 pairs of errors, so the count's standard error is 8%."""
    options = "--noise-volt", noise, "--phase", phase
    said = printed(run(sys.executable, compiled / "qpsk_differential.py", *options))
    counted, predicted = map(float, re.fullmatch(r"BER (\S+), predicted (\S+)\n", said).groups())
    assert counted == pytest.approx(predicted, rel=4 * 0.08, abs=1e-9)
    assert (counted > 0, counted < 3e-3) == (noise > 0.1, True)


def test_packet_rx_delivers_every_packet(compiled):
    said = printed(run(sys.executable, compiled / "packet_loopback.py"))
    assert said == "40 of 40 packets arrived\n"


def test_packet_rx_with_the_default_window_on_its_header_says_why_it_stalls(compiled):
    script = (
        (compiled / "packet_loopback.py").read_text().replace("window=header_len", "window=1024")
    )
    (compiled / "stalled.py").write_text(script.replace("packets + 300", "packets + 150"))
    said = run(sys.executable, compiled / "stalled.py", "--packets", 1).stdout
    assert said.count("with 384 symbols held for their window. If the source waits for these") == 1


def test_a_raw_capture_gives_its_text_at_any_gain_and_phase(compiled):
    script = sys.executable, compiled / "qpsk_frames.py"
    assert printed(run(*script)).splitlines() == frames_capture.LINES
    for snr_db, gain, is_swapped in ((6, 2e-3j, False), (30, -0.1, True)):
        frames_capture.write(wav := compiled / "capture.wav", snr_db, gain, is_swapped)
        assert printed(run(*script, "--wav", wav)).splitlines() == frames_capture.LINES


def ccsds_frames(compiled, *options, remarks=""):
    script, out = compiled / "ccsds_concatenated.py", compiled / "frames.bin"
    said = printed(run(sys.executable, script, "--out", out, *options))
    frames = np.fromfile(out, np.uint8).reshape(-1, ccsds_links.CODEBLOCK)
    assert re.fullmatch(f"{len(frames)} frames of 1020 bytes are in {out}\n{remarks}", said)
    return frames


def test_the_ccsds_receiver_gives_the_text_and_the_parity_of_its_default_file(compiled):
    frames = ccsds_frames(compiled, "--unchecked", unchecked := compiled / "unchecked.bin")
    texts = [bytes(frame[: ccsds_links.DATA]).decode() for frame in frames]
    assert (texts, frames.tobytes()) == (ccsds_links.EXAMPLE_FRAMES, unchecked.read_bytes())


def test_the_ccsds_receiver_gives_every_frame_of_a_real_meteor_pass(compiled):
    frames = ccsds_frames(compiled, "--wav", recording("meteor_dc.wav"))
    assert [reed_solomon.syndromes(frame).any() for frame in frames] == [False] * 8
    assert np.diff(frames[:, 2:5].astype(int) @ [65536, 256, 1]).tolist() == [1] * 7  # the counter
    frames[0, 100] ^= 1
    assert reed_solomon.syndromes(frames[0]).any()


@pytest.mark.parametrize(
    ("link", "polynomials", "nrzm"),
    [
        (ccsds_links.GOES, "79,109", True),
        (replace(ccsds_links.GOES, snr_db=25), "79,-109", False),
        (replace(ccsds_links.METEOR, modulation="oqpsk", snr_db=10, sps=4), "79,109", True),
    ],
    ids=["GOES", "CCSDS", "OQPSK"],
)
def test_the_ccsds_receiver_gives_the_bytes_that_were_sent(compiled, link, polynomials, nrzm):
    sent = ccsds_links.random_codeblocks(8, is_dual_basis=link.modulation == "bpsk")
    wav = compiled / "link.wav"
    ccsds_links.write(wav, link, sent, inverts_g2="-" in polynomials, nrzm=nrzm)
    options = ["--wav", wav, "--baud", link.baud, "--rolloff", link.rolloff]
    options += ["--modulation", link.modulation, "--polys", polynomials, "--nrzm", int(nrzm)]
    np.testing.assert_array_equal(ccsds_frames(compiled, *options), sent)


def test_the_ccsds_receiver_corrects_what_it_can_and_counts_the_rest(compiled):
    sent = ccsds_links.random_codeblocks(6)
    damaged = sent.copy()
    damaged[1, :64] ^= 1  # This is 16 errors in each word, which is the most that it corrects.
    damaged[4, :65] ^= 1
    ccsds_links.write(wav := compiled / "link.wav", ccsds_links.METEOR, damaged, inverts_g2=False)
    frames = ccsds_frames(compiled, "--wav", wav, remarks="1 more could not be corrected\n")
    np.testing.assert_array_equal(frames, np.delete(sent, 4, axis=0))


def test_the_ccsds_receiver_gives_a_cause_for_no_frames(compiled):
    assert not len(ccsds_frames(compiled, "--baud", 50_000, remarks="No sync word .*--baud.*\n"))
    no_parity = np.random.default_rng(1).integers(0, 256, (2, 1020), np.uint8)
    ccsds_links.write(wav := compiled / "x.wav", ccsds_links.METEOR, no_parity, inverts_g2=False)
    assert not len(ccsds_frames(compiled, "--wav", wav, remarks="2 more .*\n.*check --polys.*\n"))


def test_the_satellite_station_lists_each_frame(compiled):
    bursts = [
        downlinks.Burst(t, downlinks.Transmitter("BPSK", 9600), 14, 108e3) for t in (0.1, 0.4)
    ]
    samples, sent = downlinks.capture(bursts, 0.7, 1.024e6)
    (0.01 * samples).tofile(compiled / "radio.cf32")
    first = FILE_FOR_RADIO + "import functools, satellite_rtlsdr as s\n"
    first += "s.satellite_rtlsdr = functools.partial(s.satellite_rtlsdr, satellite='EntrySat')"
    steps = "satellite_rtlsdr.snippets_main_after_init(top); top.show()"
    ready, report = "top.listing.text.blockCount() == 2", "print(top.listing.text.toPlainText())"
    shown = run_gui(sys.executable, compiled, "satellite_rtlsdr", steps, ready, report, first=first)
    line = (
        rf"20\S+Z .* 1[34]\.\d dB  436\.20(799|800)\d MHz  100 bytes  {sent[0].frame[:8].hex(' ')}"
    )
    assert len(re.findall(line, shown)) == 2


def receive(compiled, wav):
    run(sys.executable, compiled / "receiver_file.py", "--wav", wav, "--out", compiled / wav.stem)
    symbols = np.fromfile(compiled / f"{wav.stem}_symbols.cf32", np.complex64)
    llr = np.fromfile(compiled / f"{wav.stem}_llr.f32", np.float32)
    np.testing.assert_array_equal(llr, blindsnr.llr(symbols, window="auto"))
    return symbols, llr


def test_the_receiver_finds_a_real_burst(compiled):
    symbols, _ = receive(compiled, recording("by02.wav"))
    burst = blindsnr.estimate(symbols[21000:34000])
    # This is 9.6 dB through gr-satellites' demodulator, and an equalizer adds 0.55 dB to that.
    assert (burst.snr_db, burst.locked) == (pytest.approx(10.15, abs=0.5), True)
    assert not blindsnr.estimate(symbols[40000:44000]).present


def test_the_receiver_follows_frequency_and_clock_offset(compiled):
    """300 Hz and 200 ppm off, at 8 dB."""
    sent = np.sign(bpsk(30_000, 30))
    baseband = shaped(sent, 5 / 1.0002)
    signal = baseband * np.cos(2 * np.pi * 12_300 / 48_000 * np.arange(len(baseband)))
    sigma = np.sqrt(5 * np.mean(signal**2) / (2 * 10**0.8))
    audio = 0.05 * (signal + sigma * np.random.default_rng(1).standard_normal(len(signal)))
    soundfile.write(compiled / "offset.wav", audio, 48_000, "PCM_16")

    symbols, llr = receive(compiled, compiled / "offset.wav")
    settled = blindsnr.estimate(symbols[10_000:29_000])
    assert (settled.snr_db, settled.locked) == (pytest.approx(8, abs=0.5), True)
    agreement = np.correlate(np.sign(llr[10_000:29_000]), sent[9500:29_100]) / 19_000
    assert np.abs(agreement).max() > 0.998  # a BER under 1e-3, where 2e-4 is ideal
