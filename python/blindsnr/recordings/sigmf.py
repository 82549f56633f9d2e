"""SigMF recordings and archives."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError, need
from . import columns
from .source import Source, parsing, sliced


def files_of(name: str) -> list[Path]:
    """Every file that reading `name` may rest on."""
    path = Path("/dev/stdin" if name == "-" else name)
    if path.suffix.startswith(".sigmf"):
        return [path, path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")]
    return [path]


def read(name: str, column: str | None) -> Source:
    if name == "-":
        raise UserError("SigMF must be read from its files")
    sigmf = need("sigmf")
    absent = [path for path in files_of(name) if not path.exists()]
    if absent and not name.endswith(".sigmf"):
        raise UserError(f"its other half, {absent[0]}, is missing")

    def recording() -> Any:
        """Opened anew for each chunk, so that pages already read leave memory."""
        with parsing("a SigMF recording"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", ".*(integer number of samples|ends before)")
            return sigmf.sigmffile.fromfile(name, skip_checksum=True)

    def part(start: int, end: int) -> NDArray[Any]:
        with parsing("a SigMF recording"):
            samples = np.array(recording().read_samples(start, end - start))
        return columns.combine(samples.reshape(end - start, width), chosen)

    opened = recording()
    width = opened.get_global_field("core:num_channels", 1)
    chosen = columns.choose(column, [""] * width, range(width))
    return sliced(opened.sample_count, part)
