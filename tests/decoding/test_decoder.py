"""From samples to frames, on links from the standards and on real passes."""

import csv
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio.blindsnr import decoding
from gnuradio.blindsnr.core import streams
from gnuradio.blindsnr.decoding import catalogue, gr_satellites, lockstep

from simulated import ccsds_links, downlinks
from simulated.downlinks import Burst, Transmitter
from support import RECORDINGS, at_length, raw_recording

pytestmark = pytest.mark.backend_free
FSK, BPSK, AFSK = Transmitter("FSK", 9600), Transmitter("BPSK", 4800), Transmitter("AFSK", 1200)
#: Four standard errors in dB, of the Es/N0 of 800 symbols near 12 dB.
TOLERANCE = 4 * 0.23
LISTING = RECORDINGS / "satellites.csv"
PASSES = [*csv.DictReader(LISTING.read_text().splitlines())] if LISTING.exists() else []


def decoded(satellite, samples, samp_rate=48_000, chunk=1 << 16, **tuning):
    source = decoding.Input(samp_rate, not np.iscomplexobj(samples), **tuning)
    with closing(decoding.Decoder(decoding.find(satellite), source)) as decoder:
        return [*streams.run(decoder, streams.sliced(samples, chunk))], decoder


def assert_matches(frames, sent):
    assert [(f.transmitter, f.data) for f in frames] == [
        (burst.transmitter.name, frame) for burst, _, frame in sent
    ]
    for frame, (burst, end_s, _) in zip(frames, sent, strict=True):
        assert burst.start_s < frame.time_s < end_s
        assert frame.trusted
        assert frame.snr_db == pytest.approx(burst.snr_db, abs=TOLERANCE)
        assert frame.carrier == pytest.approx(burst.carrier, abs=30)


@pytest.mark.parametrize("transmitter", [FSK, BPSK])
def test_each_frame_has_its_own_burst_s_figures_to_the_last_sample(tmp_path, transmitter):
    length = 1130 / transmitter.baud
    starts = 0.2 + (length + 0.02) * np.arange(4)
    levels, carriers = (12, 18, 11, 15), (3000, 3100, 2950, 3050)
    bursts = [Burst(a, transmitter, b, c) for a, b, c in zip(starts, levels, carriers, strict=True)]
    samples, sent = downlinks.capture(bursts, starts[-1] + 0.9 * length)
    frames, decoder = decoded(downlinks.satyaml(tmp_path, transmitter), samples)
    assert_matches(frames, sent)
    assert (decoder.bursts_with_no_frame, decoder.notes, decoder.failed) == ([], [], None)


def test_two_transmitters_are_told_apart_however_the_stream_is_cut(tmp_path):
    bursts = [Burst(0.2, FSK, 13, -8000), Burst(1.5, BPSK, 11, 5000), Burst(2.8, FSK, 15, -8100)]
    samples, sent = downlinks.capture(bursts, 3.2)
    path = downlinks.satyaml(tmp_path, FSK, BPSK)
    frames, decoder = decoded(path, samples, chunk=997)
    assert_matches(frames, sent)
    assert (decoded(path, samples)[0], decoder.bursts_with_no_frame) == (frames, [])


def test_a_frame_that_is_sent_twice_is_given_twice(tmp_path):
    samples, (sent,) = downlinks.capture([Burst(0.01, FSK, 14)], 0.14)
    frames, _ = decoded(downlinks.satyaml(tmp_path, FSK), np.tile(samples, 3))
    assert [frame.data for frame in frames] == [sent.frame] * 3


def test_a_burst_that_gives_no_frame_is_listed(tmp_path):
    samples, sent = downlinks.capture([Burst(0.2, FSK, 14), Burst(0.6, FSK, 14)], 1)
    samples[31_000:31_100] = samples[31_000:31_100].conj()
    frames, decoder = decoded(downlinks.satyaml(tmp_path, FSK), samples)
    (burst,) = decoder.bursts_with_no_frame
    assert_matches(frames, sent[:1])
    assert (burst.start_s, burst.end_s) == pytest.approx((0.6, sent[1].end_s), abs=0.005)


@pytest.mark.parametrize("sign", [1, -1])
def test_fm_audio_of_either_sign_has_no_carrier(tmp_path, sign):
    samples, (sent,) = downlinks.capture([Burst(0.2, FSK, 15)], 0.5)
    (frame,), _ = decoded(
        downlinks.satyaml(tmp_path, FSK), sign * downlinks.fm_audio(samples, 9600)
    )
    assert (frame.data, frame.carrier) == (sent.frame, None)


def test_afsk_on_an_fm_carrier(tmp_path):
    samples, (sent,) = downlinks.capture([Burst(0.3, AFSK, 28, 4000)], 1.5)
    (frame,), _ = decoded(downlinks.satyaml(tmp_path, AFSK), samples)
    assert (frame.data, frame.carrier) == (sent.frame, pytest.approx(4000, abs=20))


def test_span_keeps_a_stronger_neighbour_out(tmp_path):
    bursts = [Burst(0.2, BPSK, 12, -9000), Burst(0.17, BPSK, 20, 12_000)]
    samples, sent = downlinks.capture(bursts, 0.7)
    frames, _ = decoded(downlinks.satyaml(tmp_path, BPSK), samples, carrier=-7000, span=5000)
    assert_matches(frames, sent[:1])


def test_a_modulation_that_we_lack_takes_the_stock_demodulator_and_says_so(tmp_path):
    manchester = Transmitter("BPSK Manchester", 1200)
    samples, sent = downlinks.capture([Burst(t, manchester, 25) for t in (0, 0.95, 1.9)], 2.85)
    samples[100] = np.nan
    frames, decoder = decoded(downlinks.satyaml(tmp_path, manchester), samples)
    assert (frames[-1].data, frames[-1].snr_db) == (sent[-1].frame, None)
    assert frames[-1].time_s == pytest.approx(2.35, abs=0.2)
    assert "gr-satellites' demodulator takes '1200 BPSK Manchester'" in decoder.notes[0]


def test_a_transmitter_that_the_input_cannot_hold_is_named(tmp_path):
    path = downlinks.satyaml(tmp_path, FSK, Transmitter("FSK", 38_400))
    (note,) = decoded(path, np.zeros(10, "c8"))[1].notes
    assert note.startswith("'38400 FSK' cannot be received: samp_rate must be at least 76800")
    with pytest.raises(ValueError, match=r"TestSat: .*'9600 FSK' cannot be received"):
        decoded(path, np.zeros(10, "c8"), 8000)


@pytest.mark.parametrize(
    ("name", "link", "nrzm"),
    [
        ("GOES-HRIT", replace(ccsds_links.GOES, snr_db=1), True),
        ("Meteor-M2", replace(ccsds_links.METEOR, snr_db=3.5, phase=0.55), False),
        ("Meteor-M2-x", replace(ccsds_links.METEOR, modulation="oqpsk", sps=4), True),
    ],
)
def test_a_weather_satellite_gives_corrected_frames_and_counts_the_rest(name, link, nrzm):
    sent, rng = ccsds_links.random_codeblocks(6, name == "GOES-HRIT"), np.random.default_rng(0)
    sent[2, :100] ^= 1
    bits = ccsds_links.framed(rng, ccsds_links.randomized(np.unpackbits(sent, axis=1)))
    samples = ccsds_links.captured(rng, link, ccsds_links.encoded(bits, False, nrzm))
    frames, decoder = decoded(name, samples, link.samp_rate)
    wanted = [bytes(each[: ccsds_links.DATA]) for each in np.delete(sent, 2, axis=0)]
    assert ([frame.data for frame in frames], decoder.failed) == (wanted, 1)
    assert [frame.snr_db for frame in frames] == pytest.approx([link.snr_db] * 5, abs=4 * 0.13)


@pytest.mark.parametrize(
    ("file", "name", "count"),
    [("meteor_dc.wav", "Meteor-M2", 8), ("meteor_m22.cu8.gz", "44387", 5)],
)
def test_a_real_meteor_pass_gives_consecutive_frames(file, name, count):
    samples, samp_rate = raw_recording(file)
    frames, decoder = decoded(name, samples, samp_rate or 288_000, span=20_000)
    counters = [int.from_bytes(frame.data[2:5], "big") for frame in frames]
    assert (np.diff(counters).tolist(), decoder.failed) == ([1] * (count - 1), 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_deframer_that_needs_a_sign_and_a_scale_gets_them(sign):
    audio, samp_rate = raw_recording("ao73.wav")
    assert len(decoded("AO-73", sign * 1e-4 * audio, samp_rate)[0]) == 1
    audio, samp_rate = raw_recording("aausat_4.wav")
    assert len(decoded("AAUSAT-4", sign * 1e4 * audio, samp_rate)[0]) == 1


@pytest.mark.slow
@at_length
@pytest.mark.parametrize("row", PASSES, ids=lambda row: row["file"])
def test_a_real_pass_gives_no_fewer_frames_than_gr_satellites(row):
    samples, samp_rate = raw_recording(row["file"])
    frames, _ = decoded(row["satellite"], samples, samp_rate or float(row["samp_rate"]))
    theirs = int(row["frames_tuned"] or row["frames"])
    assert len({frame.data for frame in frames}) >= max(theirs, 1)
    assert all(frame.snr_db is not None for frame in frames)


@pytest.mark.slow
@at_length
@pytest.mark.parametrize("name", ["BY70-1", "SMOG-P", "US04", "Meteor-M2"])
def test_noise_gives_no_frame(name):
    samp_rate = 150_000 if "Meteor" in name else 48_000
    samples, _ = downlinks.capture([], 10, samp_rate)
    if name in ("SMOG-P", "US04"):
        samples = downlinks.fm_audio(samples, 9600)
    assert decoded(name, samples, samp_rate)[0] == []


@pytest.mark.slow
def test_every_framing_of_gr_satellites_is_built_and_runs():
    documents = {
        entry["framing"]: framing
        for satellite in catalogue.every_satellite()
        for _, _, framing in satellite.transmitters
        if not isinstance(framing, catalogue.ConcatenatedCode)
        for entry in framing["transmitters"].values()
        if "Mobitex" not in entry["framing"]  # These need a further package.
    }
    assert len(documents) > 25
    for document in documents.values():
        with closing(lockstep.Lockstep([gr_satellites.deframer(document, 1)], np.float32)) as run:
            assert isinstance(run(np.random.default_rng(0).standard_normal(20_000, "f4")), list)


def test_with_no_roll_call_the_deframers_are_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(lockstep, "_SYSTEM", lockstep.pmt.intern("no such port"))
    samples, (sent,) = downlinks.capture([Burst(0.05, FSK, 14)], 0.2)
    frames, _ = decoded(downlinks.satyaml(tmp_path, FSK), samples)
    assert {frame.data for frame in frames} == {sent.frame}


def test_a_closed_decoder_leaves_no_buffer_behind():
    """The system has only a few thousand, and SMOG-P's deframers take a hundred."""

    def shared_mappings():
        return Path("/proc/self/maps").read_text().count(" rw-s ")

    before = shared_mappings()
    decoded("SMOG-P", np.zeros(10, "f4"))
    assert shared_mappings() <= before
