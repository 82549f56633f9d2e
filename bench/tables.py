"""Markdown tables, ready for docs/, and the folders of the plots and the recordings."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gnuradio.blindsnr.cli.plot import image

PLOTS = Path(__file__).resolve().parents[1] / "build" / "bench"
RECORDINGS = Path(os.environ.get("BLINDSNR_RECORDINGS", "../shared/recordings"))


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    print("|", " | ".join(map(str, header)), "|")
    print("|" + "---|" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def chosen_tables(description: str | None, tables: Mapping[str, Any]) -> list[Any]:
    """The arguments of `table` for all of them, or for the one that --only names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=tables)
    only = parser.parse_args().only
    return [tables[only]] if only else [*tables.values()]


def save(figure: Any, name: str) -> None:
    PLOTS.mkdir(parents=True, exist_ok=True)
    (PLOTS / name).write_bytes(image(figure))
    print(f"\nDrew {PLOTS / name}")
