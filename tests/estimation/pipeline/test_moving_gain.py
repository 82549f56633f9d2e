"""A gain that moves, the phase's branch, and the promises that hold outside the model."""

from itertools import pairwise

import numpy as np
import pytest
from flowgraph import FlowgraphCase, source
from gnuradio import analog, blindsnr, blocks
from gnuradio.blindsnr import estimate, llr
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.estimation.windowing import Windower
from hypothesis import given, settings
from hypothesis import strategies as st

from simulated import harm, promise
from simulated.links import MOTIONS, WORKING, follow, scatter, send, smooth_noise
from simulated.loops import frames_lost_behind_costas
from support import at_length, bpsk, recorded

COUNT = 1 << 15
K = np.arange(COUNT)
both_windows = pytest.mark.parametrize("window", [1024, "auto"])


def link(name, snr_db, motion=lambda *_: 1, count=COUNT, **options):
    rng = np.random.default_rng(0)
    return send(rng, name, snr_db, count, motion(rng, count), **options)


def rotating(cycles, start=0):
    return lambda _, count: np.exp(1j * start + 2j * np.pi * cycles * np.arange(count))


#: docs/channels.md has these among the limits.
BEYOND = {("8PSK", "Rice"), ("256QAM", "Rayl"), ("256QAM", "Rice")}


def assert_followed(sent, window):
    outcome = follow(sent, window)
    assert outcome.lost <= 0.02
    assert abs(outcome.error_db) <= 0.5
    assert outcome.trusted >= 0.9


@pytest.mark.slow
@at_length
@both_windows
@pytest.mark.parametrize("above", [3, 14])
@pytest.mark.parametrize(
    ("name", "motion"),
    [
        (name, motion)
        for name in WORKING
        for motion in MOTIONS
        if (name != "real BPSK" or "ripple" in motion or "Rayleigh" in motion)
        and (name, motion[:4]) not in BEYOND
    ],
)
def test_a_moving_gain_is_followed(name, motion, above, window):
    count = COUNT // 2 if name == "256QAM" else COUNT
    assert_followed(link(name, WORKING[name][1] + above, MOTIONS[motion], count), window)


@both_windows
def test_a_fading_and_rotating_carrier_is_followed_on_each_back_end(window):
    def motion(rng, count):
        return np.abs(3 + scatter(rng, count, 600)) / 3 * rotating(5e-5)(rng, count)

    assert_followed(link("16QAM", 18, motion, 8192), window)


def test_the_figures_of_a_moving_window():
    sent = link(
        "QPSK",
        9,
        lambda rng, n: np.abs(scatter(rng, n, 1000)) * MOTIONS["6° wobble over 600"](rng, n),
    )
    result, unchecked, llrs = sent.estimate(), sent.estimate(robust=False), sent.llr()
    assert all("unsteady" in each for each in result.impairments)
    assert result.ber.mean() == pytest.approx(np.mean(sent.sent * llrs < 0), rel=4 * 0.02)
    assert result.mi.mean() == pytest.approx(sent.bits(llrs), abs=0.01)
    is_straight = np.array(["phase" not in each for each in result.impairments])
    np.testing.assert_allclose(result.mer_db[is_straight], unchecked.mer_db[is_straight], atol=1e-4)


@at_length
@both_windows
@pytest.mark.parametrize("name", ["BPSK", "QPSK", "8PSK", "16QAM"])
class TestBranch:
    @pytest.mark.parametrize("cycles", [-1e-4, 3e-5, 4e-6])
    def test_a_small_frequency_offset_never_slips(self, name, window, cycles):
        assert_followed(link(name, WORKING[name][1] + 3, rotating(cycles, 0.1), 4 * COUNT), window)

    def test_a_loop_s_axis_is_kept_through_fades(self, name, window):
        def motion(rng, count):
            return np.abs(scatter(rng, count, 1500)) * np.exp(0.05j * smooth_noise(rng, count, 500))

        assert_followed(link(name, WORKING[name][1] + 8, motion, 4 * COUNT), window)

    def test_after_a_loop_slips_its_new_axis_is_kept(self, name, window):
        slip = WORKING[name][0].sector * np.clip((K - 9000) / 600, 0, 1)
        sent = link(name, WORKING[name][1] + 8, lambda *_: np.exp(1j * slip))
        ours, unchecked = (sent.llr(window=window, robust=each) for each in (True, False))
        assert np.mean((ours * unchecked)[len(ours) // 2 :] < 0) < 0.005

    @pytest.mark.parametrize("cycles", [3e-4, 2e-3, 0.1])
    def test_a_larger_frequency_offset_claims_nothing(self, name, window, cycles):
        sent = link(name, WORKING[name][1] + 12, rotating(cycles))
        assert all(each == ("unlocked",) for each in sent.estimate().impairments)
        assert abs(sent.bits(sent.llr(window=window))) < 0.01


@at_length
def test_rice_fading_does_not_invert_bpsk():
    sent = link("BPSK", 10, lambda rng, n: (2 + scatter(rng, n, 1000)) / 5**0.5, 8 * COUNT)
    assert_followed(sent, 1024)


def test_a_rotating_carrier_is_trusted_and_not_locked():
    sent = link("QPSK", 10, rotating(1e-4), 16_384)
    (batch,) = Windower(Settings(modulation="qpsk")).feed(sent.received)
    for result in (batch.estimate, sent.estimate()):
        assert (result.trusted.all(), result.locked.any()) == (True, False)


def test_a_tail_and_no_lookahead_keep_the_resolved_phase():
    sent = link("QPSK", 12, rotating(1e-4), 9000)
    for mode in ({}, {"lookahead": False}):
        assert np.mean((sent.sent * sent.llr(**mode))[2048:] < 0) < 1e-3


@settings(max_examples=12)
@given(
    st.sampled_from(["BPSK", "QPSK", "16QAM"]),
    st.sampled_from(
        [{"window": 500}, {"window": 300, "lookahead": False}, {"window": "auto", "max_delay": 999}]
    ),
    st.sets(st.integers(0, 4000), max_size=6),
)
def test_the_chunks_do_not_change_what_is_followed(name, mode, ends):
    sent = link(
        name,
        15,
        lambda rng, n: (1 + 0.2 * smooth_noise(rng, n, 600)) * rotating(1e-4)(rng, n),
        4000,
    )
    windower, got = Windower(Settings(modulation=sent.constellation, **mode)), []
    for start, end in pairwise(sorted({0, *ends, 4000})):
        got += [batch.llr() for batch in windower.feed(sent.received[start:end], last=end == 4000)]
    np.testing.assert_array_equal(np.concatenate(got), sent.llr(**mode))


@at_length
@pytest.mark.parametrize("name", ["16APSK", "32APSK", "32QAM"])
def test_the_true_phase_is_found_from_any_start(name):
    """The phase's standard error is under a degree, and the nearest false lock 22° away."""
    phases = np.radians(np.linspace(-42, 42, 57))
    gain = np.repeat(np.exp(1j * phases), 1024)
    result = link(name, WORKING[name][1] + 2, lambda *_: gain, len(gain)).estimate()
    assert np.degrees(np.abs(result.phase - phases)).max() < 4
    assert result.trusted.mean() >= 0.9


@at_length
def test_short_packets_of_256qam_have_no_errors():
    sent = link("256QAM", 38, count=300 * 96)
    assert (sent.sent * sent.llr(window=96) > 0).all()
    assert (sent.sent * sent.llr(window=96, robust=False) < 0).any()


@at_length
@pytest.mark.parametrize(
    ("name", "snr_db", "probabilities"),
    [
        ("16QAM", 11, 0.7 / 16 + 0.3 * (np.arange(16) == 0)),
        ("16QAM", 25, 0.4 / 16 + 0.6 * (np.arange(16) == 15)),
        ("8PSK", 10, 0.5 / 8 + 0.25 * (np.arange(8) < 2)),
        ("64QAM", 24, np.exp(-WORKING["64QAM"][0].energies)),
        ("64QAM", 18, np.exp(-0.5 * WORKING["64QAM"][0].energies)),
        ("256QAM", 27, np.exp(-WORKING["256QAM"][0].energies)),
    ],
    ids=range(6),
)
def test_padding_and_shaping(name, snr_db, probabilities):
    assert_followed(link(name, snr_db, count=16_384, probabilities=probabilities), 1024)


@at_length
@pytest.mark.parametrize("name", WORKING)
@pytest.mark.parametrize("seed", range(8))
def test_the_default_does_no_harm(name, seed):
    sent, faults = harm.trial([seed, [*WORKING].index(name)], name, 8192)
    assert max(harm.harm(sent, window) for window in (1024, "auto")) <= 0.01, faults


@at_length
@pytest.mark.parametrize(
    ("fault", "snr_db"),
    [
        ("256QAM given as 64QAM", 20),
        ("256QAM given as 64QAM", 30),
        ("Products of π/4-DQPSK symbols", 9),
        ("BPSK, fading from symbol to symbol", 5),
        ("QPSK, fading from symbol to symbol", 10),
        ("QPSK, fading from symbol to symbol", 20),
        ("Equalized OFDM, echo of 0.5", 15),
        ("Equalized OFDM, echo of 0.8", 10),
        ("Equalized OFDM, echo of 0.8", 20),
    ],
)
def test_trusted_windows_keep_the_promise_of_their_ber(fault, snr_db):
    """A count of errors has a standard error of its root."""
    tally = promise.tally(promise.OUTSIDE[fault][0](np.random.default_rng(0), snr_db, 2 * COUNT))
    low, high = sorted([tally.predicted, tally.counted])
    assert high - 4 * np.sqrt(high) <= 2 * low


@at_length
@pytest.mark.parametrize(
    ("fault", "snr_db"),
    [("Products of DBPSK symbols", 8), ("BPSK, fading from symbol to symbol", 20)],
)
def test_a_fault_that_one_window_half_sees_is_seen_in_a_longer_one(fault, snr_db):
    sent = promise.OUTSIDE[fault][0](np.random.default_rng(0), snr_db, 4 * COUNT)
    assert promise.tally(sent).trusted < 0.25
    assert promise.tally(sent, 4096).trusted == 0


@pytest.mark.backend_free
class BehindStockBlocks(FlowgraphCase):
    def test_16qam_behind_the_costas_loop_loses_no_frame(self):
        assert [frames_lost_behind_costas(db, 20) for db in (14, 20, 30, 35)] == [0] * 4

    def test_the_rail_block_is_repaired_as_np_clip_is(self):
        y = bpsk(COUNT, 3)
        self.graph.connect(source(y), analog.rail_ff(-1, 1), sink := blocks.vector_sink_f())
        self.graph.run()
        railed, clipped = np.float32(sink.data()), np.clip(y, -1, 1)
        assert len({*railed[railed > 0.9999].tolist()}) > 1
        snrs_db = [estimate(each.reshape(-1, 1024)).snr_db for each in (railed, clipped)]
        np.testing.assert_allclose(*snrs_db, atol=0.02)
        assert snrs_db[0].mean() == pytest.approx(3, abs=4 * 0.07)
        np.testing.assert_allclose(llr(railed), llr(clipped), atol=0.05)


class Recording(FlowgraphCase):
    def test_by02_is_within_a_fifth_of_a_db_of_its_data_aided_values(self):
        got = self.through(blindsnr.llr_ff(), recorded("by02.f32"), ports=["estimate"])
        snrs_db = np.reshape([each["snr_db"] for each in got.messages["estimate"][20:32]], (3, 4))
        np.testing.assert_allclose(snrs_db.mean(axis=1), [9.43, 9.86, 9.59], atol=0.2)
