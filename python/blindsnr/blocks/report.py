"""A Group's estimates as PMTs, for tags, messages and PDU metadata.

Building a dict takes two calls a field. So one is built with a marker for each number and
serialised, and every row after is those bytes with its own numbers written in: one call.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..core.array_types import Floats
from ..estimation import channel
from ..estimation.pipeline import Estimate, Results
from .settings import CONDITIONAL_FIELDS, FIELDS, BlockSettings

KEYS = {name: pmt.intern(name) for name in (*FIELDS, *CONDITIONAL_FIELDS, "offset")}
Pmt = Any
#: A field's name, the kind of its dtype, and its numbers in a row.
Field = tuple[str, str, int]

_CONVERTERS = {
    "b": {False: pmt.PMT_F, True: pmt.PMT_T}.__getitem__,  # This is quicker than `from_bool`.
    "i": pmt.from_long,
    "u": pmt.from_uint64,
    "f": pmt.from_double,
}
_WIRE_TYPES = {"i": ">i4", "u": ">u8", "f": ">f8"}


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
        return map(_converter(name, values), values.tolist())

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
        return _dicts(columns)


@cache
def _names(flags: int) -> Pmt:
    """A vector of symbols. An empty tuple would not cross ZeroMQ."""
    return pmt.to_pmt([*channel.impairment_names(flags)])


def _tuple(values: list[float]) -> Pmt:
    return pmt.make_tuple(*map(pmt.from_double, values))


def _converter(name: str, values: NDArray[Any]) -> Callable[[Any], Pmt]:
    """From a row of `values` to its PMT."""
    if name == "impairments":
        return _names
    return _tuple if values.ndim > 1 else _CONVERTERS[values.dtype.kind]


def _built(columns: Mapping[str, NDArray[Any]], row: int) -> Pmt:
    entries = pmt.make_dict()
    for name, values in columns.items():
        entries = pmt.dict_add(
            entries, pmt.intern(name), _converter(name, values)(values[row].tolist())
        )
    return entries


@lru_cache(maxsize=256)
def _template(
    numbers: tuple[Field, ...], fixed: tuple[tuple[str, Any], ...]
) -> tuple[bytes, np.dtype[Any]] | None:
    """The bytes of a dict, and where its numbers lie. None if they cannot be found in it."""
    marked = {name: np.array([value]) for name, value in fixed}
    markers: dict[str, Any] = {}
    for k, (name, kind, count) in enumerate(numbers):
        values = (0x5A3C1E01 + 2 * k + np.arange(count)).astype(_WIRE_TYPES[kind])
        marked[name] = values if count == 1 else values[None]
        markers |= {f"{name} {part}": values[part : part + 1] for part in range(count)}
    data = bytes(pmt.serialize_str(_built(marked, 0)))
    if any(data.count(marker.tobytes()) != 1 for marker in markers.values()):
        return None
    formats = [marker.dtype for marker in markers.values()]
    offsets = [data.index(marker.tobytes()) for marker in markers.values()]
    layout: Any = {
        "names": [*markers],
        "formats": formats,
        "offsets": offsets,
        "itemsize": len(data),
    }
    return data, np.dtype(layout)


def _dicts(columns: Mapping[str, NDArray[Any]]) -> Iterator[Pmt]:
    """Rows that differ in a flag, or in their impairments, need different templates."""
    fixed = {
        name: values
        for name, values in columns.items()
        if name == "impairments" or values.dtype.kind == "b"
    }
    numbers = {
        name: values.reshape(len(values), -1)
        for name, values in columns.items()
        if name not in fixed
    }
    fields = tuple((name, values.dtype.kind, values.shape[1]) for name, values in numbers.items())
    filled: dict[tuple[Any, ...], bytes] = {}
    for row, key in enumerate(zip(*(values.tolist() for values in fixed.values()), strict=True)):
        if (template := _template(fields, tuple(zip(fixed, key, strict=True)))) is None:
            yield _built(columns, row)
            continue
        data, layout = template
        if key not in filled:
            records = np.frombuffer(memory := bytearray(data * len(columns["n"])), layout)
            parts = (part for values in numbers.values() for part in values.T)
            for name, part in zip(layout.names or (), parts, strict=True):
                records[name] = part
            filled[key] = bytes(memory)
        yield pmt.deserialize_str(filled[key][row * len(data) : (row + 1) * len(data)])
