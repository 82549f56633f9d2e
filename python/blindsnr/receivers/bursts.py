"""The bursts in a band, found by their power alone, and the carrier of each.

Packets from several transmitters each have their own frequency, phase, timing and level. So nothing
may be averaged from one into the next.
"""

from __future__ import annotations

import math
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from ..core.array_types import Floats
from ..core.numerics import phasors, radians
from ..dsp import change_points
from ..dsp.mixing import Track
from ..dsp.ridges import Presence, Ridge, Span, stitched
from .demodulator import PULL_IN, Band, Demodulator

#: The power is summed over cells of about this many symbols, which places a burst's edges.
_CELL = 4
#: A burst's edge is known to within this many symbols.
EDGE = _CELL
#: A shorter span holds too few symbols to show a carrier.
SHORTEST = 48
#: A burst is set between this many symbols of silence, since a spectrogram hides its ends.
_PADDING = 64
#: Presence rises and falls over this time at a burst's edges.
_RAMP = 0.25


class PowerSpans(NamedTuple):
    """The spans of steady power in a band, if it has more than one."""

    loud: list[Span]
    #: Those at the least power. They are gaps, or weak bursts if no gap is long enough to show.
    quiet: list[Span]


def find(band: Band, bandwidth: float) -> PowerSpans:
    """Cut the band wherever its power changes."""
    # Integrate and dump is a crude filter, but wide enough for a carrier that is not yet known.
    dump_length = max(round(band.sps / (bandwidth + PULL_IN)), 1)
    outputs_a_cell = round(_CELL * band.sps / dump_length)
    cell = dump_length * outputs_a_cell
    outputs = band.samples[: len(band.samples) // cell * cell]
    if dump_length > 1:
        oscillator = phasors(radians(-band.centre / band.sps * np.arange(dump_length)))
        outputs = outputs.reshape(-1, dump_length) @ oscillator
    components = outputs.view(np.float32).reshape(-1, 2 * outputs_a_cell)
    powers = np.einsum("cs,cs->c", components, components).astype(float)

    edges = change_points.edges(powers, outputs_a_cell)
    means = np.add.reduceat(powers, edges[:-1]) / np.diff(edges)
    times = np.append(edges[:-1] * cell, len(band.samples)) / band.sps
    spans, is_long = [*map(Span._make, pairwise(times.tolist()))], np.diff(times) >= SHORTEST
    is_loud = means > change_points.LEAST_RATIO * means.min()
    is_quiet = ~is_loud & is_loud.any() & [band.is_live_at(span.middle) for span in spans]
    return PowerSpans([*compress(spans, is_loud & is_long)], [*compress(spans, is_quiet & is_long)])


def acquired(demodulator: Demodulator, band: Band, spans: PowerSpans) -> Ridge | None:
    """Find a carrier in each span alone, and return the ridge through those that have one."""
    bursts, tracks, evidence = list[Span](), list[tuple[Floats, Floats]](), 0.0
    for span in sorted(spans.loud + spans.quiet):
        alone, origin = _alone(band, span)
        ridge = demodulator.acquire(alone, is_held=False)
        if ridge.is_seen or (ridge.evidence and span in spans.loud):
            times = ridge.track.times + origin
            knots = np.r_[span.start + 1, times[(times > span.start + 1) & (times < span.end - 1)]]
            knots = np.append(knots, span.end - 1)
            tracks.append((knots, ridge.track.at(knots - origin)))
            bursts.append(span)
            evidence = max(evidence, ridge.evidence)
    if not bursts:
        return None
    return Ridge(Track(*stitched(tracks, bursts)), _presence(bursts, band), evidence)


def _alone(band: Band, span: Span) -> tuple[Band, float]:
    """Return a band with nothing but that span, and the time at which it starts."""
    first, end = (round(time * band.sps) for time in span)
    silence = math.ceil(_PADDING * band.sps)
    samples, is_live = (np.pad(each[first:end], silence) for each in (band.samples, band.is_live))
    return band._replace(samples=samples, is_live=is_live), (first - silence) / band.sps


def _presence(bursts: list[Span], band: Band) -> Presence:
    # The knots rise strictly, even where one burst starts as another ends.
    times = (np.repeat(bursts, 2, axis=1) + _RAMP * np.array([0, 1, -2, -1])).ravel()
    probabilities = np.tile([0.0, 1, 1, 0], len(bursts))
    if bursts[-1].end >= len(band.samples) / band.sps:  # This one goes on in the next segment.
        times, probabilities = times[:-1], probabilities[:-1]
    return Presence(times, probabilities, bursts)
