"""Frames as real links send them: built from the standards, or taken off the air."""

import logging
import tracemalloc
from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np
import pytest
import soundfile
from flowgraph import FlowgraphCase
from gnuradio import blindsnr, digital, gr
from gnuradio.blindsnr import coded_word, frames
from gnuradio.blindsnr.framing import Framer, Plan
from gnuradio.blindsnr.framing.word import bits_of
from numpy.testing import assert_array_equal

from simulated import ccsds_links
from simulated.ccsds_links import MARKER, captured, encoded, framed, modulated
from simulated.framed_links import coded_link, through_channel
from support import at_length, recording

pytestmark = pytest.mark.backend_free
#: The marker through the code from a register of zeros, as most decoders have it.
USUAL_WORD = encoded(MARKER)


def starts(*arguments, **settings):
    return [frame.start for frame in frames(*arguments, **settings)]


def bpsk(rng, bits, snr_db):
    return through_channel(rng, modulated(bits, "bpsk"), snr_db, is_real=True)


def hard_bits(recovered, modulation):
    return [blindsnr.llr(frame.symbols, modulation=modulation) > 0 for frame in recovered]


@pytest.mark.parametrize("first_bit", ["on I", "on Q"])
def test_oqpsk_gives_its_bits_in_the_word_s_order_at_any_phase(first_bit):
    rng = np.random.default_rng(0)
    payloads = rng.integers(0, 2, (4, 600))
    bits = framed(rng, payloads)
    bits = bits if first_bit == "on I" else bits.reshape(-1, 2)[:, ::-1].ravel()
    for phase, is_mirrored in product((0.05, 0.3, 0.55, 0.8), (False, True)):
        link = replace(ccsds_links.METEOR, modulation="oqpsk", snr_db=17, sps=4, phase=phase)
        samples = captured(rng, link, bits)
        samples = samples.conj() if is_mirrored else samples
        symbols = blindsnr.receive(samples, link.samp_rate, link.baud, "oqpsk", link.rolloff)
        assert_array_equal(hard_bits(frames(symbols, MARKER, 300, "oqpsk"), "qpsk"), payloads)


def test_a_real_oqpsk_link():
    samples, samp_rate = soundfile.read(recording("aero.wav"))
    symbols = blindsnr.receive(samples, samp_rate, 5250, "oqpsk", 1)
    word = np.repeat(bits_of("0xE15AE893"), 2)
    assert np.diff(starts(symbols, word, 2625 - 32, "oqpsk")).tolist() == [2625] * 10


def test_a_real_meteor_pass_by_each_form_of_its_word():
    components, samp_rate = soundfile.read(recording("meteor_dc.wav"))
    symbols = blindsnr.receive(components @ [1, 1j], samp_rate, 72000, "qpsk", 0.6)
    for word in "0xFCA2B63DB00D9794", "0x2B63DB00D9794", "meteor:lrpt", "ccsds:coded":
        assert np.diff(starts(symbols, word, 8160, "qpsk")).tolist() == [8192] * 7


@at_length
@pytest.mark.parametrize("gap", [0, 300], ids=["a run", "lone"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_a_stronger_signal_gives_no_fewer_frames_of_a_coded_marker(modulation, gap):
    """Of 200, a share near 0.8 has a standard error of 0.03."""
    shares = [
        coded_link(USUAL_WORD, modulation, snr_db, 200, gap)[0] for snr_db in (0, 3, 6, 12, 20, 40)
    ]
    assert (np.diff(shares) > -0.01).all()
    assert shares[-3:] == [1] * 3
    assert shares[0] > (0.85 if modulation == "bpsk" else 0.35) - 3 * 0.03


@pytest.mark.parametrize("snr_db", [6, 15, 40])
@pytest.mark.parametrize(("wrong", "gap", "missed"), [(2, 300, 0), (3, 0, 1), (4, 0, 2)])
def test_a_transmitter_may_get_a_few_bits_wrong(wrong, gap, missed, snr_db):
    """Chance matches a lone word with three wrong too often, so a run must gather first."""
    rng = np.random.default_rng(0)
    bits = framed(rng, rng.integers(0, 2, (12, 200)), gap)
    sent = 632 + (232 + gap) * np.arange(12)
    bits[sent[:, None] - rng.choice(np.arange(1, 33), wrong, replace=False)] ^= 1
    assert starts(bpsk(rng, bits, snr_db), MARKER, 200)[missed - 12 :] == [*sent[missed:]]


@at_length
@pytest.mark.parametrize("bits", [24, 40, 64])
@pytest.mark.parametrize("snr_db", [6, 30])
def test_false_alarms_keep_to_their_rate_in_strong_data(bits, snr_db):
    """A rate just under that of some number of errors is the hardest to keep. It allows 100."""
    rng = np.random.default_rng(0)
    word = rng.integers(0, 2, bits)
    rate = {24: 2.5e-4, 40: 1.6e-4, 64: 2e-4}[bits]  # 3, 8 and 17 errors would give 10% more
    y = bpsk(rng, rng.integers(0, 2, round(100 / rate)), snr_db)
    assert len(frames(y, word, 1, false_alarm=rate)) <= 100


def test_a_run_on_a_likeness_of_the_word_does_not_shut_the_word_out():
    rng = np.random.default_rng(0)
    payloads = rng.integers(0, 2, (20, 500))
    payloads[:, 110:142] = MARKER ^ (np.arange(32) % 8 == 0)
    bits, sent = framed(rng, payloads), 632 + 532 * np.arange(20)
    bits[sent[:6, None] - np.arange(1, 33)] = rng.integers(0, 2, (6, 32))  # lost in a fade
    assert starts(bpsk(rng, bits, 15), MARKER, 500)[-14:] == [*sent[6:]]


def test_coded_words_are_those_that_are_published():
    """The last 52 bits. GOES's is 0xFC4EF4FD0CC2DF89 in its decoders, which is ours inverted."""
    for word, published in (
        (coded_word("0x1ACFFC1D"), 0x81C971AA73D3E),
        ("ccsds:coded", 0x81C971AA73D3E),
        ("Meteor:LRPT", 0x2B63DB00D9794),
        ("goes:hrit", 0xEF4FD0CC2DF89 ^ (1 << 52) - 1),
    ):
        assert bits_of(word).tolist() == [-1] * 12 + bits_of(f"{published:052b}").tolist()
    assert_array_equal(
        bits_of("gnuradio:packet"), bits_of(digital.packet_utils.default_access_code)
    )
    assert coded_word("0xF0", [1], nrzm=True) == "10100000"


@pytest.mark.parametrize("nrzm", [False, True])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_a_coded_word_finds_every_frame_whatever_came_before_it(modulation, nrzm):
    word = "ccsds:coded-nrzm" if nrzm else "ccsds:coded"
    assert coded_link(word, modulation, 5, 60, nrzm=nrzm) == (1, 0)


@pytest.mark.parametrize("modulation", ["qpsk", "8psk", "16qam", "32apsk", "8psk:dvbs2"])
def test_unknown_bits_may_lie_anywhere_in_a_symbol(modulation):
    rng = np.random.default_rng(0)
    constellation = Plan("0" * 120, 1, modulation).settings.constellation
    word, is_unknown = rng.integers(0, 2, 120), rng.random(120) < 0.15
    bits = rng.integers(0, 2, (6, 1800))
    bits[:, :120] = np.where(is_unknown, bits[:, :120], word)
    labels = bits.reshape(-1, constellation.bits) @ (1 << np.arange(constellation.bits))[::-1]
    z = through_channel(rng, 1j * constellation.array[labels].conj(), 30)
    text = "".join(np.where(is_unknown, "x", word.astype(str)))
    for form in text, np.where(is_unknown, -1, word), str(np.where(is_unknown, -1, word).tolist()):
        recovered = frames(z, form, 1680 // constellation.bits, modulation)
        assert_array_equal(hard_bits(recovered, modulation), bits[:, 120:])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bits_of("xxxx0110"), "8 known bits or more, not 4"),
        (lambda: bits_of("ccsds"), "or one of ccsds:coded"),
        (lambda: bits_of("[0, 1, 2, 0, 0, 1, 1, 0]"), "word must be bits"),
        (lambda: coded_word("x00011010"), "marker must be known bits alone"),
        (lambda: coded_word(0x1ACFFC1D), "marker must be bits"),
        (lambda: coded_word("0x1A", (1 << 8, 1)), "more than the code's 8"),
        (lambda: coded_word(MARKER, 79), "polynomials must be whole numbers"),
        (lambda: coded_word(MARKER, (79, 0)), "polynomials must be whole numbers"),
        (lambda: coded_word(MARKER, (5, 7), nrzm=True), "of odd weight with nrzm"),
    ],
)
def test_a_bad_word_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    "lengths",
    [[464], [464, 960], [216, 712, 960], range(64, 961, 32)],
    ids=["halves", "halves and wholes", "quarters", "any"],
)
@pytest.mark.parametrize("snr_db", [4, 20])
def test_short_frames_that_add_up_to_a_full_one(lengths, snr_db):
    rng = np.random.default_rng(0)
    drawn = [*rng.choice(lengths, 150), 2000]
    y = bpsk(rng, framed(rng, [rng.integers(0, 2, length) for length in drawn]), snr_db)
    assert set(starts(y, MARKER, 960)) >= {*(632 + np.cumsum([0, *np.add(drawn[:-1], 32)]))}


def test_a_word_that_is_taken_as_data_is_logged_once_with_a_remedy_that_works(caplog):
    rng = np.random.default_rng(0)
    lengths = [960, 300, 628, 960, 300, 628, 960]
    y = bpsk(rng, framed(rng, [rng.integers(0, 2, length) for length in lengths]), 10)
    with caplog.at_level(logging.WARNING, "blindsnr"):
        assert (len(frames(y, MARKER, 960)), len(frames(y, MARKER, 965))) == (5, 7)
    (message,) = caplog.messages
    assert "symbol 1956 lies within a full frame" in message


def test_a_signal_with_no_word_is_logged_once_and_noise_or_a_found_word_never(caplog):
    rng = np.random.default_rng(0)
    y = bpsk(rng, encoded(framed(rng, rng.integers(0, 2, (40, 200)))), 6)
    with caplog.at_level(logging.WARNING, "blindsnr"):
        assert len(frames(y, "ccsds:coded", 400)) == 40
        assert frames(rng.standard_normal(len(y)), MARKER, 400) == caplog.messages == []
        assert frames(y, MARKER, 400) == []
    (message,) = caplog.messages
    assert "no sync word was found" in message
    assert "convolutional code" in message


class Block(FlowgraphCase):
    def test_it_logs_a_signal_with_no_word_once(self):
        with mock.patch.object(gr, "logger") as logger:
            block = blindsnr.sync_f(MARKER, 400)
        rng = np.random.default_rng(0)
        self.through(block, bpsk(rng, rng.integers(0, 2, 20_000), 6), most_items=1000)
        (call,) = logger().warn.call_args_list
        assert "no sync word was found" in call.args[0]


@at_length
def test_a_long_frame_takes_a_few_times_its_own_memory():
    """It is held, copied out and rotated, and each of its places carries six bytes."""
    rng, length = np.random.default_rng(0), 1 << 18
    plan = Plan(word := rng.integers(0, 2, 60), length, "8psk")
    labels = np.r_[word.reshape(-1, 3) @ [4, 2, 1], rng.integers(0, 8, length)]
    z = through_channel(rng, plan.settings.constellation.array[np.tile(labels, 2)], 20)
    tracemalloc.start()
    framer = Framer(plan)
    count = sum(len(framer.feed(piece)) for piece in np.array_split(z, 100))
    count += len(framer.feed(z[:0], last=True))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 2
    assert peak < 6 * length * z.itemsize
