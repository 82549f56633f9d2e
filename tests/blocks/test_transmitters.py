"""From GNU Radio's own transmitters to the bits that went into them."""

import logging
from itertools import pairwise
from unittest import mock

import numpy as np
import pytest
from flowgraph import FlowgraphCase, tag
from gnuradio import blindsnr, blocks, digital, dtv, gr
from gnuradio.blindsnr import estimate, llr, simulate
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.estimation.windowing import Windower
from gnuradio.blindsnr.modulation import modulations
from gnuradio.blindsnr.modulation.constellations import DVB_S2_RATIOS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from simulated.channels import dpsk
from simulated.modulation_losses import differential_loss
from support import command, noise

STOCK = {
    "bpsk": digital.constellation_bpsk,
    "qpsk": digital.constellation_qpsk,
    "dqpsk": digital.constellation_dqpsk,
    "8psk": digital.constellation_8psk,
    "8psk natural": digital.constellation_8psk_natural,
    "16qam": digital.constellation_16qam,
    "GRC's default": lambda: digital.constellation_calcdist(
        [-1 - 1j, -1 + 1j, 1 + 1j, 1 - 1j], [0, 1, 3, 2], 4, 1
    ),
    "psk 4": lambda: digital.psk_constellation(4),
    "psk 8": lambda: digital.psk_constellation(8),
    "psk 16": lambda: digital.psk_constellation(16),
    "psk 8, not differential": lambda: digital.psk_constellation(8, differential=False),
    "qam 16": lambda: digital.qam_constellation(16),
    "qam 64": lambda: digital.qam_constellation(64, False, "gray"),
    "qam 256": lambda: digital.qam_constellation(256, False, "gray"),
}
#: Those whose points go round in order, so that a rotation adds the same to each index.
TURNABLE = ["bpsk", "dqpsk", "8psk natural", "GRC's default", "psk 8", "qam 16"]
COUNT = 2048


def transmit(items, *chain):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_b(np.asarray(items).tolist()), *chain, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def random_bits(stock, count=COUNT):
    return np.random.default_rng(0).integers(0, 2, count * stock.bits_per_symbol())


def modulated(stock, bits, differential):
    """Through Constellation Modulator and its matched filter."""
    modulator = digital.generic_mod(stock, differential, 4, True, 0.35, False, False, True)
    samples = transmit(np.r_[np.packbits(bits), np.zeros(200, int)], modulator)
    matched = np.convolve(samples, modulator.rrc_taps[::8], "same")
    offset = max(range(4), key=lambda first: np.mean(np.abs(matched[first::4]) ** 2))
    symbols = matched[offset::4][: len(bits) // stock.bits_per_symbol()]
    return (symbols / np.sqrt(np.mean(np.abs(symbols) ** 2))).astype(np.complex64)


def with_noise(z, snr_db=45):
    return z + noise(2 * len(z), snr_db=snr_db).view("c8")


@pytest.mark.backend_free
@pytest.mark.parametrize("name", STOCK)
def test_each_stock_constellation_through_each_stock_transmitter(name):
    bits = random_bits(stock := STOCK[name]())
    labels = bits.reshape(COUNT, -1) @ (1 << np.arange(stock.bits_per_symbol()))[::-1]
    encoded = transmit(labels, digital.constellation_encoder_bc(stock.base()))
    assert_array_equal(llr(with_noise(encoded), modulation=stock, labels="encoder") > 0, bits)

    z = with_noise(modulated(stock, bits, differential=False))
    assert_array_equal(llr(z, modulation=stock, labels="modulator") > 0, bits)

    z, first = with_noise(modulated(stock, bits, differential=True)), stock.bits_per_symbol()
    for options in ({}, {"labels": "modulator"}):
        got = llr(z, modulation=stock, differential=True, **options)
        assert_array_equal(got[first:] > 0, bits[first:])
        assert not got[:first].any()


@pytest.mark.parametrize("name", TURNABLE)
def test_differential_coding_takes_any_rotation_and_loses_one_symbol_to_a_slip(name):
    bits = random_bits(stock := STOCK[name]())
    sector = Settings(modulation=stock).constellation.sector
    z = modulated(stock, bits, True) * np.exp(0.1j + 1j * sector * (1 + (np.arange(COUNT) >= 700)))
    wrong = (llr(with_noise(z, 30), modulation=stock, differential=True) > 0) != bits
    assert set(np.flatnonzero(wrong) // stock.bits_per_symbol()) - {0} == {700}


@pytest.mark.parametrize("name", STOCK)
def test_differential_coding_that_cannot_resolve_the_phase_is_logged(name, caplog):
    modulations.log_once.cache_clear()
    stock = STOCK[name]()
    z = modulated(stock, random_bits(stock), True)
    rotated = z * np.exp(1j * Settings(modulation=stock).constellation.sector)
    first, second = (llr(each, modulation=stock, differential=True) > 0 for each in (z, rotated))
    assert caplog.text.count("not numbered round the circle") == (first != second).any()


def test_dqpsk_is_the_stock_constellation_with_no_carrier_lock():
    bits = random_bits(stock := digital.constellation_dqpsk())
    z = with_noise(modulated(stock, bits, True), 20) * np.exp(0.05j * np.arange(COUNT))
    assert_array_equal(llr(z, modulation="dqpsk")[2:] > 0, bits[2:])


def test_pi_4_dqpsk_has_tetra_s_steps():
    degrees = np.tile([45, 135, -45, -135, 135], 100)
    z = with_noise(np.exp(1j * np.radians(degrees.cumsum())), 20)
    bits = np.tile([0, 0, 0, 1, 1, 0, 1, 1, 0, 1], 100)
    assert_array_equal(llr(z, modulation="PI/4-DQPSK")[2:] > 0, bits[2:])


def test_the_differential_llr_is_the_whole_sum_over_both_symbols():
    stock = digital.psk_constellation(8)
    z = with_noise(modulated(stock, random_bits(stock, 1024), True), 8)
    result, x = estimate(z, modulation=stock, robust=False), np.array(stock.points())
    logs = -(np.abs(z[:, None] - 2**0.5 * result.mu * x) ** 2) * result.llr_scale
    both = logs[:-1, :, None] + logs[1:, None, :]
    label = np.argsort(stock.pre_diff_code())[(np.arange(8) - np.arange(8)[:, None]) % 8]
    ones, zeros = (
        [special.logsumexp(both[:, label >> bit & 1 == value], axis=1) for bit in (2, 1, 0)]
        for value in (1, 0)
    )
    got = llr(z, modulation=stock, differential=True, robust=False)
    assert_allclose(got[3:], np.subtract(ones, zeros).T.ravel(), rtol=1e-3, atol=1e-3)


@pytest.mark.backend_free
@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", -2), ("bpsk", 6), ("qpsk", 2), ("8psk", 8), ("16qam", 12)]
)
def test_differential_coding_loses_little(modulation, snr_db):
    assert differential_loss(modulation, snr_db, 1 << 16) <= 0.02


@pytest.mark.parametrize(("name", "snr_db"), [("dqpsk", 3), ("dqpsk", 9), ("psk 8", 12)])
@pytest.mark.parametrize("fading", [0, 0.4])
def test_ber_and_mi_are_those_of_the_decoded_bits(name, snr_db, fading):
    bits = random_bits(stock := STOCK[name](), count := 1 << 15)
    gain = 1 + fading * np.sin(np.arange(count) / 150)
    z = with_noise(gain * modulated(stock, bits, True), snr_db)
    result = estimate(z.reshape(-1, 1024), modulation=stock, differential=True)
    got = llr(z, modulation=stock, differential=True)
    errors = np.count_nonzero((got > 0) != bits)  # they come in pairs
    assert result.ber.mean() * len(bits) == pytest.approx(errors, rel=0.1 + 4 * (2 / errors) ** 0.5)
    assert result.mi.mean() == pytest.approx(
        simulate.information(2 * bits - 1, got).mean(), abs=0.02
    )


@pytest.mark.parametrize("mode", [{}, {"lookahead": False}, {"window": "auto", "max_delay": 256}])
@pytest.mark.parametrize("offset", [0, 0.3], ids=["clean", "repaired"])
@pytest.mark.filterwarnings("ignore:.*erased")
def test_differential_llrs_do_not_depend_on_the_chunks(mode, offset):
    stock = digital.psk_constellation(8)
    z = with_noise(modulated(stock, random_bits(stock, 800), True), 15) + np.float32(offset)
    z[300] = np.nan
    options = {"window": 256, "modulation": stock, "differential": True} | mode
    windower = Windower(Settings(**options))
    got = [
        batch.llr()
        for start, end in pairwise([0, 1, 2, 100, 256, 257, 533, 534, 800])
        for batch in windower.feed(z[start:end], end == 800)
    ]
    assert_array_equal(np.concatenate(got), whole := llr(z, **options))
    assert not whole[900:906].any()
    assert whole[906:].all()


def test_a_map_that_can_be_misread_is_logged_once(caplog):
    modulations.log_once.cache_clear()
    z = with_noise(np.ones(64))
    with caplog.at_level(logging.WARNING, "blindsnr"):
        llr(z, modulation=digital.constellation_16qam())
        llr(z, modulation=digital.psk_constellation(8), labels="decoder")
        llr(z, modulation=digital.psk_constellation(8), differential=True)
        assert not caplog.messages
        for name in ("psk 8", "psk 8", "GRC's default"):
            llr(z, modulation=STOCK[name]())
    both, one = caplog.messages
    assert ["to modulator" in both, "to encoder" in both] == [True, True]
    assert ["to modulator" in one, "to encoder" in one] == [False, True]
    with pytest.raises(ValueError, match="labels must be one of decoder, modulator, encoder"):
        llr(z, labels="gray")


RATES = [(name, rate) for name, by_rate in DVB_S2_RATIOS.items() for rate in by_rate]


@pytest.mark.backend_free
@pytest.mark.parametrize(("name", "rate"), RATES)
def test_the_apsks_are_those_of_the_dvb_s2_modulator(name, rate):
    code, kind = getattr(dtv, "C" + rate.replace("/", "_")), getattr(dtv, f"MOD_{name.upper()}")
    modulator = dtv.dvbs2_modulator_bc(dtv.FECFRAME_NORMAL, code, kind, dtv.INTERPOLATION_OFF)
    labels = np.random.default_rng(0).integers(0, int(name[:2]), 16_200)
    z, constellation = (
        transmit(labels, modulator),
        Settings(modulation=f"{name}:{rate}").constellation,
    )
    wanted = constellation.array[labels[: len(z)]]
    assert_allclose(z / abs(z[0]), wanted / abs(wanted[0]), atol=1e-5)
    got = llr(with_noise(z[:1024], 30), modulation=f"{name}:{rate}")
    assert_array_equal(got > 0, constellation.labels[labels[:1024]].ravel())


@pytest.mark.parametrize("name", ["qpsk", "8psk"])
def test_dvb_s2_s_psk_labels_are_those_of_its_modulator(name):
    kind, modulation = getattr(dtv, f"MOD_{name.upper()}"), f"{name}:dvbs2"
    modulator = dtv.dvbs2_modulator_bc(dtv.FECFRAME_NORMAL, dtv.C3_4, kind, dtv.INTERPOLATION_OFF)
    bits = np.random.default_rng(0).integers(0, 2, (32_400, 2 if name == "qpsk" else 3))
    z = with_noise(transmit(bits @ [4, 2, 1][-bits.shape[1] :], modulator)[:1100], 25)
    assert_array_equal(llr(z, modulation=modulation) > 0, bits[:1100].ravel())
    assert estimate(z, modulation=modulation).snr_db == pytest.approx(25, abs=4 * 0.13)
    # GNU Radio's Costas loop holds 8PSK half way between DVB-S2's points.
    rotated = z * np.exp(1j * np.pi * (1 / 2 if name == "qpsk" else 5 / 8))
    (frame,) = blindsnr.frames(rotated, bits[:40].ravel(), 1000, modulation)
    assert_array_equal(llr(frame.symbols, modulation=modulation) > 0, bits[40:1040].ravel())


def test_ring_ratios_by_number_and_bad_ones():
    for one, same in (("16apsk:3.15", "16APSK:2/3"), ("32apsk: 2.84, 5.27", "32apsk")):
        assert Settings(modulation=one) == Settings(modulation=same)
    for bad in ("16apsk:1/2", "16apsk:0.5", "16apsk:2,3", "32apsk:5,3", "32apsk:2", "16apsk:nan"):
        with pytest.raises(ValueError, match=r"a code rate .* or rising ratios above 1"):
            Settings(modulation=bad)
    assert Settings(modulation=STOCK["qam 256"]()).name == "256qam"


@pytest.mark.backend_free
@pytest.mark.parametrize("name", ["256qam", "16apsk", "32apsk:9/10", "8psk:dvbs2", "pi/4-dqpsk"])
def test_the_command_takes_the_names(name, analyze):
    rng = np.random.default_rng(0)
    send = dpsk if name.endswith("dqpsk") else simulate.points
    report = analyze(send(rng, 8192, 30, name).received, "--modulation", name)
    assert (report["snr_db"], report["codes"]) == (pytest.approx(30, abs=4 * 0.07), [])


@pytest.mark.backend_free
def test_the_command_names_a_bad_ring_ratio():
    done = command("analyze", "x.cf32", "--modulation", "16apsk:1/2", ok=False)
    assert "what follows 16apsk: must be a code rate" in done.stderr


class Blocks(FlowgraphCase):
    def test_a_block_logs_a_map_that_can_be_misread(self):
        for make in (blindsnr.llr_cf, blindsnr.llr_cb, blindsnr.llr_pdu, blindsnr.probe_c):
            for labels in (None, "decoder"):
                with mock.patch.object(gr, "logger") as logger:
                    make(modulation=digital.psk_constellation(8), labels=labels).set_robust(False)
                is_due = labels is None and make is not blindsnr.probe_c
                assert logger().warn.call_count == is_due

    def test_a_setter_keeps_the_map_and_each_packet_starts_at_0(self):
        bits = random_bits(stock := digital.psk_constellation(8))
        block = blindsnr.llr_cf(modulation=stock, differential=True, length_tag_key="length")
        block.set_invert(True)
        tags = [tag(first, "length", 512) for first in range(0, COUNT, 512)]
        got = self.through(block, with_noise(modulated(stock, bits, True)), tags).out.reshape(4, -1)
        assert not got[:, :3].any()
        assert_array_equal(got[:, 3:] < 0, bits.reshape(4, -1)[:, 3:])

    def test_real_bpsk_with_either_sign(self):
        bits = random_bits(stock := digital.constellation_bpsk())
        y = with_noise(modulated(stock, bits, True), 15).real
        for sign in (1, -1):
            got = self.through(blindsnr.llr_ff(differential=True), sign * y, most_items=333).out
            assert_array_equal(got[1:] > 0, bits[1:])
