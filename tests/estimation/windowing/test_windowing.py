"""`llr` and the Windower behind it."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio.blindsnr import METHODS, estimate, llr, simulate
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.windowing import Windower
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from support import bpsk, noise, qpsk

pytestmark = pytest.mark.filterwarnings("ignore:.*erased")

MODES = st.one_of(
    st.fixed_dictionaries({"window": st.integers(16, 300), "lookahead": st.booleans()}),
    st.fixed_dictionaries({"window": st.just("auto"), "max_delay": st.integers(64, 500)}),
)
methods = st.sampled_from(METHODS)


def assert_scaled(got, samples, source, method="auto"):
    np.testing.assert_allclose(got, estimate(source, method).llr_scale * samples, rtol=1e-6)


def joined(batches):
    return np.concatenate([np.empty(0, np.float32)] + [batch.llr() for batch in batches])


@pytest.mark.parametrize("method", METHODS)
def test_each_window_has_its_own_scale_and_the_tail_looks_back(method):
    y = bpsk(250)
    got = llr(y, method, 100)
    assert (got.shape, got.dtype) == ((250,), np.float32)
    assert_scaled(got[:100], y[:100], y[:100], method)
    assert_scaled(got[100:200], y[100:200], y[100:200], method)
    assert_scaled(got[200:], y[200:], y[150:], method)
    assert_scaled(llr(y[:40], method, 100), y[:40], y[:40], method)


def test_without_lookahead_only_the_past_counts():
    y = bpsk(350)
    got = llr(y, window=100, lookahead=False)
    assert not got[:16].any()
    for start, end in pairwise([16, 32, 64, 100, 200, 300, 350]):
        assert_scaled(got[start:end], y[start:end], y[max(start - 100, 0) : start])


def test_batches_empty_input_invert_and_clip():
    y = bpsk((2, 3, 150))
    np.testing.assert_array_equal(llr(y, window=64)[1, 1], llr(y[1, 1], window=64))
    assert llr([]).shape == (0,)
    np.testing.assert_array_equal(llr(y, invert=True), -llr(y))
    np.testing.assert_array_equal(llr(y, clip=2.5), np.clip(llr(y), -2.5, 2.5))


def test_viterbi_scaling_is_a_quarter_up_to_unit_amplitude():
    faint, strong = bpsk(1024, -3), 50 * bpsk(1024, 12)
    np.testing.assert_allclose(llr(faint, scaling="viterbi"), llr(faint) / 4, rtol=1e-6)
    assert np.abs(llr(strong, scaling="viterbi")).mean() == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("fault", [np.nan, 1e30, 0])
def test_a_fault_stays_in_its_window(fault):
    y = bpsk(300)
    faulty = y.copy()
    faulty[150 if fault else slice(100, 200)] = fault
    got, clean = llr(faulty, window=100), llr(y, window=100)
    np.testing.assert_array_equal(np.delete(got, np.s_[100:200]), np.delete(clean, np.s_[100:200]))
    assert np.isfinite(got).all()
    assert got[150] == 0
    assert (llr(faulty, window=100, robust=False)[150] == 0) == (fault != 1e30)


@given(
    methods, st.integers(16, 500), st.floats(3, 30), st.floats(-12, 12), st.sampled_from([1, -1])
)
def test_gain_and_sign_change_nothing_else(method, window, snr_db, exponent, sign):
    y = bpsk(700, snr_db, seed=window)
    scaled = llr(sign * 10**exponent * y.astype(float), method, window)
    np.testing.assert_allclose(scaled, sign * llr(y, method, window), rtol=1e-3)


@given(
    arrays(np.uint32, st.integers(1, 200)),
    methods,
    MODES,
    st.sampled_from([10, None]),
    st.booleans(),
)
def test_any_bit_pattern_gives_finite_output(bits, method, mode, iterations, as_qpsk):
    y = np.repeat(bits, 2).view(np.complex64) if as_qpsk else bits.view(np.float32)
    modulation = "qpsk" if as_qpsk else "bpsk"
    assert np.isfinite(llr(y, method, iterations=iterations, modulation=modulation, **mode)).all()
    e = estimate(y, method, iterations, modulation=modulation)
    fields = [e.gamma, e.snr_db, e.mu, e.sigma, e.llr_scale, e.ber, e.mi, e.q, e.noise_db]
    assert np.isfinite([*fields, e.signal_db, *e.snr_interval()]).all()
    assert e.locked in ((True, False) if as_qpsk else (None,))


@given(
    MODES,
    methods,
    st.booleans(),
    st.lists(st.integers(0, 1500)),
    st.sets(st.integers(0, 1500), max_size=4),
)
def test_any_chunking_and_any_cuts(mode, method, as_qpsk, chunk_ends, cuts):
    y = (qpsk if as_qpsk else bpsk)(1500) * np.float32(np.repeat([1, 5, 0.2], 500))
    mode |= {"method": method, "modulation": "qpsk" if as_qpsk else "bpsk"}
    windower, got = Windower(Settings(**mode)), []
    for start, end in pairwise(sorted({0, *chunk_ends, *cuts, 1500})):
        chunk = y[start:end].copy()
        got.append(joined((windower.cut() if start in cuts else []) + windower.feed(chunk)))
        chunk[:] = np.nan  # as a scheduler reuses its buffer
        assert windower.waiting < windower.settings.span
    got.append(joined(windower.cut()))
    wanted = [llr(y[start:end], **mode) for start, end in pairwise(sorted({0, *cuts, 1500}))]
    np.testing.assert_array_equal(np.concatenate(got), np.concatenate(wanted))


@pytest.mark.parametrize("fed_after", [0, 30])
def test_a_window_may_shrink_below_what_is_held(fed_after):
    y, windower = bpsk(200 + fed_after), Windower(Settings(window=1000))
    assert windower.feed(y[:200]) == []
    windower.settings = Settings(window=64)
    batches = windower.feed(y[200:]) if fed_after else []
    np.testing.assert_array_equal(joined(batches + windower.cut()), llr(y, window=64))


@pytest.mark.slow
@pytest.mark.parametrize("scene", simulate.SCENES)
def test_auto_window_against_every_fixed_one(scene):
    trial = simulate.scene(np.random.default_rng(0), scene, 1 << 19)
    best = min(trial.loss(llr(trial.received, window=1 << k)) for k in range(5, 14))
    lost = trial.loss(llr(trial.received, window="auto"))
    assert lost < (best if scene == "bursts" else max(1.5 * best, 0.003))


def test_auto_window_finds_a_burst_s_edges_and_walls_in_a_spike():
    y = np.concatenate([noise(5000), bpsk(700, 10), noise(9000, seed=2)])
    y[9000] = 1e30
    windower = Windower(Settings(window="auto", robust=False))
    batches = windower.feed(y) + windower.cut()
    (burst,) = [batch for batch in batches if batch.estimate.present[0]]
    assert 5000 <= burst.offset < 5350 < burst.offset + burst.length <= 5704
    for edge in (5000, 5700):  # the cell that straddles an edge may get a window of its own
        assert min(abs(batch.offset - edge) for batch in batches) < 8
    (spoiled,) = [batch for batch in batches if batch.estimate.sigma[0] > 1]
    assert spoiled.length <= 32
