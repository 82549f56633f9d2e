"""Demapping: each window's LLRs, from its repair if it has one, and else from its baseline fit."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...core.array_types import Floats, Rows, Symbols, Values
from ...core.samples import derotated, rails
from ..models import Windows, differential_coding, impairment
from ..models.impairment import Demapper
from .records import Results

#: Symbols times points that are decoded differentially at once, so that they stay in the cache.
_PIECE = 1 << 16


def write_llr(
    results: Results, runs: Sequence[Windows], factors: Values, limit: float, out: Rows
) -> None:
    """Fill flat `out` with the LLRs times `factors`, within ±limit.

    The runs have one row for each of the results. `factors` is a number, or has an item for each.
    """
    if results.settings.increments:
        _write_decoded_llr(results, runs, np.broadcast_to(factors, len(results)), limit, out)
        return
    if results.resolutions and not results.is_complex:
        factors = factors * np.cos(_rotations(results))  # One rail's only ambiguity is its sign.
    model, bits, repairs = results.model, results.settings.bits, results.repairs
    coefficients = model.llr_coefficients(results.baseline, results.untrusted_rows, factors)
    first_row = first_llr = 0
    for run in runs:
        rows = range(first_row, first_row + len(run.symbols))
        llrs = out[first_llr : first_llr + run.symbols.size * bits]
        demappers = (
            {row - first_row: _demapper(results, row) for row in rows if row in repairs}
            if repairs
            else {}
        )
        if len(demappers) < len(rows):
            model.write_llr(
                _resolved(results, run, rows), coefficients[first_row : rows.stop], limit, llrs
            )
        if demappers:
            run_factors = (
                factors[first_row:] if isinstance(factors, np.ndarray) else [factors] * len(rows)
            )
            impairment.write_llr(run.symbols, run.start, demappers, run_factors, limit, llrs)
        first_row, first_llr = rows.stop, first_llr + len(llrs)


def usual_llr(results: Results) -> Floats:
    """Return the LLR of the least sure bit of a typical symbol, for each window."""
    llrs = results.model.usual_llr(results.baseline)
    for row in results.repairs:
        llrs[row] = _demapper(results, row).usual_llr()
    return llrs


def removed_phase(results: Results, row: int) -> float:
    """Return the mean phase by which one window's symbols are rotated back for their LLRs."""
    repair = results.repairs.get(row)
    followed = repair.fit.phases.mean if repair and not repair.is_unlocked else 0
    return float(_rotation(results, row) + followed)


def _rotation(results: Results, row: int) -> float:
    return results.resolutions[row].rotation if row in results.resolutions else 0


def _rotations(results: Results) -> Floats:
    return np.array([_rotation(results, row) for row in range(len(results))], float)


def _demapper(results: Results, row: int) -> Demapper:
    fit, is_unlocked, _ = results.repairs[row]
    constellation = results.settings.constellation
    assert constellation
    rotation = _rotation(results, row) if results.resolutions and fit.is_complex else 0
    return Demapper.of(fit, results.lengths[row], constellation, rotation, is_unlocked)


def _resolved(results: Results, run: Windows, rows: range) -> Windows:
    """Return the windows with their phase ambiguity removed, which the AWGN fit cannot do."""
    if not (results.resolutions and results.is_complex):
        return run
    rotations = [0 if row in results.repairs else _rotation(results, row) for row in rows]
    if not any(rotations):
        return run
    symbols, settings = derotated(run.symbols, np.array(rotations)), results.settings
    return run._replace(
        symbols=symbols, rows=rails(symbols, settings.name) if settings.has_rails else run.rows
    )


def _write_decoded_llr(
    results: Results, runs: Sequence[Windows], factors: Floats, limit: float, out: Rows
) -> None:
    """Undo differential coding. The symbol before a window is seen through that window's model."""
    settings, first_row, first_llr = results.settings, 0, 0
    for run in runs:
        (count, length), symbols_at_once = run.symbols.shape, _PIECE >> settings.bits
        rows_at_once = max(symbols_at_once // length, 1)
        llrs = out[first_llr : first_llr + run.symbols.size * settings.bits].reshape(
            count, length, -1
        )
        previous = np.column_stack(
            [run.previous, run.symbols[:, symbols_at_once - 1 :: symbols_at_once]]
        )
        for index, first in product(
            range(0, count, rows_at_once), range(0, length, symbols_at_once)
        ):
            indices = slice(index, index + rows_at_once)
            times = slice(first, first + symbols_at_once)
            rows = range(first_row, first_row + count)[indices]
            piece, start = results.take(rows), run.start + first
            # At the edge of the fitted window or of its forecast, the model has no earlier place.
            earlier = start if start in (0, piece.lengths[0]) else start - 1
            logs = [
                _log_likelihoods(piece, previous[indices, first // symbols_at_once, None], earlier),
                _log_likelihoods(piece, run.symbols[indices, times], start),
            ]
            decoded = differential_coding.llrs(np.concatenate(logs, axis=2), settings.increments)
            llrs[indices, times] = np.clip(
                decoded * factors[rows.start : rows.stop, None, None], -limit, limit
            )
        first_row, first_llr = first_row + count, first_llr + llrs.size


def _log_likelihoods(results: Results, symbols: Symbols, start: int) -> Floats:
    """Return points × windows × symbols, up to a constant."""
    resolved = derotated(symbols, _rotations(results)) if results.resolutions else symbols
    logs = results.model.log_likelihoods(results.baseline, results.untrusted_rows, resolved)
    for row in results.repairs:
        logs[:, row] = _demapper(results, row).log_likelihoods(symbols[row], start)
    return logs
