"""Known symbols: a preamble or pilots."""

from itertools import pairwise

import numpy as np
import pmt
import pytest
from flowgraph import FlowgraphCase, stored, tag, tagged, wait_until
from gnuradio import blindsnr, blocks
from gnuradio.blindsnr import estimate, kernels, llr, ncrlb, simulate, theory
from gnuradio.blindsnr.estimation.pipeline.decide import diagnose
from gnuradio.blindsnr.estimation.pipeline.refit import refit
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.estimation.windowing import Windower
from gnuradio.blindsnr.kernels import numpy_backend
from gnuradio.blindsnr.modulation.constellations import NAMED
from numpy.testing import assert_allclose, assert_array_equal

from simulated.framed_links import through_channel, with_known
from support import at_length, mean_and_error


def packets(modulation, count, length, snr_db, known=64, every=1, gain=1, is_real=False):
    """The known labels, the bits of each packet, and its symbols."""
    rng, constellation = np.random.default_rng(0), NAMED[modulation]
    labels = rng.integers(0, len(constellation.points), (count, length))
    pattern = np.full(known * every, -1)
    labels[:, : known * every : every] = pattern[::every] = labels[0, :known].copy()
    z = through_channel(rng, gain * constellation.array[labels], snr_db, is_real)
    return pattern, constellation.labels[labels].reshape(count, -1), z


@at_length
def test_192_known_of_2048_at_minus_8_db():
    """The RMS has a standard error of 2.3%, and the coverage one of 0.7%."""
    result = with_known(-8, 192, 1000)
    error = np.sqrt(np.mean((result.snr_db + 8) ** 2))
    bound = 10 / np.log(10) * np.sqrt(ncrlb("gamma", theory.from_db(-8), 2048, known=192))
    assert error <= 1.3
    assert error == pytest.approx(bound, rel=4 * 0.023)
    low, high = result.snr_interval()
    assert np.mean((low < -8) & (high > -8)) == pytest.approx(0.95, abs=4 * 0.007)
    assert min(result.trusted.mean(), result.present.mean()) > 0.99


def test_with_every_symbol_known_it_reads_far_below_the_blind_floor():
    mean, error = mean_and_error(with_known(-18, 2048, 40).gamma)
    assert mean == pytest.approx(theory.from_db(-18), abs=4 * error)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
def test_the_bound_runs_from_the_blind_one_to_the_data_aided_one(modulation):
    for parameter in theory.BOUNDS:
        blind, aided = (
            ncrlb(parameter, 0.5, 100, each, modulation=modulation) for each in (False, True)
        )
        mixed = ncrlb(parameter, 0.5, 100, modulation=modulation, known=[0, 10, 50, 100])
        assert_allclose(mixed[[0, -1]], [blind, aided], rtol=1e-3)
        assert (np.diff(mixed) < 0).all()
    with pytest.raises(ValueError, match="known must be a count of symbols from 0 to n"):
        ncrlb("gamma", 1, 100, known=101)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "32apsk"])
@pytest.mark.parametrize("every", [1, 16], ids=["preamble", "pilots"])
def test_they_settle_any_phase(modulation, every):
    phases = np.linspace(-3, 3, 12)
    gain = 1e3 * np.exp(1j * phases)[:, None]
    known, bits, z = packets(modulation, 12, 512, 28, 32, every)
    result = estimate(gain * z, modulation=modulation, known=known)
    assert result.trusted.all()
    assert_allclose(result.phase, phases, atol=0.01)
    assert_allclose(result.snr_db, 28, atol=4 * 0.27)
    got = llr((gain * z).ravel(), window=512, modulation=modulation, known=known)
    assert_array_equal(got > 0, bits.ravel())


@pytest.mark.parametrize("robust", [True, False])
@pytest.mark.parametrize("snr_db", [3, 40])
def test_a_rotation_changes_nothing_else(robust, snr_db):
    for modulation, rotation in (("bpsk", -1), ("qpsk", 1j), ("16qam", -1j)):
        known, _, z = packets(modulation, 1, 1024, snr_db, is_real=modulation == "bpsk")
        options = {"modulation": modulation, "known": known, "robust": robust}
        assert_allclose(llr(rotation * z, **options), llr(z, **options), rtol=0.02, atol=0.02)
        assert estimate(rotation * z[0], **options).impairments == ()
        assert estimate(rotation * z[0], **options).snr_db == pytest.approx(snr_db, abs=4 * 0.5)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("dc_offset", lambda y: y + 1.5),
        (
            "impulses",
            lambda y: y + 30 * (np.arange(1024) % 50 == 0) * (-1) ** (np.arange(1024) // 50),
        ),
        ("clipping", lambda y: np.clip(y, -1.1, 1.1)),
        ("zeros", lambda y: y * (np.arange(1024) % 3 > 0)),
    ],
)
def test_faults_are_still_repaired(name, spoil):
    known, bits, y = packets("bpsk", 10, 1024, 5, is_real=True)
    result = estimate(y := spoil(-y), known=known)
    assert result.trusted.all()
    assert all(name in each for each in result.impairments)
    assert result.snr_db.mean() == pytest.approx(5, abs=4 * 0.12)
    assert np.mean(llr(y, known=known) * (2 * bits - 1) < 0) < 0.025


def test_pilots_resolve_the_ambiguity_through_a_fade_in_which_the_phase_jumps():
    time = np.arange(1024)
    gain = 0.03 + np.tanh((time - 500) / 150) * np.exp(0.2j)
    known, bits, z = packets("qpsk", 8, 1024, 20, 128, 8, gain)
    wrong = (llr(z, modulation="qpsk", known=known) > 0) != bits
    assert wrong.mean() < 0.03
    assert np.mean((llr(z, modulation="qpsk") > 0) != bits) > 0.4


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 0), ("bpsk", 30), ("16qam", 12)])
@pytest.mark.parametrize("wrong", ["shifted", "a fifth"])
def test_known_symbols_that_do_not_match_leave_the_blind_estimate_untrusted(
    modulation, snr_db, wrong
):
    known, bits, z = packets(modulation, 20, 1024, snr_db, 128, is_real=modulation == "bpsk")
    flips = (np.arange(128) % 5 == 0) * (len(NAMED[modulation].points) - 1)
    known = np.roll(known, 1) if wrong == "shifted" else known ^ flips
    result = estimate(z, modulation=modulation, known=known)
    assert not result.trusted.any()
    assert all("mismatch" in each for each in result.impairments)
    assert_array_equal(result.snr_db, estimate(z, modulation=modulation).snr_db)
    ours, blind = (llr(z, modulation=modulation, known=each) for each in (known, None))
    kept = [simulate.information(2 * bits - 1, each).mean() for each in (ours, blind)]
    assert kept[0] == pytest.approx(kept[1], abs=1e-3)


def test_one_flipped_symbol_is_no_mismatch():
    known, _, y = packets("bpsk", 1, 1024, 20, is_real=True)
    y[0, 5] *= -1
    result = estimate(y[0], known=known)
    assert (result.trusted, result.snr_db) == (True, pytest.approx(20, abs=4 * 0.2))


@at_length
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
def test_noise_keeps_its_false_alarm_rate(modulation):
    known, _, z = packets(modulation, 4000, 256, 0, gain=0)
    result = estimate(z, modulation=modulation, known=known, false_alarm=0.01)
    assert result.present.sum() <= 40 + 3 * 40**0.5
    assert result.trusted.mean() < 0.05


@pytest.mark.parametrize("length", [1, 5, 16, 100])
def test_short_or_noiseless_windows_still_get_their_sign(length):
    labels = np.random.default_rng(0).integers(0, 2, length)
    got = llr(1.0 - 2 * labels, known=labels[:8])
    assert_array_equal(got > 0, labels)


@pytest.mark.parametrize("lookahead", [True, False])
def test_each_window_starts_them_afresh_however_the_stream_is_cut(lookahead):
    known, bits, z = packets("qpsk", 4, 256, 15, 16, 16)
    z, options = 1j * z.ravel()[:900], {"modulation": "qpsk", "known": known, "window": 256}
    windower = Windower(Settings(lookahead=lookahead, **options))
    batches = [
        batch
        for start, end in pairwise([0, 1, 100, 256, 257, 533, 900])
        for batch in windower.feed(z[start:end], end == 900)
    ]
    whole = llr(z, lookahead=lookahead, **options)
    assert_array_equal(np.concatenate([batch.llr() for batch in batches]), whole)
    assert_array_equal(whole[32:] > 0, bits.ravel()[32:1800])
    assert batches[-1].estimate.trusted.all()


@pytest.mark.skipif(blindsnr.backend() == "numpy", reason="compares the two")
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
@pytest.mark.parametrize("awgn_only", [False, True])
def test_the_back_ends_agree(modulation, awgn_only, monkeypatch):
    gain = 1 if awgn_only else (1 + 0.3 * np.sin(np.arange(1000) / 90)) * np.exp(0.3j)
    known, _, z = packets(modulation, 6, 1000, 8, 125, 8, gain)
    arguments = z, NAMED[modulation], np.tile(known, (6, 1)), awgn_only
    native = refit(*arguments)
    monkeypatch.setattr(kernels, "active", numpy_backend)
    for fit, reference in zip(native, refit(*arguments), strict=True):
        assert fit.inspection.known == reference.inspection.known
        impairments = [diagnose(each, NAMED[modulation]).impairments for each in (fit, reference)]
        assert impairments[0] == impairments[1]
        assert_allclose(fit.gamma, reference.gamma, rtol=0.01)
        assert_allclose(fit.model.phases, reference.model.phases, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"known": [0, 2]}, "labels from 0 to 1, with -1 where unknown, not 2"),
        ({"known": [0.5]}, "labels from 0 to 1"),
        ({"known": "0101"}, "known must be a sequence of labels"),
        ({"known": [[0], [1]]}, "one sequence of labels"),
        ({"known": [0] * 20, "window": 16}, "window must be a number of 20 or more"),
        ({"known": [0], "window": "auto"}, "counts from each window's start"),
        ({"known": [0], "method": "am"}, "auto with known"),
        ({"known": [0], "differential": True}, "cannot go with differential coding"),
    ],
)
def test_a_bad_argument_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        llr(np.ones(100), **settings)


def test_none_known_is_blind_and_too_many_is_an_error():
    y = packets("bpsk", 1, 100, 3, is_real=True)[2][0]
    assert estimate(y, known=[-1] * 5).gamma == estimate(y, known=[]).gamma == estimate(y).gamma
    with pytest.raises(ValueError, match=r"known has the shape \(101,\)"):
        estimate(y, known=[0] * 101)


class Blocks(FlowgraphCase):
    def test_they_count_from_each_packet_s_start_and_not_between_packets(self):
        known, bits, y = packets("bpsk", 3, 300, 12, is_real=True)
        stream = np.r_[-y[0], y[1, 100:], y[1], -y[2, :40]]
        tags = [tag(0, "n", 300), tag(500, "n", 300), tag(800, "n", 40)]
        block = blindsnr.llr_ff(window="auto", length_tag_key="n", known=known, tags="trusted")
        got = self.through(block, stream, tags)
        assert_array_equal(got.out > 0, np.r_[bits[0], bits[1, 100:], bits[1], bits[2, :40]])
        assert tagged(got.sink, "trusted") == dict.fromkeys([0, 300, 500, 800], True)

    def test_pdus_and_the_probe(self):
        known, bits, z = packets("qpsk", 4, 2000, 15, 100, 20)
        z *= (1j ** np.arange(4))[:, None]
        block, store = blindsnr.llr_pdu(modulation="qpsk", known=known), blocks.message_debug()
        self.graph.msg_connect(block, "pdus", store, "store")
        self.graph.start()
        for row in z:
            pdu = pmt.cons(pmt.PMT_NIL, pmt.to_pmt(row))
            block.to_basic_block()._post(pmt.intern("pdus"), pdu)
        wait_until(lambda: store.num_messages() == 4)
        assert_array_equal([pmt.to_python(pmt.cdr(pdu)) > 0 for pdu in stored(store)], bits)
        self.tearDown()

        self.through(probe := blindsnr.probe_c(window=2000, modulation="qpsk", known=known), z[1])
        assert (probe.phase(), probe.locked()) == (pytest.approx(np.pi / 2, abs=0.02), True)
        assert not probe.try_set("window", 1024)
