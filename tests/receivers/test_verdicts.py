"""One verdict on each segment, which the commands and the blocks all heed."""

from itertools import chain, repeat
from unittest import mock

import numpy as np
import pmt
import pytest
from flowgraph import FlowgraphCase, source
from gnuradio import blindsnr, blocks, gr
from gnuradio.blindsnr.receivers import Plan, Receiver
from gnuradio.blindsnr.receivers.psk import Bpsk
from gnuradio.blindsnr.receivers.verdicts import NO_CARRIER, Verdict, Verdicts

from simulated import front_ends, fsk_links, random_links
from simulated.fsk_links import FskLink
from simulated.radio_links import Link

pytestmark = [pytest.mark.backend_free, pytest.mark.timeout(120)]
each_front_end = pytest.mark.parametrize("front_end", front_ends.FRONT_ENDS)


def rng():
    return np.random.default_rng(0)


def doubts_in(samples, carrier=None, **settings):
    """Those of each segment with a carrier."""
    receiver = Receiver(Plan(**settings, real=samples.dtype.kind != "c"), carrier)
    segments = receiver.feed(samples, last=True)
    return [each.verdict.mismatches for each in segments if each.carrier is not None]


def settings_of(link):
    return {"samp_rate": link.sps * link.baud, "baud": link.baud}


@each_front_end
@pytest.mark.parametrize("index", [1, 2])
def test_fsk_is_named_and_not_trusted(front_end, index):
    link = FskLink(index)
    judgement = front_end(link.samples(rng()), **settings_of(link))
    assert (judgement.trusted_db, "not_psk" in judgement.doubts) == ([], True)
    assert "manchester" not in judgement.doubts


@each_front_end
def test_manchester_coding_is_named_and_not_trusted(front_end):
    halves = np.repeat(np.outer(rng().choice([-1, 1], 3000), [1, -1]), 10)
    z = (halves + 0.5 * rng().standard_normal(120_000).view(complex)).astype("c8")
    judgement = front_end(z, samp_rate=24_000, baud=1200)
    assert (judgement.trusted_db, "manchester" in judgement.doubts) == ([], True)


@each_front_end
def test_psk_with_an_echo_is_trusted(front_end):
    """The echo makes one sideband the stronger, and puts the data on Q too."""
    link = Link("bpsk", 15, 2400, 8, length=6000)
    sent = link.symbols(rng())
    z = link.send(rng(), sent + 0.5j * np.roll(sent, 1)).samples
    judgement = front_end(z, **settings_of(link))
    assert not judgement.doubts & {"not_psk", "modulation"}
    assert np.median(judgement.trusted_db) > 14


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_fsk_that_is_drawn_at_random_is_trusted_nowhere(seed):
    link, settings = fsk_links.draw(seed)
    z = link._replace(length=min(link.length, 3000)).samples(np.random.default_rng(seed))
    assert [each(z, **settings).trusted_db for each in front_ends.FRONT_ENDS] == [[]] * 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [97, 98, 123, 370])
def test_the_ends_of_a_burst_of_fsk_are_not_trusted(seed):
    """They pass twice running, have an open eye, share a window with noise, or rank below it."""
    link, settings = fsk_links.draw(seed)
    z = link._replace(length=3000).samples(np.random.default_rng(seed))
    assert front_ends.monitor(z, **settings).trusted_db == []


@pytest.mark.slow
def test_psk_that_is_drawn_at_random_is_never_taken_for_another_signal():
    for seed in range(60):
        link, carrier, _ = random_links.draw(seed)
        settings = settings_of(link) | {"modulation": link.modulation, "rolloff": link.rolloff}
        assert not any(doubts_in(link.send(rng()).samples, carrier, **settings)), seed


@pytest.mark.parametrize(
    ("link", "modulation"),
    [
        (FskLink(4, 25, sps=20), "bpsk"),
        (FskLink(1, 10, 300, 5, bt=0.3, length=1500), "bpsk"),
        (FskLink(1, 7, 9600, 8, bt=0.3, offset=0.2, length=6700, gap=1300), "bpsk"),
        (FskLink(0.5, 13, 9600, 8, bt=0.3), "qpsk"),
        (FskLink(0.32, 33, 1200, 8, bt=1, offset=0.1, length=3000), "qpsk"),
    ],
    ids=["keyed tone", "index 1", "clock between symbols", "quarter steps", "lopsided"],
)
def test_each_sign_of_fsk(link, modulation):
    doubts = doubts_in(link.samples(rng()), **settings_of(link), modulation=modulation)
    assert {each[:1] for each in doubts} == {("not_psk",)}


def test_fsk_s_two_tones_show_at_a_wrong_baud_rate_too():
    doubts = doubts_in(FskLink(2, length=2000).samples(rng()), samp_rate=48_000, baud=24_000)
    assert set(doubts) == {("not_psk",)}


def test_a_doubt_outlasts_one_segment_that_passes():
    with mock.patch.object(Bpsk, "doubts", side_effect=chain([("not_psk",)], repeat(()))):
        doubts = doubts_in(Link(baud=1200).send(rng()).samples, samp_rate=6000, baud=1200)
    assert (doubts[1], doubts[-1]) == (("not_psk",), ())


@pytest.mark.slow
def test_text_in_oqpsk_is_no_fsk():
    text = np.unpackbits(rng().integers(ord("a"), ord("z"), 2000, np.uint8))
    link = Link("oqpsk", 15, 300, length=8000)
    z = link.send(rng(), (2.0 * text - 1).view(complex) / 2**0.5).samples
    assert not any(doubts_in(z, **settings_of(link), modulation="oqpsk"))


def test_the_sidebands_of_a_few_symbols_may_differ_by_chance():
    link, carrier, seed = random_links.draw(378)  # It is slow, and low in real audio.
    z = link.send(np.random.default_rng([1, seed])).samples
    settings = settings_of(link) | {"modulation": link.modulation, "rolloff": link.rolloff}
    assert not any(doubts_in(z, carrier, **settings))


def test_a_carrier_that_has_passed_is_still_tested_now_and_then():
    psk = Link("bpsk", 20, 1200, 10, offset=1, length=4000).send(rng()).samples
    fsk = FskLink(2, 20, 1200, 10).samples(rng())  # Its upper tone takes the carrier's place.
    doubts = doubts_in(np.r_[psk, fsk], 1200, samp_rate=12_000, baud=1200)
    assert (doubts[0], doubts[-2]) == ((), ("not_psk",))


def test_the_verdict_on_some_symbols_is_that_of_most_that_had_a_carrier():
    verdicts, good, bad = Verdicts(), Verdict(5.0), Verdict(7.0, ("not_psk",))
    assert verdicts.over(0, 100) is None
    for place, verdict in (0, good), (100, NO_CARRIER), (500, bad):
        verdicts.add(place, [(0, verdict)])
    assert verdicts.over(0, 550) == Verdict(7.0)
    assert verdicts.over(80, 550) == bad
    assert verdicts.over(200, 300) == NO_CARRIER
    verdicts.forget(600)
    assert verdicts.over(600, 700) == bad


class Tags(FlowgraphCase):
    def test_the_verdict_is_a_tag_and_the_estimators_behind_it_heed_that(self):
        psk = Link("bpsk", 15, 4800, 10, length=12_000, gap=3000).send(rng()).samples
        for samples, is_trusted in (psk, True), (FskLink(1, length=12_000).samples(rng()), False):
            self.graph, receiver = gr.top_block(), blindsnr.receiver(48_000, 4800)
            sink, probe = blocks.vector_sink_f(), blindsnr.probe_c(window=2048)
            self.graph.connect(source(samples), receiver, blindsnr.llr_cf(tags="trusted"), sink)
            self.graph.connect(receiver, probe)
            self.graph.run()
            tags = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]
            assert (8192, "trusted", is_trusted) in tags
            doubts = {value[0] for _, key, value in tags if key == "doubts"}
            assert doubts == ({"no_carrier", "gap"} if is_trusted else {"not_psk"})
            assert (probe.peak_snr() > -40) == is_trusted
            assert np.count_nonzero(sink.data()) > 11_900
