"""The impairment model's parts, and the two back ends against each other."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.blindsnr import backend, estimate, kernels, llr, simulate
from gnuradio.blindsnr.dsp import whittaker
from gnuradio.blindsnr.estimation.models import impairment
from gnuradio.blindsnr.estimation.models.awgn import AwgnFit, AwgnModel
from gnuradio.blindsnr.estimation.models.impairment import (
    Demapper,
    inspection,
    model,
    posterior,
    starts,
)
from gnuradio.blindsnr.estimation.pipeline import diagnose_window, screening
from gnuradio.blindsnr.estimation.segmentation import drift_evidence
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.kernels import numpy_backend
from gnuradio.blindsnr.kernels.numpy_whittaker import BANDWIDTHS
from gnuradio.blindsnr.modulation.constellations import NAMED
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from simulated import harm
from simulated.links import WORKING, send
from support import bpsk, recorded

native_only = pytest.mark.skipif(backend() == "numpy", reason="there is nothing to compare with")


def test_named_fields_lie_where_the_kernels_put_them():
    assert [*AwgnFit._fields[:-1]] == [column.name.lower() for column in kernels.Column]


def test_the_smoother_solves_its_penalised_least_squares():
    rng = np.random.default_rng(0)
    weights = rng.uniform(50, 150, 40)
    scores = weights * np.sin(np.arange(40) / 4) + np.sqrt(weights) * rng.standard_normal(40)
    (track,) = whittaker.smooth(scores[None], weights[None]).track
    first, second = (np.diff(np.eye(40), order, axis=0) for order in (1, 2))
    penalty = weights.mean() * (second.T @ second + first.T @ first / 128**2)
    wanted = [np.linalg.solve(np.diag(weights) + r**4 * penalty, scores) for r in BANDWIDTHS]
    assert min(np.ptp(track - each) for each in wanted) < 1e-4
    noise = rng.standard_normal((500, 65))
    assert np.mean(whittaker.smooth(noise, np.ones_like(noise)).evidence > 0) < 0.01 + 4 * 0.0045


@pytest.mark.parametrize("name", ["real BPSK", "BPSK", "16QAM"])
@pytest.mark.parametrize("level", [1.1, np.inf])
def test_the_scores_are_the_slopes_of_the_likelihood(name, level):
    sent = send(np.random.default_rng(0), name, 8, 512, spoil=lambda z: harm.clipped(z, level))
    samples = inspection.inspect(sent.received[None])[1]
    fitted = starts.starts(samples, sent.constellation)[0][:1]
    fitted.theta[:] += 0.05 * (samples.dimensions == 2) + 0.01 * (fitted.theta != 0)
    fitted.log_quadrature = 0.3 * (name == "BPSK" and level == np.inf)
    expectation = posterior.e_step(fitted, samples, sent.constellation)
    for parameter in range(model.PARAMETERS):
        moved = model.Model(np.repeat(fitted.values, 2, axis=0))
        moved.theta[:, parameter] += [-1e-3, 1e-3]
        if parameter == model.Model.log_noise:  # that across the axis stays as it is
            moved.log_quadrature -= np.array([-1e-3, 1e-3]) * expectation.fits_quadrature
        low, high = posterior.e_step(moved, samples.take([0, 0]), sent.constellation).log_likelihood
        assert expectation.scores[0, parameter] == pytest.approx(
            (high - low) / 2e-3, rel=0.01, abs=0.2
        ), parameter


@native_only
@pytest.mark.parametrize("name", WORKING)
@pytest.mark.parametrize("length", [24, 250, 1024])
def test_back_ends_agree(monkeypatch, name, length):
    """Rounding may tip a close decision, so a few windows may differ."""
    count, constellation = 24 if len(WORKING[name][0].points) < 32 else 8, WORKING[name][0]
    rows = np.array([harm.trial(k, name, length)[0].received for k in range(count)])
    rows[0, 5], rows[1, ::3], rows[2] = np.nan, 0, np.abs(rows[2]) * 1e-20
    native = [diagnose_window(row, constellation) for row in rows]

    def llrs():
        out = np.zeros((count, length * constellation.bits), np.float32)
        demappers = {
            row: Demapper.of(diagnostics.fit, length, constellation, 0, diagnostics.is_unlocked)
            for row, diagnostics in enumerate(native)
            if diagnostics.fit
        }
        impairment.write_llr(rows, 0, demappers, np.ones(count), np.inf, out.ravel())
        return out

    def inspections():
        return [fit.inspection for fit in impairment.fit(rows, constellation)]

    native_llrs, native_inspections = llrs(), inspections()
    monkeypatch.setattr(kernels, "active", numpy_backend)
    on_numpy = [diagnose_window(row, constellation) for row in rows]
    assert sum(map(are_the_same, native, on_numpy)) >= count - 2
    np.testing.assert_allclose(native_inspections, inspections(), rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(native_llrs, llrs(), rtol=1e-3, atol=2e-3)


def are_the_same(one, other):
    if (one.impairments, one.doubts, bool(one.fit)) != (
        other.impairments,
        other.doubts,
        bool(other.fit),
    ):
        return False
    return one.fit is None or (
        np.isclose(one.fit.gamma, other.fit.gamma, rtol=0.01)
        and np.isclose(one.fit.evidence, other.fit.evidence, atol=0.1)
    )


def on_both_back_ends(monkeypatch, call):
    native = call()
    monkeypatch.setattr(kernels, "active", numpy_backend)
    return native, call()


@native_only
@pytest.mark.parametrize("name", ["real BPSK", "BPSK", "QPSK"])
def test_back_ends_agree_on_what_a_repair_gives(monkeypatch, name):
    rows = [harm.trial(k, name, 1024)[0].received for k in range(20)]
    carrier = np.exp(0.5j + 2j * np.pi * 1e-4 * np.arange(4096))
    rows += np.split(send(np.random.default_rng(0), name, 9, 4096, carrier).received, 4)
    rows += [send(np.random.default_rng(0), name, 9, 1024, np.exp(0.3j * np.arange(1024))).received]
    rows += [
        np.where(np.arange(1024) % 50, 1, 20)
        * send(np.random.default_rng(0), name, -9, 1024).received
    ]
    options = {"modulation": WORKING[name][0].name}

    def figures():
        result = estimate(np.array(rows), **options)
        names = ("snr_db", "llr_scale", "sigma", "q", "mer_db", "n", "position", "flags")
        llrs = llr(np.ravel(rows), invert=True, clip=30, **options).reshape(len(rows), -1)
        return np.column_stack([*(getattr(result, each) for each in names), llrs])

    is_same = np.isclose(*on_both_back_ends(monkeypatch, figures), rtol=0.01, atol=0.02).all(axis=1)
    assert is_same[:20].sum() >= 19  # rounding may tip a close decision
    assert is_same[20:].all()


@native_only
@pytest.mark.parametrize("name", ["real BPSK", "QPSK"])
@pytest.mark.parametrize("length", [40, 1000, 4096])
def test_back_ends_agree_on_drifts_and_impulses(monkeypatch, name, length):
    rng = np.random.default_rng(0)
    frames = [harm.trial(k, name, length)[0].received * 10.0 ** (k - 10) for k in range(20)]
    for frame in frames[::2]:
        frame[rng.integers(length, size=3)] *= 50
    frames[1][:35], frames[2][3::4], frames[3][5], frames[5][:] = 0, np.nan, np.inf, 0

    def measure():
        erased = np.zeros((len(frames), length), np.float32)
        for frame, out in zip(frames, erased, strict=True):
            kernels.active.erase_impulses(frame.real.copy(), 7, 3, out)
        return erased, [drift_evidence(frame, [0, 16, length]) for frame in frames]

    (erased, evidence), wanted = on_both_back_ends(monkeypatch, measure)
    assert np.isnan(erased).any()
    np.testing.assert_array_equal(erased, wanted[0])
    np.testing.assert_allclose(evidence, wanted[1], rtol=1e-3, atol=0.1)  # a cut costs 9 nats


@pytest.mark.parametrize("name", ["entrysat.f32", "entrysat.cf32"])
def test_a_strong_burst_that_is_not_quite_gaussian_passes_the_screening_test(name):
    rows = recorded(name)[9216:15360].reshape(-1, 1024)
    assert screening.flagged_rows(AwgnModel(Settings()).fit(rows), Settings()) == []
    assert not any(diagnose_window(row, NAMED["bpsk"]).impairments for row in rows)


@given(
    arrays(np.uint32, st.integers(16, 80).map(lambda n: 2 * n)),
    st.sampled_from(["bpsk", "qpsk", "16qam"]),
)
@pytest.mark.filterwarnings("ignore:.*erased")
@pytest.mark.filterwarnings("error")
def test_any_bit_pattern_gives_finite_figures(junk, modulation):
    for y in [junk.view("c8"), junk.view("f4")][: 1 + (modulation == "bpsk")]:
        result = estimate(y, modulation=modulation)
        names = ("snr_db", "mu", "sigma", "llr_scale", "ber", "mi", "mer_db", "usual_llr")
        assert np.isfinite(
            [*(getattr(result, name) for name in names), *result.snr_interval()]
        ).all()
        assert np.isfinite(llr(y, modulation=modulation)).all()


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
@pytest.mark.parametrize("phase", [0, 0.1])
def test_symbols_with_no_noise_keep_their_bits(modulation, phase):
    sent, z = simulate.points(np.random.default_rng(0), 2048, np.inf, modulation)
    assert (sent * llr(z * np.exp(1j * phase), modulation=modulation) > 1).all()


@pytest.mark.parametrize("snr_db", [35, 40, 50])
@pytest.mark.parametrize("name", ["BPSK", "QPSK"])
def test_a_very_strong_signal_is_fitted_as_well_as_any(name, snr_db):
    """The standard error of the median is 0.09 dB. Both faults above 40 dB are among the limits."""
    for spoil in [lambda z: z, lambda z: z * np.exp(0.3j) + 0.2][: 1 + (snr_db <= 40)]:
        sent = send(np.random.default_rng(0), name, snr_db, 8192, spoil=spoil)
        windows = [diagnose_window(row, sent.constellation) for row in sent.received.reshape(8, -1)]
        gammas = [diagnostics.fit.gamma for diagnostics in windows]
        assert np.median(10 * np.log10(gammas)) == pytest.approx(snr_db, abs=4 * 0.09)
        assert sum(bool(diagnostics.doubts) for diagnostics in windows) <= 1


def test_complex_bpsk_with_nothing_on_q_is_repaired_as_real_samples_are():
    y = np.clip(bpsk((8, 1024), 6) + np.float32(0.3), -1.5, 1.5)
    real, both = estimate(y), estimate(y.astype(np.complex64))
    np.testing.assert_allclose(both.snr_db, real.snr_db, atol=0.1)
    assert both.trusted.all()


@pytest.mark.slow
@pytest.mark.skipif(backend() != "numpy", reason="tracemalloc does not see the kernels' memory")
@pytest.mark.parametrize("name", ["qpsk", "64qam"])
def test_the_memory_to_repair_a_long_window_does_not_grow_with_the_constellation(name):
    z = simulate.points(np.random.default_rng(0), length := 1 << 17, 25, name).received
    z = np.complex64(z * np.exp(0.1j * np.sin(np.arange(length) / 3000)) + 0.1)
    tracemalloc.start()
    impairments = estimate(z, modulation=name).impairments
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "dc_offset" in impairments
    assert peak < 22 * z.nbytes
