"""What the LLR blocks emit."""

from itertools import pairwise
from unittest import mock

import numpy as np
import pmt
import pytest
from flowgraph import FlowgraphCase, source, tag, tagged
from gnuradio import blindsnr, blocks, digital
from gnuradio.blindsnr import estimate, llr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from simulated.channels import Channel
from support import bpsk, complex_bpsk, noise, qpsk, recorded, recording


class Streams(FlowgraphCase):
    def test_equals_the_array_function_however_it_is_cut(self):
        y = bpsk(10_037)
        for options in (
            *({"method": method} for method in blindsnr.METHODS),
            {"window": 16, "invert": True},
            {"window": 1000, "lookahead": False},
            {"window": "auto", "max_delay": 512},
            {"method": "ml", "iterations": None, "clip": 3, "scaling": "viterbi"},
        ):
            for most_items in (37, 10**7):
                got = self.through(blindsnr.llr_ff(**options), y, most_items=most_items).out
                assert_array_equal(got, llr(y, **options), str(options))

    def test_every_length_of_tail(self):
        for count in (0, 1, 15, 63, 64, 65, 128, 129):
            y = bpsk(count)
            assert_array_equal(self.through(blindsnr.llr_ff(window=64), y).out, llr(y, window=64))

    def test_the_longest_window(self):
        y = bpsk((1 << 22) + 1000)
        got = self.through(blindsnr.llr_ff("am", 1 << 22), y)
        assert_array_equal(got.out, llr(y, "am", 1 << 22))
        assert list(tagged(got.sink, "snr")) == [0, 1 << 22]

    def test_a_real_satellite(self):
        for method in ("am", "mm", "ml", "auto"):
            file = blocks.file_source(4, str(recording("by02.f32")))
            sink = blocks.vector_sink_f()
            self.setUp()
            self.graph.connect(file, blindsnr.llr_ff(method, 4096), sink)
            self.graph.run()
            assert_array_equal(sink.data(), llr(recorded("by02.f32"), method, 4096))
            assert len(sink.data()) == 55016
            snrs_db = [tagged(sink, "snr")[offset] for offset in (20480, 24576, 28672)]
            assert snrs_db == pytest.approx([9.43, 9.86, 9.59], abs=0.2)

    def test_faults_stay_in_their_windows_and_are_counted(self):
        y = bpsk(1000)
        faulty = y.copy()
        faulty[[110, 350, 999]], faulty[550] = np.nan, 1e30
        block = blindsnr.llr_ff(window=100)
        got = self.through(block, faulty).out.reshape(10, 100)
        clean = [0, 2, 4, 6, 7, 8]
        assert_array_equal(got[clean], llr(y, window=100).reshape(10, 100)[clean])
        assert np.isfinite(got).all()
        assert (block.erased(), got[1, 10]) == (3, 0)

    def test_qpsk_has_the_order_and_signs_of_the_stock_constellation(self):
        constellation = digital.constellation_qpsk()
        z = qpsk(2001, 20)
        got = self.through(blindsnr.llr_cf(modulation="qpsk"), z, [tag(700, "mark")], 333)
        assert_array_equal(got.out, llr(z, modulation="qpsk"))
        stock = [constellation.calc_soft_dec(complex(symbol), 1.0) for symbol in z]
        assert_array_equal(np.sign(got.out), np.sign(stock).ravel())
        assert (list(tagged(got.sink, "mark")), list(tagged(got.sink, "snr"))) == (
            [1400],
            [0, 2048],
        )

    def test_int8_rounds_and_saturates_evenly(self):
        for make, y in ((blindsnr.llr_fb, bpsk(3000, 6)), (blindsnr.llr_cb, complex_bpsk(3000, 6))):
            block = make(step=0.125, window=1000, tags="saturated")
            got = self.through(block, y)
            assert_array_equal(got.out, np.clip(np.rint(8 * llr(y, window=1000)), -127, 127))
            at_limit = np.abs(got.out.reshape(3, 1000)) == 127
            assert 0.3 < block.saturated() == at_limit.mean() < 0.7
            assert list(tagged(got.sink, "saturated").values()) == at_limit.mean(axis=1).tolist()

    def test_symbol_metrics(self):
        values = llr(bpsk(5000))
        ber, mi, block = blocks.vector_sink_f(), blocks.vector_sink_f(), blindsnr.symbol_metrics()
        self.graph.connect(source(values), block, ber)
        self.graph.connect((block, 1), mi)
        self.graph.run()
        assert_array_equal(ber.data(), np.float32(blindsnr.symbol_ber(values)))
        assert_array_equal(mi.data(), np.float32(blindsnr.symbol_mi(values)))
        assert_array_equal(self.through(blindsnr.symbol_metrics(), values).out, ber.data())


class Reports(FlowgraphCase):
    def test_default_tags_and_upstream_tags(self):
        y = bpsk(2500)
        got = self.through(
            blindsnr.llr_ff(window=1000), y, [tag(k, "up", k) for k in (0, 999, 2499)]
        )
        wanted = estimate([y[:1000], y[1000:2000], y[1500:]])
        assert {str(t.key) for t in got.sink.tags()} == {"snr", "llr_scale", "up"}
        for key, values in (("snr", wanted.snr_db), ("llr_scale", wanted.llr_scale)):
            assert tagged(got.sink, key) == pytest.approx(
                dict(zip((0, 1000, 2000), values, strict=True))
            )
        assert tagged(got.sink, "up") == {0: 0, 999: 999, 2499: 2499}

    def test_messages_are_the_same_without_a_template(self):
        z = complex_bpsk(4096, 10) * np.exp(0.5j * (np.arange(4096) > 2047))
        quick = self.through(blindsnr.llr_cf(), z, ports=["estimate"]).messages
        with mock.patch("gnuradio.blindsnr.blocks.report._template", return_value=None):
            assert self.through(blindsnr.llr_cf(), z, ports=["estimate"]).messages == quick

    def test_no_tags(self):
        for tags in ((), None, "", "none"):
            assert self.through(blindsnr.llr_ff(tags=tags), bpsk(2000)).sink.tags() == []

    def test_one_tag_a_window_without_lookahead(self):
        got = self.through(blindsnr.llr_ff(window=100, lookahead=False), bpsk(350), most_items=7)
        offsets = [t.offset for t in got.sink.tags() if str(t.key) == "snr"]
        assert offsets == [0, 16, 32, 64, 100, 200, 300]

    def test_every_field_reaches_tags_messages_and_getters(self):
        z = complex_bpsk(2048)
        block = blindsnr.llr_cf(code_rate=0.5, symbol_rate=9600)
        assert (block.n(), block.snr(), block.present(), block.locked()) == (0, -40, False, False)
        block.set_tags(block.settings().fields)
        got = self.through(block, z, ports=["estimate"])
        e = estimate(z[1024:])
        derived = {"ebn0_db": e.ebn0_db(0.5), "cn0_dbhz": e.cn0_dbhz(9600), "snr": e.snr_db}
        derived["snr_interval"] = e.snr_interval()
        _, message = got.messages["estimate"]
        assert message.pop("offset") == 1024
        assert (
            {"present", "locked", "ber", "mi", "q", "n"}
            < set(message)
            == set(block.settings().fields)
        )
        for name, value in message.items():
            assert value == pytest.approx(derived[name] if name in derived else getattr(e, name))
            assert value == tagged(got.sink, name)[1024] == pytest.approx(getattr(block, name)())


class Repairs(FlowgraphCase):
    def test_findings_reach_tags_messages_and_getters(self):
        z = np.stack([complex_bpsk(1024, 10, seed) for seed in range(4)])
        z[1:3] *= np.exp(0.6j)
        z[2, 7], z[3] = 100, np.sign(z[3].real)
        block = blindsnr.llr_cf(tags="trusted, impairments, phase")
        got = self.through(block, z.ravel(), ports=["estimate"], most_items=500)
        names = [[], ["phase"], ["impulses", "phase"], ["clipping"]]
        assert [*tagged(got.sink, "impairments").values()] == names
        assert [*tagged(got.sink, "trusted").values()] == [True, True, True, False]
        assert tagged(got.sink, "phase")[2048] == pytest.approx(0.6, abs=0.03)
        assert [message["impairments"] for message in got.messages["estimate"]] == names
        assert (block.trusted(), block.impairments()) == (False, ("clipping",))
        assert_array_equal(got.out, llr(z.ravel()))

    def test_int8_and_packets(self):
        y = (
            Channel(impulses=(0.03, 20), offset=0.4)
            .send(np.random.default_rng(0), 3000, 5)
            .received
        )
        block = blindsnr.llr_fb(length_tag_key="len", tags="snr")
        got = self.through(block, y, [tag(0, "len", 1000), tag(1000, "len", 2000)])
        wanted = np.concatenate([llr(y[:1000]), llr(y[1000:], window=2000)])
        assert_array_equal(got.out, np.clip(np.rint(8 * wanted), -127, 127))
        assert [*tagged(got.sink, "snr").values()] == pytest.approx([5, 5], abs=4 * 0.25)


class Packets(FlowgraphCase):
    def test_a_short_packet_in_noise_reports_its_own_snr(self):
        packet = bpsk(200, 10)
        y = np.concatenate([noise(1500), packet, noise(1500, seed=2)])
        got = self.through(blindsnr.llr_ff(length_tag_key="len"), y, [tag(1500, "len", 200)])
        snr = tagged(got.sink, "snr")
        assert list(snr) == [0, 1024, 1500, 1700, 2724]
        assert snr[1500] == pytest.approx(estimate(packet).snr_db)
        assert snr[1500] == pytest.approx(10, abs=4 * 0.46)
        assert tagged(got.sink, "len") == {1500: 200}

    @settings(max_examples=30)
    @given(st.sets(st.integers(0, 2999), max_size=8), st.integers(5, 3000), st.booleans())
    def test_any_tag_placement(self, offsets, most_items, as_packets):
        """A packet's tag claims the whole rest of the stream, and the next one cuts it short."""
        y, starts = bpsk(3000), sorted({0, *offsets})
        tags = [
            tag(start, "len", 5000) if as_packets else tag(start, "rx_freq") for start in starts
        ]
        block = blindsnr.llr_ff(window=256, length_tag_key="len", reset_tag_key="rx_freq")
        wanted = [
            llr(y[a:b], window=5000 if as_packets else 256) for a, b in pairwise([*starts, 3000])
        ]
        assert_array_equal(self.through(block, y, tags, most_items).out, np.concatenate(wanted))

    def test_qpsk_doubles_the_length_tag(self):
        block = blindsnr.llr_cf(modulation="qpsk", length_tag_key="len")
        got = self.through(block, qpsk(500), [tag(0, "len", 200), tag(200, "len", 300)])
        assert tagged(got.sink, "len") == {0: 400, 400: 600}

    def test_a_malformed_length_tag_is_passed_on_and_ignored(self):
        y = bpsk(3000)
        tags = [tag(100 * k, "len", value) for k, value in enumerate([0, -5, "x", 2.5, 1 << 30])]
        got = self.through(blindsnr.llr_ff(length_tag_key="len"), y, tags)
        assert_array_equal(got.out, llr(y))
        assert len(tagged(got.sink, "len")) == 5

    def test_a_packet_too_short_to_estimate_keeps_its_signs(self):
        y = np.float32([7, -7, 7])
        length = tag(0, "len")
        length.value = pmt.from_uint64(3)
        got = self.through(blindsnr.llr_ff("am", length_tag_key="len"), y, [length])
        assert tagged(got.sink, "snr") == {0: -40}
        assert got.out == pytest.approx([3.6, -3.6, 3.6], abs=0.01)


@pytest.mark.parametrize(
    ("block", "options", "named"),
    [
        ("llr_ff", {"method": "best"}, ", ".join(blindsnr.METHODS) + ", not 'best'"),
        *(("llr_ff", {"window": w}, "16 to 4194304") for w in (15, 2**22 + 1, 64.5, "big", None)),
        ("llr_ff", {"window": float("nan")}, "not nan"),
        ("llr_ff", {"iterations": 2.5}, "iterations"),
        ("llr_ff", {"invert": "no"}, "True or False"),
        ("llr_ff", {"tags": ["snr", "bogus"]}, "llr_scale.*not 'bogus'"),
        ("llr_ff", {"tags": 5}, "list of names"),
        ("llr_ff", {"tags": "locked"}, "complex input"),
        ("llr_ff", {"modulation": "qpsk"}, "complex input"),
        ("llr_ff", {"window": "auto", "lookahead": False}, "lookahead"),
        ("llr_ff", {"length_tag_key": "len", "lookahead": False}, "lookahead"),
        ("llr_ff", {"reset_tag_key": 5}, "string"),
        ("llr_ff", {"step": 1}, "float output"),
        ("llr_cf", {"max_delay": 8}, "64 to"),
        ("llr_fb", {"step": 0}, "above 0"),
        ("llr_cb", {"scaling": "turbo"}, "llr, viterbi, ldpc"),
        ("llr_pdu", {"clip": -1}, "clip"),
        ("probe_f", {"code_rate": 2}, "at most 1"),
        ("probe_c", {"symbol_rate": -1}, "symbol_rate"),
        ("symbol_metrics", {"printed": 2}, "printed"),
    ],
)
def test_a_bad_setting_raises_at_once(block, options, named):
    with pytest.raises(ValueError, match=named):
        getattr(blindsnr, block)(**options)
