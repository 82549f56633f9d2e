"""The general DSP that the receivers are built from."""

import numpy as np
import pytest
from gnuradio.blindsnr.dsp import clock, conditioning, filters, phase, spectra
from gnuradio.blindsnr.dsp.mixing import Track, mixed_down
from gnuradio.blindsnr.dsp.ridges import Presence
from gnuradio.blindsnr.receivers.psk.spectrogram import without_data

from simulated.passes import scored, shaped, symbols
from support import noise

pytestmark = pytest.mark.backend_free
EVEN = Presence.everywhere()


def rng():
    return np.random.default_rng(0)


def tone(cycles, count):
    return np.exp(2j * np.pi * cycles * np.arange(count)).astype(np.complex64)


@pytest.mark.parametrize("real", [False, True])
def test_the_decimator_passes_its_band_with_no_delay_and_stops_aliases(real):
    wanted, alias = tone(0.21 + 0.3 / 20, 20_000), tone(0.21 + 0.7 / 20, 20_000)
    both = (2 * (wanted + alias).real).copy() if real else wanted + alias
    response = filters.decimated(both, 20, 0.21)[10:-10] / wanted[::20][10:-10]
    assert np.abs(np.abs(response) - 1).max() < 1e-3
    assert np.abs(response - response.mean()).max() < 1e-3


def test_bands_are_listed_by_strength_and_a_tone_is_none():
    z = sum(
        amplitude * shaped(symbols(rng(), 2000), 40) * tone(at, 80_000)
        for amplitude, at in ((1, 0.1), (2, -0.3))
    )
    z = (z + 5 * tone(0.4, 80_000) + noise(160_000, snr_db=-5).view("c8")).astype("c8")
    amplitudes = spectra.strengths(z, 1 / 40)
    peaks = np.fft.fftfreq(len(amplitudes))[spectra.peaks(amplitudes, False)]
    assert peaks[:2] == pytest.approx([-0.3, 0.1], abs=0.1 / 40)


def test_mixing_and_the_matched_filter_leave_no_interference():
    sent, time = symbols(rng(), 1600, "qpsk"), np.arange(8000)
    z = shaped(sent, 5) * np.exp(2j * np.pi * (0.3 + 1e-6 * time / 2) * time)
    baseband = mixed_down(z.astype("c8"), 5, Track(time / 5, 5 * (0.3 + 1e-6 * time)))
    waveform = filters.matched(baseband, 5, 0.35)
    got = waveform.at(np.arange(1600.0))
    assert scored(got, sent[40:-40], "qpsk").snr_db > 45


def test_cubic_interpolation():
    times = rng().uniform(2, 97, 500)
    values = filters.Waveform(tone(0.1, 100), 1).at(times)
    np.testing.assert_allclose(values, np.exp(0.2j * np.pi * times), atol=0.004)


def test_the_span_is_short_for_a_strong_angle_that_moves_and_long_for_a_weak_one():
    truth, scatter = 4 * np.sin(np.arange(700) / 20), noise(1400, snr_db=0).view("c8")
    assert np.std(phase.angles(np.exp(1j * truth) + 0.05 * scatter) - truth) < 0.03
    assert np.abs(phase.angles(np.exp(1j) + 2 * scatter) - 1).max() < 4 * 0.1


@pytest.mark.parametrize("off", [0, 1e-4, -0.019])
def test_the_clock_s_rate_and_phase(off):
    z = shaped(symbols(rng(), 4200), 4 / (1 + off), late=0.3)[:16_384]
    waveform = filters.matched((z + noise(32_768, snr_db=0).view("c8")).astype("c8"), 4, 0.35)
    timing = clock.find(np.abs(waveform.samples) ** 2, waveform.sps, clock.Forecast(), EVEN)
    assert timing.is_seen
    errors = (timing.times * (1 + off) - 0.3 - timing.counts + 0.5) % 1 - 0.5
    assert np.abs(errors).max() < 0.04
    assert not clock.find(noise(16_384) ** 2, 4, clock.Forecast(), EVEN).is_seen


@pytest.mark.parametrize(("modulation", "power"), [("bpsk", 2), ("qpsk", 4)])
def test_the_phase_is_taken_out_with_no_slip(modulation, power):
    sent = symbols(rng(), 4000, modulation)
    z = sent * np.exp(3j * np.sin(np.arange(4000) / 400)) + noise(8000).view("c8")
    lines = without_data(z.astype("c8"), power)
    got = z * np.exp(-1j * phase.tracked(lines, np.arange(4000.0), 1, EVEN) / power)
    assert scored(got, sent, modulation) == (pytest.approx(10, abs=0.1 + 4 * 0.1), False)


def test_a_burst_is_at_unit_amplitude_from_end_to_end():
    z = 1e-3 * np.r_[noise(1000).view("c8") / 100, symbols(rng(), 400), np.zeros(500)]
    levelled = conditioning.levelled(z.astype("c8"))
    assert np.abs(levelled[500:900]) == pytest.approx(1, abs=0.02)
    assert not levelled[900:].any()
