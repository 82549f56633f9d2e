"""The receiver on random links, against an ideal one that is told the carrier and the clock."""

import numpy as np
import pytest
import soundfile
from gnuradio.blindsnr import estimate, receive
from gnuradio.blindsnr.receivers import Plan, Receiver

from simulated import interference, random_links
from simulated.radio_links import Link
from support import recording

pytestmark = [pytest.mark.backend_free, pytest.mark.slow]


def losses_db(link, added=0, sent=None):
    capture = link.send(np.random.default_rng(0), sent)
    samples = capture.samples + added
    return capture.losses_db(
        receive(samples, link.samp_rate, link.baud, link.modulation, link.rolloff)
    )


def outputs(samples, plan, carrier=None):
    return Receiver(plan, carrier).feed(samples.astype("c8"), last=True)


def unit_noise(count):
    return np.random.default_rng(0).standard_normal(2 * count).view(complex) / 2**0.5


@pytest.mark.parametrize("first", range(0, 300, 25))
def test_no_1000_symbols_lose_1_db_or_slip(first):
    trials = map(random_links.draw, range(first, first + 25))
    assert [trial for trial in trials if trial.worst_loss_db() > 1] == []


@pytest.mark.parametrize("modulation", ["qpsk", "oqpsk"])
@pytest.mark.parametrize("timing", [0, 0.25, 0.5])
def test_the_fourth_power_s_other_lines_are_no_carrier_at_any_timing(modulation, timing):
    for rolloff in 0.6, 1:
        link = Link(modulation, 30, 72_000, 4, rolloff, offset=0.007, timing=timing)
        assert losses_db(link).max() < 1


def test_every_cut_of_a_real_capture_is_locked_to_its_ends():
    channels, rate = soundfile.read(recording("meteor_short.wav"))
    rng = np.random.default_rng(0)
    for start, end in rng.integers([0, -8000], [8000, -1], (23, 2)):
        z = receive((channels @ [1, 1j])[start:end], rate, 72_000, "qpsk", 0.6)
        ends = np.stack([z[2:202], z[-202:-2]])
        assert estimate(ends, "ml", modulation="qpsk").snr_db.min() > 22 - 2 - 4 * 0.3


@pytest.mark.parametrize("kind", interference.KINDS)
def test_interference_and_the_signal_s_own_tones_cost_under_0_3_db(kind):
    assert max(kind(np.random.default_rng(seed)) for seed in range(20)) < 0.3


def test_a_dc_spike_beside_a_long_preamble_is_the_only_tone_removed():
    link = Link("bpsk", 12, 1200, 8, offset=0.2, length=9000)
    sent = np.r_[np.resize([1 + 0j, -1], 6000), link.symbols(np.random.default_rng(1))[:3000]]
    assert losses_db(link, 1, sent).max() < 0.3


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "oqpsk"])
@pytest.mark.parametrize(("baud", "length"), [(72_000, 800), (927_000, 2000), (2e6, 3000)])
def test_a_dc_spike_is_removed_from_a_capture_far_shorter_than_a_segment(modulation, baud, length):
    assert losses_db(Link(modulation, 12, baud, 2.5, offset=0.07, length=length), 2).max() < 0.3


def test_a_spur_that_drifts_is_followed():
    link = Link("qpsk", 15, 9600, 5, length=40_000)
    seconds = np.arange(200_000) / link.samp_rate
    spur = 2 * np.exp(2j * np.pi * 1900 * seconds + 0.3j * np.sin(2 * np.pi * seconds))
    assert losses_db(link, spur).max() < 0.3


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("kind", ["dc", "steady", "drifting", "keyed"])
@pytest.mark.parametrize("level_db", [-5, 25])
def test_a_tone_is_never_a_carrier(modulation, kind, level_db):
    seconds = np.arange(96_000) / 9600
    cycles = (kind != "dc") * 333 * seconds + (kind == "drifting") * 20 * seconds**2
    is_on = (seconds % 2 < 0.7) | (kind != "keyed")
    tone = 10 ** (level_db / 20) * is_on * np.exp(2j * np.pi * cycles)
    results = outputs(tone + unit_noise(len(tone)), Plan(9600, 1200, modulation))
    assert [output.carrier for output in results if output.carrier is not None] == []


def test_a_carrier_that_is_given_does_not_move_to_a_neighbour_between_bursts():
    ours = Link("bpsk", 12, 1200, 8, length=2000, gap=5000)
    other = Link("bpsk", 99, 1200, 8, offset=1.4, length=12_000)
    rng = np.random.default_rng(0)
    samples = ours.send(rng).samples + 10**0.5 * other.send(rng).samples
    carriers = [output.carrier for output in outputs(samples, Plan(9600, 1200), 0)]
    assert max(abs(each) for each in carriers if each is not None) < 5


def test_a_burst_s_first_symbol_does_not_get_the_gain_of_the_noise_before_it():
    assert random_links.draw(635).worst_loss_db() < 1


def test_at_most_one_doppler_step_in_ten_slips():
    link = Link("bpsk", 10, 1200, 8, length=72_000, drift=150, doppler_step=150)
    slipped, steps = interference.slipped_steps(np.random.default_rng(0), link)
    assert slipped <= steps / 10


def test_a_steady_carrier_that_steps_is_not_coasted_past():
    link = Link("bpsk", 10, 9600, 5, length=100_000)
    capture = link.send(np.random.default_rng(0))
    later = np.maximum(np.arange(500_000) - 301_234, 0) / link.samp_rate
    symbols = receive(capture.samples * np.exp(2j * np.pi * 150 * later), 48_000, 9600)
    assert capture.losses_db(symbols).max() < 1


def test_a_burst_that_follows_at_once_on_another_carrier_is_found():
    rng = np.random.default_rng(0)
    first = Link(baud=72_000, length=44_000).send(rng)
    second = Link(baud=72_000, offset=0.6).send(rng)
    symbols = receive(np.r_[first.samples, second.samples], 360_000, 72_000)
    assert second.losses_db(symbols[44_000:])[100:].max() < 1


def test_a_clock_too_faint_for_one_segment_is_carried_from_the_last():
    link = Link("bpsk", 1, 275, 4, 0.15, offset=0.2, ppm=100, length=10_000)
    assert losses_db(link).max() < 1


def test_a_carrier_that_is_given_is_found_again_after_it_has_drifted_through_a_gap():
    link = Link("bpsk", 10, 1200, 16, drift=-180, length=24_000)
    sent = link.symbols(np.random.default_rng(1)) * (np.arange(24_000) % 20_000 < 4000)
    capture = link.send(np.random.default_rng(0), sent)
    carriers = [output.carrier for output in outputs(capture.samples, Plan(19_200, 1200), 1800)]
    assert carriers[-4] == pytest.approx(-1550, abs=100)


def test_a_dc_spike_under_bursts_at_0_hz_makes_no_burst_between_them():
    link = Link("bpsk", 10, 1200, 8, length=24_000)
    sent = link.symbols(np.random.default_rng(1)) * (np.arange(24_000) % 12_000 < 5000)
    results = outputs(link.send(np.random.default_rng(0), sent).samples + 1, Plan(9600, 1200))
    starts = [output.times[0] / 8 % 12_000 for output in results if output.carrier is not None]
    assert [start for start in starts if 5100 < start < 11_300] == []
    assert len(starts) >= 18


def test_a_residual_carrier_that_drifts_with_the_signal_does_no_harm():
    link = Link("bpsk", 14, 2400, 8, offset=1, drift=60, length=6000)
    assert losses_db(link, 0.4j * link.carrier(48_000)).max() < 0.3
