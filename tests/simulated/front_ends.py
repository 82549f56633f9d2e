"""What `analyze`, `monitor` and the meter block each make of one raw capture."""

from __future__ import annotations

import io
import json
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from typing import Any, NamedTuple
from unittest import mock

from gnuradio import blindsnr
from gnuradio.blindsnr.cli import main
from numpy.typing import NDArray


class Judgement(NamedTuple):
    """Every figure that was trusted, and every reason that was given for doubt."""

    trusted_db: list[float]
    doubts: set[str]


def printed_by(command: str, samples: NDArray[Any], **options: Any) -> str:
    """Run a command with --json, in this process. An option that is None is left out."""
    options["format"] = "cf32" if samples.dtype.kind == "c" else "f32"
    flags = [f"--{k.replace('_', '-')}={v}" for k, v in options.items() if v is not None]
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()) as output:
        samples.tofile(path := f"{folder}/samples")
        with redirect_stderr(io.StringIO()), mock.patch("signal.signal"):
            assert main([command, path, "--json", *flags]) == 0
    return output.getvalue()


def analyze(samples: NDArray[Any], **options: Any) -> Judgement:
    report = json.loads(printed_by("analyze", samples, **options))
    trusted_db = [burst["snr_db"] for burst in report["bursts"] if burst["trusted"]]
    return Judgement(trusted_db, {warning["code"] for warning in report["warnings"]})


def monitor(samples: NDArray[Any], **options: Any) -> Judgement:
    lines = [*map(json.loads, printed_by("monitor", samples, **options).splitlines())]
    doubts = {doubt for line in lines for doubt in line["doubts"]}
    return Judgement([line["snr_db"] for line in lines if line["trusted"]], doubts)


def meter(samples: NDArray[Any], **options: Any) -> Judgement:
    from gnuradio import blocks, gr  # The commands are also tested with no GNU Radio.

    is_real, readings = samples.dtype.kind != "c", []
    source = (blocks.vector_source_f if is_real else blocks.vector_source_c)(samples)
    points = "qpsk" if "qpsk" in options.get("modulation", "") else "bpsk"
    graph, block = gr.top_block(), blindsnr.meter_c(options["baud"], points)
    graph.connect(source, blindsnr.receiver(real=is_real, **options), block)
    shown = "gnuradio.blindsnr.blocks.meter.playout.Playout.add"
    with mock.patch(shown, lambda _, reading, symbols: readings.append(reading)):
        graph.run()
    doubts = {doubt for reading in readings for doubt in reading.doubts}
    return Judgement([reading.snr_db for reading in readings if reading.trusted], doubts)


FRONT_ENDS = analyze, monitor, meter
