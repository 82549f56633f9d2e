"""The FSK receiver in flowgraphs, and Blind LLR behind a discriminator."""

from unittest import mock

import numpy as np
import pytest
from flowgraph import FlowgraphCase, source, tag, tagged
from gnuradio import analog, blindsnr, blocks, digital, filter

from simulated.cpm_links import Link, low_pass
from simulated.fec_chains import Link as CodedLink
from simulated.fec_chains import encode

pytestmark = pytest.mark.backend_free
PACKETS = Link(0.7, 14, baud=1200, sps=8, length=700, packets=2, gap=400, offset=1, scatter=0.2)


class FskReceiver(FlowgraphCase):
    def test_it_gives_what_the_array_function_does_however_the_stream_is_cut(self):
        for link in PACKETS, PACKETS._replace(source="audio", offset=0, scatter=0):
            samples, _ = link.sent(0)
            expected = blindsnr.receive_fsk(samples, **link.settings)
            for most_items in 10**7, 100:
                block = blindsnr.fsk_receiver(**link.settings, real=link.source == "audio")
                got = self.through(block, samples, most_items=most_items).out
                np.testing.assert_array_equal(got, expected)

    def test_each_burst_is_tagged_from_its_first_symbol(self):
        samples, packets = PACKETS.sent(0)
        block = blindsnr.fsk_receiver(**PACKETS.settings)
        sink = self.through(block, samples, [tag(8 * 200, "mine")]).sink
        assert [*tagged(sink, "mine")] == [pytest.approx(200, abs=1)]
        present = tagged(sink, "present")
        assert present == tagged(sink, "trusted")
        for packet in packets:
            first = min(
                place for place, is_on in present.items() if is_on and place > packet.start - 9
            )
            end = min(place for place, is_on in present.items() if not is_on and place > first)
            assert (first, end) == pytest.approx((packet.start, packet.start + 700), abs=2)
            assert tagged(sink, "snr_db")[first] == pytest.approx(14, abs=4 * 0.3)
            assert tagged(sink, "carrier")[first] == pytest.approx(packet.carrier, abs=5)
            assert tagged(sink, "deviation")[first] == pytest.approx(420, abs=8)
            assert tagged(sink, "ber")[first] < 1e-5

    def test_gnu_radio_s_gmsk_through_sync_word_and_the_viterbi_scaling(self):
        link, marker = (
            CodedLink.simulate("cc", 0, 2),
            np.unpackbits(np.array([0x1A, 0xCF, 0xFC, 0x1D], "u1")),
        )
        coded = encode("cc", link.bits).reshape(2, -1)
        padding = np.random.default_rng(0).integers(0, 2, 400)
        bits = np.r_[padding, np.hstack([[marker] * 2, coded]).ravel(), padding].astype("u1")
        self.graph.connect(
            blocks.vector_source_b(np.packbits(bits)),
            digital.gmsk_mod(samples_per_symbol=5, bt=0.35),
            (adder := blocks.add_cc()),
            blindsnr.fsk_receiver(48_000, 9600),
            blindsnr.sync_f("0x1ACFFC1D", coded.shape[1]),
            blindsnr.llr_ff(scaling="viterbi", length_tag_key="packet_len"),
            sink := blocks.vector_sink_f(),
        )
        sigma = (5 / 10**0.6) ** 0.5  # This is 6 dB.
        self.graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, sigma, 1), (adder, 1))
        self.graph.run()
        link.received = np.float32(sink.data())
        assert 0 < np.mean((link.received > 0) != coded.ravel()) < 0.02
        assert not link.lost(1).any()


class BehindADiscriminator(FlowgraphCase):
    def trusted(self, samples):
        with mock.patch("gnuradio.gr.logger.warn") as warn:
            block = blindsnr.llr_ff(window=1024, tags=("present", "trusted"))
            sink = self.through(block, samples.astype("f4")).sink
        warnings = " ".join(call.args[-1] for call in warn.call_args_list)
        return [*tagged(sink, "trusted").values()], warnings

    def test_its_noise_loses_its_trust_and_the_remedy_is_named(self):
        noise = np.random.default_rng(0).standard_normal(2 * 5 * 20_480).view(complex)
        chain = analog.quadrature_demod_cf(1), filter.fir_filter_fff(5, [1] * 5)
        narrow = low_pass(noise, 0.8, 5).astype("c8")
        self.graph.connect(source(narrow), *chain, sink := blocks.vector_sink_f())
        self.graph.run()
        trusted, warnings = self.trusted(np.array(sink.data()))
        assert not any(trusted[6:])
        assert "FSK Receiver" in warnings

    def test_weak_bpsk_keeps_it_whatever_its_data(self):
        rng = np.random.default_rng(0)
        runs = np.repeat(rng.choice([-1, 1], 10_240), 2)
        trusted, warnings = self.trusted(runs + rng.normal(0, 0.707, len(runs)))
        assert all(trusted)
        assert not warnings
