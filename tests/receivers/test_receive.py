"""The receiver on arrays, with no flowgraph."""

import gc
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from gnuradio.blindsnr import estimate, receive
from gnuradio.blindsnr.core import streams
from gnuradio.blindsnr.receivers import Plan, Receiver
from gnuradio.blindsnr.receivers.demodulator import Band
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from simulated.passes import Pass, scored, shaped, symbols
from support import noise

pytestmark = pytest.mark.backend_free
each_modulation = pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "oqpsk"])


def rng():
    return np.random.default_rng(0)


def tone(cycles, count):
    return np.exp(2j * np.pi * cycles * np.arange(count)).astype(np.complex64)


def ridge_in(samples, plan):
    is_live, anywhere = np.ones(len(samples), bool), (-np.inf, np.inf)
    band = Band(samples, is_live, plan.sps, 0, anywhere, anywhere, plan.drift, samples)
    return plan.demodulator.acquire(band, False)


def sent_and_samples(link):
    sent = symbols(rng(), link.length, link.modulation)
    return sent, link.samples(rng(), sent)


@pytest.mark.slow
@each_modulation
def test_the_ridge_follows_a_drifting_carrier_and_noise_has_none(modulation):
    link = Pass(8, 1200, 7200, 0.4, 200, length=1620, gap=0, modulation=modulation)
    plan, z = Plan(7200, 1200, modulation), sent_and_samples(link)[1]
    ridge = ridge_in(z, plan)
    assert ridge.is_seen
    times = np.arange(0, 1620, 10)
    assert ridge.track.at(times) == pytest.approx(0.4 + 200 / 1200**2 * (times - 810), abs=2e-3)
    for baud in (400, 1200, 9600):
        plan = Plan(6 * baud, baud, modulation)
        segments = noise((40, 2 * plan.segment)).view("c8")
        assert not any(ridge_in(each, plan).is_seen for each in segments)


def test_noise_has_no_ridge_in_a_long_segment():
    plan = Plan(7200, 1200, max_delay=8000)
    segments = noise((4, 2 * plan.segment)).view("c8")
    assert not any(ridge_in(each, plan).is_seen for each in segments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 2), ("bpsk", 15), ("qpsk", 9), ("oqpsk", 9)]
)
@pytest.mark.parametrize(("baud", "samp_rate"), [(1200, 12_000), (9600, 48_000)])
def test_bursts_at_the_corners_of_its_range(modulation, snr_db, baud, samp_rate):
    """The median of eight scatters by 0.08 dB."""
    corners = [(a, b, c) for a in (-0.6, 0.6) for b in (-210, 210) for c in (-200, 200)]
    links = [Pass(snr_db, baud, samp_rate, *each, modulation=modulation) for each in corners]
    snrs_db, slipped = np.transpose(
        [link.score(np.random.default_rng(k)) for k, link in enumerate(links)]
    )
    assert np.median(snrs_db) == pytest.approx(snr_db, abs=0.1 + 4 * 0.08)
    assert not slipped.any()


@pytest.mark.parametrize(
    "link",
    [
        Pass(8, 9600, 2.4e6, 30, gap=400),
        Pass(8, 1e5, 2e5, 0.2, gap=400, rolloff=0.25),
        Pass(8, 1200, 44_100, 1.25, gap=400, rolloff=0.6, real=True),
        Pass(8, 4800, 14_400, 0.2, gap=400, rolloff=1),
        Pass(8, 1200, 48_000, ppm=19_000),
        Pass(8, 31.25, 8000, 32, gap=200, real=True),
        Pass(10, 400, 12_000, 0, 210, length=6000, gap=200),
        Pass(10, 1200, 48_000, 10, -210, length=60_000, gap=200, real=True),
    ],
    ids=["radio", "two samples", "audio", "wide", "rate off", "slow", "crawl", "pass in audio"],
)
def test_other_links_with_no_carrier_given(link):
    assert link.score(rng(), None) == (pytest.approx(link.snr_db, abs=0.1 + 4 * 0.15), False)


def test_a_weak_burst_beside_a_strong_one_keeps_a_long_span():
    sent = symbols(rng(), 7000)
    amplitudes = np.repeat([10, 0, 1], [1500, 500, 5000])
    wobble = np.exp(0.4j * np.sin(np.arange(7000) / 40) * (amplitudes > 1))
    z = Pass(-1, 9600, 48_000, 0.1, gap=300).samples(rng(), sent * amplitudes * wobble)
    got = receive(z, 48_000, 9600)
    assert scored(got, sent[2000:]) == (pytest.approx(-1, abs=0.1 + 4 * 0.15), False)
    assert scored(got, sent[:1500]) == (pytest.approx(19, abs=0.3 + 4 * 0.16), False)


def test_an_alternating_preamble_does_not_pass_for_the_carrier():
    sent = np.r_[np.resize([1.0, -1], 700), symbols(rng(), 1500)]
    for offset in (0, 0.25, 0.45):
        z = Pass(10, offset=offset).samples(rng(), sent)
        assert not scored(receive(z, 12_000, 1200, carrier=0), sent).slipped


@pytest.mark.parametrize("period", [8, 16, 50])
def test_data_that_repeats_is_followed(period):
    sent = np.r_[symbols(rng(), 500), np.resize(symbols(rng(), period), 4000), symbols(rng(), 500)]
    z = Pass(4, offset=0.3, drift=5).samples(rng(), sent)
    assert not scored(receive(z, 12_000, 1200, carrier=0), sent).slipped


def test_a_carrier_that_is_given_is_kept_to_beside_a_stronger_signal():
    link = Pass(10, 1200, 48_000, 5, gap=2000)
    sent, z = sent_and_samples(link)
    other = 3 * shaped(symbols(np.random.default_rng(1), 6000), 40) * tone(0.2, len(z))
    assert not scored(receive(z + other, 48_000, 1200, carrier=6000), sent).slipped
    assert scored(receive(z + other, 48_000, 1200), sent).slipped


@each_modulation
def test_the_same_symbols_however_the_samples_are_cut_and_at_any_gain(modulation):
    z = sent_and_samples(Pass(8, offset=0.3, drift=100, gap=600, modulation=modulation))[1]
    whole, receiver = receive(z, 12_000, 1200, modulation), Receiver(Plan(12_000, 1200, modulation))
    edges = [0, 1, 1, *np.sort(rng().integers(1, len(z), 30)), len(z)]
    received = streams.run(receiver, (z[a:b] for a, b in pairwise(edges)))
    np.testing.assert_array_equal(np.concatenate([output.symbols for output in received]), whole)
    assert len(whole) == pytest.approx(3200, abs=3)
    for gain in (2.0**-110, 2.0**120):
        scaled = receive(z * np.float32(gain), 12_000, 1200, modulation)
        np.testing.assert_allclose(scaled[600:2600], whole[600:2600], atol=1e-3)


@pytest.mark.parametrize("dtype", [np.int8, np.int32])
def test_integers_at_full_scale(dtype):
    sent, audio = sent_and_samples(Pass(12, 1200, 48_000, 1.25, gap=100, real=True))
    whole = (audio.astype(float) / np.abs(audio).max() * np.iinfo(dtype).max).astype(dtype)
    assert scored(receive(whole, 48_000, 1200), sent).snr_db == pytest.approx(12, abs=4 * 0.15)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30, 1e4])
def test_bad_samples_are_erasures(bad):
    sent, z = sent_and_samples(Pass(15, gap=0, length=3000))
    z[[0, 7000, 7777]] = bad
    z[20_000:20_100] = bad
    got = receive(z, 12_000, 1200)
    assert not got[2003:2007].any()
    assert np.count_nonzero(got == 0) < 12
    assert scored(got, sent[8:1990]) == (pytest.approx(15, abs=0.3 + 4 * 0.15), False)
    assert abs(np.sign(got.real[:2990] * sent[:2990]).mean()) > 0.99


@settings(max_examples=30)
@given(
    arrays(np.uint32, st.integers(0, 3000).map(lambda n: 2 * n)),
    st.sampled_from(["bpsk", "qpsk", "oqpsk"]),
)
@pytest.mark.filterwarnings("error")
def test_any_bit_pattern_gives_finite_symbols(junk, modulation):
    for samples in (junk.view("c8"), junk.view("f4")):
        got = receive(samples, 16_000, 1200, modulation, max_delay=256)
        assert np.isfinite(got).all()
        assert len(got) == pytest.approx(len(samples) * 0.075, rel=0.03, abs=4)


@pytest.mark.parametrize("max_delay", [None, 256, 5000])
def test_no_symbol_waits_for_more_than_max_delay(max_delay):
    plan, z = Plan(12_000, 1200, max_delay=max_delay), sent_and_samples(Pass(10, length=9000))[1]
    receiver, produced = Receiver(plan), 0
    for fed in range(100, len(z), 100):
        produced += sum(len(output.symbols) for output in receiver.feed(z[fed - 100 : fed]))
        assert fed / 10 - produced <= (max_delay or 1080) + 2
    assert plan.delay == (max_delay or 1080)


@pytest.mark.slow
def test_memory_does_not_grow():
    z, receiver, used = sent_and_samples(Pass(10))[1], Receiver(Plan(12_000, 1200)), []
    tracemalloc.start()
    for _ in range(12):
        assert sum(len(output.symbols) for output in receiver.feed(z))
        gc.collect()  # This also empties Python's lists of free tuples, which take long to fill.
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] - used[1] < z.nbytes / 4


@pytest.mark.slow
@each_modulation
def test_noise_does_not_become_a_signal(modulation):
    got = receive(noise(1_200_000).view("c8"), 7200, 1200, modulation)
    rows = got[: len(got) // 1024 * 1024].reshape(-1, 1024)
    assert estimate(rows, modulation=modulation.removeprefix("o")).present.sum() <= 2


def test_bad_arguments():
    z = replace(Pass(0), length=10).samples(rng(), np.ones(10))
    for arguments, named in (
        ((z.reshape(2, -1), 12e3, 1200), "one stream"),
        ((z, 12e3, 1200, "8psk"), "one of bpsk, qpsk, oqpsk"),
        ((z.real, 12e3, 1200, "bpsk", 0.35, 0), "from 600 to 5400 Hz for real"),
    ):
        with pytest.raises(ValueError, match=named):
            receive(*arguments)
    with pytest.raises(ValueError, match="max_delay must be a whole number from 256"):
        receive(z, 12e3, 1200, max_delay=10)
