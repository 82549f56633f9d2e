"""Whether a window's carrier has a frequency offset that is too large to follow, or is locked."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ...core.array_types import Floats, Mask
from ...modulation.constellations import Constellation
from ...theory import MAX_GAMMA
from ..models.carrier import SIGNIFICANCE
from ..models.impairment import ImpairmentFit
from .records import Results

#: In radians a symbol. It is half as much again as the 10⁻⁴ cycles that we promise to follow.
MOST_FREQUENCY_OFFSET = 2 * math.pi * 1.5e-4
#: A phase that rises by this many radians in a window is followed, but is not locked.
DRIFTING = 0.3
#: To prove a frequency offset, the phase must rise by this many radians, and keep to its line
#: within this fraction of that. Less could be phase noise. In a fade, it must rise by π.
_LEAST_ROTATION, _STRAIGHT = 0.9, 0.05
#: With a greater variance of ln γ, a line through the phase may be a line through noise.
_MOST_VARIANCE = 0.05
#: A phase track that moves faster than this on average, in radians a symbol, is chasing an offset.
_CHASING = 0.004
#: If the outward errors have less than this mean square in σ², the rest of the noise lies round a
#: ring.
_RING = 0.3


def if_unlocked(
    fit: ImpairmentFit, constellation: Constellation, is_misfit: bool
) -> ImpairmentFit | None:
    """Return the fit to report if the carrier of complex samples is unlocked, or else None."""
    if _has_a_fast_line(fit):
        return fit
    # Several rings, or clipping, change the envelope too. Then only a misfit is evidence enough.
    if (constellation.has_rings or fit.inspection.is_clipped) and not is_misfit:
        return None
    signal = _signal_without_its_harmonic(fit, constellation)
    if not signal:
        return None
    if constellation.has_rings:
        return fit
    # The model has taken the moving phase for noise. M2M4 is blind to the phase, so it gives γ.
    gamma = signal / max(1 - signal, signal / MAX_GAMMA)
    return fit._replace(
        gamma=gamma,
        noise_variance=fit.inspection.scale**2 / (1 + gamma) / 2,
        log_gamma_variance=4 * (1 + 1 / gamma) ** 3 / fit.inspection.count,
    )


def _has_a_fast_line(fit: ImpairmentFit) -> bool:
    """Tell whether the fit followed the phase, and found it to rise too fast."""
    if abs(fit.phases.frequency_offset) <= MOST_FREQUENCY_OFFSET:
        return False
    rotation = abs(fit.total_rotation)
    is_fading = fit.amplitudes.range >= 0.3 * fit.amplitude
    is_straight = (
        fit.phases.residual < _STRAIGHT * rotation and fit.log_gamma_variance < _MOST_VARIANCE
    )
    return is_straight and rotation > (math.pi if is_fading else _LEAST_ROTATION)


@lru_cache(maxsize=16)
def _moments(constellation: Constellation) -> tuple[float, float]:
    """Return 2 − E|x|⁴ and |E xᵐ|, for the constellation's harmonic m."""
    harmonic = np.mean(constellation.array**constellation.harmonic)
    return float(2 - np.mean(constellation.energies**2)), float(abs(harmonic))


def _signal_without_its_harmonic(fit: ImpairmentFit, constellation: Constellation) -> float:
    """Return the signal's fraction S of the power if its harmonic is missing, and else 0.

    The envelope gives S at any phase (M2M4). A locked carrier then has |E zᵐ| = S^(m/2)·|E xᵐ|.
    """
    envelope, (point_flatness, point_harmonic) = fit.envelope, _moments(constellation)
    flatness, error = 2 - envelope.kurtosis, envelope.harmonic_error
    if not (flatness > 2 * SIGNIFICANCE / math.sqrt(envelope.count) and point_flatness > 0):
        return 0
    signal = math.sqrt(min(flatness / point_flatness, 1))
    expected = signal ** (constellation.harmonic / 2) * point_harmonic

    def is_under(harmonic: float, fraction: float) -> bool:
        return harmonic < min(fraction * expected + error, expected - 3 * error)

    is_gone = is_under(envelope.tracked_harmonic, 0.2)
    if constellation.has_false_locks:  # Their harmonic is so high that any mild fault removes it.
        is_gone &= fit.stationarity.mean_square < _RING and envelope.tracked_harmonic < 3 * error
    length, frequency = fit.inspection.length, abs(fit.phases.frequency_offset)
    is_chasing = fit.phases.variation / length > _CHASING
    is_fast = frequency > max(MOST_FREQUENCY_OFFSET, constellation.sector / length)
    is_only_tracked = (is_chasing or is_fast) and is_under(envelope.raw_harmonic, 0.5)
    return signal if is_gone or is_only_tracked else 0


def is_a_sinusoid(fit: ImpairmentFit, is_misfit: bool) -> bool:
    """Tell whether real samples look like one rail of an unlocked carrier.

    A sinusoid has a kurtosis of 1.5, against 3 for noise, and about 7% of its samples near 0. If it
    is slow, the model takes it for a fade, but for one that is faster than real fades are.
    """
    speed = fit.amplitudes.variation / fit.inspection.length / fit.amplitude
    if not (is_misfit or speed > 2.5 * _CHASING) or fit.has_priors:
        return False
    return bool(fit.envelope.kurtosis < 1.95 and abs(fit.envelope.near_zero - 0.075) < 0.03)


def is_locked(results: Results, is_present: Mask, phases: Floats) -> Mask:
    """Tell whether each window's carrier is locked as it comes, given its reported phase."""
    locked = np.array(results.model.is_locked(results.fit))
    if results.settings.constellation is None:
        return locked
    sector = results.settings.constellation.sector
    for row, diagnostics in results.diagnostics.items():
        fit, resolution = diagnostics.fit, results.resolutions.get(row)
        if diagnostics.is_unlocked or (resolution and resolution.is_drifting):
            locked[row] = False
        elif fit:
            # An impairment can hide a lock from the AWGN test, and a slow drift can pass it.
            is_steady = math.hypot(fit.phases.residual, fit.total_rotation / 4) < sector / 12
            is_reliable = row in results.repairs and is_present[row] and not diagnostics.doubts
            is_on_axis = abs(math.remainder(phases[row], sector)) < sector / 6
            is_drifting = abs(fit.total_rotation) > DRIFTING and fit.has_linear_phase
            locked[row] = (
                (locked[row] or (is_reliable and is_steady)) and is_on_axis and not is_drifting
            )
    return locked
