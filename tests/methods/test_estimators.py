"""`estimate`: the paper's methods, and the conventions that every method keeps."""

from functools import lru_cache

import numpy as np
import pytest
from gnuradio import blindsnr
from gnuradio.blindsnr import METHODS, estimate, simulate, theory

from support import bpsk, complex_bpsk, mean_and_error, noise, qpsk, recorded, reference

FIELDS = ("n", "gamma", "snr_db", "mu", "sigma", "llr_scale", "ber", "mi", "q", "present")
every_method = pytest.mark.parametrize("method", METHODS)
trials = lru_cache(maxsize=1)(lambda n, snr_db: bpsk((2_000_000 // n, n), snr_db))


@pytest.mark.parametrize(
    "row", reference("estimators.csv"), ids="{0[method]}-{0[n]:g}-{0[snr_db]:g}dB".format
)
def test_matches_the_reference(row):
    result = estimate(trials(int(row["n"]), row["snr_db"]), row["method"])
    errors = result.gamma / theory.from_db(row["snr_db"]) - 1
    for name, values in (("nb", errors), ("nmse", errors**2)):
        mean, error = mean_and_error(values)
        assert abs(mean - row[name]) < 4 * np.hypot(error, row[f"{name}_stderr"])


@pytest.mark.parametrize("iterations", [0, 1, 10, None])
def test_ml_is_the_paper_s_iteration(iterations):
    y = bpsk((20, 200), 0).astype(float)
    power, mu = (y**2).mean(axis=1), np.abs(y).mean(axis=1)
    for _ in range(3000 if iterations is None else iterations):
        mu = (y * np.tanh((mu / (power - mu**2))[:, None] * y)).mean(axis=1)
    wanted = mu**2 / (2 * (power - mu**2))
    np.testing.assert_allclose(estimate(y, "ML", iterations).gamma, wanted, rtol=2e-5)


def test_fields_follow_the_conventions():
    rng = np.random.default_rng(0)
    n = 1_000_000
    e = estimate(3 * (np.where(rng.random(n) < 0.7, 1, -1) + np.sqrt(0.5) * rng.normal(size=n)))
    wanted = {"gamma": 1, "mu": 3, "sigma": 3 * np.sqrt(0.5), "llr_scale": 4 / 3, "ber": 0.07865}
    for name, value in (wanted | {"mi": 0.72145}).items():
        assert abs(getattr(e, name) / value - 1) < 4 * np.sqrt(blindsnr.ncrlb(name, 1, n))
    assert e.q == pytest.approx(0.7, abs=4 * 0.6 / np.sqrt(n))
    assert (e.n, e.erased, e.present, e.locked) == (n, 0, True, None)
    assert type(e.snr_db) is float
    assert e.signal_db - e.noise_db == pytest.approx(e.snr_db)
    assert e.ebn0_db(0.5) - e.snr_db == pytest.approx(3.0103, abs=1e-4)
    assert e.cn0_dbhz(1000) - e.snr_db == pytest.approx(30)


@every_method
def test_a_batch_is_its_rows(method):
    y = bpsk((2, 3, 100))
    batch, one = estimate(y, method), estimate(y[1, 2], method)
    for name in FIELDS:
        assert getattr(batch, name).shape == (2, 3)
        assert getattr(batch, name)[1, 2].item() == pytest.approx(getattr(one, name), rel=1e-12)
    assert batch[1][2].gamma == batch[..., 2][1].gamma == one.gamma


def test_any_kind_of_array():
    whole = np.clip(bpsk(500) * 16000, -32768, 32767).astype(np.int16)
    assert whole.min() == -32768
    frozen = whole.astype(np.float32)
    frozen.flags.writeable = False
    unaligned = np.frombuffer(b"x" + frozen.tobytes(), np.float32, offset=1)
    strided = np.repeat(frozen, 2)[::2]
    for y in (
        whole,
        whole.tolist(),
        strided,
        unaligned,
        frozen.astype(">f4"),
        frozen.astype(float),
    ):
        assert estimate(y).gamma == estimate(frozen).gamma
        np.testing.assert_array_equal(blindsnr.llr(y, window=64), blindsnr.llr(frozen, window=64))


@every_method
def test_erasures_are_left_out_and_warned_of_once(method):
    clean = bpsk(300)
    with pytest.warns(RuntimeWarning, match="3 NaN or infinite") as warned:
        e = estimate(np.insert(clean, [0, 100, 300], [np.nan, np.inf, -np.inf]), method)
    assert (len(warned), e.n, e.erased) == (1, 300, 3)
    assert e.gamma == pytest.approx(estimate(clean, method).gamma, rel=1e-5)


@every_method
@pytest.mark.filterwarnings("ignore:.*erased")
@pytest.mark.parametrize("level", [0, np.nan])
def test_no_energy(method, level):
    e = estimate(np.full(64, level), method)
    assert [getattr(e, name) for name in FIELDS[1:]] == [0, -40, 0, 0, 0, 0.5, 0, 0.5, False]


@pytest.mark.parametrize("method", [name for name in METHODS if name != "p2"])
@pytest.mark.parametrize("gain", [1e-12, 0.3, 1e12])
def test_noiseless_input_reads_the_cap(method, gain):
    e = estimate(gain * np.sign(bpsk(100)), method)
    assert (e.snr_db, e.ber, e.mi) == (60, 0, 1)
    assert e.llr_scale * gain == pytest.approx(4e6, rel=1e-5)


@pytest.mark.parametrize(
    ("y", "options", "named"),
    [
        ([], {}, "no samples"),
        (3.0, {}, "single value"),
        (["a"], {}, "numbers"),
        ([True], {}, "bool"),
        ([1e300, 1], {}, "float32's range"),
        ([1e-300, 0], {}, "float32's range"),
        ([1], {"method": "m2m4"}, ", ".join(METHODS) + ", not 'm2m4'"),
        ([1], {"method": ["am"]}, "method must be"),
        ([1], {"iterations": -1}, "not -1"),
        ([1], {"modulation": "qpsk"}, "complex"),
        ([1], {"false_alarm": 1}, "between 0 and 1"),
    ],
)
def test_bad_input(y, options, named):
    with pytest.raises(ValueError, match=named):
        estimate(y, **options)


def test_complex_bpsk_reads_the_real_rail_alone():
    z = complex_bpsk(1000)
    assert estimate(z).gamma == estimate(z.real).gamma == estimate(z.real + 0j).gamma


def test_qpsk_reports_the_complex_symbol():
    e = estimate(qpsk(100_000, 6), modulation="QPSK")
    error = np.sqrt(blindsnr.ncrlb("gamma", theory.from_db(3), 200_000))
    assert e.gamma == pytest.approx(theory.from_db(6), rel=4 * error)
    assert (e.n, e.locked) == (100_000, True)
    assert e.ber == pytest.approx(theory.ber(e.gamma / 2))
    assert e.ebn0_db() == pytest.approx(e.snr_db - 3.0103, abs=1e-4)
    assert e.signal_db - e.noise_db == pytest.approx(e.snr_db)


@pytest.mark.parametrize(("modulation", "bits"), [("bpsk", 1), ("qpsk", 2)])
def test_half_a_bad_symbol_erases_it_whole(modulation, bits):
    z = qpsk(64)
    z[5] = complex(1, np.inf)
    with pytest.warns(RuntimeWarning, match="1 NaN"):
        llr = blindsnr.llr(z, modulation=modulation)
    assert np.flatnonzero(llr == 0).tolist() == list(range(5 * bits, 6 * bits))


def test_locked_on_faint_bpsk_and_not_on_noise():
    assert estimate(complex_bpsk((3000, 1024), -2)).locked.mean() >= 0.99
    for modulation in ("bpsk", "qpsk"):
        z = noise((3000, 1024)) + 1j * noise((3000, 1024), seed=2)
        assert estimate(z, modulation=modulation).locked.sum() <= 3  # 0.3 are expected


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_not_locked_with_a_frequency_or_phase_offset(modulation):
    make = simulate.qpsk if modulation == "qpsk" else simulate.complex_bpsk
    z = make(np.random.default_rng(0), 2048, 15).received
    assert estimate(z, modulation=modulation).locked
    for phase in (0.03 * np.arange(2048), np.pi / 4):
        assert not estimate(z * np.exp(1j * phase), modulation=modulation).locked


@pytest.mark.parametrize("window", [256, 1024])
def test_locked_on_a_real_pass(window):
    windows = np.lib.stride_tricks.sliding_window_view(recorded("entrysat.cf32"), window)
    assert not estimate(windows[5500 : 8800 - window : 16]).locked.any()
    assert estimate(windows[9500 : 15000 - window : 16]).locked.all()
    assert not estimate(windows[17000::16]).locked.any()


def test_unequal_symbols_on_a_real_pass():
    e = estimate(recorded("itasat1.f32")[2944:5888])
    assert e.snr_db == pytest.approx(11.2, abs=0.1)
    assert e.q == pytest.approx(0.73, abs=0.02)
