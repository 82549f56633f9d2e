"""One segment of the stream: where it is cut into stretches, and the output of each."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..core.array_types import Mask, Singles, Symbols
from ..estimation import segmentation
from ..modulation.constellations import Constellation
from . import fitting, selection
from .bypass import Fit
from .fitting import Memory
from .output import finished
from .stretch import REACH, Stretch, magnitudes_of, ordinary
from .trial import ADOPTION_PENALTY, Trial

#: A cut may miss a burst's edge by two cells. So a filter also covers this many symbols beyond its
#: stretch, wherever they have no filter of their own.
MARGIN = 2 * segmentation.CELL
#: The samples on each side of a segment that its output depends on.
CONTEXT = MARGIN + REACH
#: A magnitude that lies this many robust deviations from its neighbours causes no cut.
_IMPULSE = 7
#: The symbols at each end of a stretch are left out of its fit, since they may lie outside the
#: burst. This many are, or an eighth of a short stretch.
_DOUBTFUL_END = 12
#: A stretch is cut again only if each half has this many symbols.
_SHORTEST_HALF = 256


class Filtered(NamedTuple):
    """A stretch that got a filter."""

    start: int
    end: int
    #: How far the AWGN model's Es/N0 rose there.
    gain_db: float


class Tally(NamedTuple):
    """The symbols that got a filter, and their mean gain."""

    symbols: int = 0
    gain_db: float = 0

    def including(self, stretches: Iterable[Filtered], start: int, end: int) -> Tally:
        """Return the tally with the parts of some stretches that lie between two places."""
        symbols, total_db = self.symbols, self.symbols * self.gain_db
        for stretch in stretches:
            count = max(min(stretch.end, end) - max(stretch.start, start), 0)
            symbols, total_db = symbols + count, total_db + count * stretch.gain_db
        return Tally(symbols, total_db / max(symbols, 1))


class _Part(NamedTuple):
    """A stretch's place in the segment, and its fit."""

    start: int
    end: int
    fit: Fit
    #: Which of the stretch's padded samples are no erasure and no impulse.
    is_ordinary: Mask
    #: What the samples were divided by.
    scale: float


class Equalized(NamedTuple):
    """What a segment gives."""

    #: Up to MARGIN beyond the last edge.
    output: Symbols
    #: The filter to try next.
    memory: Memory | None
    filtered: list[Filtered]


class Segment:
    """Samples with CONTEXT more on each side. Places are counted from the end of that context.

    With `on_axis`, a stretch that gets a filter also loses the phase error that its echoes caused.
    """

    def __init__(
        self, samples: Symbols, constellation: Constellation, on_axis: bool = False
    ) -> None:
        self._samples, self._constellation, self._on_axis = samples, constellation, on_axis
        self._magnitudes = magnitudes_of(samples)

    def edges(self) -> list[int]:
        """Return 0, each place where the envelope changes, as at a burst's edge, and the end."""
        return _edges(self._magnitudes[CONTEXT:-CONTEXT])

    def equalized(
        self, edges: list[int], memory: Memory | None, carried_output: ArrayLike = ()
    ) -> Equalized:
        """Equalize the stretches between the edges.

        `carried_output` is what the segment before gave for the first symbols. They keep that,
        unless they get a filter here.
        """
        parts, memory = self._each_fitted(edges, memory)
        output = self._samples[REACH:-REACH].copy()
        output[MARGIN : MARGIN + np.size(carried_output)] = carried_output
        on_axis_within = self._on_axis * self._constellation.sector / 4
        filtered = [
            (part, *finished(part.fit, self._constellation, on_axis_within))
            for part in parts
            if part.fit.nats_gained
        ]
        for part, samples, *_ in filtered:
            samples[:] = _scaled(samples, part.scale)
        for margin in (MARGIN, 0):  # A stretch's own filter comes last, and overwrites any margin.
            for part, samples, helps, _ in filtered:
                within = slice(MARGIN - margin, len(samples) - MARGIN + margin)
                places = output[part.start : part.end + 2 * MARGIN]
                is_used = helps & part.is_ordinary[REACH:-REACH]
                np.copyto(places[within], samples[within], where=is_used[within])
        stretches = [Filtered(part.start, part.end, gain_db) for part, *_, gain_db in filtered]
        return Equalized(output[MARGIN : edges[-1] + 2 * MARGIN], memory, stretches)

    def _each_fitted(
        self, edges: list[int], memory: Memory | None
    ) -> tuple[list[_Part], Memory | None]:
        parts = []
        for start, end in pairwise(edges):
            for part in self._fitted(start, end, memory):
                memory = _remembered(part.fit, memory)
                parts.append(part)
        return parts, memory

    def _fitted(self, start: int, end: int, memory: Memory | None) -> list[_Part]:
        """Fit one stretch, or its parts if the channel changes within it."""
        places, own = slice(start, end + 2 * CONTEXT), slice(CONTEXT, -CONTEXT)
        is_ordinary, scale = ordinary(self._magnitudes[places], own)
        is_used = is_ordinary[REACH:-REACH].copy()
        unused = MARGIN + min(_DOUBTFUL_END, (end - start) // 8)
        is_used[:unused] = is_used[-unused:] = False
        padded = _scaled(np.where(is_ordinary, self._samples[places], 0), 1 / scale)
        stretch = Stretch(padded, is_used, self._constellation.name == "bpsk")
        if stretch.count < fitting.FEWEST:
            return []
        fit = fitting.fit(stretch, self._constellation, memory)
        whole = [_Part(start, end, fit, is_ordinary, scale)]
        cuts = [start + cut for cut in _changes(fit.trial)]
        if not cuts:
            return whole
        parts = self._each_fitted([start, *cuts, end], memory)[0]
        is_better = sum(part.fit.nats_gained for part in parts) > fit.nats_gained + ADOPTION_PENALTY
        return parts if is_better else whole


def _edges(magnitudes: Singles) -> list[int]:
    """Cut where the magnitudes change, but not round an impulse."""
    if len(magnitudes) < 2 * MARGIN:
        return [0, len(magnitudes)]
    erased = np.empty_like(magnitudes)
    has_impulses = kernels.active.erase_impulses(magnitudes, _IMPULSE, _IMPULSE, erased)
    return segmentation.edges(
        erased if has_impulses else magnitudes, penalty=segmentation.MAGNITUDE_PENALTY
    )


def _scaled(samples: Symbols, factor: float) -> Symbols:
    """Multiply in two steps, since the factor for the faintest samples is beyond float32."""
    root = np.float32(factor**0.5)
    return samples * root * root


def _changes(trial: Trial) -> list[int]:
    """Return where to cut a stretch, for changes that its envelope did not show.

    The errors show a change in the noise or a loss of lock. Failing that, the first half may ask
    for another filter than the second.
    """
    stretch = trial.stretch
    if stretch.count < 2 * _SHORTEST_HALF or not trial.has_signal:
        return []
    scores = trial.negentropy.scores
    cuts = _edges(np.abs(scores))[1:-1] if trial.has_open_eye else []
    if not cuts:
        middle = len(scores) // 2
        contrasted = np.concatenate([scores[:middle], -scores[middle:]])
        cuts = [middle] if selection.is_significant(stretch, contrasted) else []
    return (np.flatnonzero(stretch.is_used)[cuts] - MARGIN).tolist() if cuts else []


def _remembered(fit: Fit, memory: Memory | None) -> Memory | None:
    """A filter is kept through noise, for the next burst. A clean signal ends it."""
    if memory and fit.trial.stretch.count < _SHORTEST_HALF:
        return memory  # So few symbols would make a poor measure for the next ones.
    if fit.nats_gained:
        gain = fit.nats_gained / fit.trial.stretch.count
        return Memory(fit.trial.theta, fit.trial.negentropy.value, gain, fit.gain_db)
    return None if fit.trial.has_signal else memory
