"""bpsk_receiver, alone and behind `analyze --baud`."""

import gzip
import json
import sys

import numpy as np
import pytest
import soundfile
from fec_chains import CODES, encode
from flowgraph import FlowgraphCase
from gnuradio import blindsnr, blocks, channels, fec, filter
from passes import Pass, receive, shaped

from support import bpsk, command, noise, recording, run

pytestmark = pytest.mark.backend_free


class Receiver(FlowgraphCase):
    def test_bursts_at_the_corners_of_its_range(self):
        """The median of eight scatters by 0.08 dB. At 2 dB, about one burst in 200 slips."""
        rng = np.random.default_rng(0)
        for snr_db in (2, 15):
            corners = [(a, b, c) for a in (-0.5, 0.5) for b in (-200, 200) for c in (-200, 200)]
            heard = [Pass(snr_db, offset=a, drift=b, ppm=c).hear(rng) for a, b, c in corners]
            assert np.median([each.snr_db for each in heard]) == pytest.approx(snr_db, abs=0.5)
            assert sum(each.slipped for each in heard) <= (snr_db == 2)

    def test_other_rates_and_rolloffs(self):
        rng = np.random.default_rng(0)
        for baud, samp_rate, rolloff in (
            (9600, 2.4e6, 0.35),
            (1e5, 2e5, 0.25),
            (1200, 44100, 0.6),
            (4800, 14400, 1),
        ):
            heard = Pass(8, baud, samp_rate, offset=0.2, gap=400, rolloff=rolloff).hear(rng)
            assert (heard.snr_db, heard.slipped) == (pytest.approx(8, abs=0.2 + 4 * 0.15), False)

    def test_the_delay_is_as_stated_and_silence_stays_finite(self):
        sent = np.sign(bpsk(1500))
        audio = shaped(np.r_[np.zeros(700), sent], 40) * np.cos(np.arange(88_000) * np.pi / 16)
        got = receive(audio, 48_000, 1200, carrier=1400)
        assert np.isfinite(got).all()
        assert np.abs(np.correlate(got.real, sent)).argmax() == pytest.approx(700, abs=3)

    def test_a_known_message_from_end_to_end(self):
        """Differential coding would do too; here a sync word settles the start and the sign."""
        message = np.frombuffer(b"Hello from orbit".ljust(128, b"."), np.uint8)
        sync = np.sign(bpsk(128, 30, seed=5))
        frame = 2.0 * encode("cc", np.unpackbits(message)) - 1
        sent = np.r_[np.zeros(900), np.sign(bpsk(300)), sync, frame, np.zeros(900)]
        taps = filter.firdes.root_raised_cosine(8, 8, 1, 0.35, 129)
        self.graph.connect(
            blocks.vector_source_c(sent),
            filter.interp_fir_filter_ccf(8, taps),
            channels.channel_model(np.sqrt(8 / 10**0.4), 0.03, 1.0002, [1j], 1),  # 4 dB
            blocks.multiply_const_cc(3e-4),
            blindsnr.bpsk_receiver(9600, 1200),
            blindsnr.llr_cf(window="auto", scaling="viterbi"),
            sink := blocks.vector_sink_f(),
        )
        self.graph.run()
        soft = np.array(sink.data())
        match = np.correlate(soft, sync)
        start = np.abs(match).argmax()

        self.setUp()
        found = np.sign(match[start]) * soft[start + len(sync) :][: len(frame)]
        decoder = fec.extended_decoder(CODES["cc"][1](), threading=None, puncpat="11")
        self.graph.connect(blocks.vector_source_f(found), decoder, bits := blocks.vector_sink_b())
        self.graph.run()
        assert np.packbits(bits.data()).tobytes() == message.tobytes()

    def test_bad_settings(self):
        for arguments, named in (
            ((48e3, 0), "baud"),
            ((1e3, 1200), "samp_rate must be from 1620"),
            ((48e3, 1200, 2), "rolloff"),
            ((48e3, 1200, 0.35, 3e4), "from -24000 to 24000"),
            ((48e3, 1200, 0.35, 0, True), "from 600 to 23400 Hz for real"),
        ):
            with pytest.raises(ValueError, match=named):
                blindsnr.bpsk_receiver(*arguments)
        block = blindsnr.bpsk_receiver(48e3, 1200)
        assert (block.try_set("carrier", 500), block.try_set("carrier", 1e6), block.carrier()) == (
            True,
            False,
            500,
        )


@pytest.mark.parametrize(
    ("name", "baud", "snr_db", "shortest"),
    [
        ("ao73", 1200, 9.9, 6500),
        ("gr01", 1200, 8, 2800),
        ("kr01", 1200, 18, 2000),
        ("il01", 9600, 12.7, 1400),
        ("by02", 9600, 9.6, 14_500),
    ],
)
def test_each_recording_is_a_whole_burst_given_only_its_baud(name, baud, snr_db, shortest):
    report = json.loads(
        command("analyze", recording(f"{name}.wav"), "--baud", baud, "--json").stdout
    )
    (burst,) = report["bursts"]
    assert report["snr_db"] >= snr_db - 0.5
    assert burst["end"] - burst["start"] >= shortest
    assert burst["end_s"] == pytest.approx(burst["end"] / baud, abs=1e-3)


def test_a_pass_whose_doppler_is_uncorrected_beside_a_tone_and_on_standard_input():
    """4 kHz of drift at 1200 baud, far beyond what the receiver pulls in by itself."""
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
        (["--baud", 1200, "--modulation", "qpsk"], "BPSK receiver"),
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


def test_without_gnu_radio_it_says_so():
    code = "import sys; sys.modules['gnuradio.gr'] = None"
    code += "; from gnuradio.blindsnr.cli import main; main()"
    done = run(sys.executable, "-c", code, "analyze", blindsnr.EXAMPLE_WAV, "--baud", 9600)
    assert "--baud needs GNU Radio" in done.stderr
