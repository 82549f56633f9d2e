"""The bursts of FSK in I and Q."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from ...core.array_types import Floats
from ...dsp import filters, ridges
from ...dsp.conditioning import squared_magnitudes
from ...dsp.mixing import Track, mixed_down
from ...dsp.ridges import Span
from .. import bursts
from ..demodulator import PULL_IN, Band
from . import acquisition
from .acquisition import Tones
from .baseband import Samples
from .burst import Burst
from .detection import Model
from .following import Follower, Seed

#: The envelope is looked at in a band that holds both tones and their skirts, in bauds. The tones
#: may seem to have only _SEEN_SPACING of their true spacing.
_SEEN_SPACING, _SKIRTS, _NARROWEST = 0.85, 0.7, 2.0
#: Its kurtosis is taken over cells of so many symbols, in which a fade does not show.
_CELL = 32
#: That of noise is 2, but reads nearer this in a cell, with this standard deviation.
_NOISE_KURTOSIS, _SCATTER = 1.94, 0.23
#: A span is searched if its kurtosis is so many standard errors under that.
_SIGNIFICANT = 2.5
#: An FM receiver's noise may be as strong as AFSK. So runs of cells are searched in place of a
#: span, unless they are most of it. They lie under by half of the most that any does, and by
#: _STEADY deviations, and by _ENOUGH more in all.
_STEADY, _ENOUGH, _MOST_OF_IT = 1.0, 6.0, 0.7


def bursts_in(band: Band, before: Sequence[Burst], locate: Callable[[Span], Tones]) -> list[Burst]:
    """Return them all, given those of the last segment, and a way to `locate` a span's signal."""
    return Follower(
        band,
        likely_spans=lambda: _steady_spans(band, locate(band.span)),
        seed_in=partial(_seed, band, locate),
        samples_for=lambda _: Samples(band.samples, band.sps),
    ).bursts(before)


def _steady_spans(band: Band, tones: Tones) -> list[Span]:
    """Return the spans of one power whose envelope is steadier than that of noise."""
    band = band._replace(centre=tones.carrier)
    spacing = max(tones.spacing / _SEEN_SPACING, min(tones.indices))
    width = max(spacing + _SKIRTS, _NARROWEST)
    loud, quiet = bursts.find(band, width - 2 * PULL_IN)
    scores, steady = _steadiness(band, width), list[Span]()
    for span in sorted(loud + quiet) or [band.span]:
        first = math.ceil(span.start / _CELL)
        own = scores[first : math.floor(span.end / _CELL)]
        steadiest = ndimage.uniform_filter1d(own, 3).max(initial=0)
        runs = ridges.runs(own - max(_STEADY, steadiest / 2), _ENOUGH)
        # Where the tones are far apart the band has too much noise, but their keying was seen.
        is_keyed = tones.spacing > 0 and span not in quiet
        if runs and sum(run.stop - run.start for run in runs) < _MOST_OF_IT * len(own):
            steady += (Span(_CELL * (first + r.start), _CELL * (first + r.stop)) for r in runs)
        elif is_keyed or own.sum() > _SIGNIFICANT * len(own) ** 0.5:
            steady.append(span)
    return sorted(steady, key=lambda span: span.length)


def _steadiness(band: Band, width: float) -> Floats:
    """Return the standard deviations by which each cell's kurtosis lies under that of noise."""
    mixed = mixed_down(band.samples, band.sps, Track.steady(band.centre))
    samples, sps = filters.matched(mixed, band.sps, 0.2, width, least_sps=1.2 * width)
    edges = np.arange(0, len(samples), _CELL * sps).astype(int)
    powers, counts = squared_magnitudes(samples).astype(float), np.diff(edges, append=len(samples))
    sums, squares = np.add.reduceat(powers, edges), np.add.reduceat(powers**2, edges)
    kurtosis = (counts * squares + 2e-60) / (sums**2 + 1e-60)
    return ((_NOISE_KURTOSIS - kurtosis) / _SCATTER).clip(min=-2)


def _seed(band: Band, locate: Callable[[Span], Tones], span: Span, covered: Span) -> Seed | None:
    samples, (carrier, _, indices) = Samples(band.samples, band.sps), locate(span)
    baseband = samples.baseband(covered, Track.steady(carrier), max(indices))
    track, index = acquisition.carrier_and_index(baseband, span, indices, band.drift)
    baseband = samples.baseband(covered, track, index)
    if (times := acquisition.borders(baseband, span, index)) is None:
        return None
    return Seed(samples, baseband, Model.first(baseband, times, index))
