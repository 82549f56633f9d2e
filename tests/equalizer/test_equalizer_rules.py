"""Each rule that the equalizer has for a rare input, and a case that fails without it."""

from unittest import mock

import numpy as np
import pytest
from gnuradio.blindsnr import equalize
from gnuradio.blindsnr.equalizer import fitting
from gnuradio.blindsnr.modulation.constellations import NAMED

from simulated import awkward_symbols as kinds
from simulated import echoes
from support import noise

pytestmark = pytest.mark.backend_free
#: Each rule, with a kind of input, a draw of it, and a gain in dB that it misses without the rule.
RULES = {
    "I's neighbours are taken out of BPSK's Q": (kinds.rotating, 47, 18),
    "what I tells of Q is no gain in colour": (kinds.weak, 144, 0.8),
    "a faint harmonic gives no phase": (kinds.rotating, 198, 12),
    "a filter with a clear gain is kept": (kinds.faint_noise, 69, 10),
    "a step cannot cancel the centre tap": (kinds.impulses, 174, 15),
    "the ends of a stretch are not fitted": (kinds.burst, 44, 24.5),
    "a stretch is halved if its halves differ": (kinds.changing_channel, 23, 11),
    "a stretch is cut where its errors change": (kinds.rotating, 12, 12),
    "an impulse causes no cut": (kinds.impulses, 32, 14),
    "a burst at a segment's end waits for the next": (kinds.burst, 45, 18),
}


@pytest.mark.parametrize("rule", RULES)
def test_rule(rule):
    kind, seed, least_db = RULES[rule]
    link, judged = kind(np.random.default_rng(seed))
    assert link.snr_db(link.equalized(), judged) - link.snr_db(link.received, judged) > least_db


def test_a_filter_that_only_makes_up_for_unequal_points_is_not_used():
    link = echoes.draw_clean(np.random.default_rng(456), "runs")
    np.testing.assert_array_equal(link.equalized(), link.received)


def test_weak_data_with_long_runs_is_spared_a_fit():
    rng = np.random.default_rng(0)
    link = echoes.send(rng, "real BPSK", 2, np.cumsum(rng.random(8000) < 0.2) % 2)
    with mock.patch.object(fitting, "by_impairment_model", return_value=None) as fit:
        link.equalized()
    fit.assert_not_called()


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
@pytest.mark.parametrize("lengths", [(3000, 600), (2500, 140, 1200), (1500, 4000)])
def test_a_clean_burst_beside_an_echoed_one_is_left_as_it_came(modulation, lengths):
    """There is no gap between them. One symbol through the wrong filter costs up to 1 dB."""
    rng, clean = np.random.default_rng(0), slice(lengths[0], sum(lengths[:2]))
    for phase in 2 * np.pi * rng.random(3):
        sent = rng.choice(NAMED[modulation].array, sum(lengths))
        echo = 0.5 * np.exp(1j * phase) * np.roll(sent, 1)
        echo[clean] = 0
        received = sent + echo + noise(2 * len(sent), snr_db=22).view("c8")
        errors = [np.abs(z - sent) ** 2 for z in (received, equalize(received, modulation))]
        assert errors[1][clean].mean() < 10**0.1 * errors[0][clean].mean()
        assert errors[1][: lengths[0]].mean() < errors[0][: lengths[0]].mean() / 2
