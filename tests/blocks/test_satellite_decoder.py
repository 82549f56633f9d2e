"""satellite_decoder and reed_solomon in flowgraphs."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from flowgraph import FlowgraphCase, Tap, received, stored, wait_until
from gnuradio import blindsnr, blocks

from simulated import downlinks, reed_solomon
from simulated.downlinks import Burst, Transmitter

pytestmark = pytest.mark.backend_free
FSK = Transmitter("FSK", 9600)


class SatelliteDecoder(FlowgraphCase):
    def setUp(self):
        super().setUp()
        self.addCleanup((folder := tempfile.TemporaryDirectory()).cleanup)
        self.satellite = downlinks.satyaml(Path(folder.name), FSK)
        bursts = [Burst(0.2, FSK, 12, 2000), Burst(1.5, FSK, 16, 2100)]
        self.samples, self.sent = downlinks.capture(bursts, 1.62)

    def test_each_pdu_has_its_figures_and_a_second_run_starts_afresh(self):
        tuning = {"frequency": 437e6, "start": "2024-05-01T12:30:00Z"}
        block = blindsnr.satellite_decoder(self.satellite, 48_000, **tuning)
        for most_items in 10**7, 500:
            pdus = self.through(block, self.samples, (), most_items, ["out"]).messages["out"]
            self.graph.disconnect_all()
            assert block.frames() == 2
            for (figures, data), (burst, end_s, frame) in zip(pdus, self.sent, strict=True):
                assert (bytes(data), figures["transmitter"]) == (frame, "9600 FSK")
                assert burst.start_s < figures["time_s"] < end_s
                assert figures["utc"] == f"2024-05-01T12:30:{figures['time_s']:06.3f}Z"
                assert figures["snr_db"] == pytest.approx(burst.snr_db, abs=4 * 0.23)
                assert figures["frequency"] == pytest.approx(437e6 + burst.carrier, abs=30)

    def test_audio_gives_a_frame_while_its_source_is_still_open(self):
        block = blindsnr.satellite_decoder(self.satellite, 48_000, real=True)
        tap, store = Tap(), blocks.message_debug()
        self.graph.connect(tap, block)
        self.graph.msg_connect(block, "out", store, "store")
        self.graph.start()
        tap.chunks.append(downlinks.fm_audio(self.samples, 9600))
        wait_until(lambda: len(stored(store)) == 1)
        tap.open = False
        self.graph.wait()
        assert len(received(store)) == 2

    def test_bad_settings_are_named(self):
        for said, settings in {
            "The nearest are": {"satellite": "BY7"},
            "samp_rate must": {"samp_rate": 0},
            "frequency must": {"frequency": -1},
            "start must": {"start": "noon"},
            "carrier must": {"carrier": 1e6},
        }.items():
            with pytest.raises(ValueError, match=said):
                blindsnr.satellite_decoder(**{"satellite": "BY70-1", "samp_rate": 48e3} | settings)


class ReedSolomon(FlowgraphCase):
    def test_it_corrects_either_basis_at_any_depth_and_drops_the_rest(self):
        rng = np.random.default_rng(0)
        for depth, data_length in (1, 223), (2, 114), (5, 223):
            data = rng.integers(0, 256, (3, depth * data_length))
            sent = np.array([reed_solomon.encoded(data[k], depth, k == 1) for k in range(3)])
            damaged, length = sent.copy(), sent.shape[1]
            damaged[:, -16 * depth :] ^= 0x55
            damaged[2, 0] ^= 1
            block, sink = blindsnr.reed_solomon(length), blocks.vector_sink_b(length)
            self.setUp()
            self.graph.connect(blocks.vector_source_b(damaged.ravel(), False, length), block, sink)
            self.graph.run()
            assert (bytes(sink.data()), block.frames(), block.failed()) == (
                sent[:2].tobytes(),
                2,
                1,
            )

    def test_a_length_that_no_code_has_is_refused(self):
        for length in 32, 1021, 2041:
            with pytest.raises(ValueError, match="length must be"):
                blindsnr.reed_solomon(length)
