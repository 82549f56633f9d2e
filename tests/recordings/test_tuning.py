"""When a recording began, and where its radio was tuned."""

import json
import struct
import zlib
from datetime import datetime, timedelta, timezone

import numpy as np
import pmt
import pytest
from flowgraph import source, tag
from gnuradio import blocks, gr
from reading import opened

from support import complex_bpsk

pytestmark = pytest.mark.backend_free
START, HERTZ = datetime(2024, 5, 1, 12, 30, 5, tzinfo=timezone.utc), 437_250_000
SAMPLES = complex_bpsk(100)


@pytest.mark.parametrize(
    ("name", "start", "frequency"),
    [
        ("gqrx_20240501_123005_437250000_48000_fc", START, HERTZ),
        ("satnogs_9400001_2024-05-01T12-30-05", START, None),
        ("SDRSharp_20240501_123005Z_437250000Hz_IQ", START, HERTZ),
        ("HDSDR_20240501_123005Z_437250kHz_RF", START, HERTZ),
        ("baseband_437250000Hz_12-30-05_01-05-2024", None, HERTZ),
        ("local_20240501_123005_48kHz", None, None),
        ("gqrx_20241301_123005_0", None, None),
    ],
)
def test_a_name(tmp_path, name, start, frequency):
    SAMPLES.tofile(path := tmp_path / f"{name}.cf32")
    assert opened(path)[1].tuning == (start, frequency)


@pytest.mark.parametrize(
    ("time", "frequency", "tuning"),
    [("2024-05-01T12:30:05.010Z", HERTZ, (START, HERTZ)), ("noon", "UHF", (None, None))],
)
def test_sigmf_counts_back_from_its_first_capture(tmp_path, time, frequency, tuning):
    SAMPLES.tofile(tmp_path / "x.sigmf-data")
    capture = {"core:sample_start": 10, "core:datetime": time, "core:frequency": frequency}
    meta = {"global": {"core:datatype": "cf32_le", "core:sample_rate": 1000}, "captures": [capture]}
    (path := tmp_path / "x.sigmf-meta").write_text(json.dumps(meta))
    assert opened(path)[1].tuning == tuning


@pytest.mark.parametrize("ticks_a_second", [1, 1000])
def test_sdrangel(tmp_path, ticks_a_second):
    header = struct.pack("<IQQII", 48_000, HERTZ, int(START.timestamp()) * ticks_a_second, 16, 0)
    contents = header + struct.pack("<I", zlib.crc32(header)) + np.arange(8, dtype="<i2").tobytes()
    (path := tmp_path / "x.sdriq").write_bytes(contents)
    assert opened(path)[1].tuning == (START, HERTZ)


@pytest.mark.parametrize("seconds", [int(START.timestamp()), 12])
def test_a_radio_s_tags_in_a_file_meta_sink(tmp_path, seconds):
    time = tag(0, "rx_time")
    time.value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0.25))
    sink = blocks.file_meta_sink(8, str(path := tmp_path / "x.dat"), 48_000)
    graph = gr.top_block()
    graph.connect(source(SAMPLES, [time, tag(0, "rx_freq", float(HERTZ))]), sink)
    graph.run()
    sink.close()
    start = START + timedelta(seconds=0.25) if seconds > 12 else None
    assert opened(path)[1].tuning == (start, HERTZ)
