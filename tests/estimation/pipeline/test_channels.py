"""Real channels: what is repaired, what is distrusted, and what is left exactly as it was."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio.blindsnr import METHODS, estimate, llr, simulate
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.windowing import Windower
from hypothesis import given, settings
from hypothesis import strategies as st

from simulated.channels import FAULTS, Channel, fault_pairs
from support import PASSES, at_length, bpsk, complex_bpsk, noise, qpsk, recorded

every_fault = pytest.mark.parametrize("name", FAULTS)
COUNT = 1 << 17
K = np.arange(COUNT)
NAMES = {"imp": "impulses", "DC ": "dc_offset", "90%": "dc_offset", "cli": "clipping"}
NAMES |= {"eve": "zeros", "gap": "zeros", "pha": "phase"}


def send(channel, snr_db, count=COUNT):
    return channel.send(np.random.default_rng(0), count, snr_db)


def windows(samples, length=1024, **options):
    return estimate(samples.reshape(-1, length), **options)


def share_with(name, result):
    return np.mean([name in each for each in result.impairments])


def assert_repaired(channel, snr_db, most_lost=0.02):
    """The median's standard error is 0.07 dB at worst."""
    sent = send(channel, snr_db)
    result = windows(sent.received)
    assert np.median(result.snr_db) == pytest.approx(snr_db, abs=0.3)
    assert result.trusted.mean() >= 0.9
    assert sent.loss(llr(sent.received)) <= most_lost


@every_fault
@pytest.mark.parametrize("snr_db", [0, 3, 10, 25])
def test_each_fault_is_repaired(name, snr_db):
    limits = {("90% ones behind a DC blocker", 0): 0.018 + 4 * 0.004}
    assert_repaired(FAULTS[name], snr_db, limits.get((name, snr_db), 0.02))


@pytest.mark.parametrize(
    "channel",
    [
        Channel(impulses=(0.02, 15), offset=0.3),
        Channel(impulses=(0.03, 8), zeros=(1, 4), counts=8),
        Channel(impulses=(0.01, 10), clip=1.3, phase=0.5),
        Channel(ones=0.2, offset=0.6, impulses=(0.02, 10), phase=-1),
        fault_pairs()["impulses, 5% at 10 σ; 90% ones behind a DC blocker"],
        Channel(clip=1.2, offset=-0.3, zeros=(50, 300), counts=10),
        Channel(offset=0.2, counts=3),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("snr_db", [4, 25])
def test_faults_together_and_on_integers(channel, snr_db):
    assert_repaired(channel, snr_db)


@pytest.mark.parametrize("mode", [{}, {"window": "auto"}, {"lookahead": False}], ids=str)
def test_impulses_that_recur_are_remembered_for_a_while(mode):
    y = send(Channel(), 25, 40_000).received
    y[[2000, 10_000]] = 5
    magnitudes = np.abs(llr(y, **mode))
    assert magnitudes[4096:8000].min() > 500
    assert (magnitudes[13_000:26_000] == 20).all()
    assert magnitudes[30_000:].min() > 500
    assert np.abs(llr(y, robust=False))[13_000:26_000].min() > 500


@at_length
@every_fault
def test_the_fault_is_named_and_the_figures_describe_the_samples(name):
    sent = send(FAULTS[name], 3, 4 * COUNT)
    result, llrs = windows(sent.received), llr(sent.received)
    assert share_with(NAMES[name[:3]], result) > (0.5 if "0.1%" in name else 0.95)
    low, high = result.snr_interval()
    assert np.mean((low < 3) & (high > 3)) == pytest.approx(0.95, abs=4 * 0.0097)
    assert result.present.all()
    counted = np.mean(sent.sent * llrs < 0) + np.mean(llrs == 0) / 2
    assert result.ber.mean() == pytest.approx(counted, rel=0.05)
    assert result.mi.mean() == pytest.approx(
        simulate.information(sent.sent, sent.best).mean(), abs=0.01
    )


@pytest.mark.parametrize("amplitude", [30, 1e4, 1e15, 1e30])
def test_an_impulse_of_any_amplitude_gets_an_llr_near_0(amplitude):
    y = bpsk(1024, 6)
    clean, y[100] = estimate(y), amplitude
    assert abs(llr(y)[100]) < 0.1
    assert estimate(y).snr_db == pytest.approx(clean.snr_db, abs=0.2)
    assert (estimate(y).impairments, estimate(y).trusted) == (("impulses",), True)


def test_zeros_are_erasures_beside_an_offset():
    y = send(Channel(offset=0.4, zeros=(1, 4)), 10, 1024).received
    assert (estimate(y).n, estimate(y).erased) == (768, 256)
    assert not llr(y)[::4].any()


@at_length
def test_spoiled_noise_is_not_a_signal():
    w = noise((1000, 1024), snr_db=-3)
    spiked = w * np.where(np.random.default_rng(0).random(w.shape) < 0.02, 10, 1)
    for y in (spiked, w + 0.5, w + 2, np.clip(w, -1.2, 1.2), w * (K[:1024] % 3 > 0)):
        result = estimate(y)
        assert np.mean(result.present & result.trusted) <= 0.004 + 4 * 0.002


@pytest.mark.parametrize(("modulation", "make"), [("bpsk", complex_bpsk), ("qpsk", qpsk)])
class TestCarrier:
    @pytest.mark.parametrize(("snr_db", "degrees"), [(6, -30), (20, 10), (40, 2), (40, -40)])
    def test_a_steady_phase_is_reported_and_removed(self, modulation, make, snr_db, degrees):
        z = make(1 << 15, snr_db)
        rotated = z * np.exp(1j * np.radians(degrees))
        result = windows(rotated, modulation=modulation)
        assert np.degrees(np.median(result.phase)) == pytest.approx(degrees, abs=0.6)
        assert np.median(result.snr_db) == pytest.approx(snr_db, abs=0.3)
        signs = [np.sign(llr(each, modulation=modulation)) for each in (z, rotated)]
        assert np.mean(signs[0] == signs[1]) > 0.99

    def test_halfway_between_two_axes_the_signs_do_not_flip(self, modulation, make):
        z = make(1 << 15, 10) * np.exp(0.5j * np.pi / (1 + (modulation == "qpsk")))
        assert (windows(z, modulation=modulation).phase > 0).all()

    @pytest.mark.slow
    @pytest.mark.parametrize("snr_db", [3, 10, 30])
    @pytest.mark.parametrize("speed", [0.003, 0.3])
    def test_a_carrier_with_a_frequency_offset(self, modulation, make, snr_db, speed):
        z = make(COUNT, snr_db) * np.exp(1j * speed * K)
        result = windows(z, modulation=modulation)
        assert np.median(result.snr_db) == pytest.approx(snr_db, abs=1)
        assert not result.locked.any()
        assert np.median(np.abs(llr(z, modulation=modulation))) < 0.2
        assert np.median(result.mi) < 0.01
        assert np.median(np.abs(llr(z[:20_000], window="auto", modulation=modulation))) < 0.2


def fading(length):
    gain = np.convolve(noise(COUNT, 2) + 1j * noise(COUNT, 3), np.hanning(length), "same")
    return np.abs(gain) / np.sqrt(np.mean(np.abs(gain) ** 2))


def clean(snr_db):
    return bpsk(COUNT, snr_db)


def faded(gain, snr_db):
    return gain * np.sign(clean(snr_db)) + noise(COUNT, snr_db=snr_db)


def mean_db(snr_db, gain):
    """Each window's own Es/N0."""
    return snr_db + 10 * np.log10(np.mean(gain.reshape(-1, 1024) ** 2, axis=1))


EDGE = 1.0 * (K % 1024 > K // 160)
HOPELESS = {
    "hard decisions": (3, lambda: np.sign(clean(3))),
    "punctured hard decisions": (3, lambda: np.sign(clean(3)) * (K % 4 > 0)),
    "two bits a sample": (12, lambda: np.sign(clean(12)) * (1 + 2 * (np.abs(clean(12)) > 0.5))),
    "unit magnitude": (6, lambda: np.exp(1j * np.angle(complex_bpsk(COUNT, 6)))),
    "a soft limiter": (4, lambda: np.arctan(2 * clean(4))),
    "offset bytes": (4, lambda: (38 * clean(4) + 128).astype(int).astype(np.int8)),
    "four levels": (22, lambda: clean(15) + 2 * np.sign(noise(COUNT))),
    "16QAM": (25, lambda: (2 * np.sign(noise(2 * COUNT)) + bpsk(2 * COUNT, 18)).view("c8")),
    "fast fading": (mean_db(12, fading(30)), lambda: faded(fading(30), 12)),
    "slow fading": (mean_db(12, fading(300)), lambda: faded(fading(300), 12)),
    "a burst's edge": (mean_db(10, EDGE), lambda: faded(EDGE, 10)),
    "a step in the gain": (15, lambda: clean(15) * (1 + (K % 1024 < 300))),
    "a constant": (-40, lambda: 3 + noise(COUNT, snr_db=0)),
}


@pytest.mark.parametrize("name", HOPELESS)
def test_a_window_is_right_or_untrusted(name):
    snr_db, make = HOPELESS[name]
    result = windows(make())
    is_right = (np.abs(result.snr_db - snr_db) < 1.5) | np.equal(snr_db, -40) & ~result.present
    assert np.mean(is_right | ~result.trusted) >= 0.9
    assert all(result.impairments[~result.trusted])


@pytest.mark.slow
@pytest.mark.parametrize("length", [16, 64, 1024])
def test_clean_windows_are_trusted_and_keep_the_awgn_results(length):
    count = (1 << 21) // length
    for snr_db in (-40, -2, 3, 10, 40):
        for y, options in (
            (bpsk((count, length), snr_db), {}),
            (complex_bpsk((count, length), snr_db), {}),
            (qpsk((count, length), snr_db), {"modulation": "qpsk"}),
            (np.rint(bpsk((count, length), snr_db) * max(32, 10 ** (snr_db / 20 + 0.5))), {}),
        ):
            result, unchecked = estimate(y, **options), estimate(y, robust=False, **options)
            assert np.mean(result.trusted & (result.gamma == unchecked.gamma)) >= 0.999


@pytest.mark.parametrize("name", PASSES)
@pytest.mark.parametrize("kind", ["f32", "cf32"])
def test_real_bursts_are_trusted(name, kind):
    samples = recorded(f"{name}.{kind}")
    for start, end, _ in PASSES[name]:
        inside = np.lib.stride_tricks.sliding_window_view(samples[start + 128 : end - 128], 1024)
        assert estimate(inside[::64]).trusted.mean() >= 0.9


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_paper_s_methods_repair_nothing_and_say_so(method):
    y = send(FAULTS["DC of 0.5 μ"], 10, 4096).received
    result = estimate(y, method)
    assert result.gamma == estimate(y, method, robust=False).gamma
    assert (result.trusted, result.impairments) == (False, ("dc_offset",))
    np.testing.assert_allclose(llr(y, method, 4096), result.llr_scale * y, rtol=1e-6)


def test_without_robust_nothing_is_checked():
    y = send(FAULTS["impulses, 5% at 10 σ"], 6, 1024).received
    result = estimate(y, robust=False)
    assert (result.snr_db < 0, result.impairments) == (True, ())
    np.testing.assert_allclose(llr(y, robust=False), result.llr_scale * y, rtol=1e-6)


@pytest.mark.parametrize("name", [name for name in FAULTS if not name.startswith("gaps")])
@pytest.mark.parametrize("snr_db", [3, 20])
def test_auto_window_is_not_shredded(name, snr_db):
    sent = send(FAULTS[name], snr_db, 1 << 16)
    batches = Windower(Settings(window="auto")).feed(sent.received, last=True)
    assert sum(len(batch.rows) for batch in batches) <= 24  # 16 if it never cut
    assert sent.loss(np.concatenate([batch.llr() for batch in batches])) < 0.02


def test_auto_window_still_finds_a_burst_among_impulses():
    y = np.concatenate([noise(5000), bpsk(1500, 10), noise(5000, 2)])
    y[::97] += 20 * noise(len(y[::97]), 3)
    batches = Windower(Settings(window="auto")).feed(y, last=True)
    with_signal = [batch for batch in batches if batch.estimate.present[0]]
    assert (with_signal[0].offset, with_signal[-1].offset + with_signal[-1].count) == pytest.approx(
        (5000, 6500), abs=16
    )


@pytest.mark.parametrize("name", ["impulses, 5% at 10 σ", "DC of 0.5 μ", "phase error of 60°"])
def test_without_lookahead_and_with_other_outputs(name):
    sent = send(FAULTS[name], 6)
    assert sent.loss(llr(sent.received, lookahead=False)) < 0.02
    true = llr(sent.received)
    np.testing.assert_array_equal(llr(sent.received, invert=True, clip=3), -np.clip(true, -3, 3))


@settings(max_examples=25)
@given(
    st.sampled_from([*fault_pairs().values()]),
    st.sampled_from(
        [{"window": 128}, {"window": 300, "lookahead": False}, {"window": "auto", "max_delay": 512}]
    ),
    st.sets(st.integers(0, 2000), max_size=6),
    st.integers(-30, 30),
)
def test_neither_the_chunks_nor_the_gain_change_a_repair(channel, mode, ends, exponent):
    y = send(channel, 8, 2000).received
    windower, got = Windower(Settings(**mode)), []
    for start, end in pairwise(sorted({0, *ends, 2000})):
        got += [batch.llr() for batch in windower.feed(y[start:end], last=end == 2000)]
    np.testing.assert_array_equal(np.concatenate(got), llr(y, **mode))
    np.testing.assert_allclose(
        llr(y * np.float32(2.0**exponent), **mode), llr(y, **mode), rtol=0.01, atol=0.01
    )
