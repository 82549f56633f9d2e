"""Constellations beyond QPSK, DBPSK, and the modulation error ratio."""

from itertools import pairwise, permutations, product

import numpy as np
import pytest
from flowgraph import FlowgraphCase, tag, tagged
from gnuradio import blindsnr, blocks, digital
from gnuradio.blindsnr import estimate, kernels, llr, ncrlb, simulate, theory
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.kernels import numpy_backend
from gnuradio.blindsnr.modulation.constellations import NAMED, STEPS
from gnuradio.blindsnr.windowing import Windower
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from simulated.channels import APSK16, dpsk, true_llr
from simulated.modulation_losses import dpsk_loss, errors, loss
from support import at_length, bpsk, complex_bpsk, noise, qpsk

K = np.arange(8192)


def sent(modulation, shape, snr_db, seed=0):
    rng = np.random.default_rng(seed)
    if isinstance(modulation, str) and modulation in STEPS:
        return dpsk(rng, shape, snr_db, modulation)
    return simulate.points(rng, shape, snr_db, modulation)


@at_length
@pytest.mark.backend_free
@pytest.mark.parametrize("modulation", ["8psk", "16qam"])
@pytest.mark.parametrize("snr_db", [4, 8, 12, 30])
def test_at_the_bound_unbiased_and_losing_little(modulation, snr_db):
    """With 2000 trials the NMSE's standard error is 3.5%, and the bias's 0.3% at worst."""
    relative_errors = errors(modulation, snr_db, 2000)
    ratio = np.mean(relative_errors**2) / ncrlb(
        "gamma", theory.from_db(snr_db), 1024, modulation=modulation
    )
    assert 1 - 4 * 0.035 < ratio <= 1.25
    assert abs(relative_errors.mean()) <= 0.02
    assert loss(modulation, snr_db, 1 << 17) <= 0.01


@at_length
@pytest.mark.parametrize(
    ("modulation", "snr_db"),
    [("8psk", 6), ("16qam", 12), ("64qam", 20), ("dbpsk", 3), ("dqpsk", 6), ("pi/4-dqpsk", 4)],
)
def test_the_fields_mean_what_they_should(modulation, snr_db):
    bits, z = sent(modulation, 1 << 20, snr_db)
    result, llrs = (
        estimate(7 * z.reshape(-1, 1024), modulation=modulation),
        llr(z, modulation=modulation),
    )
    low, high = result.snr_interval()
    assert np.mean((low < snr_db) & (snr_db < high)) == pytest.approx(0.95, abs=4 * 0.0068)
    assert result.ber.mean() == pytest.approx(np.mean(bits * llrs < 0), rel=0.05)
    assert result.mi.mean() == pytest.approx(simulate.information(bits, llrs).mean(), abs=0.005)
    assert np.median(result.signal_db) == pytest.approx(20 * np.log10(7), abs=0.05)
    assert (result.present.all(), result.trusted.mean() > 0.99, result.q) == (True, True, None)
    assert_allclose(result.snr_db - result.ebn0_db(), 10 * np.log10(len(llrs) / len(z)))
    idle = estimate(noise((2000, 512)).view("c8"), modulation=modulation, false_alarm=0.01)
    assert idle.present.mean() <= 0.01 + 4 * 0.0022
    assert idle.locked.sum() <= 3


def test_the_numerical_bound_agrees_with_the_closed_form():
    rotated = NAMED["qpsk"].array * np.exp(0.3j)
    for gamma in (0.5, 2, 10, 1e4):
        for parameter in ("gamma", "mu", "sigma", "mi"):
            wanted = ncrlb(parameter, gamma, 100, modulation="qpsk")
            assert ncrlb(parameter, gamma, 100, modulation=rotated) == pytest.approx(
                wanted, rel=0.02, abs=1e-9
            )
    with pytest.raises(ValueError, match="dbpsk has none"):
        ncrlb("gamma", 1, 100, modulation="dbpsk")


STOCK = {
    "8psk": digital.constellation_8psk,
    "16qam": digital.constellation_16qam,
    "64qam": lambda: digital.qam_constellation(64, False, "gray"),
    "mapped": lambda: digital.psk_constellation(8, "gray", True),
    "dqpsk": lambda: digital.constellation_dqpsk().base(),
}


@pytest.mark.parametrize("name", STOCK)
def test_the_order_and_signs_of_the_stock_soft_decoder(name):
    stock = STOCK[name]()
    points = np.array(stock.points())
    z = np.random.default_rng(0).choice(points, 512) + np.abs(points).max() * noise(
        1024, snr_db=36
    ).view("c8")
    wanted = np.sign([stock.calc_soft_dec(complex(each), 0.01) for each in z]).ravel()
    assert_array_equal(np.sign(llr(z, modulation=stock)), wanted)
    assert Settings(modulation=stock).name == (name if name in NAMED else f"{len(points)} points")


@pytest.mark.parametrize("points", [APSK16, [0, 1], [-3, -1, 3, 1], noise(512).view("c8")], ids=len)
@pytest.mark.parametrize("snr_db", [12, 50])
def test_llrs_are_exact_for_any_points_at_any_scale(points, snr_db):
    z = sent(points, 1024, snr_db).received
    result = estimate(z, modulation=points, robust=False)
    gain = np.sqrt(2) * result.mu
    got = llr(1e-9 * z, modulation=1e6 * np.array(points), robust=False)
    assert_allclose(
        got,
        true_llr(z / gain, result.snr_db, points),
        rtol=1e-3,
        atol=10 ** (snr_db / 10 - 5),
    )
    assert result.snr_db == pytest.approx(snr_db, abs=4 * 0.5)


@pytest.mark.parametrize(
    ("modulation", "named"),
    [
        ("128apsk", "one of bpsk, qpsk, 8psk"),
        ([1, -1, 1j], "2, 4, 8.* not 3"),
        ([1], "not 1"),
        (np.arange(512), "not 512"),
        ([1, -1, 1j, 1], "0 and 3 are the same"),
        ([0, 0], "repeats"),
        ([1, np.nan], "point 1 is not finite"),
        ([[1, 2], [3, 4]], "sequence of numbers"),
        (None, "sequence of numbers"),
        (digital.constellation_calcdist([1, 1, -1, -1], [], 2, 2), "one dimension"),
    ],
    ids=range(10),
)
def test_points_that_cannot_work(modulation, named):
    with pytest.raises(ValueError, match=named):
        llr(qpsk(64), modulation=modulation)


def test_what_does_not_carry_over_is_refused():
    with pytest.raises(ValueError, match="paper's methods are for BPSK and QPSK"):
        estimate(qpsk(64), "am", modulation="8psk")
    with pytest.raises(ValueError, match="complex samples"):
        estimate(bpsk(64), modulation="dbpsk")
    with pytest.raises(ValueError, match="'q' needs BPSK or QPSK"):
        blindsnr.llr_cf(modulation="16qam", tags="q")
    assert_array_equal(llr(bpsk(64), modulation=[-5, 5]), llr(bpsk(64)))


@pytest.mark.parametrize(("modulation", "degrees"), [("8psk", -15), ("16qam", 35), ("64qam", 3)])
def test_a_steady_phase_is_removed(modulation, degrees):
    bits, z = sent(modulation, 1024, 28)
    result = estimate(z := z * np.exp(1j * np.radians(degrees)), modulation=modulation)
    assert (result.impairments, result.trusted, result.locked) == (("phase",), True, degrees == 3)
    assert np.degrees(result.phase) == pytest.approx(degrees, abs=0.3)
    assert result.snr_db == pytest.approx(28, abs=4 * 0.14)
    assert_array_equal(np.sign(llr(z, modulation=modulation)), bits)


REPAIRABLE = {
    "dc_offset": lambda z: z + 0.2,
    "impulses": lambda z: z + (K % 50 == 0) * noise(2 * len(K), snr_db=3).view("c8"),
    "zeros": lambda z: z * (K % 5 > 0),
    "clipping": lambda z: np.clip(
        y := z.view("f4"), *np.quantile(y, [0.05, 0.95]).astype("f4")
    ).view("c8"),
}
TOO_SPARSE = [("dbpsk", "dqpsk"), ("dqpsk", "8psk")]
HOPELESS = {
    "frequency offset": lambda z: z * np.exp(0.7j * K),
    "edge": lambda z: np.where(K % 1024 < 500, z, noise(2 * len(K), snr_db=3).view("c8")),
}


@pytest.mark.parametrize("modulation", ["qpsk", "8psk", "16qam", APSK16], ids=len)
@pytest.mark.parametrize("name", REPAIRABLE)
def test_each_fault_is_repaired_for_any_constellation(modulation, name):
    """The mean's standard error is 0.06 dB."""
    bits, z = sent(modulation, len(K), 18)
    z = REPAIRABLE[name](z)
    result, llrs = (
        estimate(z.reshape(-1, 1024), modulation=modulation),
        llr(z, modulation=modulation),
    )
    assert (result.snr_db.mean(), result.trusted.all()) == (pytest.approx(18, abs=4 * 0.06), True)
    assert all(name in each for each in result.impairments)
    assert simulate.information(bits, llrs).mean() == pytest.approx(result.mi.mean(), abs=4 * 0.004)
    assert result.mi.mean() > (0.79 if name == "zeros" else 0.95)


@pytest.mark.parametrize(
    ("modulation", "name"),
    [*product(["8psk", "16qam", "dbpsk", "dqpsk"], HOPELESS), *product(STEPS, REPAIRABLE)],
)
def test_what_is_not_repaired_is_not_trusted(modulation, name):
    z = (HOPELESS | REPAIRABLE)[name](sent(modulation, len(K), 25).received)
    assert not estimate(z.reshape(-1, 1024), modulation=modulation).trusted.any()


@pytest.mark.parametrize("snr_db", [0, 3, 10])
@pytest.mark.parametrize("modulation", STEPS)
def test_dpsk_loses_little(modulation, snr_db):
    assert dpsk_loss(modulation, snr_db, 1 << 18) <= 0.02


@pytest.mark.parametrize("modulation", STEPS)
def test_dpsk_takes_out_the_frequency_offset_and_trusts_clean_windows(modulation):
    for snr_db in (0, 4, 8, 30):
        bits, z = dpsk(np.random.default_rng(0), 1 << 18, snr_db, modulation, turn=-0.25)
        result = estimate(z.reshape(-1, 1024), modulation=modulation)
        assert result.trusted.mean() > 0.99
        counted = np.mean(bits * llr(z, modulation=modulation) < 0)
        assert counted == pytest.approx(result.ber.mean(), rel=0.2 if snr_db < 8 else 0.3, abs=1e-5)
    assert result.locked.all()
    assert_allclose(result.phase, -0.25, atol=1e-3)


@pytest.mark.parametrize(("assumed", "true"), [*permutations(["dqpsk", "pi/4-dqpsk"]), *TOO_SPARSE])
def test_the_wrong_dpsk_is_not_trusted(assumed, true):
    z = sent(true, 1 << 14, 15).received
    assert not estimate(z.reshape(-1, 1024), modulation=assumed).trusted.any()


def test_mer_is_against_hard_decisions():
    for modulation, z in (
        ("bpsk", complex_bpsk(5000)),
        ("qpsk", qpsk(5000)),
        ("16qam", sent("16qam", 5000, 8).received),
    ):
        points = NAMED[modulation].array
        decided = points[np.abs(z[:, None] / z.std() - points).argmin(axis=1)]
        decided *= np.vdot(decided, z).real / np.vdot(decided, decided).real
        result = estimate(z, modulation=modulation)
        assert result.evm == pytest.approx(
            np.linalg.norm(z - decided) / np.linalg.norm(decided), rel=1e-3
        )
        assert result.mer_db == pytest.approx(-20 * np.log10(result.evm))
    y = bpsk(5000, 20) + np.float32(0.2)  # a repair does not flatter it
    assert estimate(y).mer_db == estimate(y, robust=False).mer_db < 15


@pytest.mark.parametrize("modulation", ["8psk", "16qam", "dbpsk"])
def test_auto_window_finds_a_burst(modulation):
    z = np.r_[
        noise(3000).view("c8"), sent(modulation, 2000, 18).received, noise(3000, 2).view("c8")
    ]
    batches = Windower(Settings(window="auto", modulation=modulation)).feed(z, last=True)
    burst = max(batches, key=lambda batch: batch.rows.size * batch.estimate.present[0])
    assert (burst.offset, burst.count) == pytest.approx((1500, 2000), abs=24)


@settings(max_examples=30)
@given(
    st.sampled_from(["8psk", "16qam", "dbpsk", "dqpsk"]),
    st.sampled_from(
        [{"window": 50}, {"window": 64, "lookahead": False}, {"window": "auto", "max_delay": 128}]
    ),
    arrays(np.uint32, st.integers(0, 20)),
    st.sets(st.integers(0, 300), max_size=5),
)
@pytest.mark.filterwarnings("ignore:.*erased")
def test_any_chunking_and_any_bit_pattern(modulation, mode, junk, ends):
    z = sent(modulation, 300, 15).received
    z.view(np.uint32)[200 : 200 + len(junk)] = junk
    windower, got = Windower(Settings(modulation=modulation, **mode)), []
    for start, end in pairwise(sorted({0, *ends, 300})):
        got += [batch.llr() for batch in windower.feed(z[start:end], last=end == 300)]
    assert_array_equal(np.concatenate(got), llr(z, modulation=modulation, **mode))
    assert np.isfinite(np.concatenate(got)).all()
    for result in (estimate(z, modulation=modulation), estimate(0 * z[:9], modulation=modulation)):
        names = ("snr_db", "mu", "sigma", "llr_scale", "ber", "mi", "phase", "mer_db", "evm")
        assert np.isfinite(
            [*(getattr(result, name) for name in names), *result.snr_interval()]
        ).all()


@pytest.mark.backend_free
@at_length
@given(st.sampled_from(["8psk", "16qam", "64qam"]), st.integers(200, 700), st.floats(5, 45))
@settings(max_examples=25)
def test_back_ends_agree(modulation, n, snr_db):
    z, points = 1e5 * sent(modulation, (2, n), snr_db, n).received, NAMED[modulation]
    z[1, 3] = np.inf
    tables, outs = (
        np.empty((2, 2, kernels.POINT_COLUMNS)),
        np.empty((2, z.size * points.bits), "f4"),
    )
    for backend, table, out in zip((kernels.active, numpy_backend), tables, outs, strict=True):
        backend.fit_points(z.view("f4"), points.iq, table)
        backend.demap(z.view("f4"), points.iq, np.array([[1e-5, 1e-6, 30, -2]] * 2), 100, out)
    native, on_numpy = map(kernels.PointStatistics.of, tables)
    assert_allclose(native[:-2], on_numpy[:-2], rtol=2e-3)
    rms = np.sqrt(native.mean_squares) + 1e-3
    assert_allclose(native.means / rms, on_numpy.means / rms, atol=2e-3)
    assert_allclose(*outs, atol=1e-3)


class Blocks(FlowgraphCase):
    def test_tags_and_packets_follow_the_rate(self):
        z = sent("8psk", 900, 15).received
        block = blindsnr.llr_cf(modulation=digital.constellation_8psk(), length_tag_key="len")
        tags = [*(tag(k, "len", 300) for k in (0, 300, 600)), tag(300, "other_len", 300)]
        got = self.through(block, z, tags, ports=["estimate"])
        assert_array_equal(got.out, llr(z, window=300, modulation="8psk"))
        assert tagged(got.sink, "len") == {0: 900, 900: 900, 1800: 900}
        assert tagged(got.sink, "other_len") == {900: 300}
        assert [message["offset"] for message in got.messages["estimate"]] == [0, 900, 1800]

    def test_int8_and_the_probe(self):
        z = sent("16qam", 3000, 12).received
        got = self.through(blindsnr.llr_cb(modulation="16qam"), z).out
        assert_array_equal(got, np.clip(np.rint(8 * llr(z, modulation="16qam")), -127, 127))
        self.through(probe := blindsnr.probe_c(window=3000, modulation="16qam"), z)
        assert probe.mer_db() == estimate(z, modulation="16qam").mer_db

    def test_dbpsk_has_the_signs_of_the_stock_decoder_and_starts_each_packet_at_0(self):
        signs = np.sign(bpsk(600, 30))
        z = (signs + noise(1200, snr_db=20).view("c8")) * np.exp(2j + 0.02j * np.arange(600))
        stock = self.bytes_through(digital.diff_decoder_bb(2), signs > 0)
        got = self.through(blindsnr.llr_cf(modulation="dbpsk", window=100), z, most_items=37).out
        assert got[0] == 0
        assert_array_equal(got[1:] > 0, stock[1:])
        block = blindsnr.llr_cf(modulation="dbpsk", length_tag_key="len")
        got = self.through(block, z, [tag(k, "len", 200) for k in (0, 200, 400)]).out
        assert np.flatnonzero(got == 0).tolist() == [0, 200, 400]

    def bytes_through(self, block, bits):
        self.graph.connect(
            blocks.vector_source_b(bits.astype(int).tolist()), block, sink := blocks.vector_sink_b()
        )
        self.graph.run()
        return sink.data()


@pytest.mark.filterwarnings("ignore:.*erased")
@pytest.mark.parametrize("modulation", ["dbpsk", "dqpsk"])
def test_a_symbol_with_one_bad_rail_is_an_erasure_and_not_an_impulse(modulation):
    half_bad = dpsk(np.random.default_rng(0), 4096, 40, modulation).received
    all_bad = half_bad.copy()
    half_bad.real[::200], all_bad[::200] = np.nan, complex(np.nan, np.nan)
    llrs = [llr(each, modulation=modulation) for each in (half_bad, all_bad)]
    assert_array_equal(*llrs)
    assert np.abs(llrs[0]).max() > 1000
