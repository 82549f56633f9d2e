"""Our packets into GNU Radio's tagged stream blocks, which wait for a whole one."""

from unittest import mock

import numpy as np
import pmt
import pytest
from flowgraph import FlowgraphCase, Tap, received, source, tag, tagged, wait_until
from gnuradio import blindsnr, blocks, fec, gr, pdu
from numpy.testing import assert_array_equal

from simulated.framed_links import WORD, framed, through_channel

pytestmark = pytest.mark.backend_free
KEY = "packet_len"


def qpsk_frames(count, length):
    """The symbols, and each frame's bits."""
    sent = framed(rng := np.random.default_rng(0), count, length, "qpsk")
    payloads = sent.symbols[sent.starts[:, None] + np.arange(length)]
    bits = np.stack([payloads.imag, payloads.real], axis=2).reshape(count, -1) > 0
    return through_channel(rng, sent.symbols, 20), bits


def blind_llr(modulation="qpsk", **settings):
    block = blindsnr.llr_cf(modulation=modulation, length_tag_key=KEY, **settings)
    block._core.log = mock.Mock()
    return block


class Reader(FlowgraphCase):
    def into_pdus(self, *chain, kind=gr.types.float_t):
        self.graph, store = gr.top_block(), blocks.message_debug()
        self.graph.connect(*chain, reader := pdu.tagged_stream_to_pdu(kind, KEY))
        self.graph.msg_connect(reader, "pdus", store, "store")
        return store

    def packets(self, store):
        return [pmt.to_python(message)[1] for message in received(store)]


class Lengths(Reader):
    def test_frames_on_either_side_of_each_buffer_s_size_arrive(self):
        """A stock buffer holds 8192 symbols, and Sync Word's 32768 before it is made to fit."""
        for length in 8191, 8192, 16384, 24600, 32400, 32767, 32768, 64800:
            z, bits = qpsk_frames(3, length)
            store = self.into_pdus(source(z), blindsnr.sync_c(WORD, length, "qpsk"), blind_llr())
            self.graph.run()
            assert_array_equal(np.greater(self.packets(store), 0), bits)

    def test_sync_word_s_own_frames_arrive_at_any_length(self):
        for length in 32767, 32768, 200_000:
            chain = source(qpsk_frames(2, length)[0]), blindsnr.sync_c(WORD, length, "qpsk")
            store = self.into_pdus(*chain, kind=gr.types.complex_t)
            self.graph.run()
            assert [len(packet) for packet in self.packets(store)] == [length] * 2

    def test_dvb_s2_s_longest_frame_arrives_in_each_modulation(self):
        for modulation, bits in ("bpsk", 1), ("8psk", 3), ("16apsk", 4), ("32apsk", 5):
            length = 64800 // bits
            z, tags = qpsk_frames(1, 2 * length)[0], [tag(k * length, KEY, length) for k in (0, 1)]
            store = self.into_pdus(
                source(z[: 2 * length], tags), blind_llr(modulation, robust=False)
            )
            self.graph.run()
            assert [len(packet) for packet in self.packets(store)] == [64800] * 2

    def test_a_packet_beyond_the_buffer_is_logged_with_a_remedy_that_works(self):
        z, bits = qpsk_frames(2, 70_000)

        def run(block):
            store = self.into_pdus(source(z), blindsnr.sync_c(WORD, 70_000, "qpsk"), block)
            self.graph.run()
            return self.packets(store), [call.args[0] for call in block._core.log.warn.mock_calls]

        packets, (warning,) = run(blind_llr())
        assert (packets, "set Min Output Buffer to 280000" in warning) == ([], True)
        (block := blind_llr()).set_min_output_buffer(280_000)
        packets, warnings = run(block)
        assert_array_equal(np.greater(packets, 0), bits)
        assert warnings == []

    def test_the_log_follows_the_buffer_that_the_user_sets(self):
        for setter, items, length, warning_count in (
            ("set_min_output_buffer", 100, 8191, 0),
            ("set_min_output_buffer", 100, 8192, 1),
            ("set_max_output_buffer", 2048, 1023, 0),
            ("set_max_output_buffer", 2048, 1024, 1),
        ):
            getattr(block := blind_llr(), setter)(items)
            sync = blindsnr.sync_c(WORD, length, "qpsk")
            store = self.into_pdus(source(qpsk_frames(2, length)[0]), sync, block)
            self.graph.run()
            assert block._core.log.warn.call_count == warning_count
            assert store.num_messages() == (0 if warning_count else 2)

    def decoded(self, length, decoder_s_buffers=0):
        code = fec.cc_decoder.make(length, 7, 2, [79, -109], 0, -1, fec.CC_TRUNCATED, False)
        decoder = fec.extended_tagged_decoder(code, lentagname=KEY, mtu=length // 8)
        if decoder_s_buffers:
            decoder.set_min_output_buffer(decoder_s_buffers)
        sync, sink = blindsnr.sync_c(WORD, length, "qpsk"), blocks.vector_sink_b()
        self.graph = gr.top_block()
        self.graph.connect(source(qpsk_frames(3, length)[0]), sync, blind_llr(), decoder, sink)
        self.graph.run()
        return [*tagged(sink, KEY).values()]

    def test_the_stock_tagged_decoder_takes_them_up_to_its_own_buffers(self):
        for length in 8184, 8200, 24600, 32400, 32760:
            assert self.decoded(length) == [length] * 3
        assert self.decoded(40_000, decoder_s_buffers=160_000) == [40_000] * 3


class Unlocks(Reader):
    def assert_survives(self, length, *chain, **kind):
        store = self.into_pdus(source(qpsk_frames(20, length)[0], repeat=True), *chain, **kind)
        self.graph.start()
        for _ in range(6):
            wanted = store.num_messages() + 2
            wait_until(lambda wanted=wanted: store.num_messages() >= wanted)
            self.graph.lock()
            self.graph.unlock()
        self.tearDown()
        return self.packets(store)

    def test_a_tagged_reader_survives_them_on_an_unthrottled_stream(self):
        for length in 700, 30_000:
            sync = blindsnr.sync_c(WORD, length, "qpsk")
            packets = self.assert_survives(length, sync, kind=gr.types.complex_t)
            assert {len(packet) for packet in packets} == {length}
            for cutter in (
                blindsnr.sync_c(WORD, length, "qpsk"),
                blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, length, KEY),
            ):
                packets = self.assert_survives(length, cutter, blind_llr())
                assert {len(packet) for packet in packets} == {2 * length}

    def test_and_behind_the_equalizer(self):
        cutter = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, 30_000, KEY)
        equalizer = blindsnr.equalizer_cc("qpsk", length_tag_key=KEY)
        packets = self.assert_survives(30_000, cutter, equalizer, kind=gr.types.complex_t)
        assert {len(packet) for packet in packets} == {30_000}

    def test_a_packet_that_was_partly_sent_comes_again_whole(self):
        """The throttle and the small buffer keep the packet on its way out for half a second."""
        z, bits = qpsk_frames(1, 7000)
        sync, block = blindsnr.sync_c(WORD, 7000, "qpsk"), blind_llr()
        block.set_max_output_buffer(1024)
        self.tap = Tap(np.complex64)
        store = self.into_pdus(self.tap, sync, block, blocks.throttle(gr.sizeof_float, 3e4))
        self.tap.chunks.append(np.r_[z, np.zeros(2000, z.dtype)])
        self.graph.start()
        wait_until(lambda: block._core.backlog.written)
        self.graph.lock()
        self.graph.unlock()
        wait_until(store.num_messages)
        assert_array_equal(np.greater(self.packets(store), 0), bits)

    def test_a_packet_that_is_partly_in_keeps_its_tag_where_nothing_was_lost(self):
        y = np.float32(qpsk_frames(1, 284)[0].real)
        block = blindsnr.llr_ff(length_tag_key=KEY)
        feed = self.tap = Tap()
        sink = blocks.vector_sink_f()
        self.graph.connect(feed, block, sink)
        self.graph.start()
        feed.add_item_tag(0, tag(0, KEY, 300))
        feed.chunks.append(y[:100])
        wait_until(lambda: block._core._read == 100)
        self.graph.lock()
        self.graph.unlock()
        feed.chunks.append(y[100:])
        wait_until(lambda: len(sink.data()) == 300)
        assert tagged(sink, KEY) == {0: 300}
        assert_array_equal(sink.data(), blindsnr.llr(y))
