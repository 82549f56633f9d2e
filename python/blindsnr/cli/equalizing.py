"""`--equalize`, for a file of symbols."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from .. import equalizer
from ..array_types import Symbols
from ..settings import Settings


class Equalizing:
    """The equalizer on a file's chunks. Its `tally` is complete once they are all read."""

    def __init__(self, settings: Settings) -> None:
        self._plan, self.tally = equalizer.Plan(settings.modulation), equalizer.Tally()

    def chunks(self, chunks: Iterator[Symbols]) -> Iterator[Symbols]:
        """Yield the equalized symbols."""
        if (first := next(chunks, None)) is None:
            return
        stream = equalizer.Equalizer(self._plan, first.dtype)
        for chunk in chain([first], chunks):
            if outputs := [*stream.feed(chunk)]:
                yield np.concatenate(outputs)
        yield stream.flush()
        self.tally = stream.tally
