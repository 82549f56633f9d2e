"""A demodulator from outside the package, which needs nothing but its line in the registry."""

import numpy as np
import pytest
from gnuradio import blindsnr
from gnuradio.blindsnr.dsp import clock, filters
from gnuradio.blindsnr.dsp.mixing import Track, mixed_down
from gnuradio.blindsnr.dsp.rate_lines import in_envelope
from gnuradio.blindsnr.dsp.ridges import Presence, Ridge
from gnuradio.blindsnr.receivers import DEMODULATORS
from gnuradio.blindsnr.receivers.demodulator import Demodulated, Demodulator

from simulated import front_ends
from simulated.fsk_links import FskLink

pytestmark = [pytest.mark.backend_free, pytest.mark.timeout(60)]
LINK = FskLink(0.7, snr_db=18, offset=0.2, length=12_000)
SETTINGS = {"samp_rate": LINK.sps * LINK.baud, "baud": LINK.baud, "modulation": "toy"}


def in_frequency(z):
    return in_envelope(np.angle(z * np.roll(z, 2).conj()))


class Discriminator(Demodulator):
    """Binary FSK, by the phase that it gains over each symbol."""

    bandwidth = 2
    line_finders = (in_frequency,)

    def _filtered(self, band, track):
        return filters.matched(mixed_down(band.samples, band.sps, track), band.sps, 0.5, rate=1.6)

    def acquire(self, band, is_held):
        z, sps = self._filtered(band, Track.steady(band.centre))
        power = np.abs(z[np.abs(z) > 1e-3 * np.abs(z).max()]) ** 2
        if not len(power) or power.std() > 0.7 * power.mean():  # Noise has a ratio of 1.
            return Ridge.unseen(band.centre)
        offset = np.angle(np.vdot(z[:-1], z[1:])) * sps / (2 * np.pi)
        return Ridge(Track.steady(band.centre + offset), Presence.everywhere(), evidence=100)

    def demodulate(self, band, ridge, forecast):
        z, sps = self._filtered(band, ridge.track)
        gained = np.angle(np.roll(z, -2) * np.roll(z, 2).conj())
        timing = clock.find(gained**2, sps, forecast, ridge.presence)
        symbols = filters.Waveform(gained.astype("c8"), sps).at(times := timing.ticks())
        return Demodulated(symbols, times, ridge, timing.rate, timing.is_seen)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(DEMODULATORS, "toy", Discriminator)
    monkeypatch.delitem(DEMODULATORS, "fsk")  # The baud search would find that instead.


def samples():
    return LINK.samples(np.random.default_rng(0))


def test_it_gives_the_bits():
    received, sent = blindsnr.receive(samples(), **SETTINGS), LINK.levels(np.random.default_rng(0))
    signs = np.sign(received.real[:11_990])
    assert max(np.mean(signs[5:] == sent[5 + lag : 11_990 + lag]) for lag in (-1, 0, 1)) == 1


@pytest.mark.parametrize("front_end", front_ends.FRONT_ENDS)
def test_each_front_end_reads_its_symbols(front_end):
    """The meter is behind the receiver block. A reading of 480 symbols scatters by 0.3 dB."""
    own_db = blindsnr.estimate(blindsnr.receive(samples(), **SETTINGS), robust=False).snr_db
    judgement = front_end(samples(), **SETTINGS)
    assert judgement.trusted_db
    assert judgement.trusted_db == pytest.approx([own_db] * len(judgement.trusted_db), abs=4 * 0.3)


@pytest.mark.parametrize("command", [front_ends.analyze, front_ends.monitor])
def test_the_baud_search_finds_it(command):
    assert command(samples(), samp_rate=SETTINGS["samp_rate"], baud="auto").trusted_db


@pytest.mark.parametrize("front_end", front_ends.FRONT_ENDS)
def test_its_own_doubt_reaches_each_front_end(front_end, monkeypatch):
    monkeypatch.setattr(Discriminator, "doubts", lambda *_: ("too_simple",))
    judgement = front_end(samples(), **SETTINGS)
    assert (judgement.trusted_db, "too_simple" in judgement.doubts) == ([], True)
