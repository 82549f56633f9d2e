"""A Batch's estimates as PMTs, for tags, messages and PDU metadata. Only what is asked for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import pmt

from ..channel import impairments
from ..estimators import Estimate
from ..theory import Floats
from .settings import CONDITIONAL_FIELDS, FIELDS, BlockSettings

Pmt = Any

KEYS = {name: pmt.intern(name) for name in (*FIELDS, *CONDITIONAL_FIELDS, "offset")}
_CONVERTERS = {"b": pmt.from_bool, "i": pmt.from_long, "f": pmt.from_double}


@cache
def _names(flags: int) -> Pmt:
    """A vector of symbols. An empty tuple would not cross ZeroMQ."""
    return pmt.to_pmt([*impairments.names(flags)])


class Report:
    def __init__(
        self, estimate: Estimate, settings: BlockSettings, saturated: Floats | None = None
    ) -> None:
        self._estimate, self._settings, self._saturated = estimate, settings, saturated

    def field(self, name: str) -> Iterator[Pmt]:
        """Its value in each window."""
        if name == "snr_interval":
            low, high = (
                map(pmt.from_double, end.tolist()) for end in self._estimate.snr_interval()
            )
            return map(pmt.make_tuple, low, high)
        if name == "impairments":
            return map(_names, self._estimate.flags.tolist())
        values = self._values(name)
        return map(_CONVERTERS[values.dtype.kind], values.tolist())

    def _values(self, name: str) -> Any:
        if name == "saturated":
            return self._saturated
        if name == "ebn0_db":
            return self._estimate.ebn0_db(self._settings.code_rate or 1)
        if name == "cn0_dbhz":
            return self._estimate.cn0_dbhz(self._settings.symbol_rate or 1)
        return getattr(self._estimate, "snr_db" if name == "snr" else name)

    def dicts(self, offsets: Iterable[int] | None = None) -> Iterator[Pmt]:
        """Every field in one dict for each window, and its offset if those are given."""
        columns = {name: self.field(name) for name in self._settings.fields}
        if offsets is not None:
            columns["offset"] = map(pmt.from_uint64, offsets)
        keys = [KEYS[name] for name in columns]
        for values in zip(*columns.values(), strict=True):
            entries = pmt.make_dict()
            for key, value in zip(keys, values, strict=True):
                entries = pmt.dict_add(entries, key, value)
            yield entries
