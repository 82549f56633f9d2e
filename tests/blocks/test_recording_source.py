"""recording_source in flowgraphs."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from flowgraph import FlowgraphCase
from gnuradio import blindsnr, blocks

pytestmark = pytest.mark.backend_free


class RecordingSource(FlowgraphCase):
    def setUp(self):
        super().setUp()
        self.addCleanup((folder := tempfile.TemporaryDirectory()).cleanup)
        self.folder = Path(folder.name)
        # There are more of these than the reader takes at once.
        self.iq = np.random.default_rng(0).normal(0, 0.15, (300_000, 2)).clip(-0.9, 0.9)

    def played(self, name, samp_rate=1e8, form=None):
        sink = blocks.vector_sink_c()
        self.graph.connect(blindsnr.recording_source(self.folder / name, samp_rate, form), sink)
        self.graph.run()
        self.graph.disconnect_all()
        return np.array(sink.data(), complex).view(float).reshape(-1, 2)

    def test_each_format_gives_every_sample_at_a_radios_scale(self):
        np.rint(128 * self.iq + 127.5).astype("u1").tofile(self.folder / "a.cu8")
        np.rint(128 * self.iq).astype("i1").tofile(self.folder / "hackrf.bin")
        np.rint(32768 * self.iq).astype("<i2").tofile(self.folder / "a.sigmf-data")
        described = {"global": {"core:datatype": "ci16_le"}, "captures": []}
        (self.folder / "a.sigmf-meta").write_text(json.dumps(described))
        self.iq.astype("f4").tofile(self.folder / "a.cf32")
        soundfile.write(self.folder / "a.wav", self.iq, 10**8)
        for name in "a.cu8", "hackrf.bin", "a.sigmf-meta", "a.cf32", "a.wav":
            played = self.played(name, form="cs8" if name == "hackrf.bin" else None)
            np.testing.assert_allclose(played, self.iq, atol=0.51 / 128)

    def test_it_is_no_faster_than_a_radio(self):
        self.iq.astype("f4").tofile(self.folder / "a.cf32")
        start = time.monotonic()
        assert len(self.played("a.cf32", 1e6)) < 1.1e6 * (time.monotonic() - start)

    def test_a_file_that_is_cut_within_a_sample_gives_the_whole_ones(self):
        (self.folder / "a.cf32").write_bytes(self.iq.astype("f4").tobytes()[:-3])
        np.testing.assert_allclose(self.played("a.cf32"), self.iq[:-1], atol=1e-7)

    def test_bad_input_names_its_cause(self):
        soundfile.write(self.folder / "iq.wav", self.iq, 48_000)
        soundfile.write(self.folder / "audio.wav", self.iq[:, 0], 48_000)
        self.iq.tofile(self.folder / "a.bin")
        for arguments, cause in (
            (("iq.wav", 1.024e6), "samp_rate must be 48000, which is that of"),
            (("iq.wav", 0), "samp_rate must be"),
            (("audio.wav", 48e3), "its samples are real"),
            (("absent.cu8", 48e3), "No such file"),
            (("a.bin", 48e3), "pass format with .*cu8"),
            (("a.bin", 48e3, "cu9"), "format must be one of"),
        ):
            with pytest.raises(ValueError, match=cause):
                self.played(*arguments)
