"""The one packed row that either back end fills for a window, and the way from it to records.

A row has the statistics in the order of _RECORDS, the points' priors, a `Model` with its tracks,
and the count of usable symbols at each knot.
"""

from __future__ import annotations

import math
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from ....core.array_types import Floats, Indices, Symbols
from ....core.numerics import at_least
from ....dsp import whittaker
from ....modulation.constellations import Constellation
from ....theory import MAX_GAMMA
from . import fitting, native, statistics, tracks
from .density import Samples
from .inspection import FEWEST_USABLE, inspect
from .model import NO_IMPULSES, PARAMETERS, Model
from .records import (
    AmplitudeStatistics,
    Envelope,
    ImpairmentFit,
    Inspection,
    NoFit,
    Optimum,
    PhaseStatistics,
    Shape,
    Stationarity,
)

_RECORDS: list[Any] = [
    Inspection,
    Optimum,
    AmplitudeStatistics,
    PhaseStatistics,
    Envelope,
    Stationarity,
]
_SHAPE_COUNT = 3
_RECORDS += [Shape] * _SHAPE_COUNT
_EDGES = [*accumulate((len(record._fields) for record in _RECORDS), initial=0)]
_INSPECTION = slice(_EDGES[1])
_split_into_records = itemgetter(*(slice(*ends) for ends in pairwise(_EDGES)))
_PRIORS = _EDGES[-1]
_IS_HARD, _IS_CLIPPED = map(Inspection._fields.index, ("is_hard", "is_clipped"))
_SHAPING, _LOG_IMPULSE, _TRACK_FREEDOM = Model.shaping, Model.log_impulse, Model.track_freedom
#: NumPy fits this many symbols at once, to bound its memory.
_AT_ONCE = 1 << 16
#: The tracks are never credited with more than half of the noise.
_LEAST_UNABSORBED = 0.5
#: γ is kept above 0, since decisions divide by it.
_LEAST_GAMMA = 1e-9


def fit_rows(
    symbols: Symbols, constellation: Constellation, known: Indices | None, awgn_only: bool
) -> Floats:
    """Return a row for each window, from the back end that is in use."""
    count, length = symbols.shape
    width = _PRIORS + len(constellation.points) + Model.COLUMNS + 3 * tracks.knots(length)
    if kernel := native.kernel(constellation):
        table = np.empty((count, width))
        labels = None if known is None else np.ascontiguousarray(known, np.float32)
        kernel.fit(*native.as_floats(symbols), labels, awgn_only, table)
        return table

    table, step = np.full((count, width), np.nan), max(_AT_ONCE // length, 1)
    with np.errstate(all="ignore"):
        for first in range(0, count, step):
            rows = slice(first, first + step)
            inspection, samples = inspect(symbols[rows], None if known is None else known[rows])
            table[rows, _INSPECTION] = np.transpose(inspection)
            fitted = np.flatnonzero(~inspection.is_hard & (inspection.count >= FEWEST_USABLE))
            if len(fitted):
                inspection = Inspection._make(values[fitted] for values in inspection)
                measured = _fit_on_numpy(inspection, samples.take(fitted), constellation, awgn_only)
                table[first + fitted, _INSPECTION.stop :] = measured
    return table


def _fit_on_numpy(
    inspection: Inspection, samples: Samples, constellation: Constellation, awgn_only: bool
) -> Floats:
    peak = fitting.fit(samples, constellation, awgn_only)
    model, knot_counts = peak.model, tracks.at_knots(samples.usable.astype(np.float32))
    mean_square_gain = whittaker.weighted_mean(model.amplitudes**2, knot_counts)
    optimum = Optimum(
        log_likelihood=np.where(np.isfinite(model.values).all(axis=1), peak.height, np.nan),
        log_gamma_variance=peak.log_gamma_variance,
        phase_error=peak.phase_error,
        signal_power=mean_square_gain * model.mean_energy(constellation),
    )
    shapes, stationarity = statistics.compare_with_draws(model, inspection, samples, constellation)
    unused_shapes = np.zeros((len(model), (_SHAPE_COUNT - len(shapes)) * len(Shape._fields)))
    return np.column_stack(
        [
            *optimum,
            *statistics.of_amplitudes(model, knot_counts),
            *statistics.of_phases(model, knot_counts, inspection.length),
            *statistics.of_envelope(model, samples, constellation),
            *stationarity,
            *(values for shape in shapes for values in shape),
            unused_shapes,
            np.exp(model.log_priors(constellation)),
            model.values,
            knot_counts,
        ]
    )


def unpack(
    table: Floats, constellation: Constellation, dimensions: int
) -> list[ImpairmentFit | NoFit]:
    """Return a record of Python numbers for each row. They are far quicker one at a time."""
    model_start = _PRIORS + len(constellation.points)
    tracks_start = model_start + Model.COLUMNS
    knots = (table.shape[1] - tracks_start) // 3
    shape_count = 1 if constellation.name == "bpsk" else _SHAPE_COUNT
    kinds = _RECORDS[: len(_RECORDS) - _SHAPE_COUNT + shape_count]
    is_complex = dimensions == 2
    rows = zip(
        table[:, :tracks_start].tolist(),
        table[:, None, model_start:-knots],
        table[:, -knots:],
        strict=True,
    )
    fits: list[ImpairmentFit | NoFit] = []
    for numbers, model, knot_counts in rows:
        numbers[_IS_HARD], numbers[_IS_CLIPPED] = numbers[_IS_HARD] != 0, numbers[_IS_CLIPPED] != 0
        # `tuple.__new__` is each record's `_make`, at half of its cost.
        records: Any = map(tuple.__new__, kinds, _split_into_records(tuple(numbers)))
        inspection, optimum, amplitudes, phases, envelope, stationarity, *shapes = records
        log_likelihood, log_gamma_variance, phase_error, signal_power = optimum
        if not math.isfinite(log_likelihood + log_gamma_variance + signal_power + phases.residual):
            fits.append(NoFit(inspection))
            continue

        priors, parameters = numbers[_PRIORS:model_start], numbers[model_start:]
        amplitude, log_noise, log_odds, phase, offset_i, offset_q = parameters[:_SHAPING]
        sigma = math.exp(log_noise / 2)
        impulse_sigma = math.exp(parameters[_LOG_IMPULSE] / 2)
        impulse_probability = 1 / (1 + math.exp(-log_odds)) if log_odds > NO_IMPULSES else 0
        # Each degree of freedom of the tracks has absorbed the noise of one sample.
        absorbed = parameters[_TRACK_FREEDOM] / (dimensions * inspection.count)
        noise = sigma**2 / at_least(1 - absorbed, _LEAST_UNABSORBED)
        gamma = signal_power / (2 * noise)
        if not _LEAST_GAMMA <= gamma <= MAX_GAMMA:
            gamma = min(max(gamma, _LEAST_GAMMA), MAX_GAMMA)
        fit = ImpairmentFit(
            inspection, Model(model), amplitude, phase, complex(offset_i, offset_q), sigma,
            impulse_probability, impulse_sigma, priors, any(parameters[_SHAPING:PARAMETERS]),
            gamma, noise * inspection.scale**2, log_gamma_variance, phase_error, signal_power,
            log_likelihood, is_complex, knot_counts, amplitudes, phases, shapes, stationarity,
            envelope,
        )  # fmt: skip
        fits.append(fit)
    return fits
