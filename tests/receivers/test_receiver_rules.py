"""Each rule that the receiver has for a rare input, and a case that fails without it."""

import numpy as np
import pytest
from gnuradio.blindsnr import estimate, receive
from gnuradio.blindsnr.dsp import phase
from gnuradio.blindsnr.receivers import Plan, Receiver

from simulated import awkward_links as kinds
from simulated.radio_links import Link
from support import noise

pytestmark = pytest.mark.backend_free
SECONDS = np.arange(48_000) / 9600
#: A stretch of these links loses up to 0.3 dB by chance.
MOST_LOSS_DB = 0.5
#: Each rule, with a kind of link, and draws of it that lose more without the rule.
RULES = {
    "a strong tone is measured again": (kinds.close_spurs, 2, 13),
    "a filter's ringing in a silence is masked": (kinds.close_spurs, 26),
    "a new tone in a held signal needs proof": (kinds.data_that_changes, 5, 8),
    "a held signal may send one symbol": (kinds.data_that_changes, 19),
    "the clock's rate changes only with proof": (kinds.data_that_changes, 0),
    "the tone at 0 Hz is the likeliest spur": (kinds.pattern_first, 6, 10),
    "more bands than the strongest are tried": (kinds.beside_other_bands, 0, 2),
    "a comb of tones is no band": (kinds.beside_other_bands, 6),
    "the search stops at the gap before a neighbour": (kinds.beside_a_neighbour, 2, 4),
    "aliases are masked": (kinds.few_samples, 27, 38),
    "a held carrier that ends is searched round": (kinds.after_another_burst, 43, 46),
    "a spur in OQPSK has a mirror image": (kinds.weak_spur_in_oqpsk, 3, 6),
    "the refinement covers a burst's ends": (kinds.short_burst, 4),
}


@pytest.mark.parametrize("rule", RULES)
def test_rule(rule):
    kind, *seeds = RULES[rule]
    assert max(kind(np.random.default_rng(seed)).loss_db() for seed in seeds) < MOST_LOSS_DB


def test_the_filter_is_matched_again_at_the_symbol_rate_that_is_found():
    link = Link("qpsk", 40, rolloff=0.2, ppm=18_000, length=3000)
    capture = link.send(np.random.default_rng(0))
    symbols = receive(capture.samples, link.samp_rate, link.baud, "qpsk", 0.2, equalize=False)
    assert np.median(capture.losses_db(symbols)) < MOST_LOSS_DB


def test_the_search_passes_over_the_padding_round_a_short_capture():
    link = Link(baud=2e6, sps=200, offset=9, length=300)
    assert kinds.Case(link.send(np.random.default_rng(0))).loss_db() < MOST_LOSS_DB


def test_a_tone_that_is_locked_to_does_not_come_out_as_one_strong_symbol():
    tone = np.exp(2j * np.pi * (333 + 20 * SECONDS) * SECONDS).astype("c8")
    assert abs(receive(tone + noise(96_000).view("c8"), 9600, 1200)[500:5000].mean()) < 0.1


def test_data_with_a_clock_is_no_tone_though_nearly_all_of_it_is_ones():
    rng, link = np.random.default_rng(0), Link("bpsk", 15, sps=4, offset=0.1, drift=100)
    capture = link.send(rng, np.where(rng.random(link.length) < 0.95, 1 + 0j, -1))
    assert kinds.Case(capture).loss_db() < MOST_LOSS_DB


def test_a_weak_tone_that_drifts_and_is_keyed_is_seldom_a_carrier():
    tone, seen = np.exp(2j * np.pi * (333 + 30 * SECONDS) * SECONDS) * (SECONDS % 1 < 0.3), []
    for seed in range(6):
        z = 0.45 * tone + noise(96_000, seed, snr_db=0).view("c8")
        seen += [each.carrier is not None for each in Receiver(Plan(9600, 1200)).feed(z, True)]
    assert np.mean(seen) < 0.1


@pytest.mark.slow
def test_oqpsk_s_decisions_do_not_line_noise_up():
    """A²/M₂ is 2/π for noise, with a standard error of 0.0007 here. The blind phase adds 0.005."""
    symbols = receive(noise(1_600_000).view("c8"), 7200, 1200, "oqpsk")
    assert estimate(symbols, "cm", modulation="qpsk").rails.ratio < 2 / np.pi + 0.005 + 2 * 0.0007


def test_a_steady_phase_is_averaged_for_long_unless_a_shorter_span_is_clearly_better():
    errors = [phase.angles(1 + row) for row in noise((400, 512), snr_db=0).view("c8")]
    assert np.mean(np.square(errors)) < 0.004


def test_the_phase_error_that_an_echo_causes_is_taken_out():
    link, errors = Link("bpsk", 25, sps=4, length=6000), []
    z = link.send(np.random.default_rng(0)).samples
    for echo in 0.5 * np.exp(1j * np.array([0.8, 2.3])):
        symbols = receive(z + np.complex64(echo) * np.roll(z, 5), link.samp_rate, link.baud)
        errors.append(np.degrees(np.angle(np.mean(symbols[100:-100] ** 2))) / 2)
    assert np.abs(errors).max() < 0.5
