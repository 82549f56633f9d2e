"""The receiver blocks, in flowgraphs."""

import numpy as np
import pytest
from flowgraph import FlowgraphCase, Tap, source, tag, tagged, wait_until
from gnuradio import blindsnr, blocks, channels, fec, filter

from simulated.fec_chains import CODES, Link, encode
from simulated.passes import Pass, scored, shaped, symbols, through_stock_blocks
from support import bpsk

pytestmark = pytest.mark.backend_free


@pytest.mark.parametrize(
    ("modulation", "snr_db", "baud", "samp_rate", "rolloff"),
    [
        *(("bpsk", snr_db, 9600, 48_000, 0.35) for snr_db in (-4, 35)),
        *(("qpsk", snr_db, 9600, 48_000, 0.35) for snr_db in (3, 35)),
        *(("oqpsk", snr_db, 9600, 48_000, 0.35) for snr_db in (4, 35)),
        ("qpsk", 3, 72_000, 1_024_000, 0.6),
        ("oqpsk", 4, 72_000, 1_024_000, 0.6),
    ],
)
def test_a_steady_signal_from_the_stock_modulator(modulation, snr_db, baud, samp_rate, rolloff):
    link = Pass(snr_db, baud, samp_rate, 0.1, 50, 100, 100_000, 0, rolloff, modulation)
    assert through_stock_blocks(link, 0) == (pytest.approx(snr_db, abs=0.3), False)


def test_ldpc_at_minus_1_db_loses_about_as_few_frames_as_with_perfect_synchronisation():
    rng, link = np.random.default_rng(0), Link.simulate("ldpc", 2, 100)
    coded = 2.0 * encode("ldpc", link.bits) - 1
    raw = Pass(-1, 9600, 48_000, 0.2, 50, 100, gap=500).samples(rng, coded)
    got = blindsnr.receive(1e-3 * raw, 48_000, 9600)
    matches = [got.real[first : first + len(coded)] @ coded for first in range(490, 510)]
    first = int(np.abs(matches).argmax())
    frame_llrs = np.sign(matches[first]) * got.real[490 + first :][: len(coded)]
    ideal = link.lost(link.true_scale).sum()
    link.received = frame_llrs.astype(np.float32)
    assert link.lost(1, blindsnr.llr_ff(window=7200, scaling="ldpc")).sum() <= ideal + 4 * np.sqrt(
        2 * ideal + 1
    )


class Receiver(FlowgraphCase):
    def received(self, block, samples, tags=(), most_items=10**7):
        self.setUp()
        self.graph.connect(source(samples, tags), block, sink := blocks.vector_sink_c())
        self.graph.run(most_items)
        return np.array(sink.data(), np.complex64), sink

    def test_it_gives_what_the_array_function_does_to_the_last_symbol(self):
        for modulation, real in (("bpsk", True), ("qpsk", False), ("oqpsk", False)):
            link = Pass(9, 1200, 24_000, 2, 100, gap=300, modulation=modulation, real=real)
            raw = link.samples(rng := np.random.default_rng(0), symbols(rng, 2000, modulation))
            raw[999] = np.nan
            block = blindsnr.receiver(24_000, 1200, modulation, real=real)
            for most_items in (10**7, 100):
                got, _ = self.received(block, raw, most_items=most_items)
                np.testing.assert_array_equal(got, blindsnr.receive(raw, 24_000, 1200, modulation))

    def test_the_delay_is_as_stated_and_silence_stays_finite(self):
        sent = np.sign(bpsk(1500))
        audio = shaped(np.r_[np.zeros(700), sent], 40) * np.cos(np.arange(88_000) * np.pi / 16)
        block = blindsnr.bpsk_receiver(48_000, 1200, carrier=1400, real=True)
        got = self.received(block, audio.astype(np.float32))[0][round(block.delay * 1200) :]
        assert np.isfinite(got).all()
        assert np.abs(np.correlate(got.real, sent)).argmax() == pytest.approx(700, abs=1)
        assert block.max_delay() == 1080

    def test_each_tag_leaves_once_on_its_symbol_and_the_carrier_is_tagged(self):
        sent, sps = np.sign(bpsk(5000, 30)), 40 / 1.005
        raw = shaped(sent, sps)
        raw = raw * np.exp(2j * np.pi * 300 / 48_000 * np.arange(len(raw)))
        marked = [0, 1, 538, 539, 540, 541, 2345, 4999]
        tags = [tag(round(k * sps), "mark", k) for k in marked] + [tag(len(raw) - 1, "last")]
        got, sink = self.received(blindsnr.bpsk_receiver(48_000, 1200), raw.astype("c8"), tags)
        assert abs(np.sign(got.real) @ sent) == 5000
        assert tagged(sink, "mark") == {k: k for k in marked}
        assert tagged(sink, "last") == {4999: True}
        assert sum(str(each.key) != "carrier" for each in sink.tags()) == len(tags)
        assert [*tagged(sink, "carrier").values()] == pytest.approx([300] * 10, abs=1)

    def test_set_carrier_moves_it_to_another_signal_while_it_runs(self):
        rng, time = np.random.default_rng(0), np.arange(120_000) / 24_000
        one, other = (symbols(rng, 6000) for _ in range(2))
        audio = sum(
            shaped(x, 20) * np.cos(2 * np.pi * at * time) for x, at in ((one, 2e3), (other, 8e3))
        )
        block, tap = blindsnr.bpsk_receiver(24_000, 1200, carrier=2000, real=True), Tap()
        self.graph.connect(tap, block, sink := blocks.vector_sink_c())
        self.graph.start()
        tap.chunks.append(audio[:60_000])
        wait_until(lambda: len(sink.data()) > 2000)
        block.set_carrier(8000)
        tap.chunks.append(audio[60_000:])
        tap.open = False
        self.graph.wait()
        got = np.array(sink.data())
        assert (scored(got, one[9:2000]).slipped, scored(got, other[3000:-9]).slipped) == (
            False,
            False,
        )

    def test_an_unlock_loses_no_symbol(self):
        link = Pass(9, 1200, 24_000, 2, gap=300, real=True)
        audio = link.samples(rng := np.random.default_rng(0), symbols(rng, 3000))
        block, tap = blindsnr.receiver(24_000, 1200, real=True), Tap()
        self.graph.connect(tap, block, sink := blocks.vector_sink_c())
        self.graph.start()
        tap.chunks.append(audio[:30_000])
        wait_until(lambda: block._core._read == 30_000 and sink.data())
        self.graph.lock()
        self.graph.unlock()
        tap.chunks.append(audio[30_000:])
        tap.open = False
        self.graph.wait()
        np.testing.assert_array_equal(sink.data(), blindsnr.receive(audio, 24_000, 1200))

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
        frame_llrs = np.sign(match[start]) * soft[start + len(sync) :][: len(frame)]
        decoder = fec.extended_decoder(CODES["cc"][1](), threading=None, puncpat="11")
        self.graph.connect(
            blocks.vector_source_f(frame_llrs), decoder, bits := blocks.vector_sink_b()
        )
        self.graph.run()
        assert np.packbits(bits.data()).tobytes() == message.tobytes()

    def test_bad_settings(self):
        for arguments, named in (
            ((48e3, 0), "baud"),
            ((1e3, 1200), "samp_rate must be from 1500"),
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
