"""`--csv`: a row for each window."""

from __future__ import annotations

import numpy as np

from ..estimation.windowing import Group
from .outputs import Output

_FIELDS = ("snr_db", "llr_scale", "mu", "sigma", "ber", "mi", "q", "n", "present")
_LATER = ("locked", "trusted", "phase", "mer_db")


class WindowCsv:
    """A field that does not apply is left empty."""

    def __init__(self, output: Output) -> None:
        self._output = output
        header = ("start", "end", *_FIELDS, "snr_low_db", "snr_high_db", *_LATER, "impairments")
        output.write(",".join(header).encode() + b"\n")

    def add(self, group: Group) -> None:
        """Write a row for each of these windows."""
        e, start = group.estimate, np.array(group.starts)
        values = [
            *(getattr(e, name) for name in _FIELDS),
            *e.snr_interval(),
            *(getattr(e, name) for name in _LATER),
        ]
        line = "%d,%d" + "".join("," if each is None else ",%.7g" for each in values) + ",%s\n"
        columns = [
            each.tolist() for each in (start, start + group.lengths, *values) if each is not None
        ]
        rows = zip(*columns, map(" ".join, e.impairments), strict=True)
        self._output.write("".join(line % row for row in rows).encode())
