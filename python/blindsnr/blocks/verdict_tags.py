"""The receiver's verdict as stream tags, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import pmt

from ..receivers import ReceivedSegment
from ..receivers.verdicts import NO_CLOCK, Verdict

_CARRIER, _NO_CLOCK, _DOUBTS = map(pmt.intern, ("carrier", NO_CLOCK, "doubts"))


def of(segment: ReceivedSegment) -> Iterator[tuple[int, Any, Any]]:
    """Yield each tag's index among a segment's symbols, its key and its value."""
    for index, (carrier, doubts) in segment.burst_verdicts:
        if carrier is not None:
            yield index, _CARRIER, pmt.from_double(carrier)
            if segment.baud is None:
                yield index, _NO_CLOCK, pmt.PMT_T
        if doubts:
            yield index, _DOUBTS, pmt.to_pmt([*doubts])


def verdicts_in(block: Any, count: int) -> Iterable[tuple[int, Verdict]]:
    """Return the verdicts on a block's next items, by index. Another block's tags are ignored."""
    first, verdicts = block.nitems_read(0), defaultdict[int, Verdict](lambda: Verdict(None))
    for tag in block.get_tags_in_range(0, first, first + count, _CARRIER):
        if pmt.is_real(tag.value):
            verdicts[tag.offset - first] = Verdict(pmt.to_double(tag.value))
    for tag in block.get_tags_in_range(0, first, first + count, _DOUBTS):
        if pmt.is_vector(tag.value):
            index, doubts = tag.offset - first, tuple(map(str, pmt.to_python(tag.value)))
            verdicts[index] = Verdict(verdicts[index].carrier, doubts)
    return verdicts.items()
