"""Padding and idle patterns, which use few of a constellation's points."""

import numpy as np
import pytest
from gnuradio.blindsnr import estimate
from gnuradio.blindsnr.modulation.constellations import NAMED

from support import noise


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
@pytest.mark.parametrize("snr_db", [3, 25])
def test_one_constant_symbol_is_no_trusted_signal(modulation, snr_db):
    """At the default rate of false alarms, two of twelve windows would be far too many."""
    points = np.resize(NAMED[modulation].array, 12)[:, None]
    result = estimate(points + noise((12, 600), snr_db=snr_db).view("c8"), modulation=modulation)
    assert np.count_nonzero(result.present & result.trusted) < 2


@pytest.mark.parametrize("length", [128, 512])
def test_two_neighbouring_points_of_qpsk_are_not_read_3_db_low(length):
    flags = np.resize([1 + 1j, 1 + 1j, 1 + 1j, 1 - 1j], length) / 2**0.5
    result = estimate(flags + noise((12, 2 * length), snr_db=18).view("c8"), modulation="qpsk")
    assert np.all(~result.trusted | (result.snr_interval(0.9999)[1] > 18))
