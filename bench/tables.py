"""Markdown tables, ready for docs/, and the folders of the plots and the recordings."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gnuradio.blindsnr.cli.plot import png

PLOTS = Path(__file__).resolve().parents[1] / "build" / "bench"
RECORDINGS = Path(os.environ.get("BLINDSNR_RECORDINGS", "../shared/recordings"))


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    print("|", " | ".join(map(str, header)), "|")
    print("|" + "---|" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def save(figure: Any, name: str) -> None:
    PLOTS.mkdir(parents=True, exist_ok=True)
    (PLOTS / name).write_bytes(png(figure))
    print(f"\nDrew {PLOTS / name}")
