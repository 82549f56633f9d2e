"""FM audio as stations record it: retuned, through a DC blocker, and with loud noise round it."""

from contextlib import closing

import numpy as np
import pytest
from gnuradio.blindsnr import decoding
from scipy import ndimage

from simulated import cpm_links
from simulated.cpm_links import Link, aligned
from simulated.cpm_trials import outcome, received
from support import raw_recording

pytestmark = pytest.mark.backend_free
PACKET = Link(0.5, 25, length=1500, gap=500, source="audio")
#: The audio of the higher tone, in radians a sample.
AMPLITUDE = np.pi * PACKET.h / PACKET.sps


def retuned(audio):
    return audio + 1.2 * AMPLITUDE * (np.arange(len(audio)) > len(audio) / 2)


def dc_blocked(audio):
    return audio - ndimage.uniform_filter1d(audio, 32 * PACKET.sps)


@pytest.mark.parametrize(("change", "kind"), [(retuned, "random"), (dc_blocked, "flags")])
def test_a_baseline_that_jumps_usually_costs_a_bit_at_most(change, kind):
    errors = []
    for seed in range(7):
        audio, (packet,) = PACKET._replace(kind=kind).sent(seed)
        llrs, _ = received(change(audio).astype("f4"), **PACKET.settings)
        errors.append(np.sum(aligned(llrs, packet)[8:-8] <= 0))
    assert np.median(errors) <= 1


def test_bursts_that_overlap_by_a_symbol_each_keep_their_figures():
    """This recording's baseline wanders, which cuts its one transmission into several."""
    audio, samp_rate = raw_recording("trisat.wav")
    for delay in 0, 7000, 15_000:
        _, verdicts = received(audio[delay:], samp_rate=samp_rate, baud=9766)
        assert sum(end - start for start, end in verdicts.gaps(5000, 30_000)) < 300


def test_narrow_noise_as_loud_as_a_packet_is_no_part_of_it():
    audio, samp_rate = raw_recording("reaktor_hello_world.wav")
    llrs, _ = received(audio, samp_rate=samp_rate, baud=9600)
    assert np.sum(np.abs(llrs) > 1) == pytest.approx(5 * 1015, abs=50)


@pytest.mark.slow
def test_the_last_bit_is_right_where_the_radio_stops_within_it():
    """These packets end with their CRC. Where the segments fall changes the fit."""
    audio, samp_rate = raw_recording("reaktor_hello_world.wav")
    source, counts = decoding.Input(samp_rate, is_real=True), []
    for delay in range(0, 14_000, 1001):
        with closing(decoding.Decoder(decoding.find("Reaktor Hello World"), source)) as decoder:
            counts.append(len(decoder.feed(audio[delay:], last=True)))
    assert counts.count(4) >= 12


@pytest.mark.parametrize("seed", [20_013, 20_072])
def test_a_packet_is_whole_among_noise_or_beyond_its_first_fit(seed):
    assert outcome(cpm_links.draw(seed, "audio"), seed).is_sound
