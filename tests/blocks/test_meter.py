"""The meter block, and the pace at which its readings are shown."""

from unittest import mock

import numpy as np
import pytest
from flowgraph import FlowgraphCase, source, tag
from gnuradio import blindsnr, gr
from gnuradio.blindsnr.analysis.meter import Reading
from gnuradio.blindsnr.blocks.meter.playout import Playout

from simulated.radio_links import Link
from support import bpsk, complex_bpsk, noise, qpsk


class Readings(FlowgraphCase):
    def read(self, meter, samples, *before, tags=(), most_items=10**7):
        self.graph = gr.top_block()
        self.graph.connect(source(samples, tags), *before, meter)
        self.graph.run(most_items)
        return meter.reading()

    def test_it_reads_the_burst_that_is_on_and_no_other(self):
        strong, weak = 300 * bpsk(6000, 15), bpsk(3000, 5, seed=1)
        reading = self.read(blindsnr.meter_f(9600), np.r_[strong, weak])
        assert (reading.snr_db, reading.trusted) == (pytest.approx(5, abs=4 * 0.15), True)
        assert self.read(blindsnr.meter_f(9600), np.r_[strong, noise(2000)]) == Reading()

    def test_it_holds_the_last_packet_and_the_peak(self):
        gap, meter = noise(2400, snr_db=10), blindsnr.meter_f(1200)
        samples = np.r_[gap, bpsk(180, 15), gap, bpsk(180, 10, seed=1), gap]
        assert not self.read(meter, samples).present
        # A packet of 180 symbols reads to 0.5 dB.
        assert meter.last_packet()[::2] == (pytest.approx(10, abs=2), pytest.approx(2, abs=0.15))
        assert meter.peak_db() == pytest.approx(15, abs=2)

    def test_the_reading_does_not_depend_on_the_scheduler(self):
        z = qpsk(12_000, 9)
        whole, cut = (
            self.read(blindsnr.meter_c(4800, "qpsk"), z, most_items=k) for k in (10**7, 77)
        )
        assert whole == cut
        assert whole.snr_db == pytest.approx(9, abs=4 * 0.08)

    def test_a_fault_is_named(self):
        z = complex_bpsk(9600, 12) * np.exp(0.05j * np.arange(9600)).astype("c8")
        reading = self.read(blindsnr.meter_c(9600), z)
        assert (reading.headline, reading.doubts) == ("not trusted", ("unlocked",))

    def test_bad_samples_and_a_foreign_carrier_tag_do_no_harm(self):
        y = bpsk(9600, 8)
        y[::50], y[5000] = np.nan, np.inf
        reading = self.read(blindsnr.meter_f(9600), y, tags=[tag(3, "carrier", "text")])
        assert (reading.snr_db, reading.carrier) == (pytest.approx(8, abs=4 * 0.08), None)

    def test_behind_the_receiver_it_tells_a_wrong_baud_rate_from_a_weak_signal(self):
        link = Link(snr_db=6, baud=2400, sps=20, offset=0.25, length=7000)
        samples = link.send(np.random.default_rng(0)).samples
        right, wrong = (
            self.read(blindsnr.meter_c(baud), samples, blindsnr.receiver(link.samp_rate, baud))
            for baud in (2400, 2640)
        )
        assert (right.trusted, right.carrier) == (True, pytest.approx(600, abs=2))
        assert (wrong.present, wrong.doubts) == (True, ("no_clock",))

    @pytest.mark.slow
    def test_the_noise_beside_a_qpsk_burst_is_no_signal(self):
        """In a block that has a carrier, the receiver tracks the phase of the noise too."""
        rng, shown = np.random.default_rng(0), []
        for gap in range(9000, 15_000, 500):
            link = Link("qpsk", 10, sps=4.4, length=10_000, gap=gap)
            meter = blindsnr.meter_c(9600, "qpsk")
            with mock.patch.object(Playout, "add", lambda _, reading, __: shown.append(reading)):
                receiver = blindsnr.receiver(link.samp_rate, 9600, "qpsk")
                self.read(meter, link.send(rng).samples, receiver)
        figures = np.array([reading.snr_db for reading in shown if reading.present])
        assert len(figures) >= 12 * 10
        assert np.abs(figures - 10).max() < 4 * 0.42  # the standard error on 128 symbols

    def test_bad_settings_are_named(self):
        for name, settings in (
            ("baud", {"baud": 0}),
            ("history", {"baud": 1, "history": 1e6}),
            ("modulation", {"baud": 1, "modulation": "qpsk"}),
        ):
            with pytest.raises(ValueError, match=name):
                blindsnr.meter_f(**settings)


def played(lump, seconds_apart, seconds):
    """Each reading is its own number. Gives the newest and the one shown, every 50 ms."""
    playout, count, rows = Playout(0.1, 60, 1), 0, []
    for now in np.arange(0, seconds, 0.05):
        while count <= lump * (now // seconds_apart):
            for _ in range(lump):
                playout.add(Reading(count := count + 1), np.ones(1))
        view = playout.view(now)
        assert view.snr_db[-1] == view.reading.snr_db
        rows.append((count, view.reading.snr_db))
    return np.transpose(rows)


@pytest.mark.parametrize("clock", [0.999, 1, 1.001])
def test_lumps_are_shown_one_reading_at_a_time_and_no_backlog_builds_up(clock):
    newest, shown = played(7, 0.7 / clock, 600)
    assert set(np.diff(shown[20:])) == {0, 1}
    assert np.diff(np.flatnonzero(np.diff(shown[20:]))).max() <= 4
    assert (newest - shown).max() <= 7


def test_a_source_that_outruns_the_clock_is_shown_no_more_than_a_second_late():
    newest, shown = played(100, 0.2, 5)
    assert (newest - shown).max() <= 10


def test_a_packet_within_one_lump_is_polled_once_and_then_held():
    playout = Playout(0.1, 2, 1)
    assert (playout.poll(), playout.last_packet, playout.peak_db()) == (Reading(), None, None)
    for reading in Reading(), Reading(12, 50), Reading(), Reading(9, 70), Reading(), Reading():
        playout.add(reading, np.ones(1))
    assert [playout.poll().snr_db for _ in range(3)] == [12, 9, None]
    assert (playout.last_packet, playout.peak_db()) == ((9, 70, pytest.approx(0.2)), 12)
    for reading in Reading(20, doubts=("misfit",)), *[Reading()] * 19:
        playout.add(reading, np.ones(1))
    assert (playout.last_packet, playout.peak_db()) == ((9, 70, pytest.approx(2.2)), None)


def test_a_stream_that_stops_leaves_no_reading_on_show():
    playout = Playout(0.1, 60, 1)
    assert playout.view(0) is None
    playout.add(Reading(5), np.ones(1))
    assert [bool(playout.view(now)) for now in (1, 3.5, 4.5)] == [True, True, False]
