"""The decisions on a refitted window: which impairments are named, and which model is adopted.

`trust` finds the doubts, and `lock` an unlocked carrier. Each function here is of one window.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.array_types import Symbols
from ...core.numerics import at_least
from ...core.samples import derotated
from ...modulation.constellations import Constellation
from ..channel import MOVING_GAIN, Impairment, Impairments
from ..models import ChannelModel
from ..models.impairment import ImpairmentFit, NoFit
from . import lock, trust
from .records import Diagnostics, Repair, Results

#: A part of the model is named if leaving it out would lower the SNR by this fraction, 0.15 dB.
_NOTICEABLE = 0.035
#: A steady phase error is cheap to remove, so it is named at a third of that.
_PHASE_WEIGHT = 3
#: With nothing to name, the impairment model is still adopted if the two estimates of γ differ by
#: this factor, and by this amount, beyond two standard errors.
_DIFFERENT_FACTOR, _DIFFERENT_AMOUNT = 1.06, 0.1
#: Below this minimum distance (in σ), a model that does not hold may be worse than the AWGN one.
_OVERLAPPING = 4.0
#: Impulses of fewer σ than this, or smaller than the minimum distance, may stand for any misfit.
_MILD_IMPULSES = 6.0

_UNLOCKED = frozenset({Impairment.UNLOCKED})
_PHASE_ERRORS = frozenset({Impairment.PHASE, Impairment.PHASE_NOISE})
#: Repairs that only weaken LLRs, and so are safe even under a model that does not hold.
_ALWAYS_SAFE = frozenset({Impairment.IMPULSES, Impairment.ZEROS})


def decide(
    results: Results, row: int, symbols: Symbols, fit: ImpairmentFit | NoFit
) -> tuple[Diagnostics, Repair | None]:
    """Return the diagnostics of one refitted window, and its repair if that model is adopted."""
    settings = results.settings
    assert settings.constellation
    diagnostics = diagnose(fit, settings.constellation)
    if not settings.repairs:
        return _unrepaired(diagnostics, _snr_differs(diagnostics, results, row)), None
    if diagnostics.needs_repair or (
        diagnostics.is_snr_trusted and _snr_differs(diagnostics, results, row)
    ):
        return diagnostics, repair(results, symbols, diagnostics)
    return diagnostics, None


def diagnose(fit: ImpairmentFit | NoFit, constellation: Constellation) -> Diagnostics:
    """Say what the impairment model shows, without regard to the AWGN fit."""
    if isinstance(fit, NoFit):
        cause = frozenset({Impairment.CLIPPING if fit.inspection.is_hard else Impairment.MISFIT})
        return Diagnostics(None, cause, doubts=cause)
    doubts, is_slight_misfit = trust.doubts(fit, constellation)
    is_misfit = Impairment.MISFIT in doubts
    if not fit.is_complex and lock.is_a_sinusoid(fit, is_misfit):
        return Diagnostics(None, _UNLOCKED, _UNLOCKED)  # One rail cannot prove it, so LLRs stay.
    if fit.is_complex and (unlocked_fit := lock.if_unlocked(fit, constellation, is_misfit)):
        return Diagnostics(unlocked_fit, _UNLOCKED, _UNLOCKED, needs_repair=True)

    parts = _noticeable_parts(fit, constellation)
    impairments = parts | doubts
    if fit.offset.imag and _has_a_quadrature_offset(fit):
        impairments |= {Impairment.DC_OFFSET}
    # Beyond QPSK, unequal priors change the LLRs too, though they are no impairment.
    has_useful_priors = (
        not constellation.has_rails and fit.has_priors and (not doubts or is_slight_misfit)
    )
    needs_repair = has_useful_priors or bool(_credible_parts(parts, doubts, fit, constellation))
    return Diagnostics(fit, impairments, doubts, is_slight_misfit, needs_repair)


def repair(results: Results, symbols: Symbols, diagnostics: Diagnostics) -> Repair:
    """Return the record that puts a window's impairment model in place of its baseline."""
    assert diagnostics.fit
    fit, decision_error = diagnostics.fit, None
    if Impairment.PHASE in diagnostics.impairments:  # The MER leaves out a steady phase error.
        decision_error = partial(
            _error_without_phase, results.model, symbols.copy(), fit.phases.mean
        )
    return Repair(fit, diagnostics.is_unlocked, decision_error)


def _error_without_phase(model: ChannelModel[Any], symbols: Symbols, phase: float) -> float:
    return model.decision_error(model.fit(derotated(symbols[None], np.array([phase]))).fit).item()


def _noticeable_parts(fit: ImpairmentFit, constellation: Constellation) -> Impairments:
    """Name the parts that the fit selected, and whose absence the AWGN model would notice."""
    is_bpsk = constellation.name == "bpsk"
    inspection = fit.inspection
    phases = fit.phases
    signal = 2 * fit.gamma * fit.sigma**2
    noise = fit.sigma**2 * (1 if is_bpsk else 2)
    # An error that is not modelled adds its power to the noise, and takes it from the signal.
    least_power = _NOTICEABLE / (1 / noise + 1 / signal)

    parts = []
    if fit.impulse_probability:
        parts.append(Impairment.IMPULSES)
    if inspection.is_clipped:
        parts.append(Impairment.CLIPPING)
    if (fit.offset.real if is_bpsk else abs(fit.offset)) ** 2 > least_power:
        parts.append(Impairment.DC_OFFSET)
    if signal * inspection.zeros / inspection.count > least_power:
        parts.append(Impairment.ZEROS)
    if fit.amplitudes.variance > least_power:
        parts.append(Impairment.UNSTEADY)
    if not fit.is_complex:
        return frozenset(parts)

    def power_of_rotation(mean_square: float) -> float:
        # BPSK feels a rotation only as the loss along its axis, which is of the second order.
        return (
            signal
            * mean_square
            * (at_least(mean_square, noise / (signal + noise)) if is_bpsk else 1)
        )

    if fit.phase and _PHASE_WEIGHT * power_of_rotation(phases.mean**2) > least_power:
        parts.append(Impairment.PHASE)
    # A line that rises by r has a variance of r²/12.
    if power_of_rotation(phases.residual**2 + fit.total_rotation**2 / 12) > least_power:
        parts.append(Impairment.PHASE_NOISE)
    return frozenset(parts)


def _has_a_quadrature_offset(fit: ImpairmentFit) -> bool:
    """An offset across BPSK's axis does not touch the AWGN fit, but the user should hear of it."""
    noise = fit.noise_variance / fit.inspection.scale**2
    return fit.offset.imag**2 > _NOTICEABLE * (fit.signal_power + noise)


def _credible_parts(
    parts: Impairments, doubts: Impairments, fit: ImpairmentFit, constellation: Constellation
) -> Impairments:
    """Leave out parts that may only imitate a fault which the model lacks.

    Impulses can imitate timing jitter, and a fade can imitate a step in the receiver's gain.
    """
    if not doubts:
        return parts
    is_misfit = Impairment.MISFIT in doubts
    distance = fit.amplitude * constellation.spacing
    if is_misfit and fit.impulse_sigma < max(_MILD_IMPULSES * fit.sigma, distance):
        parts -= {Impairment.IMPULSES}
    may_be_a_gain_step = Impairment.UNSTEADY in parts & doubts
    may_be_a_false_lock = (
        is_misfit and constellation.has_false_locks and bool(parts & _PHASE_ERRORS)
    )
    if (may_be_a_gain_step or may_be_a_false_lock) and distance < _OVERLAPPING * fit.sigma:
        return parts & _ALWAYS_SAFE
    return parts


def _snr_differs(diagnostics: Diagnostics, results: Results, row: int) -> bool:
    """Tell whether the two models disagree on the γ of one rail."""
    fit = diagnostics.fit
    if fit is None:
        return False
    gamma = fit.gamma / results.settings.dimensions
    awgn_gamma = results.baseline.gamma.item(row)
    lower, higher = (gamma, awgn_gamma) if gamma < awgn_gamma else (awgn_gamma, gamma)
    two_errors = min(2 * math.sqrt(fit.log_gamma_variance), 5)  # The limit keeps exp finite.
    return higher > _DIFFERENT_FACTOR * math.exp(two_errors) * lower + _DIFFERENT_AMOUNT


def _unrepaired(diagnostics: Diagnostics, snr_differs: bool) -> Diagnostics:
    """The paper's methods stand as published, so every impairment is a doubt about their figures.

    A moving gain counts only if it has moved the SNR.
    """
    impairments = diagnostics.impairments if snr_differs else diagnostics.impairments - MOVING_GAIN
    return diagnostics._replace(impairments=impairments, doubts=impairments)
