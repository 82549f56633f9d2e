"""The delay at 1200 baud, and whether time and memory stay flat on long runs."""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from flowgraphs import build
from gnuradio import blindsnr, blocks, gr, zeromq
from gnuradio.blindsnr import simulate
from tables import table

SAMPLES = simulate.bpsk(np.random.default_rng(0), 1 << 16, 0).received
WINDOW, BAUD, STEP = 1024, 1200, 16


class Paced(gr.sync_block):
    """Gives STEP symbols at a time at BAUD, and notes when each window's last one goes."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "paced", None, [np.float32])
        self.filled: list[float] = []

    def work(self, inputs: Any, outputs: Any) -> int:
        sent = self.nitems_written(0)
        if sent == 10 * WINDOW + STEP:
            return -1
        time.sleep(STEP / BAUD)
        outputs[0][:STEP] = SAMPLES[sent : sent + STEP]
        if (sent + STEP) % WINDOW == 0:
            self.filled.append(time.perf_counter())
        return STEP


class Stopwatch(gr.sync_block):
    def __init__(self) -> None:
        gr.sync_block.__init__(self, "stopwatch", [np.float32], None)
        self.arrived: list[float] = []

    def work(self, inputs: Any, outputs: Any) -> int:
        if (self.nitems_read(0) + len(inputs[0])) % WINDOW == 0:
            self.arrived.append(time.perf_counter())
        return len(inputs[0])


def _delay(name: str, block: Any) -> tuple[str, ...]:
    graph, source, sink = gr.top_block(), Paced(), Stopwatch()
    graph.connect(source, block, sink)
    graph.run()
    delays = 1e3 * np.subtract(sink.arrived, source.filled)
    return name, f"{np.median(delays):.2f}", f"{delays.max():.2f}"


def _resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _graph(count: int, connected: bool) -> tuple[Any, Any]:
    block = blindsnr.llr_ff()
    graph = build(SAMPLES, [block], count)
    if connected:  # to a publisher with no subscriber, which keeps nothing
        graph.msg_connect(block, "estimate", zeromq.pub_msg_sink("inproc://estimates"), "in")
    return graph, block


def _nanoseconds(count: int, connected: bool) -> float:
    graph, _ = _graph(count, connected)
    start = time.perf_counter()
    graph.run()
    return (time.perf_counter() - start) / count * 1e9


def _flatness(connected: bool) -> tuple[str, ...]:
    runs = np.array(
        [[_nanoseconds(count, connected) for count in (10**7, 10**8)] for _ in range(7)]
    )
    short, long = np.median(runs, axis=0)

    graph, block = _graph(11 * 10**8, connected)
    graph.start()
    memory = []
    for count in (10**8, 10**9):
        while block._core.nitems_read(0) < count:
            time.sleep(0.05)
        memory.append(f"{_resident_mb():.1f}")
    graph.stop()
    graph.wait()
    ratio = np.median(runs[:, 1] / runs[:, 0])
    return (
        "connected" if connected else "open",
        f"{short:.1f}",
        f"{long:.1f}",
        f"{ratio:.2f}",
        *memory,
    )


def main() -> None:
    table(
        f"From a window's last symbol in to its last item out, at {BAUD} baud",
        ("Block", "Median, ms", "Worst, ms"),
        (
            _delay("`llr_ff`", blindsnr.llr_ff()),
            _delay("`multiply_const_ff`", blocks.multiply_const_ff(2)),
        ),
    )
    table(
        "`llr_ff` at its defaults",
        ("`estimate` port", "ns a sample, 10⁷", "10⁸", "Ratio", "MB after 10⁸", "After 10⁹"),
        map(_flatness, (False, True)),
    )


if __name__ == "__main__":
    main()
