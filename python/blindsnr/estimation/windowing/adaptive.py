"""window="auto": windows that end where the channel changes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate, compress, groupby, pairwise

import numpy as np

from ...core.array_types import Symbols
from ...core.samples import rails
from ...modulation.constellations import Constellation
from .. import segmentation
from ..channel import MOVING_GAIN
from ..models.carrier import Alignment
from ..pipeline import Estimation, estimate_each, estimate_rows
from ..settings import MIN_DELAY
from .fixed import Fixed
from .group import Group

#: An unlocked carrier is cut into parts that are shorter than this.
_SHORT = 1024


class Adaptive(Fixed):
    """Takes the stream in segments of `span` symbols, and cuts each where its channel changes."""

    def settle(self, symbols: Symbols) -> Group:
        """Give out the windows of every whole segment."""
        return self.state.next_windows(Estimation.joined([*self._estimations(symbols)]))

    def tail(self, symbols: Symbols) -> Group:
        """Give out the last symbols, as a short segment if there are enough of them."""
        if len(symbols) < MIN_DELAY:
            return super().tail(symbols)
        self.span = len(symbols)
        _, edges = self._first_cut(symbols, self._searched(symbols))
        uncut_estimation = self._estimate_if_tracked(symbols, edges) if edges else None
        parts = np.split(symbols, edges[1:-1])
        return self.state.next_windows(uncut_estimation or estimate_each(parts, self.settings))

    def _estimations(self, symbols: Symbols) -> Iterator[Estimation]:
        """Estimate the windows in order. The parts of consecutive segments share one call."""
        parts: list[Symbols] = []
        for piece in self._cut(symbols):
            if not isinstance(piece, Estimation):
                parts.append(piece)
                continue
            if parts:
                yield estimate_each(parts, self.settings)
                parts = []
            yield piece
        if parts:
            yield estimate_each(parts, self.settings)

    def _cut(self, symbols: Symbols) -> Iterator[Estimation | Symbols]:
        """Yield the estimation of segments that stay whole, and each part of those that are cut."""
        span, searched, first = self.span, self._searched(symbols), 0
        while first + span <= len(symbols):
            uncut, edges = self._first_cut(symbols[first:], searched[first:])
            if uncut:
                segments = symbols[first : first + uncut * span].reshape(uncut, span)
                yield estimate_rows(segments, self.settings)
                first += segments.size
            if not edges:
                return
            segment = symbols[first : first + span]
            if uncut_estimation := self._estimate_if_tracked(segment, edges):
                yield uncut_estimation
                first += span
                continue
            if edges[-1] - edges[-2] < span // 2:
                # Only the segment's end cut that part off, so it opens the next segment.
                edges.pop()
            yield from (segment[start:end] for start, end in pairwise(edges))
            first += edges[-1]

    def _estimate_if_tracked(self, segment: Symbols, edges: list[int]) -> Estimation | None:
        """Estimate a segment whole, if what would cut it is only a gain that the model tracks."""
        settings = self.settings
        if not (
            settings.repairs and settings.constellation and segmentation.drifts(segment, edges)
        ):
            return None
        estimation = estimate_rows(segment[None], settings)
        diagnostics = estimation.results.diagnostics.get(0)
        if diagnostics is None or diagnostics.fit is None:
            return None
        has_a_tracked_gain = diagnostics.impairments & MOVING_GAIN and not diagnostics.doubts
        has_a_steady_offset = diagnostics.is_unlocked and diagnostics.fit.has_linear_phase
        return estimation if has_a_tracked_gain or has_a_steady_offset else None

    def _searched(self, symbols: Symbols) -> Symbols:
        """Return what the search looks at, with a row for each symbol."""
        if not self.settings.has_rails:
            return symbols
        return rails(symbols, self.settings.name).reshape(len(symbols), -1)

    def _first_cut(self, symbols: Symbols, searched: Symbols) -> tuple[int, list[int]]:
        """Return how many segments come before the first with a cut, and the edges of its parts."""
        settings, count = self.settings, len(searched) // self.span
        segments = searched[: count * self.span].reshape(count, -1)
        if settings.has_rails:
            uncut, edges = segmentation.first_cut(segments, settings.bits, settings.repairs)
            if len(edges) > 3 and settings.repairs and symbols.dtype.kind == "c":
                edges = _without_frequency_offset_cuts(
                    symbols[uncut * self.span :], edges, settings.name
                )
            return uncut, edges
        for uncut, segment in enumerate(segments):
            # The envelope shows bursts and steps in the gain. The errors show a change of noise.
            parts = _split_on_magnitude(segment, segment)
            if constellation := settings.constellation:
                parts = [
                    piece
                    for part in parts
                    for piece in _split_on_magnitude(_errors(part, constellation), part)
                ]
            if len(parts) > 1:
                return uncut, [0, *accumulate(map(len, parts))]
        return count, []


def _without_frequency_offset_cuts(
    symbols: Symbols, edges: list[int], modulation: str
) -> list[int]:
    """Remove the cuts that a frequency offset causes, by making each rail swell and fade.

    Each run of short parts is joined again, wherever its envelope is steady and it is unlocked.
    """
    steady: list[tuple[int, int]] = []
    for is_short, neighbours in groupby(pairwise(edges), lambda part: part[1] - part[0] < _SHORT):
        run = list(neighbours)
        if is_short and len(run) > 2:
            first, end = run[0][0], run[-1][1]
            by_envelope = _split_on_magnitude(symbols[first:end], symbols[first:end])
            steady += pairwise(accumulate(map(len, by_envelope), initial=first))
    if not steady:
        return edges
    moments = Alignment.joined(
        [Alignment(symbols[None, start:end], modulation) for start, end in steady]
    )
    for start, end in compress(steady, moments.has_frequency_offset().tolist()):
        edges = sorted({start, end, *(edge for edge in edges if not start < edge < end)})
    return edges


def _split_on_magnitude(searched: Symbols, symbols: Symbols) -> list[Symbols]:
    """Cut the symbols where the magnitude of `searched` changes."""
    with np.errstate(over="ignore"):
        edges = segmentation.edges(np.abs(searched), penalty=segmentation.MAGNITUDE_PENALTY)
    return [symbols[start:end] for start, end in pairwise(edges)]


def _errors(symbols: Symbols, constellation: Constellation) -> Symbols:
    """Return the distance from each symbol to the nearest point, at unit power."""
    nearest = np.full(len(symbols), np.inf, np.float32)
    with np.errstate(all="ignore"):
        z = symbols / np.float32(np.sqrt(Alignment(symbols, "bpsk").power))
        for point in constellation.array.astype(np.complex64):
            np.minimum(nearest, np.abs(z - point), out=nearest)
    return nearest
