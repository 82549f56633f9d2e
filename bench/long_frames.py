"""The memory that the longest frames take, for docs/results/frames.md."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio import blindsnr, blocks, gr
from tables import table

from simulated.framed_links import framed, through_channel

_LENGTH = 1 << 22
#: It fills whole symbols of QPSK and of 8PSK.
_WORD = "0x034776C7272895B0FCB88938D8D76A"


def _peak_mib() -> int:
    """Linux's high-water mark, which unlike getrusage's does not carry over from the parent."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) >> 10


def _run(path: str, modulation: str, last_block: str) -> None:
    """Print by how much a flowgraph raises this process's peak."""
    gr.logging().set_default_level(gr.log_levels.err)
    chain = [blindsnr.sync_c(_WORD, _LENGTH, modulation)]
    if last_block == "llr":
        chain.append(blindsnr.llr_cf(modulation=modulation, length_tag_key="packet_len"))
    sink = blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0))
    graph = gr.top_block()
    graph.connect(blocks.file_source(gr.sizeof_gr_complex, path), *chain, sink)
    before = _peak_mib()
    graph.run()
    assert chain[0].frames() >= 2
    print(_peak_mib() - before)


def _measured(path: Path, modulation: str, last_block: str, backend: str) -> str:
    command = [sys.executable, __file__, str(path), modulation, last_block]
    environment = os.environ | {"BLINDSNR_BACKEND": backend}
    return subprocess.check_output(command, env=environment, text=True).split()[-1]


def _rows(path: Path) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    for modulation in "qpsk", "8psk":
        clean = through_channel(rng, framed(rng, 2, _LENGTH, modulation, word=_WORD).symbols, 17)
        phase_noise = np.exp(0.3j * np.sin(np.arange(len(clean)) / 1e5))
        for name, symbols in ("clean", clean), ("repaired", clean * phase_noise + 0.1):
            symbols.astype(np.complex64).tofile(path)
            runs = ("sync", "native"), ("llr", "native"), ("llr", "numpy")
            yield [
                f"{modulation.upper()}, {name}",
                *(_measured(path, modulation, *r) for r in runs),
            ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = "Signal", "Sync Word", "With Blind LLR", "The same on NumPy"
        table("MiB for frames of 2²² symbols", header, _rows(Path(folder) / "frames.cf32"))


if __name__ == "__main__":
    if sys.argv[1:]:
        _run(*sys.argv[1:])
    else:
        main()
