"""One burst's samples, mixed down and filtered, to be read at any times."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ...core.array_types import Floats, Symbols
from ...dsp import filters
from ...dsp.mixing import Track, mixed_down
from ...dsp.ridges import Span

#: The filter passes at least so many bauds beyond each tone, which is nearly all of their power.
_SKIRT = 0.7
#: It is flat within this fraction of a window's sample rate, to each side.
_FLAT = 0.35
#: The fewest samples in a window of one symbol.
_FEWEST = 4
#: The filtered waveform has this many times a window's sample rate, for the sake of interpolation.
_OVERSAMPLING = 1.5


class Baseband(NamedTuple):
    """Its times are those of the segment."""

    waveform: filters.Waveform
    span: Span  # The times that it covers.
    track: Track  # What it was mixed down by.
    sps: int  # The samples a symbol that hold all of its band.
    is_limited: bool
    #: Whether the phase must be trusted over an FM receiver's clicks. A restored one cannot be.
    rides_out_clicks: bool

    def at(self, times: Floats) -> Symbols:
        """Return the values at an array of times, of any shape."""
        return self.waveform.at(times.ravel() - self.span.start).reshape(times.shape)


class Samples(NamedTuple):
    """A whole segment as I and Q."""

    values: Symbols
    sps: float
    #: If they were made from an FM receiver's audio, this is how. They then have no magnitudes.
    equalizer: Any = None

    def baseband(self, span: Span, track: Track, index: float, sps: int = 0) -> Baseband:
        """Take a span, with a band that is wide enough for that modulation index, or `sps`."""
        first = max(round(span.start * self.sps), 0)
        values = self.values[first : round(span.end * self.sps)]
        span = Span(first / self.sps, (first + len(values)) / self.sps)
        mixed = mixed_down(values, self.sps, track._replace(times=track.times - span.start))
        sps = sps or max(math.ceil((index / 2 + _SKIRT) / _FLAT), _FEWEST)
        # A root-raised cosine leaves the noise white at that sample rate.
        waveform = filters.matched(
            mixed, self.sps, 1 - 2 * _FLAT, sps, least_sps=_OVERSAMPLING * sps
        )
        is_limited = self.equalizer is not None
        rides_out_clicks = is_limited and not self.equalizer.restores_baseline
        return Baseband(waveform, span, track, sps, is_limited, rides_out_clicks)
