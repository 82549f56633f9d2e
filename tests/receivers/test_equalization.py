"""The equalizer within the receiver."""

import numpy as np
import pytest
import soundfile
from gnuradio import blindsnr
from numpy.testing import assert_array_equal

from simulated.echoes import unmatched
from simulated.passes import scored
from simulated.radio_links import Link
from support import recording

pytestmark = pytest.mark.backend_free


@pytest.mark.parametrize(("baud", "gap"), [(1200, None), (9600, 500), (72_000, None)])
@pytest.mark.parametrize("echo", [0.3, -0.3j])
def test_qpsk_with_an_echo_loses_under_1_db(baud, gap, echo):
    rng = np.random.default_rng(0)
    link = Link("qpsk", 12, baud, offset=0.2, drift=30, ppm=50, length=12_000, gap=gap)
    sent = link.symbols(rng)
    samples = link.send(rng, sent + echo * np.roll(sent, 1)).samples
    with_it, without = (
        scored(
            blindsnr.receive(samples, link.samp_rate, baud, "qpsk", equalize=on), sent[9:-9], "qpsk"
        )
        for on in (True, False)
    )
    assert with_it.snr_db > 11
    assert without.snr_db < 8.5


@pytest.mark.parametrize(("pulse", "baud"), [("rectangular", 1200), ("psk31", 31.25)])
def test_a_pulse_that_the_filter_does_not_match_loses_under_1_5_db(pulse, baud):
    sent, samples = unmatched(np.random.default_rng(0), pulse, 20, 16, 4000)
    assert scored(blindsnr.receive(samples, 16 * baud, baud), sent).snr_db > 18.5


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "oqpsk"])
def test_a_clean_link_is_left_as_it_is(modulation):
    link = Link(modulation, 10, length=12_000, gap=2000)
    arguments = link.send(np.random.default_rng(0)).samples, link.samp_rate, link.baud, modulation
    assert_array_equal(blindsnr.receive(*arguments), blindsnr.receive(*arguments, equalize=False))


def test_entrysat_reaches_23_db():
    audio, samp_rate = soundfile.read(recording("entrysat.wav"))
    assert blindsnr.estimate(blindsnr.receive(audio, samp_rate, 9600)[5000:15400]).snr_db > 23
