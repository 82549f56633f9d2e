"""Sync words: `frames`, and the sync blocks."""

import logging
from itertools import pairwise, product
from unittest import mock

import numpy as np
import pytest
import soundfile
from flowgraph import FlowgraphCase, source, tag, tagged, wait_until
from gnuradio import blindsnr, blocks, digital, gr
from gnuradio.blindsnr import frames
from gnuradio.blindsnr.framing import Framer, Plan
from gnuradio.blindsnr.framing.word import bits_of
from gnuradio.blindsnr.modulation import modulations
from gnuradio.blindsnr.modulation.constellations import NAMED
from numpy.testing import assert_allclose, assert_array_equal

from simulated.framed_links import (
    WORD,
    after_slips,
    false_alarms,
    framed,
    right,
    search,
    through_channel,
)
from support import at_length, recorded, recording

#: Whole symbols of any modulation.
LONG_WORD = "0x034776C7272895B0FCB88938D8D76A"


def link(count, length, modulation="bpsk", snr_db=20, is_real=False, **how):
    sent = framed(rng := np.random.default_rng(0), count, length, modulation, **how)
    return sent, through_channel(rng, sent.symbols, snr_db, is_real)


def assert_gives(recovered, starts, z, length):
    assert [start for start, _ in recovered] == [*starts]
    for start, symbols in recovered:
        assert_allclose(symbols, z[start : start + length], atol=1e-5)


@at_length
@pytest.mark.parametrize("level", [1, 0], ids=["in data", "in noise"])
def test_lone_words_at_0_db(level):
    """The share's standard error is 1%, and 0.8 false frames are expected."""
    is_found, others = search(0, 1000, gap=500, level=level)
    assert is_found.mean() >= 0.8
    assert others <= 5


@at_length
def test_a_run_of_frames_at_minus_4_db():
    is_found, others = search(-4, 3000)
    assert is_found[4:].mean() >= 0.99
    assert others <= 2


@at_length
@pytest.mark.parametrize(("kind", "first"), [("phase", 0.95), ("1", 0.95), ("100", 0.4)])
def test_a_run_is_back_within_two_frames_of_a_slip(kind, first):
    """Each share near 0.97 has a standard error of 0.01."""
    shares = after_slips(kind, -4, 300)
    assert shares[0] > first - 0.03
    assert shares[1] > 0.95 - 0.04
    assert shares[2:9].mean() >= 0.99


@pytest.mark.slow
@at_length
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
@pytest.mark.parametrize("snr_db", [None, -4, 0, 10])
def test_false_alarms_keep_to_their_rate(modulation, snr_db):
    """100 are allowed for. Where a signal is strong, only a match that is likely counts."""
    count = false_alarms(modulation, snr_db, 1_000_000, 1e-4)
    assert count <= 100 + 3 * 10
    assert count > 40 or modulation == "16qam" or snr_db == 10


@pytest.mark.parametrize("modulation", NAMED)
def test_every_rotation_and_swap_is_undone(modulation):
    sent, z = link(3, 400, modulation, 35, word=LONG_WORD, gap=100)
    sector = NAMED[modulation].sector
    for sectors, is_swapped in product((0, 1, -1), (False, modulation != "bpsk")):
        spoiled = (1j * z.conj() if is_swapped else z) * np.exp(1j * sector * sectors)
        assert_gives(frames(spoiled, LONG_WORD, 400, modulation), sent.starts, z, 400)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
def test_each_burst_has_a_gain_and_a_phase_of_its_own(modulation):
    sent = framed(rng := np.random.default_rng(0), 20, 300, modulation, gap=400, level=0)
    burst = np.searchsorted(sent.starts + 400, np.arange(len(sent.symbols)))
    gains = rng.uniform(1, 3, 21) * np.exp(2j * np.pi * rng.random(21))
    z = 1e-6 * through_channel(rng, sent.symbols * gains[burst], 20)
    is_found, others = right(frames(z, WORD, 300, modulation), sent)
    assert (is_found.all(), others) == (True, 0)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda y, rng: y + 0.6,
        lambda y, rng: y + 10 * rng.standard_normal(len(y)) * (rng.random(len(y)) < 0.02),
        lambda y, rng: np.sign(y),
        lambda y, rng: np.rint(3 * y).astype(np.int8),
        lambda y, rng: np.where(rng.random(len(y)) < 0.05, np.nan, y),
        lambda y, rng: y * (1.2 + np.sin(np.arange(len(y)) / 400)),
    ],
    ids=["offset", "impulses", "hard", "integers", "erasures", "ripple"],
)
def test_lone_words_through_faults(spoil):
    sent, y = link(30, 100, snr_db=7, is_real=True, gap=200)
    recovered = frames(-spoil(y, np.random.default_rng(1)), WORD, 100)
    assert [start for start, _ in recovered] == [*sent.starts]


def test_a_word_that_cannot_tell_a_swap_is_taken_as_it_comes():
    word = "".join(2 * str(bit) for bit in bits_of(WORD))
    sent, z = link(2, 200, "qpsk", word=word)
    assert len(Plan(word, 200, "qpsk").sought.hypotheses) == 4
    assert_gives(frames(1j * z, word, 200, "qpsk"), sent.starts, z, 200)


def test_oqpsk_is_paired_again():
    sent, z = link(3, 200, "qpsk", gap=50)
    staggered = np.roll(z.real, -1) + 1j * z.imag
    for spoiled in (z, -z, z.conj(), 1j * staggered, -1j * staggered, 1j * staggered.conj()):
        assert_gives(frames(spoiled, WORD, 200, "oqpsk"), sent.starts, z, 200)


def test_a_word_within_a_run_s_frame_is_data_and_within_a_lone_frame_may_be_a_new_one():
    sent, y = link(5, 300, is_real=True)
    y[sent.starts[2] + 100 :][:32] = y[:32]
    assert [start for start, _ in frames(y, WORD, 300)] == [*sent.starts]
    overlapping = np.r_[y[:150], y[:332]]
    assert [start for start, _ in frames(overlapping, WORD, 300)] == [32, 182]


def test_a_header_that_resembles_the_word_in_every_frame_is_not_taken_for_it():
    sent, y = link(50, 100, snr_db=10, is_real=True)
    y[sent.starts[:, None] - [1, 5, 9, 14, 20, 27]] *= -1
    assert frames(y, WORD, 100) == []


def test_the_word_can_be_kept_and_a_last_part_is_left_out():
    sent, y = link(3, 100, is_real=True)
    recovered = frames(-y[:-1], bits_of(WORD), 100, keep_word=True)
    assert [start for start, _ in recovered] == [*sent.starts[:2]]
    assert_array_equal(np.concatenate([symbols for _, symbols in recovered]), y[:264])
    assert frames([], WORD, 5) == frames(np.zeros(5000), WORD, 5) == []


def test_a_short_word_is_found_in_a_run_and_the_log_says_what_lone_ones_need(caplog):
    modulations.log_once.cache_clear()
    sent, y = link(20, 100, snr_db=10, is_real=True, word="0xEB90")
    with caplog.at_level(logging.WARNING, "blindsnr"):
        assert [start for start, _ in frames(y, "0xEB90", 100)] == [*sent.starts]
        rate = float(caplog.messages[0].split()[-3])
        assert [start for start, _ in frames(y[:116], "0xEB90", 100, false_alarm=rate)] == [16]
    assert len(caplog.messages) == 1


def test_the_word_goes_through_the_transmitter_s_own_map():
    stock, rng = digital.psk_constellation(8), np.random.default_rng(0)
    labels = np.r_[bits_of(LONG_WORD).reshape(-1, 3) @ [4, 2, 1], rng.integers(0, 8, 500)]
    z = through_channel(rng, np.take(stock.points(), np.take(stock.pre_diff_code(), labels)), 25)
    assert_gives(frames(1j * z, LONG_WORD, 500, stock, labels="modulator"), [40], z, 500)


@pytest.mark.backend_free
def test_the_frames_of_real_satellites():
    """Both send a differential and a convolutional code, which leave 54 fixed symbols of the word.

    gr-satellites' decoder gets 27 frames from the second, at 2.8 dB.
    """
    precoded = np.r_[0, bits_of(WORD)].cumsum() % 2
    first, second = (
        np.convolve(precoded, bits_of(taps)[1:], "valid") % 2 for taps in ("0x79", "0x5B")
    )
    word = np.c_[first, 1 - second].ravel()
    starts = [start for start, _ in frames(recorded("by02.cf32"), word, 1920 - 54)]
    assert np.diff(starts).tolist() == [1920] * 6
    symbols = blindsnr.receive(*soundfile.read(recording("by701.wav")), 9600)
    assert len(frames(symbols, word, 2400 - 54)) == 27


@pytest.mark.parametrize("length", [1, 40, 3000])
def test_the_frames_do_not_depend_on_the_chunks(length):
    _, z = link(6000 // (length + 16) + 3, length, "qpsk", 2)
    plan = Plan(WORD, length, "qpsk", max_delay=256)
    ends = sorted({0, 1, 2, 17, len(z), *np.random.default_rng(0).integers(0, len(z), 40)})
    framer = Framer(plan)
    got = [each for a, b in pairwise(ends) for each in framer.feed(z[a:b], b == len(z))]
    whole = frames(z, WORD, length, "qpsk", max_delay=256)
    assert [each.start for each in got] == [start for start, _ in whole] != []
    assert_array_equal([each.symbols for each in got], [symbols for _, symbols in whole])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0x1ACFFC1D, 10), "word must be bits"),
        (("0120", 10), "word must be bits"),
        (("0101", 10), "word must have 8 to 4096 bits"),
        ((WORD, 0), "frame_length must be a whole number"),
        ((WORD, 10, "8psk"), "whole symbols of 3 bits for 8psk"),
        ((WORD, 10, "dbpsk"), "make its LLRs first"),
        ((WORD, 10, "qpsk"), "needs complex samples"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        frames(np.ones(100), *arguments)


class Blocks(FlowgraphCase):
    def test_it_emits_what_frames_returns_with_the_tags_that_lie_in_them(self):
        sent, y = link(40, 500, snr_db=3, is_real=True, gap=100)
        first = int(sent.starts[1])
        tags = [tag(first + k, key, k) for k, key in ((-40, "a"), (-3, "b"), (7, "c"))]
        tags.append(tag(first + 9, "packet_len", 9))
        for most_items in (100, 10**7):
            got = self.through(block := blindsnr.sync_f(WORD, 500), -y, tags, most_items)
            assert_array_equal(got.out, np.concatenate([each for _, each in frames(y, WORD, 500)]))
            assert tagged(got.sink, "packet_len") == dict.fromkeys(range(0, 20_000, 500), 500)
            assert [*tagged(got.sink, "frame_start").values()] == [*sent.starts]
            assert_allclose(np.abs([*tagged(got.sink, "turn").values()]), np.pi)
            assert [tagged(got.sink, key) for key in "abc"] == [{}, {500: -3}, {507: 7}]
            assert block.frames() == 40

    def test_swapped_qpsk_through_blind_llr_with_the_word_as_known_symbols(self):
        sent, z = link(30, 700, "qpsk", 12)
        sync = blindsnr.sync_c(WORD, 700, "qpsk", keep_word=True, length_tag_key="n")
        known = bits_of(WORD).reshape(-1, 2) @ [2, 1]
        soft = blindsnr.llr_cf(modulation="qpsk", length_tag_key="n", known=known, tags="trusted")
        self.graph.connect(source(1j * z.conj()), sync, soft, sink := blocks.vector_sink_f())
        self.graph.run()
        bits = np.c_[sent.symbols.imag, sent.symbols.real].ravel() > 0
        assert np.mean((np.array(sink.data()) > 0) != bits) < 2e-4  # 3e-5 is expected
        assert [*tagged(sink, "n").values()] == [2 * 716] * 30
        assert all([*tagged(sink, "trusted").values(), *tagged(sink, "mirrored").values()])

    def test_a_frame_leaves_while_the_stream_is_open(self):
        _, y = link(1, 100, is_real=True, gap=200)
        tap, sink = self.live(blindsnr.sync_f(WORD, 100, max_delay=64))
        tap.chunks.append(y)

        wait_until(lambda: len(sink.data()) == 100)
        assert tap.open

    def test_a_frame_that_the_stream_cuts_short_is_logged(self):
        with mock.patch.object(gr, "logger") as logger:
            block = blindsnr.sync_f(WORD, 100)
        assert len(self.through(block, link(2, 100, is_real=True)[1][:-1]).out) == 100
        assert "frame at symbol 164: the stream ends" in logger().warn.call_args[0][0]

    def test_bad_settings(self):
        with pytest.raises(ValueError, match="bpsk for float input"):
            blindsnr.sync_f(WORD, 100, "qpsk")
        with pytest.raises(ValueError, match="length_tag_key must be a string"):
            blindsnr.sync_c(WORD, 100, length_tag_key="")
