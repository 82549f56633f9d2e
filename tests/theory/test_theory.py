import numpy as np
import pytest
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate, theory

from support import mean_and_error, reference

pytestmark = pytest.mark.backend_free
WIDE = theory.from_db(np.linspace(-30, 60, 181))


@pytest.mark.parametrize("row", reference("theory.csv"), ids=lambda row: f"{row['snr_db']:g}dB")
def test_matches_the_reference(row):
    gamma = theory.from_db(row["snr_db"])
    got = {"h": blindsnr.h(gamma), "ber": theory.ber(gamma), "mi": blindsnr.J(np.sqrt(8 * gamma))}
    got |= {f"n_ncrlb_{name}": 64 * blindsnr.ncrlb(name, gamma, 64) for name in theory.BOUNDS}
    assert got == pytest.approx({name: row[name] for name in got}, rel=1e-4, abs=0)


@pytest.mark.parametrize("name", theory.BOUNDS)
def test_bounds_are_finite_and_knowing_the_data_helps(name):
    blind, aided = blindsnr.ncrlb(name, WIDE, 100), blindsnr.ncrlb(name, WIDE, 100, True)
    assert np.isfinite(blind).all()
    assert (aided >= 0).all()
    assert (blind >= aided * (1 - 1e-12)).all()


def test_data_aided_bounds_are_the_textbook_ones():
    wanted = {"mu": 0.5 / WIDE, "sigma": 0.5, "gamma": 2 / WIDE + 2, "llr_scale": 0.5 / WIDE + 2}
    for name, value in wanted.items():
        np.testing.assert_allclose(blindsnr.ncrlb(name, WIDE, 1, data_aided=True), value)


def test_bounds_reach_their_asymptotes():
    assert blindsnr.ncrlb("ber", 1e6, 1) == pytest.approx(2e12, rel=1e-5)
    for gamma in (1e-9, 1.4e-4, 1.6e-4):
        assert blindsnr.ncrlb("gamma", gamma, 1) == pytest.approx(3 / 32 / gamma**4, rel=3e-3)
    assert blindsnr.f([0, 1e6]) == pytest.approx([1, 0])


def test_h_inverse_is_exact():
    np.testing.assert_allclose(blindsnr.h_inverse(blindsnr.h(WIDE)), WIDE, rtol=1e-7)
    assert blindsnr.h_inverse([0.5, 2 / np.pi, 1]).tolist() == [0, 0, 1e6]


def test_symbol_measures_average_to_the_channel_s():
    sent, y = simulate.bpsk(np.random.default_rng(0), 400_000, 0)
    for values, truth in (
        (blindsnr.symbol_ber(4 * y), 0.0786496),
        (blindsnr.symbol_mi(4 * y), 0.7214516),
        (blindsnr.symbol_mi(4 * y * sent), 0.7214516),
        (blindsnr.symbol_mi(4 * y, printed=True), 0.7214516),
    ):
        mean, error = mean_and_error(values)
        assert abs(mean - truth) < 4 * error
    assert blindsnr.symbol_mi(4 * y * sent, printed=True).mean() == pytest.approx(0.787, abs=3e-3)


def test_symbol_measures_at_the_extremes():
    llr = [np.nan, np.inf, -np.inf, -1e38]
    assert blindsnr.symbol_ber(llr).tolist() == [0.5, 0, 0, 0]
    assert blindsnr.symbol_mi(llr).tolist() == [0, 1, 1, 1]
    assert blindsnr.symbol_mi(llr, printed=True).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("snr", 1, 8), "llr_scale"),
        (("mu", -2, 8), "not dB"),
        (("mu", 0, 8), "above 0"),
        (("mu", 1, 0), "n must"),
    ],
)
def test_bad_arguments(arguments, named):
    with pytest.raises(ValueError, match=named):
        blindsnr.ncrlb(*arguments)
