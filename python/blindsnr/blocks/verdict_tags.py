"""The receiver's verdict as stream tags, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import pmt

from .. import theory
from ..receivers import ReceivedSegment
from ..receivers.verdicts import NO_CLOCK, Figures, Verdict

_CARRIER, _NO_CLOCK, _DOUBTS = map(pmt.intern, ("carrier", NO_CLOCK, "doubts"))
_SNR_DB, _BER, _DEVIATION = map(pmt.intern, ("snr_db", "ber", "deviation"))
_PRESENT, _TRUSTED = map(pmt.intern, ("present", "trusted"))


def of(segment: ReceivedSegment, is_measured: bool) -> Iterator[tuple[int, Any, Any]]:
    """Yield each tag's index among a segment's symbols, its key and its value."""
    for index, (carrier, doubts, figures) in segment.burst_verdicts:
        if carrier is not None:
            yield index, _CARRIER, pmt.from_double(carrier)
            if segment.baud is None:
                yield index, _NO_CLOCK, pmt.PMT_T
        if doubts:
            yield index, _DOUBTS, pmt.to_pmt([*doubts])
        if is_measured:
            yield index, _PRESENT, pmt.from_bool(bool(figures))
            yield index, _TRUSTED, pmt.from_bool(bool(figures) and not doubts)
        if figures:
            yield index, _SNR_DB, pmt.from_double(float(theory.to_db(figures.gamma)))
            yield index, _BER, pmt.from_double(figures.ber)
            if figures.deviation:
                yield index, _DEVIATION, pmt.from_double(figures.deviation)


def verdicts_in(block: Any, count: int) -> Iterable[tuple[int, Verdict]]:
    """Return the verdicts on a block's next items, by index. Another block's tags are ignored."""
    first, verdicts = block.nitems_read(0), defaultdict[int, Verdict](lambda: Verdict(None))

    def numbers(key: Any) -> dict[int, float]:
        tags = block.get_tags_in_range(0, first, first + count, key)
        return {
            tag.offset - first: pmt.to_double(tag.value) for tag in tags if pmt.is_real(tag.value)
        }

    if carriers := numbers(_CARRIER):
        snr_db, ber, deviation = map(numbers, (_SNR_DB, _BER, _DEVIATION))
        for index, carrier in carriers.items():
            verdicts[index] = Verdict(carrier)
            if index in snr_db and index in ber:
                gamma = float(theory.from_db(snr_db[index]))
                verdicts[index] = Verdict(
                    carrier, (), Figures(gamma, ber[index], deviation.get(index))
                )
    for tag in block.get_tags_in_range(0, first, first + count, _DOUBTS):
        if pmt.is_vector(tag.value):
            index, doubts = tag.offset - first, tuple(map(str, pmt.to_python(tag.value)))
            verdicts[index] = verdicts[index]._replace(doubts=doubts)
    return verdicts.items()
