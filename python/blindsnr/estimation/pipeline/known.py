"""Known symbols: they enter the impairment model as certain, and resolve the phase ambiguity.

A window keeps its blind estimate if they do not match its samples, or if that model does not hold.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.array_types import Floats, Indices, Mask, Symbols
from ...modulation.constellations import Constellation
from ..channel import Impairment
from ..models import Windows
from ..models.impairment.inspection import OUTLIER
from ..settings import Settings
from .decide import diagnose, repair
from .demap import write_llr
from .records import Diagnostics, Resolution, Results, with_rows
from .refit import refit
from .screening import SHORTEST

#: The log odds, of the known bits against their inverse, that resolve the ambiguity.
_RESOLVED = 7.0
#: Where they are the only sign of a signal they need more: a correlation of 2.8 standard errors.
_DETECTED = 16.0
#: The known bits contradict the LLRs if scaling those down by one of these factors explains the
#: bits better by so many nats. A true match does that in under one window in 10,000.
_SCALINGS, _CONTRADICTED = np.array([0, 0.5, 0.75, 0.875]), 9.0
#: LLRs are held to this, so that one bit which an impulse flips is never a contradiction.
_SUREST_LLR = 8.0
#: A blind fit whose correlation is lower by this many standard errors has missed a phase or a slip.
_BLIND_FIT_MISSED = 2.0
_PASSED = Diagnostics(None, frozenset(), frozenset())
_MISMATCH = frozenset({Impairment.MISMATCH})


class _Match(NamedTuple):
    """How each window's known bits agree with their LLRs, at the rotation that suits them best."""

    rotation: Floats
    log_odds: Floats
    #: In standard errors.
    correlation: Floats
    #: The nats gained, with a row for each of the _SCALINGS. The first row is for no LLRs at all.
    scaling_gains: Floats


def with_known_symbols(blind: Results, windows: Windows, known: Indices) -> Results:
    """Return the results with the aid of `known`, which has a label or −1 for each symbol."""
    candidates = _aided_diagnostics(blind, windows.symbols, known)
    all_aided = _adopting(blind, candidates, windows.symbols)
    blind_match, aided_match = _match(blind, windows, known), _match(all_aided, windows, known)

    # Wrong labels can drag the fit down until it agrees with them, so the blind fit has a say.
    is_present = blind.model.is_present(blind.fit, blind.effective_count, Settings.false_alarm)
    blind_fit_missed = aided_match.correlation >= blind_match.correlation + _BLIND_FIT_MISSED
    gain_without_llrs = blind_match.scaling_gains[0]
    is_contradicted = is_present & ~blind_fit_missed & (gain_without_llrs > _CONTRADICTED)
    is_contradicted |= aided_match.scaling_gains.max(axis=0) > _CONTRADICTED
    is_unresolved = aided_match.log_odds < np.where(is_present, _RESOLVED, _DETECTED)
    is_mismatch = is_contradicted | is_unresolved

    aided = {row: diagnostics for row, diagnostics in candidates.items() if not is_mismatch[row]}
    results = (
        all_aided if len(aided) == len(candidates) else _adopting(blind, aided, windows.symbols)
    )
    # Known symbols with a few errors among them still give the rotation.
    gives_rotation = ~is_contradicted | (gain_without_llrs < 0)
    rotations = blind_match.rotation * gives_rotation
    rotations[[*aided]] = aided_match.rotation[[*aided]]
    resolutions = {
        row: Resolution(rotation, correlation=aided_match.correlation[row])
        for row, rotation in enumerate(rotations.tolist())
    }
    mismatches = {
        row: _with_mismatch(results.diagnostics.get(row, _PASSED))
        for row in np.flatnonzero(is_mismatch).tolist()
    }
    return replace(
        results, diagnostics={**results.diagnostics, **mismatches}, resolutions=resolutions
    )


def _with_mismatch(diagnostics: Diagnostics) -> Diagnostics:
    if diagnostics.is_unlocked:  # That already explains why they do not match.
        return diagnostics
    return diagnostics._replace(
        impairments=diagnostics.impairments | _MISMATCH,
        doubts=diagnostics.doubts | _MISMATCH,
        is_slight_misfit=False,
    )


def _aided_diagnostics(blind: Results, symbols: Symbols, known: Indices) -> dict[int, Diagnostics]:
    """Refit every window with its known symbols, and return those whose model holds."""
    if symbols.shape[1] < SHORTEST:
        return {}
    constellation, is_robust = blind.model.constellation, blind.settings.robust
    labels = _labels_on_the_nearest_axis(symbols, known, constellation)
    candidates = {}
    for row, fit in enumerate(refit(symbols, constellation, labels, awgn_only=not is_robust)):
        diagnostics = diagnose(fit, constellation)
        if not is_robust:
            diagnostics = _PASSED._replace(fit=diagnostics.fit)
        if diagnostics.fit and not diagnostics.doubts:
            candidates[row] = diagnostics
    return candidates


def _adopting(blind: Results, aided: dict[int, Diagnostics], symbols: Symbols) -> Results:
    """Return the results with these aided fits in place of the blind ones."""
    repairs, baseline = dict(blind.repairs), blind.baseline
    blind_errors = blind.model.decision_error(baseline)
    new_baselines = {}
    for row, diagnostics in aided.items():
        repairs[row] = repair(blind, symbols[row], diagnostics)
        if earlier := blind.repairs.get(row):
            # The aided fit replaces the blind repair. The MER is of the samples, so that stays.
            new_baselines[row] = blind.model.repaired(
                baseline, row, earlier.fit, earlier.is_unlocked
            )
            measure_error = earlier.decision_error or partial(blind_errors.item, row)
            repairs[row] = repairs[row]._replace(decision_error=measure_error)
    return replace(
        blind,
        baseline=with_rows(baseline, new_baselines),
        diagnostics={**blind.diagnostics, **aided},
        repairs=repairs,
    )


def _labels_on_the_nearest_axis(
    symbols: Symbols, known: Indices, constellation: Constellation
) -> Indices:
    """Return the labels that the known symbols have on the nearest axis, where the fit works."""
    is_finite = np.isfinite(symbols)
    z = np.where(is_finite, symbols, 0).astype(complex)
    magnitudes = np.abs(z)
    geometric_mean = np.exp(_mean(np.log(magnitudes + 1e-300), magnitudes > 0))
    # Magnitudes are limited, so that no impulse outweighs the rest. Then any offset is removed.
    z /= np.maximum(magnitudes, 2 * OUTLIER * geometric_mean) + 1e-300
    z = (z - _mean(z, is_finite & (known < 0))) * is_finite
    gain = (z * constellation.array[known].conj()).sum(axis=1, where=known >= 0)
    sectors = np.rint(np.angle(gain) / constellation.sector).astype(int) % len(
        constellation.rotations
    )
    return np.where(known < 0, -1, constellation.rotations[sectors[:, None], known])


def _mean(values: Floats, where: Mask) -> Floats:
    total = values.sum(axis=1, where=where, keepdims=True)
    return total / np.maximum(where.sum(axis=1, keepdims=True), 1)


def _match(results: Results, windows: Windows, known: Indices) -> _Match:
    constellation, places = results.model.constellation, (known >= 0).any(axis=0)
    every_llr = np.empty((*known.shape, constellation.bits), np.float32)
    write_llr(results, [windows], 1.0, 1e6, every_llr.reshape(-1))
    known = known[:, places]
    llrs = (every_llr[:, places] * (known >= 0)[..., None]).reshape(len(known), -1).astype(float)
    limited = np.clip(llrs, -_SUREST_LLR, _SUREST_LLR)

    bits = constellation.labels[constellation.rotations[:, known]]
    signs_by_rotation = (2 * bits.astype(np.int8) - 1).reshape(len(bits), *llrs.shape)
    best = (signs_by_rotation * limited).sum(axis=2).argmax(axis=0)
    signs = signs_by_rotation[best, np.arange(len(best))]

    def log_probability(scaled_llrs: Any) -> Floats:
        return -np.logaddexp(0, -signs * scaled_llrs).sum(axis=-1)

    return _Match(
        rotation=best * constellation.sector,
        log_odds=(signs * np.clip(llrs, -2 * _DETECTED, 2 * _DETECTED)).sum(axis=1),
        correlation=(signs * limited).sum(axis=1) / np.sqrt((limited**2).sum(axis=1) + 1e-300),
        scaling_gains=log_probability(_SCALINGS[:, None, None] * limited)
        - log_probability(limited),
    )
