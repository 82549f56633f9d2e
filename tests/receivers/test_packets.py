"""Packet radio as it is sent: idle flags, plain text, short bursts, spurs and wander."""

import json
import math
import tracemalloc
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from gnuradio.blindsnr import receive
from gnuradio.blindsnr.receivers import Plan, Receiver
from gnuradio.blindsnr.receivers.spur_trials import Trials

from simulated import front_ends, packet_links, packet_trials
from simulated.packet_links import Burst, PacketLink, Spur
from simulated.radio_links import Link
from support import recording

pytestmark = pytest.mark.backend_free
LINK = Link(baud=1200, sps=5, offset=0.15)


def steady(snr_db, length=3000):
    return (Burst(9.3, length, snr_db, 0),)


def short_bursts(count, snr_db, length=128):
    """With the least gaps, and every other one 10 dB stronger."""
    offsets = np.random.default_rng(0).uniform(-0.04, 0.04, count)
    starts = 300 + (length + 16.37) * np.arange(count)
    return tuple(map(Burst, starts, [length] * count, snr_db + np.resize([0, 10], count), offsets))


def errors(packets):
    return packets.errors(receive(packets.samples(), **packets.settings))


def all_flags(rng, count):
    return np.resize([1] * 7 + [0], count)


@pytest.mark.parametrize("data", [all_flags, packet_links.text, packet_links.padding])
@pytest.mark.parametrize("spurs", [(), (Spur(0, 3),), (Spur(0, -5), Spur(0.49, 5, drift=8))])
def test_the_signal_s_own_lines_stay_and_the_spurs_go(data, spurs):
    """At 12 dB, one bit in 10⁸ is wrong."""
    assert errors(PacketLink(LINK, steady(12), data, spurs)) == [0]


def test_flags_too_weak_to_decide_are_still_no_spurs():
    packets, expected = PacketLink(LINK, steady(2), all_flags), 1500 * math.erfc(10**0.1)
    assert errors(packets)[0] < expected + 4 * expected**0.5


def test_a_dc_spike_on_the_carrier_s_own_line_is_taken_out_of_it():
    assert errors(PacketLink(replace(LINK, offset=0), steady(15), all_flags, (Spur(0, 0),))) == [0]


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 12), ("qpsk", 16), ("oqpsk", 16)])
def test_each_short_burst_has_its_own_carrier_phase_clock_and_level(modulation, snr_db):
    packets = PacketLink(Link(modulation, baud=4800, offset=0.4), short_bursts(30, snr_db))
    assert errors(packets) == [0] * 30


@pytest.mark.slow
@pytest.mark.parametrize("front_end", front_ends.FRONT_ENDS)
def test_one_burst_of_200_symbols_is_trusted_at_its_own_baud_rate_alone(front_end):
    packets = PacketLink(LINK, (Burst(700.3, 200, 12, 0),))
    figures, doubts = front_end(packets.samples(), **packets.settings)
    # Its standard error is 0.45 dB.
    assert (figures[-1], "no_clock" in doubts) == (pytest.approx(12, abs=4 * 0.45), False)
    for wrong in 1080, 2400:
        assert not front_end(packets.samples(), **packets.settings | {"baud": wrong}).trusted_db


def test_analyze_lists_each_short_burst_and_no_scrap_of_one():
    packets = PacketLink(LINK, short_bursts(12, 15, 144))
    figures = front_ends.analyze(packets.samples(), **packets.settings).trusted_db
    assert figures == pytest.approx([15, 25] * 6, abs=4 * 0.55)


#: Each rule, with draws of the sweep that have errors or a wrong figure without it.
RULES = {
    "QPSK's carrier is chosen by its decisions": (163, 1201),
    "it is chosen by their correlation, and not by their errors": (2007,),
    "a false carrier may lie half a baud off": (3091,),
    "power that a filter loses counts against one piece or bursts": (4752,),
    "a weak burst with no gap in sight is still a burst": (2316,),
    "a short gap is found beside a strong burst": (14100,),
    "no figure includes a burst's edge": (992, 3776),
    "no figure spans a gap": (13935,),
    "the noise at the stream's start is a gap": (1805,),
    "the residual of bursts is searched for spurs": (744, 1747),
    "a guess takes a tone at its mean amplitude": (354,),
    "a weaker tone may be the one spur": (4595,),
    "a guess is measured against signals, and not against what no tone leaves": (4441,),
    "a guess convinces only once its residual agrees": (3098,),
    "a strong tone could mimic a weak signal": (4104, 4280),
    "many new spurs are no reason to stop": (2509,),
    "a tone at the carrier may be all the signal's": (3726,),
    "a tone at the carrier may be partly the signal's": (7168, 9862),
    "a tone that goes on is less likely than data": (6287,),
    "data need not show its clock": (13351,),
    "a burst may end in padding": (13395, 14013),
    "the clock is steady through padding": (1224, 3038),
    "a weak spur at the stream's start, between bursts or under them": (1094, 1137, 3323),
    "QPSK's flags": (3329,),
}


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_rule(rule):
    for outcome in map(packet_trials.outcome, RULES[rule]):
        assert (outcome.has_more_errors, outcome.wrong_figures) == (False, 0)


ONE_BIT_WRONG = pytest.param(2017, marks=pytest.mark.xfail(reason="one padded burst has an error"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [163, 1201, 1224, 2316, 3098, ONE_BIT_WRONG])
def test_these_strong_links_have_no_error_at_all(seed):
    assert not sum(errors(packet_links.draw(seed)))


def test_a_dc_spike_at_the_carrier_of_balanced_data_is_judged_only_once():
    packets = PacketLink(Link(baud=9600, sps=4), steady(10, 30_000), spurs=(Spur(0, -10),))
    receiver, samples = Receiver(Plan(38_400, 9600)), packets.samples()
    receiver.feed(samples[:60_000])
    with mock.patch.object(Trials, "guess", autospec=True, side_effect=Trials.guess) as guess:
        segments = receiver.feed(samples[60_000:])
    assert ({len(each.spurs) for each in segments}, guess.call_count) == ({1}, 0)


def test_padding_shows_its_clock_in_its_eye():
    packets = PacketLink(Link(baud=400, sps=4, rolloff=0.25), steady(13), packet_links.padding)
    assert "no_clock" not in front_ends.monitor(packets.samples(), **packets.settings).doubts


def test_each_burst_has_its_carrier_in_its_verdict_and_each_gap_has_none():
    packets, verdicts, count = PacketLink(LINK, short_bursts(8, 15)), [], 0
    for segment in Receiver(Plan(LINK.samp_rate, LINK.baud)).feed(packets.samples(), last=True):
        verdicts += [(count + index, verdict) for index, verdict in segment.burst_verdicts]
        count += len(segment.symbols)

    def verdict_at(place):
        return [verdict for start, verdict in verdicts if start <= place][-1]

    for start, length, _, offset in packets.bursts:
        hertz = pytest.approx((LINK.offset + offset) * LINK.baud, abs=3)
        assert verdict_at(start + length / 2) == (hertz, (), None)
        assert verdict_at(start + length + 8).doubts == ("gap",)


def test_weak_padding_is_no_tone():
    assert not packet_trials.outcome(3253).has_more_errors


def test_a_carrier_that_wanders_as_behind_an_lnb_does_not_slip():
    assert packet_trials.slips(Link("bpsk", 12, 400, 8), 20, seed=0) == (0, 0, 0)


def test_where_the_phase_slips_both_commands_say_so():
    packets = PacketLink(Link("bpsk", baud=400, sps=8), steady(12, 4000), wander=80)
    assert errors(packets)[0] > 100
    for command in front_ends.analyze, front_ends.monitor:
        assert "slips" in command(packets.samples(), **packets.settings).doubts


def monitored(samples, **options):
    return [*map(json.loads, front_ends.printed_by("monitor", samples, **options).splitlines())]


@pytest.mark.slow
def test_the_baud_search_waits_for_data_and_follows_a_change_of_rate():
    def flags_first(rng, count):
        return np.r_[all_flags(rng, 1200), rng.integers(0, 2, count - 1200)]

    slow = PacketLink(Link(baud=1200, sps=10, offset=0.2), steady(12, 3580), flags_first)
    fast = PacketLink(Link(baud=2000, sps=6, offset=0.12), steady(12, 5980))
    lines = monitored(np.r_[slow.samples(), fast.samples()], samp_rate=12_000, baud="auto")
    assert [line["trusted"] for line in lines] == [False] + [True] * 5
    assert [line["snr_db"] for line in lines[1:]] == pytest.approx([12] * 5, abs=4 * 0.19)


@pytest.mark.slow
def test_a_short_frame_that_repeats_gives_no_figure_at_another_rate():
    packets = packet_links.draw(50)
    lines = monitored(packets.samples(), samp_rate=packets.link.samp_rate, baud="auto")
    assert not any(line["trusted"] for line in lines)


@pytest.mark.slow
def test_beside_a_stronger_neighbour_the_wanted_signal_is_named_and_is_psk(analyze):
    path, rate = recording("meteor_m22.cu8.gz"), ("--samp-rate", 288e3)
    assert "second_signal" in analyze(path, *rate, "--baud", "auto")["codes"]
    report = analyze(path, *rate, "--baud", 72_000, "--modulation", "oqpsk")
    assert report["snr_db"] == pytest.approx(7.8, abs=0.2)


@pytest.fixture(scope="module")
def beside_a_neighbour():
    """The carrier is 4 bauds from 0 Hz, and a signal 10 dB stronger is 8 the other way."""
    link = Link(baud=1200, sps=24, offset=4, drift=100)
    other = replace(link, offset=-8, drift=0, snr_db=99, length=3000, gap=10)
    packets = PacketLink(link, steady(12))
    samples = packets.samples()
    return packets, samples + 12 * other.send(np.random.default_rng(1)).samples[: len(samples)]


@pytest.mark.parametrize(
    ("carrier", "span", "bauds"),
    [(None, None, -8), (None, 6000, 4), (2000, 4000, 4), (14_000, 6000, -8), (4000, 400, None)],
)
def test_span_bounds_the_search(beside_a_neighbour, carrier, span, bauds):
    segments = Receiver(Plan(28_800, 1200, span=span), carrier).feed(beside_a_neighbour[1], True)
    assert {each.carrier and round(each.carrier / 1200) for each in segments} == {bauds}


@pytest.mark.slow
@pytest.mark.parametrize("front_end", front_ends.FRONT_ENDS)
def test_each_front_end_takes_span(beside_a_neighbour, front_end):
    packets, samples = beside_a_neighbour
    for baud in [1200] if front_end is front_ends.meter else [1200, "auto"]:
        figures = front_end(samples, **packets.settings | {"span": 6000, "baud": baud}).trusted_db
        assert np.median(figures) == pytest.approx(12, abs=4 * 0.19)


def test_memory_follows_the_samples_that_are_there():
    samples = np.random.default_rng(0).standard_normal(480_000, np.float32).view("c8")
    tracemalloc.start()
    lengths = [len(receive(samples, samp_rate, 9600)) for samp_rate in (48e6, 9.6e8)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (lengths, peak < 50e6) == ([pytest.approx(48, abs=1), pytest.approx(2, abs=1)], True)


@pytest.mark.slow
@pytest.mark.timeout(300)
def test_links_drawn_at_random():
    """Each count may be three standard errors above 1% of the links, or of the figures."""
    outcomes = [*map(packet_trials.outcome, range(120))]
    figures = sum(len(each.misses_db) for each in outcomes)
    assert sum(each.has_more_errors for each in outcomes) <= 1.2 + 3 * 1.2**0.5
    assert (
        sum(each.wrong_figures for each in outcomes) <= figures / 100 + 3 * (figures / 100) ** 0.5
    )
