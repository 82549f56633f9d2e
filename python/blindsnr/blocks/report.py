"""A Group's estimates as PMTs, for tags, messages and PDU metadata. Only what is asked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pmt

from ..core.array_types import Floats
from ..estimation.pipeline import Estimate, Results
from . import messages
from .settings import CONDITIONAL_FIELDS, FIELDS, BlockSettings

Pmt = messages.Pmt

KEYS = {name: pmt.intern(name) for name in (*FIELDS, *CONDITIONAL_FIELDS, "offset")}


class Report:
    """The fields of some windows, each worked out only when it is asked for."""

    def __init__(
        self, results: Results, settings: BlockSettings, saturated: Floats | None = None
    ) -> None:
        self._results, self._estimate = results, Estimate(results)
        self._settings, self._saturated = settings, saturated

    def field(self, name: str) -> Iterator[Pmt]:
        """Its value in each window."""
        values = self._column(name)
        return map(messages.converter(name, values), values.tolist())

    def _column(self, name: str) -> Any:
        if name == "snr_interval":
            return np.transpose(self._estimate.snr_interval())
        if name == "impairments":
            return self._results.flags
        if name == "saturated":
            return self._saturated
        if name == "ebn0_db":
            return self._estimate.ebn0_db(self._settings.code_rate or 1)
        if name == "cn0_dbhz":
            return self._estimate.cn0_dbhz(self._settings.symbol_rate or 1)
        return getattr(self._estimate, "snr_db" if name == "snr" else name)

    def dicts(self, offsets: Sequence[int] | None = None) -> Iterator[Pmt]:
        """Every field in one dict for each window, and its offset if those are given."""
        columns = {name: self._column(name) for name in self._settings.fields}
        if offsets is not None:
            columns["offset"] = np.array(offsets, np.uint64)
        return messages.dicts(columns)
