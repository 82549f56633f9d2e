"""The steps that a window goes through on its own: fit, screen, refit and decide."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.array_types import Indices, Symbols
from ...modulation.constellations import Constellation
from .. import models
from ..models import Windows
from ..models.impairment import ImpairmentFit, NoFit
from ..settings import Settings
from . import screening
from .decide import decide, diagnose
from .known import with_known_symbols
from .records import Diagnostics, Results, joined_fits
from .refit import refit, refit_each


class Estimation(NamedTuple):
    """The results for consecutive windows, with the windows themselves for their LLRs."""

    results: Results
    #: Each item holds windows of one length.
    runs: list[Windows]
    #: The symbols that were not finite.
    erased: int

    @staticmethod
    def joined(parts: Sequence[Estimation]) -> Estimation:
        """Return the windows of several as one."""
        results = Results.joined([part.results for part in parts])
        runs = [run for part in parts for run in part.runs]
        return Estimation(results, runs, sum(part.erased for part in parts))


def estimate_rows(symbols: Symbols, settings: Settings, known: Indices | None = None) -> Estimation:
    """Estimate each row of 2-D symbols. `known` takes the place of the settings' known symbols."""
    count, length = symbols.shape
    fitted = models.for_settings(settings).fit(symbols)
    results = Results(settings, [length] * count, fitted.fit)
    if settings.constellation is None:
        results = screening.with_noncoherent_faults(results, fitted)
    elif flagged_rows := screening.flagged_rows(fitted, settings):
        flagged = symbols[flagged_rows]
        results = _decided(results, flagged_rows, flagged, refit(flagged, settings.constellation))
    if settings.known is not None and symbols.size:
        labels = settings.known_in(length) if known is None else known
        results = with_known_symbols(
            results, fitted.windows, np.broadcast_to(labels, symbols.shape)
        )
    return Estimation(results, [fitted.windows], fitted.erased)


def estimate_each(windows: Sequence[Symbols], settings: Settings) -> Estimation:
    """Estimate windows of unequal length, with no known symbols.

    The steps are those of `estimate_rows`. The first two take a window at a time, and the rest take
    all of the flagged ones together.
    """
    if settings.constellation is None:
        return Estimation.joined([estimate_rows(window[None], settings) for window in windows])
    model = models.for_settings(settings)
    fitted = [model.fit(window[None]) for window in windows]
    results = Results(settings, [*map(len, windows)], joined_fits([each.fit for each in fitted]))
    flagged_rows = [
        row for row, each in enumerate(fitted) if screening.flagged_rows(each, settings)
    ]
    if flagged_rows:
        flagged = [windows[row] for row in flagged_rows]
        results = _decided(
            results, flagged_rows, flagged, refit_each(flagged, settings.constellation)
        )
    return Estimation(
        results, [each.windows for each in fitted], sum(each.erased for each in fitted)
    )


def _decided(
    results: Results, rows: list[int], windows: Iterable[Symbols], fits: list[ImpairmentFit | NoFit]
) -> Results:
    refitted = zip(rows, windows, fits, strict=True)
    return results.with_decisions(
        {row: decide(results, row, symbols, fit) for row, symbols, fit in refitted}
    )


def diagnose_window(symbols: Symbols, constellation: Constellation) -> Diagnostics:
    """Fit the impairment model to one window, unscreened, and say what it shows."""
    (fit,) = refit(symbols[None], constellation)
    return diagnose(fit, constellation)
