"""The two back ends against each other, and the binding's guards."""

import os
import sys

import numpy as np
import pytest
from gnuradio import blindsnr
from gnuradio.blindsnr import kernels, simulate, theory
from gnuradio.blindsnr.estimation import segmentation
from gnuradio.blindsnr.estimation.models import carrier
from gnuradio.blindsnr.kernels import CONVERGE, Column, Method, numpy_backend, numpy_screen
from gnuradio.blindsnr.modulation.constellations import NAMED
from hypothesis import assume, given
from hypothesis import strategies as st

from simulated.channels import FAULTS, Channel
from support import bpsk, run

#: A method that is added to the registry runs on NumPy alone, so only these six are compared.
SOLVERS = [(method, 10) for method in Method if method <= Method.ML] + [(Method.ML, CONVERGE)]


@pytest.fixture(scope="module")
def native():
    try:
        return kernels.load_native()
    except ImportError:
        return (pytest.fail if os.environ.get("CI") else pytest.skip)("no SIMD kernels were built")


def assert_agree(native, rows, method, iterations):
    tables = np.empty((2, len(rows), len(Column)))
    erased = [
        b.fit(rows, method, iterations, t)
        for b, t in zip((native, numpy_backend), tables, strict=True)
    ]
    assert erased[0] == erased[1]
    np.testing.assert_allclose(*theory.to_db(tables[..., Column.GAMMA]), rtol=0, atol=0.01)
    np.testing.assert_allclose(*tables[..., Column.POWER], rtol=1e-5)

    outs = np.empty((2, rows.size), np.float32)
    for backend, table, out in zip((native, numpy_backend), tables, outs, strict=True):
        backend.scale(rows, table[:, Column.LLR_SCALE], 1e30, out)
    np.testing.assert_allclose(*outs, rtol=2.5e-3, atol=1e-4)


@pytest.mark.backend_free
@pytest.mark.parametrize("n", [16, 17, 64, 1000, 1 << 16, 1 << 22])
@pytest.mark.parametrize("snr_db", [-10, 0, 20, 50])
def test_back_ends_agree(native, n, snr_db):
    rows = bpsk((max(min(500, 200_000 // n), 1), n), snr_db)
    for solver in SOLVERS:
        assert_agree(native, rows, *solver)


@pytest.mark.backend_free
@given(
    st.integers(16, 3000),
    st.floats(-10, 50),
    st.floats(-30, 30),
    st.lists(
        st.tuples(st.integers(0, 2999), st.sampled_from([np.nan, np.inf, 0, 1e30])), max_size=3
    ),
    st.sampled_from(SOLVERS),
)
def test_back_ends_agree_at_any_gain_and_with_faults(native, n, snr_db, exponent, faults, solver):
    rows = bpsk((2, n), snr_db, seed=n) * np.float32(10**exponent)
    for position, value in faults:
        rows[0, position % n] = value
    assert_agree(native, rows, *solver)


@pytest.mark.backend_free
@pytest.mark.backend_free
@pytest.mark.parametrize("name", ["8psk", "256qam"])
@pytest.mark.parametrize("n", [1, 17, 1000])
@pytest.mark.parametrize("snr_db", [0, 20, 50])
def test_back_ends_give_the_same_posterior_errors(native, name, n, snr_db):
    z = simulate.points(np.random.default_rng(0), (2, n), snr_db, name).received
    errors = np.empty((2, 2, 2 * n), np.float32)
    log_sums = [
        backend.posterior_errors(z.view("f4"), NAMED[name].iq, 1, 10 ** (-snr_db / 10), out)
        for backend, out in zip((native, numpy_backend), errors, strict=True)
    ]
    np.testing.assert_allclose(*errors, atol=1e-5)
    np.testing.assert_allclose(*log_sums, atol=1e-4)


def test_the_binding_refuses_what_it_would_misread(native):
    rows, table, scales = bpsk((4, 32)), np.empty((4, 6)), np.ones(4)
    for call in (
        lambda: native.fit(rows.astype(float), 0, 10, table),
        lambda: native.fit(rows.astype(">f4"), 0, 10, table),
        lambda: native.fit(rows[:, ::2], 0, 10, table),
        lambda: native.fit(rows, 0, 10, table[:3]),
        lambda: native.fit(rows, 6, 10, table),
        lambda: native.scale(rows, scales[:3], 1, rows.flatten()),
        lambda: native.scale(rows, scales, 1, rows[:3].flatten()),
    ):
        with pytest.raises(ValueError, match=r"must|contiguous"):
            call()


def test_the_environment_chooses_the_back_end():
    if wanted := os.environ.get("BLINDSNR_BACKEND"):
        assert (blindsnr.backend() == "numpy") == (wanted == "numpy")
    environment = os.environ | {"BLINDSNR_BACKEND": "fast"}
    done = run(sys.executable, "-c", "import gnuradio.blindsnr", env=environment, ok=False)
    assert "one of auto, native, numpy, not 'fast'" in done.stderr


def test_arrays_and_the_command_do_not_load_gnu_radio():
    code = "import sys, gnuradio.blindsnr.cli; print('gnuradio.gr' in sys.modules)"
    assert run(sys.executable, "-c", code).stdout == "False\n"


@pytest.mark.backend_free
@given(
    st.sampled_from([*FAULTS.values()]),
    st.integers(16, 1500),
    st.floats(-5, 40),
    st.booleans(),
)
def test_back_ends_screen_and_split_alike(native, channel, n, snr_db, spoil):
    z = (channel | Channel(phase=0.1)).send(np.random.default_rng(n), 4 * n, snr_db).received
    if spoil:
        z[[0, n + 5]] = complex(1, np.inf), np.nan
    limits = np.array(carrier.SCREENING_LIMITS)
    for count in (1, 2):
        rails, moments = (
            np.empty((2, 4, count * n), np.float32),
            np.empty((2, 4, len(kernels.Moment))),
        )
        for k, backend in enumerate((native, numpy_backend)):
            backend.split(z.view(np.float32).reshape(4, -1), limits, rails[k], moments[k])
        np.testing.assert_array_equal(*rails)
        np.testing.assert_allclose(*moments[..., :-1], rtol=1e-3, atol=1e-4)
        np.testing.assert_array_equal(*moments[..., -1] > 1)

    # The native statistics are seen through limits that just hold NumPy's, and that just miss them.
    rows, table = rails[0, 1:2], np.empty((1, len(Column)))
    native.fit(rows, Method.AUTO, 0, table)
    assume(table[0, Column.POWER] > 0)
    with np.errstate(all="ignore"):
        (statistics,) = numpy_screen.statistics(rows, table)
    margin = 2e-3 * (1 + np.abs(statistics))
    for shift in (np.zeros(len(statistics)), *(2 * margin * np.eye(len(statistics)))):
        limits = np.array([[statistics - margin + shift, statistics + margin + shift]] * 2)
        assert native.screen(rows, table, limits, np.empty(1, bool)) == shift.any()


@pytest.mark.backend_free
@pytest.mark.parametrize("scene", simulate.SCENES)
def test_back_ends_cut_alike(native, monkeypatch, scene):
    y = simulate.scene(np.random.default_rng(0), scene, 60_003).received
    y[[500, 9000]], y[30_000:31_000] = (np.nan, 1e30), 0
    edges = []
    for backend in (native, numpy_backend):
        monkeypatch.setattr(kernels, "active", backend)
        edges.append(segmentation.edges(y))
    assert edges[0] == edges[1]
    assert len(edges[0]) > 4
